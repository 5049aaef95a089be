"""The guarantees of `docs/operations.md`, with real processes and real signals."""

import signal
import subprocess
import time

import pytest
import redis

from tests.support.faults import run_faults
from tests.support.feeders import LIVE, one_outage
from tests.support.processes import WorkerProcess, metrics_of
from tests.support.service import VOLTWATCH, RunningService, environment, wait_for
from tests.support.sites import cluster_site, embedded_site
from tests.worker.unbroken import END, unbroken_events
from voltwatch.store.embedded import EmbeddedServer
from voltwatch.store.keys import FORMAT_VERSION, HUB, SHARDS

TAKEOVER_WITHIN_S = 15


def send(service, start, stop):
    route = "history" if start == 0 else "readings"
    response = service.client.post(f"/v1/feeders/north/{route}", content=one_outage().table_json(start, stop))
    assert response.status_code == 202, response.text


def holders(service):
    with redis.Redis.from_url(service.redis_url, protocol=2) as client:
        return set(client.mget([shard.key("lease", "shard") for shard in SHARDS]))


def unbroken():
    return [event.model_dump(mode="json") for event in unbroken_events()]


@pytest.mark.system
@pytest.mark.timeout(600)
@pytest.mark.parametrize(
    ("make_site", "kinds"),
    [
        (
            embedded_site,
            ["kill serve", "kill the embedded server", "kill serve's worker", "pause an API", "lose replies"],
        ),
        (cluster_site, ["kill node 0"]),
    ],
    ids=["embedded", "cluster"],
)
def test_faults_under_load_change_no_event(tmp_path, make_site, kinds):
    with make_site(tmp_path) as site:
        site.faults = {kind: site.faults[kind] for kind in kinds}
        outcome = run_faults(site, len(kinds), seed=1, feeders=3)

    assert outcome.wrong == []
    assert outcome.events > 0
    assert outcome.resent > 0


@pytest.mark.system
def test_the_feeders_of_a_worker_that_is_paused_or_killed_move_and_give_the_same_events(tmp_path):
    with (
        RunningService(tmp_path, "--workers", 0) as service,
        WorkerProcess(tmp_path, service.redis_url) as first,
    ):
        send(service, 0, LIVE)
        send(service, LIVE, LIVE + 22)  # The line opened two samples ago.
        service.caught_up("north")
        [first_holder] = holders(service)

        with WorkerProcess(tmp_path, service.redis_url) as second:
            wait_for(lambda: len(holders(service) - {None}) == 2)
            send(service, LIVE + 22, LIVE + 30)
            first.process().suspend()
            try:
                wait_for(lambda: not holders(service) & {first_holder, None}, TAKEOVER_WITHIN_S)
                send(service, LIVE + 30, LIVE + 42)
                service.caught_up("north")
            finally:
                first.process().resume()

            wait_for(lambda: first_holder in holders(service))
            send(service, LIVE + 42, END)
            second.process().kill()
            wait_for(lambda: holders(service) == {first_holder}, TAKEOVER_WITHIN_S)
            service.caught_up("north")

        assert service.events() == unbroken()
        assert metrics_of(service)["voltwatch_fits_total"] == 1
        first.process().terminate()
        assert first.stop() == 0
        assert holders(service) == {None}


@pytest.mark.system
def test_a_frame_does_not_stop_waiting_because_the_service_was_down(tmp_path):
    wait_s = 5

    def post(meters, minutes):
        times = [f"2026-01-01T00:{minute:02}:00Z" for minute in minutes]
        table = {"meters": list(meters), "times": times, "volts": [[230.0] * len(meters)] * len(times)}
        return service.client.post("/v1/feeders/north/readings", json=table).json()

    with RunningService(tmp_path) as service:
        service.client.put("/v1/feeders/north", json={"interval_s": 60, "wait_s": wait_s})
        post("abc", range(20))
        service.caught_up("north")
        post("a", [20])
        service.stop(signal.SIGKILL)
        time.sleep(wait_s)
        service.start()

        assert post("b", [20])["accepted"] == 1
        wait_for(lambda: service.caught_up("north")["processed_through"] == "2026-01-01T00:20:00Z")
        assert post("c", [20])["late"] == 1


def test_a_worker_refuses_data_of_a_newer_release(tmp_path):
    with EmbeddedServer(tmp_path) as server, redis.Redis.from_url(server.url, protocol=2) as client:
        client.hset(HUB.key("format"), "version", FORMAT_VERSION + 1)
        command = [*VOLTWATCH, "worker", "--redis-url", server.url]
        result = subprocess.run(command, env=environment(), capture_output=True, text=True, timeout=120)

    assert result.returncode == 2
    assert "newer Voltwatch" in result.stderr
