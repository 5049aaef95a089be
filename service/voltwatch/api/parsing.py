"""Runs a reader on a body without holding up other requests.

The readers hold the interpreter's lock, so a thread would not help: a large body goes to another process.
That also keeps the memory it takes out of the API's own.
"""

import os
import signal
import threading
import time
import zlib
from collections.abc import Callable
from functools import cache
from typing import TypeVar

from anyio import BrokenWorkerProcess, CapacityLimiter, to_process

from voltwatch.api.problems import ProblemError

SMALL_BYTES = 128 * 1024
"""Up to this size, reading takes a few milliseconds."""
PROCESSES = 2
_GZIP, _ZIP = b"\x1f\x8b", b"PK\x03\x04"

Result = TypeVar("Result")


def is_small(body: bytes) -> bool:
    """Whether a body is small once it is unpacked."""
    if len(body) > SMALL_BYTES or body.startswith(_ZIP):
        return False
    if not body.startswith(_GZIP):
        return True
    unpacker = zlib.decompressobj(wbits=31)
    try:
        unpacked = unpacker.decompress(body, SMALL_BYTES)
    except zlib.error:
        return False
    return unpacker.eof and not unpacker.unused_data and not unpacked.startswith((_GZIP, _ZIP))


class Helpers:
    """Processes that start on first use, and end with the API."""

    def __init__(self) -> None:
        self._limiter = CapacityLimiter(PROCESSES)

    async def run(self, work: Callable[[], Result]) -> Result:
        try:
            return await to_process.run_sync(
                _as_helper, os.getpid(), work, cancellable=True, limiter=self._limiter
            )
        except (BrokenWorkerProcess, MemoryError):
            detail = "the process that was reading the body ended; if it does so again, send smaller pieces"
            raise ProblemError(503, detail, retry_after_s=5) from None


def _as_helper(api_pid: int, work: Callable[[], Result]) -> Result:
    _settle_in(api_pid)
    return work()


@cache
def _settle_in(api_pid: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with, args=(api_pid,), daemon=True).start()


def _end_with(api_pid: int) -> None:
    while os.getppid() == api_pid:
        time.sleep(0.5)
    os._exit(1)
