"""A worker as a process of its own."""

import asyncio
import gc
import logging
import signal
import sys
from contextlib import suppress

from threadpoolctl import threadpool_limits
from uvicorn.loops.auto import auto_loop_factory

from voltwatch.monitor.fitting import detector_class
from voltwatch.store.store import Store
from voltwatch.worker.worker import Worker

SWITCH_THREADS_EVERY_S = 0.001
"""Python's own 5 ms would be added to every read from Redis while a fit runs."""
PARTIAL_COLLECTIONS_TO_A_FULL = 100
"""Ten times Python's own. A full one stops turns for 0.1 s, to look through monitors that have no cycles."""

log = logging.getLogger(__name__)


def run_worker(redis_url: str) -> None:
    """Until SIGTERM or SIGINT. Raises `InputError` if this Redis cannot be used."""
    # The limit on threads reaches only the libraries that are already loaded.
    detector_class("voltwatch")
    # What is loaded by now lives for ever, and looking through it would pause turns at each full collection.
    gc.freeze()
    gc.set_threshold(*gc.get_threshold()[:2], PARTIAL_COLLECTIONS_TO_A_FULL)
    sys.setswitchinterval(SWITCH_THREADS_EVERY_S)
    runner = asyncio.Runner(loop_factory=auto_loop_factory(use_subprocess=True))
    with threadpool_limits(1), suppress(asyncio.CancelledError, KeyboardInterrupt), runner:
        runner.run(_run(redis_url))
    log.info("worker stopped")


async def _run(redis_url: str) -> None:
    if (task := asyncio.current_task()) and sys.platform != "win32":
        asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, task.cancel)
    async with Store(redis_url) as store:
        for warning in await store.check_at_start():
            log.warning(warning)
        await Worker(store).run()
