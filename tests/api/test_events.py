from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from itertools import islice

import pytest
from websockets.exceptions import ConnectionClosed

from tests.api.rig import (
    problem,
    raw_connection,
    read_to_end,
    received,
    refused_handshake,
    server_sent_events,
    websocket,
)
from tests.support.service import wait_for
from voltwatch.api import feed, limits
from voltwatch.store.bounds import Bounds

SSE_REQUEST = b"GET /v1/events/stream HTTP/1.1\r\nHost: localhost\r\n\r\n"


def ids(stream, count):
    return [event["id"] for _, event in islice(stream, count)]


def test_pages_run_oldest_first_until_an_empty_one(api):
    published = api.publish(3) + api.publish(2, "south")

    pages = [api.client.get("/v1/events?limit=2").json()]
    while pages[-1]["items"]:
        pages.append(api.client.get("/v1/events", params={"limit": 2, "after": pages[-1]["next"]}).json())

    assert [event["id"] for page in pages for event in page["items"]] == published
    assert pages[-1] == {"items": [], "next": None, "missed": False}
    assert [e["id"] for e in api.client.get("/v1/events?feeder=south").json()["items"]] == published[3:]


def test_server_sent_events_start_from_now_and_resume_from_the_last_id(api):
    api.publish(1)
    with server_sent_events(api, "feeder=north") as stream:
        api.publish(1, "south")
        (first,) = api.publish(1)
        cursor, event = next(stream)
    assert event["id"] == first

    meanwhile = api.publish(2)
    with server_sent_events(api, "after=0-0", {"Last-Event-ID": cursor}) as stream:
        assert ids(stream, 2) == meanwhile


def test_a_websocket_sends_the_events_of_the_pages_with_a_cursor_to_resume_from(api):
    with websocket(api, "/v1/events") as socket:
        _, second = api.publish(2)
        event = received(socket)
    cursor = event.pop("cursor")

    assert event == api.client.get("/v1/events").json()["items"][0]
    with websocket(api, f"/v1/events?after={cursor}") as socket:
        assert received(socket)["id"] == second


def test_a_client_is_told_when_its_place_has_been_trimmed_away(start_api):
    api = start_api(Bounds(events=2))
    api.publish(1)
    cursor = api.client.get("/v1/events").json()["next"]
    kept = api.publish(4)[-2:]

    assert api.client.get("/v1/events", params={"after": cursor}).json()["missed"]
    with server_sent_events(api, headers={"Last-Event-ID": cursor}) as stream:
        assert next(stream)[1]["type"] == "notice.events_missed"
        assert ids(stream, 2) == kept


def test_a_bad_cursor_is_refused_before_a_stream_starts(api):
    assert "cursor" in problem(api.client.get("/v1/events?after=x"), 422)
    assert "cursor" in problem(api.client.get("/v1/events/stream?after=x"), 422)
    assert "cursor" in problem(refused_handshake(api, "/v1/events?after=x"), 422)


def test_a_quiet_stream_has_a_heartbeat(api, monkeypatch):
    monkeypatch.setattr(feed, "HEARTBEAT_S", 0.05)
    with api.client.stream("GET", "/v1/events/stream") as reply:
        assert ": alive" in islice(reply.iter_lines(), 5)


def test_a_stream_waits_for_redis_and_goes_on(api, redis_server):
    with server_sent_events(api) as stream:
        redis_server.kill()
        redis_server.start()
        wait_for(lambda: api.client.get("/v1/events").is_success)
        published = api.publish(2)
        assert ids(stream, 2) == published


def test_streams_are_capped_and_a_closed_one_frees_its_place(start_api, monkeypatch):
    monkeypatch.setattr(limits, "EVENT_STREAMS", 2)
    api = start_api()
    with server_sent_events(api), websocket(api, "/v1/events"):
        for refused in (api.client.get("/v1/events/stream"), refused_handshake(api, "/v1/events")):
            assert "limit" in problem(refused, 429)
            assert int(refused.headers["retry-after"]) > 0
    wait_for(lambda: api.service.event_streams.taken == 0)


def test_clients_that_never_read_are_closed_and_can_resume_while_a_reader_gets_everything(api, monkeypatch):
    monkeypatch.setattr(limits, "SEND_TIMEOUT_S", 2.0)
    count = 600
    with ExitStack() as stack:
        deaf_stream = stack.enter_context(raw_connection(api, SSE_REQUEST))
        deaf = stack.enter_context(websocket(api, "/v1/events", sock=raw_connection(api), max_queue=1))
        reader = stack.enter_context(websocket(api, "/v1/events"))
        wait_for(lambda: api.service.event_streams.taken == 3)
        read = stack.enter_context(ThreadPoolExecutor()).submit(
            lambda: [received(reader) for _ in range(count)]
        )

        published = api.publish(count, message="x" * 2000)

        assert [event["id"] for event in read.result()] == published
        wait_for(lambda: api.service.event_streams.taken == 1)
        assert 0 < read_to_end(deaf_stream).count(b"data: ") < count
        before_closing = []
        with pytest.raises(ConnectionClosed):
            before_closing.extend(received(deaf) for _ in range(count))

    with websocket(api, f"/v1/events?after={before_closing[-1]['cursor']}") as resumed:
        rest = [received(resumed) for _ in range(count - len(before_closing))]
    assert [event["id"] for event in before_closing + rest] == published
