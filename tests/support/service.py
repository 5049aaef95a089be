"""A real `voltwatch serve` on a free loopback port.

with RunningService(tmp_path, "--workers", "2", token="s3cret") as service:
    service.client.post("/v1/feeders/north/readings", json=...)
    service.caught_up("north")
"""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import httpx
import psutil

from voltwatch.store.embedded import running_url

VOLTWATCH = (sys.executable, "-m", "voltwatch")
PATIENCE_S = 120.0


def environment(**extra):
    """This process's environment, without any setting that would change what a test starts."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("VOLTWATCH_")}
    return inherited | {"OPENBLAS_NUM_THREADS": "1"} | extra


def wait_for(condition, timeout_s=PATIENCE_S):
    """Calls `condition()` until it gives something true, and returns that."""
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, f"{condition} did not come true in {timeout_s} s"
        time.sleep(0.05)
    return result


def is_running(process):
    """False for a process that has ended, even if nobody has collected it yet."""
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


class RunningService:
    """Its data and its log are in `folder`. After `stop`, `start` carries on with the same data and port."""

    def __init__(self, folder, *flags, env=None, token=None, verify=None):
        """`token` becomes the admin token, which `client` sends. Give `verify`, an SSL context, for TLS."""
        self.data_dir = Path(folder) / "data"
        self.log_path = Path(folder) / "serve.log"
        self.token = token
        self.port = 0
        self.process = None
        self.client = None
        self._flags = [str(flag) for flag in flags]
        self._env = environment(**(env or {}), **({"VOLTWATCH_ADMIN_TOKEN": token} if token else {}))
        self._verify = verify

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    @property
    def url(self):
        return f"{'https' if self._verify else 'http'}://127.0.0.1:{self.port}"

    @property
    def ws_url(self):
        return self.url.replace("http", "ws", 1)

    @property
    def redis_url(self):
        """The address of its embedded server."""
        return running_url(self.data_dir)

    def log(self):
        return self.log_path.read_text(encoding="utf-8")

    def children(self):
        """Every process under it, as psutil processes."""
        return psutil.Process(self.process.pid).children(recursive=True)

    def start(self):
        """Returns once the API answers. A worker may still be starting, and will catch up."""
        self.log_path.parent.mkdir(parents=True, exist_ok=True)
        # As a child it ends with the tests, even if they are killed.
        command = [sys.executable, "-m", "voltwatch.cli.child", "serve"]
        command += ["--port", str(self.port), "--data-dir", str(self.data_dir)]
        with self.log_path.open("ab") as log:
            self.process = subprocess.Popen(
                command + self._flags, env=self._env, stdin=subprocess.PIPE, stdout=log, stderr=log
            )
        try:
            self.port = wait_for(self._listening_port)
            self.client = httpx.Client(
                base_url=self.url,
                headers={"Authorization": f"Bearer {self.token}"} if self.token else None,
                verify=self._verify or False,
                timeout=PATIENCE_S,
                trust_env=False,
            )
            self.client.get("/healthz").raise_for_status()
        except BaseException:
            self.stop(signal.SIGKILL)
            raise

    def stop(self, with_signal=signal.SIGTERM):
        """Returns its exit code once it and every process under it have ended; fails if any lingers."""
        if self.client is not None:
            self.client.close()
        family = []
        if self.process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                family = [psutil.Process(self.process.pid), *self.children()]
            self.process.send_signal(with_signal)
        try:
            wait_for(lambda: not any(map(is_running, family)), timeout_s=30)
        finally:
            for process in filter(is_running, family):
                process.kill()
            self.process.stdin.close()
        return self.process.wait()

    def caught_up(self, feeder):
        """The feeder's status, once the workers have done all that was sent to it."""

        def idle():
            status = self.client.get(f"/v1/feeders/{feeder}").raise_for_status().json()
            return status if status["backlog"] == 0 else None

        return wait_for(idle)

    def events(self, **query):
        """Every event so far, oldest first."""
        events = []
        while (page := self.client.get("/v1/events", params=query).raise_for_status().json())["items"]:
            events += page["items"]
            query["after"] = page["next"]
        return events

    def _listening_port(self):
        assert self.process.poll() is None, f"serve exited with {self.process.returncode}:\n{self.log()}"
        with suppress(psutil.Error):
            for connection in psutil.Process(self.process.pid).net_connections("tcp"):
                if connection.status == psutil.CONN_LISTEN:
                    return connection.laddr.port
        return None
