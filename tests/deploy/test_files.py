"""What no validator checks: that the files are safe by default, and agree with each other."""

import re

import yaml

from tests.deploy.files import DEPLOY, ROOT, instructions, manifests, read_yaml, services
from voltwatch import __version__


def containers():
    resources = [resource for path in manifests() for resource in yaml.safe_load_all(path.read_text())]
    pods = [resource["spec"]["template"]["spec"] for resource in resources if "template" in resource["spec"]]
    assert all(pod["securityContext"]["runAsNonRoot"] for pod in pods)
    return {container["name"]: container for pod in pods for container in pod["containers"]}


def test_the_image_is_staged_and_does_not_run_as_root():
    assert len(instructions("FROM", last_stage=False)) == 2
    assert int(instructions("USER")[-1]) >= 1000


def test_all_that_the_build_copies_exists_and_nothing_else_is_sent_to_it():
    copies = [line.split()[:-1] for line in instructions("COPY", last_stage=False) if "--from" not in line]
    sources = {source for copy in copies for source in copy}
    patterns = (ROOT / ".dockerignore").read_text().splitlines()

    assert all((ROOT / source).exists() for source in sources)
    assert "*" in patterns
    assert {pattern[1:] for pattern in patterns if pattern.startswith("!")} == sources


def test_every_image_has_an_exact_version():
    images = [line.split()[0] for line in instructions("FROM", last_stage=False)]
    images += [service["image"] for service in services().values() if "build" not in service]
    assert [image for image in images if not re.search(r":v?\d+\.\d+\.\d+", image)] == []


def test_compose_publishes_ports_on_loopback_and_never_that_of_redis():
    published = {name: port for name, service in services().items() for port in service.get("ports", ())}
    assert published.keys() == {"api", "prometheus", "alertmanager", "grafana"}
    assert all(re.match(r"127\.0\.0\.1:|\$\{\w+:-127\.0\.0\.1\}:", port) for port in published.values())


def test_no_secret_is_built_in():
    settings = [pair for service in services().values() for pair in service.get("environment", {}).items()]
    settings += [(v["name"], v["value"]) for one in containers().values() for v in one["env"] if "value" in v]
    secrets = [value for name, value in settings if re.search("PASSWORD|TOKEN|SECRET|AUTH", name)]

    assert len(secrets) >= 5
    assert [value for value in secrets if not re.fullmatch(r"\$\{\w+:(\?.*|-)\}", value)] == []


def test_kubernetes_runs_this_release_with_the_commands_that_compose_is_tested_with():
    pods, composed = containers(), services()
    for name in ("api", "worker"):
        assert (pods[name]["image"], pods[name]["args"]) == (
            f"voltwatch:{__version__}",
            composed[name]["command"],
        )
    redis = pods["redis"]
    assert redis["image"] == composed["redis"]["image"]
    for word, tested in zip(redis["command"] + redis["args"], composed["redis"]["command"], strict=True):
        assert word == tested or tested.startswith("${")


def test_grafana_is_given_its_settings_and_dashboards_where_it_looks_for_them():
    grafana = services()["grafana"]
    mounts = {inside: ROOT / source for source, inside, *_ in (v.split(":") for v in grafana["volumes"])}
    (provider,) = read_yaml(mounts["/etc/grafana/provisioning/dashboards"] / "voltwatch.yml")["providers"]
    folder = provider["options"]["path"]

    shown = {f"{folder}/{path.name}" for path in mounts[folder].iterdir()}
    assert grafana["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"] in shown
    assert (mounts["/etc/grafana/provisioning/datasources"] / "prometheus.yml").exists()


def test_every_alert_rule_has_a_test_and_a_row_in_the_manual():
    groups = read_yaml(DEPLOY / "prometheus/rules.yml")["groups"]
    alerts = {rule["alert"] for group in groups for rule in group["rules"]}
    cases = [
        c
        for test in read_yaml(DEPLOY / "prometheus/rules_test.yml")["tests"]
        for c in test["alert_rule_test"]
    ]
    manual = (ROOT / "docs/deployment.md").read_text(encoding="utf-8")

    assert {case["alertname"] for case in cases if case.get("exp_alerts")} == alerts
    assert set(re.findall(r"^\| `(Voltwatch\w+)`", manual, re.MULTILINE)) == alerts
