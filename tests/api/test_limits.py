import gzip
import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial

import psutil
import pytest
from websockets.exceptions import ConnectionClosed
from websockets.frames import Frame, Opcode

from tests.api.rig import (
    READINGS,
    counts,
    problem,
    raw_connection,
    read_to_end,
    received,
    refused_handshake,
    request_head,
    stamp,
    table,
    websocket,
)
from tests.support.service import RunningService, wait_for
from voltwatch.api import limits
from voltwatch.api.helpers import LARGE_BYTES, SMALL_BYTES
from voltwatch.api.parsing import Body
from voltwatch.formats import ReadOptions
from voltwatch.model.limits import MAX_BRANCHES, MIB, TOPOLOGY_LIMITS, UPLOAD_LIMITS
from voltwatch.store.bounds import Bounds


def padded(size):
    return json.dumps(table()).ljust(size).encode()


def test_a_body_declared_too_large_is_refused_before_it_is_sent(api):
    with raw_connection(api, request_head(limits.UPLOAD_BYTES + 1)) as client:
        reply = read_to_end(client)
    assert reply.startswith(b"HTTP/1.1 413")
    assert b"voltwatch send" in reply


def test_a_body_of_undeclared_size_is_refused_as_it_passes_the_limit(api):
    chunks = (b" " * 1024 for _ in range(limits.COMMAND_BYTES // 1024 + 1))
    assert f"{limits.COMMAND_BYTES:,}" in problem(api.client.put("/v1/feeders/north", content=chunks), 413)


@pytest.mark.system
def test_a_gzip_bomb_is_refused_and_never_unpacked_in_the_apis_own_memory(service, client):
    bomb = gzip.compress(b"0" * 8 * MIB) * 128
    api_process = psutil.Process(service.process.pid)
    sizes = [api_process.memory_info().rss]

    with ThreadPoolExecutor() as pool:
        reply = pool.submit(client.post, READINGS, content=bomb)
        wait_for(lambda: sizes.append(api_process.memory_info().rss) or reply.done())

    assert "unpacks to more than" in problem(reply.result(), 413)
    assert max(sizes) - sizes[0] < UPLOAD_LIMITS.unpacked_bytes / 4


@pytest.mark.parametrize(
    "data",
    [
        gzip.compress(b" " * (SMALL_BYTES + 1)),
        gzip.compress(b" " * LARGE_BYTES) + gzip.compress(b" "),
        gzip.compress(b" ") + gzip.compress(b" " * LARGE_BYTES) + gzip.compress(b" "),
        gzip.compress(gzip.compress(b" " * LARGE_BYTES)),
        b"PK\x03\x04",
    ],
    ids=["gzip", "false size", "small first part", "packed twice", "zip"],
)
def test_no_packed_body_can_pass_for_small(data):
    assert Body.of(data, None, ReadOptions()).unpacked_bytes() > SMALL_BYTES


def test_limits_on_what_a_body_holds_are_named(start_api):
    post = start_api(Bounds(feeders=1, meters_per_feeder=3)).client.post
    counts(post(READINGS, json=table()))

    assert "3 meters" in problem(post(READINGS, json=table(meters=["d"])), 413)
    assert "1 feeders" in problem(post("/v1/feeders/south/readings", json=table()), 413)
    assert "nest" in problem(post(READINGS, content='{"readings":' + "[" * 100_000), 413)
    long_name = post(READINGS, json={"readings": [{"meter": "m" * 129, "time": stamp(1), "volts": 230}]})
    assert "128" in long_name.json()["problems"][0]["reason"]


def test_large_bodies_share_one_allowance_and_small_ones_always_get_in(api, monkeypatch):
    monkeypatch.setattr(limits, "BYTES_IN_HAND", 150_000)
    with raw_connection(api, request_head(120_000) + b" " * 110_000):
        wait_for(lambda: api.client.post(READINGS, content=padded(100_000)).status_code == 429)
        counts(api.client.post(READINGS, json=table()))
    wait_for(lambda: api.client.post(READINGS, content=padded(100_000)).status_code == 202)


@pytest.mark.parametrize("in_one_frame", [True, False], ids=["half a frame", "a first fragment"])
def test_half_a_websocket_message_takes_from_the_same_allowance(api, monkeypatch, in_one_frame):
    monkeypatch.setattr(limits, "BYTES_IN_HAND", 150_000)
    frame = Frame(Opcode.BINARY, b" " * 110_000, fin=in_one_frame).serialize(mask=True)
    with websocket(api, READINGS, close_timeout=0) as halting:
        halting.socket.sendall(frame[:-1] if in_one_frame else frame)
        wait_for(lambda: api.client.post(READINGS, content=padded(100_000)).status_code == 429)
        with websocket(api, READINGS) as other:
            other.send(json.dumps(table()))
            assert "accepted" in received(other)
            other.socket.sendall(frame[:70_000])
            with pytest.raises(ConnectionClosed, match="1013"):
                received(other)
    wait_for(lambda: api.client.post(READINGS, content=padded(100_000)).status_code == 202)


def test_a_websocket_gives_back_the_room_of_each_message(api, monkeypatch):
    monkeypatch.setattr(limits, "BYTES_IN_HAND", 150_000)
    message = padded(100_000)
    with websocket(api, READINGS) as socket:
        for sent in (message, [message[:80_000], message[80_000:]], message):
            socket.send(sent)
            assert "accepted" in received(socket)
        counts(api.client.post(READINGS, content=message))


def test_a_body_that_stops_coming_is_given_up(api, monkeypatch):
    monkeypatch.setattr(limits, "BODY_SILENCE_S", 0.1)
    with raw_connection(api, request_head(100) + b"time") as client:
        assert read_to_end(client).startswith(b"HTTP/1.1 408")


@pytest.mark.parametrize("sent", [b"", b"GET /healthz HTTP/1.1\r\nHost: loc"], ids=["nothing", "half"])
def test_a_connection_that_makes_no_request_is_closed_but_streams_stay(api, monkeypatch, sent):
    monkeypatch.setattr(limits, "IDLE_S", 1)
    with websocket(api, "/v1/events") as stream, raw_connection(api, sent) as client:
        assert read_to_end(client) == b""
        (published,) = api.publish(1)
        assert received(stream)["id"] == published


def test_endless_headers_are_cut_off(api):
    sent = 0
    with raw_connection(api, b"GET /healthz HTTP/1.1\r\nX-Long: ") as client, suppress(ConnectionError):
        while sent < 64 * MIB:
            sent += client.send(b"x" * 16_384)
    assert sent < 64 * MIB


def test_a_head_that_is_too_long_is_refused_even_if_it_comes_all_at_once(api):
    def status(size):
        return api.client.get("/healthz", headers={"X-Long": "x" * size})

    assert status(limits.HEAD_BYTES - 1000).status_code == 200
    refusal = status(limits.HEAD_BYTES + 1)
    assert (refusal.status_code, f"{limits.HEAD_BYTES:,}" in refusal.text) == (400, True)


def test_a_topology_past_a_limit_is_refused(api):
    path, rows = "/v1/feeders/north/topology", (f"b{n},b{n + 1}\n" for n in range(MAX_BRANCHES + 1))
    api.client.put("/v1/feeders/north")
    assert f"{MAX_BRANCHES:,}" in problem(
        api.client.put(path, content="from_bus,to_bus\n" + "".join(rows)), 413
    )
    bomb = gzip.compress(b"0" * MIB) * (TOPOLOGY_LIMITS.unpacked_bytes // MIB + 1)
    assert "unpacks to more than" in problem(api.client.put(path, content=bomb), 413)


def test_switching_windows_and_their_notes_are_limited(client, feeder):
    def declare(day, note=None):
        window = {"start": stamp(96 * day), "end": stamp(96 * day + 4), "note": note}
        return client.post(f"/v1/feeders/{feeder}/switching", json=window)

    client.put(f"/v1/feeders/{feeder}")
    problem(declare(0, "x" * (limits.NOTE_LENGTH + 1)), 422)
    assert {declare(day).status_code for day in range(limits.SWITCHING_WINDOWS)} == {201}
    assert "limit" in problem(declare(limits.SWITCHING_WINDOWS), 413)


def test_websockets_for_readings_are_capped_in_number_and_size(start_api, monkeypatch):
    monkeypatch.setattr(limits, "UPLOAD_SOCKETS", 1)
    monkeypatch.setattr(limits, "MESSAGE_BYTES", 1000)
    api = start_api()
    with websocket(api, READINGS) as socket:
        problem(refused_handshake(api, READINGS), 429)
        socket.send(padded(1001))
        with pytest.raises(ConnectionClosed, match="1009"):
            received(socket)


@pytest.mark.system
def test_other_uploads_pass_a_large_one_whose_readers_death_is_a_503(tmp_path):
    with RunningService(tmp_path, "--workers", "0") as service, ThreadPoolExecutor() as pool:
        post = partial(service.client.post, READINGS)
        large = pool.submit(post, content=padded(2 * LARGE_BYTES))
        # It is caught while it starts.
        (reader,) = wait_for(lambda: [c for c in service.children() if "anyio.to_process" in c.cmdline()])
        reader.suspend()
        try:
            assert counts(post(json=table())) == (3, 0, 0, 0)
            assert counts(post(content=padded(2 * SMALL_BYTES))) == (0, 3, 0, 0)
        finally:
            reader.kill()

        assert "smaller pieces" in problem(large.result(), 503)
        assert counts(post(content=padded(2 * LARGE_BYTES))) == (0, 3, 0, 0)
