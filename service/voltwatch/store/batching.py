"""Scripts that are asked for at about the same time share one round trip, and so one sync to disk."""

import asyncio
import time
from collections.abc import Sequence
from itertools import islice
from typing import Any

from voltwatch.store.connection import Argument, Call, Connection, bytes_in
from voltwatch.store.keys import Place

LARGEST_SHARED_BYTES = 64 * 1024
MOST_AT_ONCE = 256
COMPANY, COMPANY_WITHIN_S = 5, 0.03
RETRY_WAITING_AFTER_S = 1.0


class Batcher:
    """A batch is whatever came while the one before was on its way.

    A `patient` one also waits for company, from when calls overlap until a wait is in vain. So a lone sender
    never waits, and a few senders that each wait for their reply seldom do.
    """

    def __init__(self, connection: Connection, patient: bool = False) -> None:
        self._connection = connection
        self._may_wait_from_s = 0.0 if patient else float("inf")
        self._expects_company = False
        self._has_company = asyncio.Event()
        self._queued: list[tuple[Sequence[Call], asyncio.Future[list[Any]]]] = []
        self._sending: asyncio.Task[None] | None = None

    async def run(self, name: str, place: Place, *arguments: Argument) -> Any:
        return (await self.run_in_order([(name, place, arguments)]))[0]

    async def run_in_order(self, calls: Sequence[Call]) -> list[Any]:
        # On a cluster, a node that is away would hold up the calls for the others.
        if bytes_in(calls) > LARGEST_SHARED_BYTES or not self._connection.is_single:
            return await self._connection.run_in_order(calls)
        replies: asyncio.Future[list[Any]] = asyncio.get_running_loop().create_future()
        self._queued.append((calls, replies))
        if self._sending is None or self._sending.done():
            self._sending = asyncio.create_task(self._send_queued())
        elif time.monotonic() > self._may_wait_from_s:
            self._expects_company = True
        if len(self._queued) >= COMPANY:
            self._has_company.set()
        return await replies

    async def _wait_for_company(self) -> None:
        if self._expects_company and 0 < len(self._queued) < COMPANY:
            self._has_company.clear()
            try:
                async with asyncio.timeout(COMPANY_WITHIN_S):
                    await self._has_company.wait()
            except TimeoutError:
                self._expects_company = False
                self._may_wait_from_s = time.monotonic() + RETRY_WAITING_AFTER_S

    async def _send_queued(self) -> None:
        await self._wait_for_company()
        while wanted := [(calls, replies) for calls, replies in self._queued if not replies.cancelled()]:
            batch, self._queued = wanted[:MOST_AT_ONCE], wanted[MOST_AT_ONCE:]
            try:
                results = await self._connection.try_many([call for calls, _ in batch for call in calls])
            except Exception as error:
                # Those behind would only wait out a time-out of their own.
                batch, self._queued = batch + self._queued, []
                results = [error for calls, _ in batch for _ in calls]
            unread = iter(results)
            for calls, replies in batch:
                _answer(replies, list(islice(unread, len(calls))))
            await self._wait_for_company()


def _answer(replies: asyncio.Future[list[Any]], results: list[Any]) -> None:
    if replies.cancelled():
        return
    if error := next((result for result in results if isinstance(result, Exception)), None):
        replies.set_exception(error)
    else:
        replies.set_result(results)
