"""Notifications from the real processes."""

import signal
import subprocess

import pytest
from prometheus_client.parser import text_string_to_metric_families
from standardwebhooks import Webhook

from tests.support.receivers import HANG, SECRET
from tests.support.service import VOLTWATCH, RunningService, environment, wait_for


def send_outage(service, feeder):
    """By last gasps, which need no baseline."""
    for report, time in (("last_gasp", "2026-03-23T10:15:00Z"), ("power_restored", "2026-03-23T11:00:00Z")):
        reports = [{"meter": meter, "time": time, "event": report} for meter in ("M1", "M2", "M3")]
        service.client.post(f"/v1/feeders/{feeder}/readings", json={"events": reports}).raise_for_status()
    service.caught_up(feeder)
    events = service.events(feeder=feeder)
    assert [event["type"] for event in events] == ["alarm.raised", "alarm.resolved"]
    return events


def metric(service, name):
    families = text_string_to_metric_families(service.client.get("/metrics").text)
    return {s.labels["target"]: s.value for family in families for s in family.samples if s.name == name}


def test_serve_sends_what_the_api_shows_but_for_planned_alarms(tmp_path, receiver):
    flags = ("--webhook-url", f"oms={receiver.url}/hush")
    receiver.answer = lambda request: 503
    with RunningService(tmp_path, *flags, env={"VOLTWATCH_WEBHOOK_SECRET": SECRET}) as service:
        window = {"start": "2026-03-23T10:00:00Z", "end": "2026-03-23T10:30:00Z"}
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
    assert verified == events
    assert all(event["data"]["planned"] for event in planned)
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


@pytest.mark.system
def test_a_deliverer_with_no_target_says_so(tmp_path):
    command = [*VOLTWATCH, "deliver", "--redis-url", f"unix://{tmp_path}/none.sock"]
    ended = subprocess.run(command, env=environment(), capture_output=True, text=True)
    assert (ended.returncode, "nowhere to send" in ended.stderr) == (2, True), ended.stderr
