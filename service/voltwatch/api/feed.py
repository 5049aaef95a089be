"""Events as they happen, for SSE and WebSocket alike.

Each client reads from Redis at its own cursor and pace, so nothing queues here for one that is slow. The
process keeps one blocking read, which only tells the clients when to look.
"""

import asyncio
from collections.abc import AsyncGenerator, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime

from voltwatch.api.problems import ProblemError
from voltwatch.model.events import Event, Notice
from voltwatch.store.errors import StoreUnavailableError
from voltwatch.store.events import START, Events, StoredEvent, cursor_order

HEARTBEAT_S = 5.0
RETRY_AFTER_S = 0.5
EVENTS_AT_ONCE = 100


class Places:
    """A cap on how many of something are open at once."""

    def __init__(self, of: str, count: int) -> None:
        self._refusal = f"{count} {of} are open already, which is the limit of one API process"
        self._count = count
        self.taken = 0

    @contextmanager
    def take(self) -> Iterator[None]:
        if self.taken >= self._count:
            raise ProblemError(429, self._refusal, retry_after_s=5)
        self.taken += 1
        try:
            yield
        finally:
            self.taken -= 1


class EventFeed:
    def __init__(self, events: Events) -> None:
        self._events = events
        self._news = asyncio.Event()
        self._closed = False

    async def listen(self) -> None:
        while True:
            try:
                newest = await self._events.newest_cursor()
                self._wake()
                while not await self._events.wait(newest):
                    pass
            except StoreUnavailableError:
                await asyncio.sleep(RETRY_AFTER_S)

    def close(self) -> None:
        """End every stream, so that none holds up a shutdown."""
        self._closed = True
        self._wake()

    async def start_of(self, after: str | None) -> str:
        """The cursor that a client gave or, without one, the present."""
        if after is None:
            return await self._events.newest_cursor()
        cursor_order(after)
        return after

    async def follow(self, feeder: str | None, cursor: str) -> AsyncGenerator[list[StoredEvent]]:
        """Lists of events, with an empty one for each heartbeat. It waits for a Redis that is away."""
        loop = asyncio.get_running_loop()
        heartbeat_at = loop.time() + HEARTBEAT_S
        while not self._closed:
            # Taken before the read, so that an event that comes during it is not slept through.
            news = self._news
            events = await self._after(feeder, cursor)
            if events or loop.time() >= heartbeat_at:
                yield events
                heartbeat_at = loop.time() + HEARTBEAT_S
            if events:
                cursor = events[-1].cursor
            else:
                with suppress(TimeoutError):
                    async with asyncio.timeout_at(heartbeat_at):
                        await news.wait()

    async def _after(self, feeder: str | None, cursor: str) -> list[StoredEvent]:
        try:
            page = await self._events.page(feeder, cursor, EVENTS_AT_ONCE)
        except StoreUnavailableError:
            return []
        return [_missed(feeder, cursor), *page.items] if page.missed else page.items

    def _wake(self) -> None:
        self._news.set()
        self._news = asyncio.Event()


def _missed(feeder: str | None, cursor: str) -> StoredEvent:
    message = f"Some events after {cursor} are no longer kept. The stream goes on from the oldest that is."
    event = Event(
        id=f"missed-after-{cursor}",
        source="/v1/events",
        type="notice.events_missed",
        time=datetime.now(UTC).replace(microsecond=0),
        data=Notice(feeder=feeder or "", message=message),
    )
    return StoredEvent(START, feeder or "", event.model_dump_json().encode())
