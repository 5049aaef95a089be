"""Says whose turn it is. Turns do not yield, so what happens between them decides how long an event takes."""

import asyncio
import heapq
import itertools
import time

PASSES_BETWEEN_TURNS = 6
"""Of the event loop: enough to read a reply from Redis and to send the request that follows from it."""
GATHER_S = 0.02
NEARLY_IDLE = 2
"""So many turns last about as long as a round trip."""


class Floor:
    def __init__(self) -> None:
        self._queue: list[tuple[int, int, asyncio.Future[None]]] = []
        self._arrivals = itertools.count()
        self._in_use = False
        self._gathered: list[asyncio.Future[None]] = []
        self._gathered_until_s = 0.0

    async def take(self, due_ms: int) -> None:
        """Returns when no feeder has been due for longer. The turn lasts until the caller next waits."""
        loop = asyncio.get_running_loop()
        called: asyncio.Future[None] = loop.create_future()
        heapq.heappush(self._queue, (due_ms, next(self._arrivals), called))
        if not self._in_use:
            self._in_use = True
            loop.call_soon(self._call_next, 0)
        await called

    async def gather(self) -> None:
        """While there are turns to take anyway, lets callers go on together, to share a trip to Redis."""
        if len(self._queue) > NEARLY_IDLE:
            if not self._gathered:
                self._gathered_until_s = time.monotonic() + GATHER_S
            self._gathered.append(asyncio.get_running_loop().create_future())
            await self._gathered[-1]

    def _call_next(self, passes: int) -> None:
        if self._gathered and (len(self._queue) <= NEARLY_IDLE or time.monotonic() > self._gathered_until_s):
            gathered, self._gathered = self._gathered, []
            for waiter in gathered:
                _release(waiter)
        if not self._queue:
            self._in_use = False
            return
        if not passes:
            _release(heapq.heappop(self._queue)[-1])
        asyncio.get_running_loop().call_soon(self._call_next, passes - 1 if passes else PASSES_BETWEEN_TURNS)


def _release(waiter: asyncio.Future[None]) -> None:
    if not waiter.cancelled():
        waiter.set_result(None)
