"""Notifications from the real processes."""

import signal
import subprocess
from datetime import UTC, datetime, timedelta

import pytest
from prometheus_client.parser import text_string_to_metric_families
from standardwebhooks import Webhook

from tests.delivery.rig import ids
from tests.support.feeders import LIVE, one_outage
from tests.support.receivers import HANG, SECRET
from tests.support.service import VOLTWATCH, RunningService, environment, wait_for

CSV = {"content-type": "text/csv"}


def send_outage(service, feeder):
    recording = one_outage()
    for route, start, stop in (("history", 0, LIVE), ("readings", LIVE, LIVE + 60)):
        body = recording.wide_csv(start, stop)
        service.client.post(f"/v1/feeders/{feeder}/{route}", content=body, headers=CSV).raise_for_status()
    service.caught_up(feeder)
    events = service.events(feeder=feeder)
    assert {"alarm.raised", "alarm.resolved"} <= {event["type"] for event in events}
    return events


def metric(service, name):
    families = text_string_to_metric_families(service.client.get("/metrics").text)
    return {s.labels["target"]: s.value for family in families for s in family.samples if s.name == name}


def test_serve_sends_what_the_api_shows_but_for_planned_alarms(tmp_path, receiver):
    flags = ("--webhook-url", f"oms={receiver.url}/hush")
    receiver.answer = lambda request: 503
    with RunningService(tmp_path, *flags, env={"VOLTWATCH_WEBHOOK_SECRET": SECRET}) as service:
        start = datetime.fromtimestamp(int(one_outage().time_s[LIVE]), UTC)
        window = {"start": start.isoformat(), "end": (start + timedelta(days=1)).isoformat()}
        service.client.put("/v1/feeders/works", json={}).raise_for_status()
        service.client.post("/v1/feeders/works/switching", json=window).raise_for_status()
        planned, events = send_outage(service, "works"), send_outage(service, "north")
        wait_for(lambda: metric(service, "voltwatch_delivery_up") == {"oms": 0})
        assert metric(service, "voltwatch_delivery_lag_seconds")["oms"] > 0

        receiver.answer = lambda request: 204
        wait_for(lambda: metric(service, "voltwatch_delivery_lag_seconds") == {"oms": 0})
        assert metric(service, "voltwatch_delivery_up") == {"oms": 1}
        shown = service.client.get("/metrics").text + str([child.cmdline() for child in service.children()])

    verified = [Webhook(SECRET).verify(r.body, r.headers) for r in receiver.requests if r.status == 204]
    assert [event for event in verified if event["data"]["feeder"] == "north"] == events
    assert not {event["id"] for event in planned if event["type"].startswith("alarm.")} & set(ids(verified))
    assert "it answered 503" in service.log()
    assert "hush" not in shown + service.log()


@pytest.mark.system
def test_a_deliverer_and_the_store_killed_in_mid_request_carry_on_from_that_event(tmp_path, receiver):
    receiver.answer = lambda request: HANG if request.json["type"] == "alarm.resolved" else 204
    settings = {"VOLTWATCH_WEBHOOK_URL": receiver.url, "VOLTWATCH_WEBHOOK_SECRET": SECRET}
    with RunningService(tmp_path, env=settings) as service:
        events = send_outage(service, "north")
        wait_for(lambda: any(request.status == HANG for request in receiver.requests))
        for child in service.children():
            if "deliver" in child.cmdline() or "valkey" in child.name():
                child.kill()
        receiver.answer = lambda request: 204
        wait_for(lambda: len(receiver.taken()) >= len(events))
        assert service.stop(signal.SIGTERM) == 0

    assert receiver.taken() == events


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["deliver"], "nowhere to send"),
        (["serve", "--port", "0", "--webhook-url", "{url}"], "needs VOLTWATCH_WEBHOOK_SECRET"),
        (["deliver", "--alertmanager-url", "{url}", "--public-url", "grid"], "--public-url must be"),
    ],
)
def test_bad_settings_stop_the_command_before_it_starts(tmp_path, receiver, arguments, cause):
    command = [*VOLTWATCH, *(word.format(url=receiver.url) for word in arguments)]
    env = environment(VOLTWATCH_REDIS_URL=f"unix://{tmp_path}/none.sock")
    ended = subprocess.run(command, env=env, capture_output=True, text=True, timeout=120)
    assert (ended.returncode, cause in ended.stderr) == (2, True), ended.stderr
