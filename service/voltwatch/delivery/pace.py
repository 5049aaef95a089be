"""How long to wait for a receiver, and before trying it again."""

import asyncio
import random
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Timing:
    reply_within_s: float = 15.0
    first_pause_s: float = 1.0
    longest_pause_s: float = 60.0
    resend_alerts_every_s: float = 30.0
    """Alertmanager forgets its alerts when it restarts."""
    alerts_last_s: float = 3600.0
    """Long, so that a deliverer that is down for a while does not look like a line that is back."""


class Backoff:
    """Pauses that double up to a cap. Each is up to a fifth shorter, so that feeders do not retry in step."""

    def __init__(self, timing: Timing) -> None:
        self._timing = timing
        self.reset()

    def reset(self) -> None:
        self._pause_s = self._timing.first_pause_s

    def next_s(self) -> float:
        pause_s, self._pause_s = self._pause_s, min(2 * self._pause_s, self._timing.longest_pause_s)
        return pause_s * random.uniform(0.8, 1.0)


class Pace:
    """Lets a few requests go to one receiver at a time, and none while it is being given a rest.

    Without it, a thousand feeders would each try a dead receiver on their own.
    """

    def __init__(self, at_once: int, timing: Timing) -> None:
        self._places = asyncio.Semaphore(at_once)
        self._backoff = Backoff(timing)
        self._not_before = 0.0

    @asynccontextmanager
    async def turn(self) -> AsyncIterator[None]:
        async with self._places:
            while (rest_s := self._not_before - time.monotonic()) > 0:  # noqa: ASYNC110 (a rest may grow)
                await asyncio.sleep(min(rest_s, 3600))
            yield

    def succeeded(self) -> None:
        self._backoff.reset()

    def rest(self, at_least_s: float) -> None:
        now = time.monotonic()
        # Requests that were out together and failed together count once.
        pause_s = self._backoff.next_s() if now >= self._not_before else 0.0
        self._not_before = max(self._not_before, now + max(pause_s, at_least_s))
