"""What the API's tests share: small bodies, clients for streams, and an API whose limits a test can lower."""

import asyncio
import json
import socket
import threading
from contextlib import contextmanager, nullcontext
from datetime import UTC, datetime, timedelta

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from tests.support.feeders import LIVE, one_outage
from tests.support.service import PATIENCE_S, wait_for
from voltwatch.api.app import build_app
from voltwatch.api.server import Server, bind, listen, run_loop
from voltwatch.api.service import Service
from voltwatch.api.tokens import Keyring
from voltwatch.model.events import Event, Notice
from voltwatch.store.keys import shard_of
from voltwatch.store.relay import Relay, event_message
from voltwatch.store.store import Store

ADMIN_TOKEN = "the-first-token-of-these-tests"
READINGS = "/v1/feeders/north/readings"
NOON = datetime(2026, 3, 23, 12, tzinfo=UTC)
DURING_OUTAGE = LIVE + 32
"""A sample of `one_outage()` by which its alarm is open."""


def stamp(frame):
    return f"{NOON + timedelta(minutes=15 * frame):%Y-%m-%dT%H:%M:%SZ}"


def table(start=0, stop=1, meters=("a", "b", "c")):
    times = [stamp(frame) for frame in range(start, stop)]
    return {"meters": list(meters), "times": times, "volts": [[230.0] * len(meters)] * len(times)}


def counts(reply):
    assert reply.status_code == 202, reply.text
    return tuple(reply.json()[name] for name in ("accepted", "duplicates", "late", "rejected"))


def problem(reply, status):
    """The detail of a reply, which must be a problem document with this status."""
    assert reply.status_code == status, reply.text
    assert reply.headers["content-type"] == "application/problem+json"
    assert reply.json()["status"] == status
    return reply.json()["detail"]


def bearer(token):
    return {"Authorization": f"Bearer {token}"} if token else {}


def play(service, feeder, start, end):
    """Sends samples of `one_outage()`, after its history if they are the first. Gives the alarms."""
    recording = one_outage()
    if start == LIVE:
        counts(service.client.post(f"/v1/feeders/{feeder}/history", content=recording.wide_csv(0, LIVE)))
    counts(service.client.post(f"/v1/feeders/{feeder}/readings", content=recording.wide_csv(start, end)))
    service.caught_up(feeder)
    return service.client.get("/v1/alarms", params={"feeder": feeder}).json()["items"]


def report_power(service, feeder, event, frame):
    """Has three meters report it, and gives the feeder's one alarm."""
    events = [{"meter": meter, "time": stamp(frame), "event": event} for meter in "abc"]
    assert counts(service.client.post(f"/v1/feeders/{feeder}/readings", json={"events": events}))[0] == 3
    service.caught_up(feeder)
    (alarm,) = service.client.get("/v1/alarms", params={"feeder": feeder}).json()["items"]
    return alarm


def series(service, **labels):
    """The samples of `/metrics` that have these labels."""
    text = service.client.get("/metrics").raise_for_status().text
    samples = (sample for family in text_string_to_metric_families(text) for sample in family.samples)
    return [sample for sample in samples if labels.items() <= sample.labels.items()]


def websocket(service, path, headers=None, **options):
    headers = bearer(service.token) if headers is None else headers
    return connect(
        service.ws_url + path, additional_headers=headers, proxy=None, open_timeout=PATIENCE_S, **options
    )


def refused_handshake(service, path, headers=None):
    with pytest.raises(InvalidStatus) as refusal, websocket(service, path, headers):
        pass
    reply = refusal.value.response
    return httpx.Response(
        reply.status_code, headers=list(reply.headers.raw_items()), content=bytes(reply.body)
    )


def received(open_socket):
    return json.loads(open_socket.recv(PATIENCE_S))


@contextmanager
def server_sent_events(service, query="", headers=None):
    """An iterator of (id, event)."""

    def events(reply):
        cursor = None
        for line in reply.iter_lines():
            if line.startswith("id: "):
                cursor = line.removeprefix("id: ")
            elif line.startswith("data: "):
                yield cursor, json.loads(line.removeprefix("data: "))

    with service.client.stream("GET", f"/v1/events/stream?{query}", headers=headers) as reply:
        assert reply.status_code == 200
        assert reply.headers["content-type"].startswith("text/event-stream")
        yield events(reply)


def route_table():
    store = Store("unix:///never/opened")
    return build_app(Service(store, Keyring(store.tokens, None, always_required=False))).routes


def request_head(length, *headers):
    """The start of an upload, for `raw_connection`."""
    lines = (f"POST {READINGS} HTTP/1.1", "Host: localhost", f"Content-Length: {length}", *headers)
    return "\r\n".join((*lines, "Connection: close", "", "")).encode()


def raw_connection(service, sent=b""):
    """A socket with a small buffer, for a client that misbehaves."""
    client = socket.socket()
    client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    client.settimeout(PATIENCE_S)
    client.connect(("127.0.0.1", service.port))
    client.sendall(sent)
    return client


def read_to_end(client):
    with client.makefile("rb") as stream:
        return stream.read()


class _ServerInThread(Server):
    capture_signals = nullcontext


class ApiInThread:
    """The API alone, with no worker and no token, in a thread of the test's own process."""

    token = None

    def __init__(self, redis_url, bounds=None, always_required=False):
        self.store = Store(redis_url, bounds)
        self.service = Service(self.store, Keyring(self.store.tokens, None, always_required=always_required))
        self._server = _ServerInThread(build_app(self.service), None, self.service.feed.close)
        self._listener = bind("127.0.0.1", 0)
        self._listener.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 16_384)
        self._thread = threading.Thread(target=run_loop, args=(self._serve(),))
        self._notices = 0
        self.port = self._listener.getsockname()[1]
        self.ws_url = f"ws://127.0.0.1:{self.port}"
        self.client = httpx.Client(
            base_url=f"http://127.0.0.1:{self.port}", timeout=PATIENCE_S, trust_env=False
        )

    def __enter__(self):
        listen(self._listener)
        self._thread.start()
        wait_for(lambda: self._server.started)
        return self

    def __exit__(self, *_):
        self.client.close()
        self._server.should_exit = True
        self._thread.join()

    def call(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result()

    def publish(self, count, feeder="north", message="Something happened."):
        """Publishes notices as a worker would, and gives their ids."""
        ids = [f"notice-{self._notices + number}" for number in range(count)]
        self._notices += count
        data, shard = Notice(feeder=feeder, message=message), shard_of(feeder)
        events = [Event(id=id_, source="/", type="notice.blind", time=NOON, data=data) for id_ in ids]
        commands = [("XADD", shard.key("outbox"), "*", "message", event_message(feeder, e)) for e in events]
        self.call(self.store.connection.commands(commands))
        self.call(Relay(self.store.connection, self.store.bounds).flush(shard))
        return ids

    async def _serve(self):
        self._loop = asyncio.get_running_loop()
        async with self.store, self.service.running():
            await self._server.serve([self._listener])
