"""Receivers of notifications, on loopback: a scripted HTTP server, and the system's own Alertmanager."""

import base64
import json
import subprocess
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx

from tests.support.programs import program
from tests.support.redis_servers import free_port
from tests.support.service import wait_for

SECRET = "whsec_" + base64.b64encode(b"a key for these tests only").decode()
HANG = "hang"
"""An answer that never comes."""


def fetch(url, **query):
    """The JSON there, or None while the server is starting."""
    with suppress(httpx.TransportError):
        reply = httpx.get(url, params=query, trust_env=False, verify=False, timeout=30)
        assert reply.status_code in (200, 503), reply.text
        return reply.json() if reply.is_success else None
    return None


@dataclass
class Request:
    path: str
    headers: dict
    body: bytes
    at: float
    status: int | str | None = None

    @property
    def json(self):
        return json.loads(self.body)


class ScriptedReceiver:
    """`answer(request)` gives a status, a status and headers, or `HANG`. It may be replaced at any time."""

    def __init__(self, answer=lambda request: 204):
        self.answer = answer
        self.requests = []
        self._closing = threading.Event()
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                receiver._handle(self)

            def log_message(self, *_):
                pass

        class Server(ThreadingHTTPServer):
            request_queue_size = 64

        # The port is held from now on, and refuses connections until `listen`.
        self._server = Server(("127.0.0.1", 0), Handler, bind_and_activate=False)
        self._server.server_bind()
        self._thread = threading.Thread(target=self._server.serve_forever, args=(0.01,))
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        self.listen()
        return self

    def __exit__(self, *_):
        self.close()

    def listen(self):
        self._server.server_activate()
        self._thread.start()

    def close(self):
        self._closing.set()
        if self._thread.is_alive():
            self._server.shutdown()
        self._server.server_close()

    def taken(self):
        """The bodies that it answered with 2xx."""
        return [request.json for request in list(self.requests) if request.status in range(200, 300)]

    def _handle(self, handler):
        headers = {name.lower(): value for name, value in handler.headers.items()}
        body = handler.rfile.read(int(headers["content-length"]))
        if len(body) < int(headers["content-length"]):
            return
        request = Request(handler.path, headers, body, time.monotonic())
        answer = self.answer(request)
        request.status, extra = answer if isinstance(answer, tuple) else (answer, {})
        self.requests.append(request)
        if request.status == HANG:
            self._closing.wait()
            return
        with suppress(ConnectionError):
            handler.send_response(request.status)
            for name, value in ({"content-length": "0"} | extra).items():
                handler.send_header(name, value)
            handler.end_headers()


def firing_in(alertmanager_url):
    return fetch(f"{alertmanager_url}/api/v2/alerts")


class Alertmanager:
    """With clustering off. It passes each change on to `notify_url` at once."""

    def __init__(self, folder, notify_url):
        port = free_port()
        self.url = f"http://127.0.0.1:{port}"
        self._log = folder / "alertmanager.log"
        route = {"receiver": "test", "group_by": ["..."], "group_wait": "0s", "group_interval": "200ms"}
        receivers = [{"name": "test", "webhook_configs": [{"url": notify_url}]}]
        (folder / "alertmanager.yml").write_text(json.dumps({"route": route, "receivers": receivers}))
        self._command = [
            program("prometheus-alertmanager"),
            f"--config.file={folder / 'alertmanager.yml'}",
            f"--storage.path={folder / 'alertmanager'}",
            f"--web.listen-address=127.0.0.1:{port}",
            "--cluster.listen-address=",
        ]

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self):
        with self._log.open("ab") as log:
            self._process = subprocess.Popen(self._command, stdout=log, stderr=log)
        wait_for(self._answers)

    def kill(self):
        self._process.kill()
        self._process.wait()

    def firing(self):
        return firing_in(self.url)

    def _answers(self):
        assert self._process.poll() is None, self._log.read_text()
        return self.firing() is not None
