"""The deployment's files, as data."""

import json
import re
import shlex
import sysconfig
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
SCRIPTS = Path(sysconfig.get_path("scripts"))
DASHBOARDS = sorted((DEPLOY / "grafana/dashboards").glob("*.json"))


def read_yaml(path):
    return yaml.safe_load(path.read_text(encoding="utf-8"))


def services():
    return read_yaml(ROOT / "docker-compose.yml")["services"]


def manifests():
    folder = DEPLOY / "kubernetes"
    return [folder / name for name in read_yaml(folder / "kustomization.yaml")["resources"]]


def instructions(name, last_stage=True):
    """What follows each instruction of that name in the Dockerfile."""
    text = (ROOT / "Dockerfile").read_text().replace("\\\n", " ")
    text = text[text.rindex("FROM ") :] if last_stage else text
    return re.findall(rf"^{name} (.*)", text, re.MULTILINE)


def image_environment():
    pairs = (word.split("=", 1) for line in instructions("ENV") for word in shlex.split(line))
    return {name: value for name, value in pairs if name != "PATH"}


def image_health_check():
    (line,) = instructions("HEALTHCHECK")
    return json.loads(line.partition(" CMD ")[2])
