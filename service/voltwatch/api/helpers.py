"""Processes that read large bodies, so that no other request waits.

The readers hold the interpreter's lock, so a thread would not help. A process also keeps the memory that
they take out of the API's own. Each imports this module, which is why it imports so little.
"""

import os
import signal
import threading
import time
from collections.abc import Callable
from functools import cache
from typing import TypeVar

from anyio import BrokenWorkerProcess, CapacityLimiter, to_process

SMALL_BYTES = 128 * 1024
"""Up to this size, reading takes a few milliseconds, and is done in the API's own process."""
LARGE_BYTES = 4 * 1024 * 1024

Result = TypeVar("Result")


class HelperEndedError(Exception):
    """The process was killed, most likely for want of memory."""


class Helpers:
    """They start on first use, and end with the API. Large bodies queue apart from the others."""

    def __init__(self) -> None:
        self._for_medium = CapacityLimiter(2)
        self._for_large = CapacityLimiter(1)

    async def run(self, work: Callable[[], Result], unpacked_bytes: int) -> Result:
        if unpacked_bytes <= SMALL_BYTES:
            return work()
        limiter = self._for_large if unpacked_bytes > LARGE_BYTES else self._for_medium
        try:
            return await to_process.run_sync(_as_helper, os.getpid(), work, cancellable=True, limiter=limiter)
        except (BrokenWorkerProcess, ProcessLookupError, MemoryError) as error:
            raise HelperEndedError from error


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
