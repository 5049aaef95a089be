"""The compose file with its demo profile, started once, with real Redis, Prometheus and Alertmanager."""

import json
import math
import re
import subprocess
import time

import httpx
import pytest
from standardwebhooks import Webhook

from tests.deploy.compose import Compose
from tests.deploy.files import DASHBOARDS, DEPLOY, ROOT, read_yaml
from tests.support.receivers import SECRET, ScriptedReceiver, fetch, firing_in
from tests.support.service import wait_for

pytestmark = [pytest.mark.system, pytest.mark.timeout(600)]

GRAFANA_VARIABLES = {"$feeder": ".*", "$__rate_interval": "1m"}


def secrets_as_the_manual_makes_them(folder):
    manual = (ROOT / "docs/deployment.md").read_text(encoding="utf-8")
    (commands,) = re.findall(r"^for name in .*?> \.env$", manual, re.MULTILINE | re.DOTALL)
    subprocess.run(["sh", "-ec", commands], cwd=folder, check=True)
    return dict(line.split("=") for line in (folder / ".env").read_text().splitlines())


def ask(prometheus, route, **query):
    return (fetch(f"{prometheus}/api/v1/{route}", **query) or {}).get("data", {})


def values(prometheus, expression, instant=True):
    for name, value in GRAFANA_VARIABLES.items():
        expression = expression.replace(name, value)
    if instant:
        points = [series["value"] for series in ask(prometheus, "query", query=expression).get("result", ())]
    else:
        now = time.time()
        found = ask(prometheus, "query_range", query=expression, start=now - 60, end=now, step=5)
        points = [point for series in found.get("result", ()) for point in series["values"]]
    return [float(value) for _, value in points if math.isfinite(float(value))]


def check_every_dashboard_query_returns_data(prometheus):
    boards = [json.loads(path.read_text()) for path in DASHBOARDS]
    targets = [target for board in boards for panel in board["panels"] for target in panel["targets"]]
    empty = {(target["expr"], target["instant"]) for target in targets}
    assert len(empty) > 30
    deadline = time.monotonic() + 120
    while empty := {query for query in empty if not values(prometheus, *query)}:
        assert time.monotonic() < deadline, empty
        time.sleep(1)

    variables = [variable for board in boards for variable in board["templating"]["list"]]
    (query,) = [variable["query"] for variable in variables if variable["type"] == "query"]
    metric, label = re.fullmatch(r"label_values\((\w+), (\w+)\)", query).groups()
    assert ask(prometheus, f"label/{label}/values", **{"match[]": metric}) == ["demo"]


def check_the_rules_run_on_metrics_that_exist(prometheus):
    used = set(re.findall(r"voltwatch_\w+", (DEPLOY / "prometheus/rules.yml").read_text()))
    assert used <= set(ask(prometheus, "label/__name__/values"))
    rules = [rule for group in ask(prometheus, "rules")["groups"] for rule in group["rules"]]
    assert {rule["health"] for rule in rules} == {"ok"}


def test_a_simulated_outage_reaches_a_webhook_alertmanager_and_every_dashboard_panel(tmp_path):
    with ScriptedReceiver() as receiver:
        settings = {"VOLTWATCH_WEBHOOK_URL": receiver.url, "VOLTWATCH_WEBHOOK_SECRET": SECRET}
        with Compose(tmp_path, secrets_as_the_manual_makes_them(tmp_path) | settings) as compose:
            compose.up("demo")
            (source,) = read_yaml(DEPLOY / "grafana/provisioning/datasources/prometheus.yml")["datasources"]
            api, prometheus = compose.url("api"), compose.local(source["url"])
            assert prometheus == compose.url("prometheus")

            def outages():
                alerts = firing_in(compose.url("alertmanager")) or ()
                return [alert for alert in alerts if alert["labels"]["alertname"] == "VoltwatchOutage"]

            alert = wait_for(outages, timeout_s=300)[0]
            assert (alert["labels"]["feeder"], alert["receivers"]) == ("demo", [{"name": "control-room"}])
            events = wait_for(lambda: [r for r in receiver.requests if r.json["type"] == "alarm.raised"])
            assert (
                Webhook(SECRET).verify(events[0].body, events[0].headers)["data"]["id"]
                == alert["labels"]["alarm"]
            )

            check_every_dashboard_query_returns_data(prometheus)
            check_the_rules_run_on_metrics_that_exist(prometheus)
            wait_for(lambda: values(prometheus, "voltwatch_workers") == [2])
            wait_for(lambda: values(prometheus, "voltwatch_delivery_up") == [1, 1])
            assert values(prometheus, 'ALERTS{alertname="VoltwatchOutageOpen"}') == []
            (linked,) = ask(prometheus, "alertmanagers")["activeAlertmanagers"]
            assert linked["url"].startswith(compose.url("alertmanager"))
            assert not re.search("appendfsync|maxmemory-policy", compose.log("api")), "Redis is not durable"

            token = (compose.volume("scrape-token") / "token").read_text().strip()
            with httpx.Client(base_url=api, trust_env=False, timeout=60) as client:
                assert client.get("/metrics").status_code == 401
                assert (
                    client.delete(
                        "/v1/feeders/demo", headers={"authorization": f"Bearer {token}"}
                    ).status_code
                    == 403
                )

            for name in ("demo", "deliverer", "worker", "redis"):
                for process in compose.processes[name]:
                    process.terminate()
                    assert process.wait() == 0, compose.log(name)
            assert not compose.healthy("redis")
            assert not compose.healthy("api")
