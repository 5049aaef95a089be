"""Workers as real processes, and a link to Redis that can be cut."""

import socket
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote

import psutil

from tests.support.service import environment, is_running, wait_for


class WorkerProcess:
    """`voltwatch worker`, which ends with this process however that ends."""

    def __init__(self, folder, redis_url):
        self._log_path = Path(folder) / "workers.log"
        self._env = environment(VOLTWATCH_REDIS_URL=redis_url)
        self._child = None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        with self._log_path.open("ab") as log:
            command = [sys.executable, "-m", "voltwatch.cli.child", "worker"]
            self._child = subprocess.Popen(command, env=self._env, stdin=subprocess.PIPE, stderr=log)

    def stop(self):
        """Returns its exit code."""
        self._child.communicate()
        return self._child.returncode

    def process(self):
        return psutil.Process(self._child.pid)


def metrics_of(service):
    lines = service.client.get("/metrics").raise_for_status().text.splitlines()
    samples = (line.rpartition(" ") for line in lines if not line.startswith("#"))
    return {series: float(value) for series, _, value in samples}


def embedded_server_of(service):
    return _child_of(service, lambda process: "valkey-server" in process.name())


def worker_of(service):
    return _child_of(service, lambda process: process.cmdline()[-1:] == ["worker"])


def _child_of(service, matches):
    """Waits for it, since `serve` may be starting it again."""

    def find():
        with suppress(psutil.Error):
            return next((child for child in service.children() if is_running(child) and matches(child)), None)

    return wait_for(find)


class Link:
    """A loopback port that leads to an embedded server, as a network would."""

    def __init__(self, unix_url):
        self._path = unquote(unix_url.removeprefix("unix://"))
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"redis://127.0.0.1:{self._listener.getsockname()[1]}"
        self.requests_pass, self.replies_pass = threading.Event(), threading.Event()
        self._sockets = set()

    def __enter__(self):
        self.mend()
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        _close(self._listener)
        self.cut()
        self.mend()

    def cut(self):
        """Break every connection. What was held up on its way is lost."""
        for end in self._sockets.copy():
            _close(end)

    def mend(self):
        """What was held up arrives, however late."""
        self.requests_pass.set()
        self.replies_pass.set()

    def _accept(self):
        with suppress(OSError):
            while True:
                client, server = self._listener.accept()[0], socket.socket(socket.AF_UNIX)
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                server.connect_ex(self._path)
                self._sockets |= {client, server}
                for way in ((client, server, self.requests_pass), (server, client, self.replies_pass)):
                    threading.Thread(target=self._carry, args=way, daemon=True).start()

    def _carry(self, source, target, passes):
        with suppress(OSError):
            while data := source.recv(65_536):
                passes.wait()
                target.sendall(data)
        for end in (source, target):
            self._sockets.discard(end)
            _close(end)


def _close(end):
    # Closing alone would not wake a thread that waits on it.
    with suppress(OSError):
        end.shutdown(socket.SHUT_RDWR)
    end.close()
