"""What callers see when the workers or Redis cannot keep up, or are not there."""

import json
import logging

from tests.api.rig import READINGS, bearer, counts, problem, received, series, table, websocket
from tests.support.service import wait_for
from voltwatch.api import problems
from voltwatch.store.bounds import Bounds
from voltwatch.store.keys import HUB, SHARDS


def put_off(reply, status):
    assert int(reply.headers["retry-after"]) == reply.json()["retry_after_s"] > 0
    return problem(reply, status)


def test_while_redis_is_away_uploads_get_503_and_then_all_recovers_by_itself(api, redis_server):
    counts(api.client.post(READINGS, json=table()))
    with websocket(api, READINGS) as socket:
        redis_server.kill()

        put_off(api.client.post(READINGS, json=table(1, 2)), 503)
        put_off(api.client.get("/v1/alarms"), 503)
        assert str(redis_server.port) not in put_off(api.client.get("/readyz"), 503)
        assert api.client.get("/healthz").status_code == 200
        socket.send(json.dumps(table(1, 2)))
        assert received(socket)["status"] == 503

        redis_server.start()
        wait_for(lambda: api.client.get("/readyz").is_success)
        socket.send(json.dumps(table(0, 2)))
        assert received(socket).items() >= {"accepted": 3, "duplicates": 3}.items()


def test_a_stranger_is_not_told_where_redis_is(start_api, redis_server):
    redis_server.stop()
    reply = start_api(always_required=True).client.get("/v1/alarms", headers=bearer("guess"))
    assert str(redis_server.port) not in put_off(reply, 503)


def test_a_backlog_gets_429_for_that_feeder_alone_and_keeps_what_was_accepted(start_api, caplog, monkeypatch):
    monkeypatch.setattr(problems, "_overload_logged_at", {})
    api = start_api(Bounds(feeder_backlog_bytes=2000))

    replies = [api.client.post(READINGS, json=table(frame, frame + 1)) for frame in range(40)]

    taken = [reply.status_code for reply in replies].index(429)
    assert "behind" in put_off(replies[-1], 429)
    assert api.client.get("/v1/feeders/north").json()["backlog"] == taken > 0
    assert counts(api.client.post("/v1/feeders/south/readings", json=table())) == (3, 0, 0, 0)
    assert [r.status for r in caplog.records if r.levelno == logging.WARNING] == [429]


def test_a_full_redis_refuses_uploads_but_can_be_read_and_emptied(api, redis_server):
    counts(api.client.post(READINGS, json=table()))
    with redis_server.client() as redis:
        redis.config_set("maxmemory", 1)

    assert "full" in put_off(api.client.post(READINGS, json=table(1, 2)), 503)
    assert api.client.get("/v1/feeders/north").json()["backlog"] == 1
    assert series(api, feeder="north")
    assert api.client.delete("/v1/feeders/north").status_code == 204


def test_when_redis_comes_back_empty_readiness_status_and_metrics_say_what_was_lost(api, redis_server):
    counts(api.client.post(READINGS, json=table()))
    assert api.client.get("/readyz").json()["data_loss"] is None

    redis_server.come_back_empty()

    assert "empty" in wait_for(lambda: api.client.get("/readyz").json().get("data_loss"))
    assert "empty" in problem(api.client.get("/v1/feeders/north"), 404)
    assert {s.name: s.value for s in series(api)}["voltwatch_data_loss_timestamp_seconds"] > 0


def test_a_token_that_no_request_has_asked_for_still_guards_a_redis_that_comes_back_empty(
    start_api, redis_server
):
    with redis_server.client() as redis:
        redis.hset(HUB.key("tokens"), "ann", "{}")
        api = start_api()
        wait_for(lambda: redis.exists(SHARDS[0].key("clock")))

    redis_server.come_back_empty()

    wait_for(lambda: api.client.get("/readyz").is_success)
    problem(api.client.get("/v1/alarms"), 401)


def test_with_no_worker_a_command_is_kept_and_answered_202(api):
    api.client.put("/v1/feeders/north")
    window = {"start": "2026-03-24T08:00:00Z", "end": "2026-03-24T09:00:00Z"}

    assert api.client.post("/v1/feeders/north/switching", json=window).status_code == 202
    assert api.client.get("/v1/feeders/north").json()["backlog"] == 2
    assert api.client.get("/readyz").json()["workers"] == 0
