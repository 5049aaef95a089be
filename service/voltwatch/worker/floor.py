"""Says whose turn it is. Turns do not yield, so what happens between them decides how long an event takes."""

import asyncio
import heapq
import itertools
import time
from collections import deque

PASSES_BETWEEN_TURNS = 6
"""Of the event loop: enough to read a reply from Redis and to send the request that follows from it."""
GATHER_S = 0.02
NEARLY_IDLE = 2
"""So many turns last about as long as a round trip."""
CROWD, CROWD_WITHIN_S = 8, 0.1
"""When so many feeders have had turns in this time, more are sure to come."""


class Floor:
    def __init__(self) -> None:
        self._queue: list[tuple[int, int, asyncio.Future[None]]] = []
        self._arrivals = itertools.count()
        self._in_use = False
        self._recent: deque[tuple[float, str]] = deque(maxlen=CROWD)
        self._gathered: list[asyncio.Future[None]] = []
        self._gathering: asyncio.TimerHandle | None = None

    async def take(self, feeder: str, due_ms: int) -> None:
        """Returns when no feeder has been due for longer. The turn lasts until the caller next waits."""
        loop = asyncio.get_running_loop()
        called: asyncio.Future[None] = loop.create_future()
        heapq.heappush(self._queue, (due_ms, next(self._arrivals), called))
        if not self._in_use:
            self._in_use = True
            loop.call_soon(self._call_next, 0)
        await called
        self._recent.append((time.monotonic(), feeder))

    async def gather(self) -> None:
        """While there is other work, waiting or sure to come, lets callers share a trip to Redis."""
        if self._has_company():
            loop = asyncio.get_running_loop()
            if self._gathering is None:
                self._gathering = loop.call_later(GATHER_S, self._let_gathered_go)
            self._gathered.append(loop.create_future())
            await self._gathered[-1]

    def _has_company(self) -> bool:
        if len(self._queue) > NEARLY_IDLE:
            return True
        since_s = time.monotonic() - CROWD_WITHIN_S
        return len({feeder for at_s, feeder in self._recent if at_s > since_s}) == CROWD

    def _let_gathered_go(self) -> None:
        if self._gathering is not None:
            self._gathering.cancel()
        gathered, self._gathered, self._gathering = self._gathered, [], None
        for waiter in gathered:
            _release(waiter)

    def _call_next(self, passes: int) -> None:
        if self._gathered and not self._has_company():
            self._let_gathered_go()
        if not self._queue:
            self._in_use = False
            return
        if not passes:
            _release(heapq.heappop(self._queue)[-1])
        asyncio.get_running_loop().call_soon(self._call_next, passes - 1 if passes else PASSES_BETWEEN_TURNS)


def _release(waiter: asyncio.Future[None]) -> None:
    if not waiter.cancelled():
        waiter.set_result(None)
