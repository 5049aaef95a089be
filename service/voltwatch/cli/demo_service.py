"""A `voltwatch serve` of the demo's own, which leaves neither process nor data behind."""

import json
import os
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from queue import SimpleQueue

from voltwatch.model.errors import InputError

USUAL_PORT = 8000
_LOOPBACK = "127.0.0.1"
_STOP_WITHIN_S = 15.0


@contextmanager
def private_service(port: int | None) -> Iterator[str]:
    """Gives its address. With no port it takes the usual one, or any if that is taken."""
    # The user's settings could send simulated alarms to a real Redis, or to a real pager.
    environment = {name: value for name, value in os.environ.items() if not name.startswith("VOLTWATCH_")}
    os.environ["no_proxy"] = _LOOPBACK  # A proxy cannot reach it.
    port = _usual_port_if_free() if port is None else port
    with tempfile.TemporaryDirectory(prefix="voltwatch-demo-") as folder:
        flags = ["--port", str(port), "--data-dir", folder, "--log-format", "json"]
        # The child ends when its standard input closes, which happens even if this process is killed.
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "voltwatch.cli.child", "serve", *flags],
            stdin=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=environment,
            errors="replace",
            start_new_session=True,
        )
        try:
            addresses: SimpleQueue[str | None] = SimpleQueue()
            threading.Thread(target=_follow_log, args=(process.stderr, addresses), daemon=True).start()
            address = addresses.get()
            while address and process.poll() is None and not _listens(address):
                time.sleep(0.05)
            if address is None or process.poll() is not None:
                raise InputError("the demo's service did not start")
            yield address
        finally:
            _stop(process)


def _usual_port_if_free() -> int:
    try:
        socket.create_server((_LOOPBACK, USUAL_PORT)).close()
    except OSError:
        return 0
    return USUAL_PORT


def _listens(address: str) -> bool:
    """The service logs its address a moment before it takes connections."""
    with socket.socket() as probe:
        return probe.connect_ex((_LOOPBACK, int(address.rpartition(":")[2]))) == 0


def _follow_log(lines: Iterable[str], addresses: SimpleQueue[str | None]) -> None:
    """Hands over the address when the service logs it, and passes on whatever is not routine."""
    for line in lines:
        try:
            record = dict(json.loads(line))
        except (TypeError, ValueError):
            record = {}
        if record.get("message") == "serving":
            addresses.put(record["url"])
        elif record.get("level") != "info":
            sys.stderr.write(line)
    addresses.put(None)


def _stop(process: subprocess.Popen[str]) -> None:
    process.terminate()
    try:
        process.wait(_STOP_WITHIN_S)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
