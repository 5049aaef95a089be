"""A worker: holds its share of the shards, and runs each of them."""

import asyncio
import logging
from contextlib import suppress
from dataclasses import dataclass

from voltwatch.store.batching import Batcher
from voltwatch.store.crew import CrewMember
from voltwatch.store.errors import StoreUnavailableError
from voltwatch.store.fits import Fits
from voltwatch.store.keys import Place
from voltwatch.store.leases import RENEW_EVERY_S
from voltwatch.store.store import Store
from voltwatch.worker.cache import MonitorCache
from voltwatch.worker.fits import Fitter
from voltwatch.worker.shard import PAUSE_AFTER_FAULT_S, ShardRunner, Shared

LISTENING_AFTER_S = 0.02
"""A worker that is heard listening at its first heartbeat takes over from a killed one at once."""
LEAVE_WITHIN_S = 1.0

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class _Running:
    runner: ShardRunner
    task: asyncio.Task[None]


class Worker:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._crew = CrewMember(store.connection)
        self._shared = Shared(MonitorCache(), Fitter(Fits(store.connection)), Batcher(store.connection))
        self._running: dict[Place, _Running] = {}

    async def run(self) -> None:
        """Until cancelled. It outlasts any absence of Redis."""
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._pass_on_wake_calls())
                await self._keep_leases(tasks)
        finally:
            with suppress(StoreUnavailableError, TimeoutError):
                async with asyncio.timeout(LEAVE_WITHIN_S):
                    await self._crew.leave()

    async def _keep_leases(self, tasks: asyncio.TaskGroup) -> None:
        away = False
        await asyncio.sleep(LISTENING_AFTER_S)
        while True:
            try:
                await self._take_share(tasks)
                for warning in await self._store.overdue_warnings():
                    log.warning(warning)
            except StoreUnavailableError as error:
                if not away:
                    log.warning("Redis is away; work waits for it", extra={"error": error})
                away = True
            else:
                if away:
                    log.info("Redis is back")
                away = False
            await asyncio.sleep(PAUSE_AFTER_FAULT_S if away else RENEW_EVERY_S)

    async def _take_share(self, tasks: asyncio.TaskGroup) -> None:
        before = len(self._running)
        share = await self._crew.share()
        if surplus := self._running.keys() - share:
            for shard in surplus:
                self._running.pop(shard).task.cancel()
            await self._crew.release(surplus)
        for shard in await self._crew.hold(share) - self._running.keys():
            runner = ShardRunner(self._store, shard, self._crew.holder, self._shared)
            self._running[shard] = _Running(runner, tasks.create_task(runner.run()))
        if len(self._running) != before:
            log.info("share changed", extra={"worker": self._crew.holder, "shards": len(self._running)})

    async def _pass_on_wake_calls(self) -> None:
        while True:
            with suppress(StoreUnavailableError):
                async for shard in self._crew.wake_calls():
                    if running := self._running.get(shard):
                        running.runner.wake()
            await asyncio.sleep(PAUSE_AFTER_FAULT_S)
