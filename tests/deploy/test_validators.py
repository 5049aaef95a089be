"""Each file of the deployment passes the validator of the program that reads it."""

import subprocess
import sys

import pytest

from tests.deploy.files import DASHBOARDS, DEPLOY, ROOT, SCRIPTS, manifests
from tests.support.programs import program

pytestmark = pytest.mark.system


def run(name, *arguments):
    """What it printed. A validator from the checks group sits beside Python, and the others on the path."""
    path = SCRIPTS / name if (SCRIPTS / name).exists() else program(name)
    ended = subprocess.run([path, *arguments], cwd=ROOT, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stdout + ended.stderr
    return ended.stdout + ended.stderr


def test_the_dockerfile_passes_hadolint():
    assert run("hadolint", "--failure-threshold", "style", "Dockerfile") == ""


def test_the_compose_file_fits_the_compose_specification():
    assert "ok" in run("check-jsonschema", "--builtin-schema", "vendor.compose-spec", "docker-compose.yml")


def test_the_manifests_fit_the_kubernetes_schemas():
    resources = sum(path.read_text().count("apiVersion:") for path in manifests())
    assert run("kubernetes-validate", "--strict", *manifests()).count(" passed ") == resources


def test_the_alert_rules_pass_their_own_tests():
    assert "SUCCESS" in run("promtool", "test", "rules", DEPLOY / "prometheus/rules_test.yml")


@pytest.mark.parametrize(
    ("alert", "receiver"),
    [
        ("VoltwatchOutage", "control-room"),
        ("VoltwatchOutageOpen", "control-room"),
        ("VoltwatchFeederBlind", "control-room"),
        ("VoltwatchNoWorker", "service-owners"),
    ],
)
def test_alertmanager_routes_each_alert_to_those_who_can_act(alert, receiver):
    settings = f"--config.file={DEPLOY / 'alertmanager/alertmanager.yml'}"
    assert run("amtool", "config", "routes", "test", settings, f"alertname={alert}").split()[0] == receiver


def test_systemd_finds_no_fault_in_the_unit(tmp_path):
    unit = tmp_path / "voltwatch.service"
    unit.write_text((DEPLOY / "systemd" / unit.name).read_text().replace("/opt/voltwatch/bin", str(SCRIPTS)))
    assert unit.name not in run("systemd-analyze", "verify", unit)


def test_the_dashboards_are_what_grafana_s_builders_write(tmp_path):
    pytest.importorskip("grafana_foundation_sdk", reason="it is in the checks group")
    subprocess.run([sys.executable, DEPLOY / "grafana/build.py", tmp_path], check=True)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {
        path.name: path.read_text() for path in DASHBOARDS
    }
