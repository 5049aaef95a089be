"""What each target of notifications has been sent.

Events are not copied. A target has a cursor in the list of all events, and for each feeder with events behind
that cursor, the place of the first that it has not taken. So a dead receiver costs one entry for each feeder.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from voltwatch.model.events import Alarm
from voltwatch.store.connection import Argument, Connection
from voltwatch.store.events import StoredEvent
from voltwatch.store.keys import HUB
from voltwatch.store.leases import Lease

NEW_TARGET_LOOKS_BACK_MS = 10 * 60 * 1000


class LeaseLostError(Exception):
    """Another deliverer has the target, or has had it since this one began."""


class Ledger:
    """One target's record. Take `lease`, then `begin`; a write raises `LeaseLostError` once it is lost."""

    def __init__(self, connection: Connection, kind: str, name: str) -> None:
        self._connection = connection
        self._target = f"{kind}/{name}"
        self.lease = Lease(connection, f"delivery:{self._target}")

    async def begin(self) -> set[str]:
        """Take in every event so far. Gives the feeders that are waiting."""
        await self._step("begin", NEW_TARGET_LOOKS_BACK_MS)
        reached = None
        while (cursor := (await self.scan())[0]) != reached:
            reached = cursor
        return await self.waiting()

    async def scan(self) -> tuple[str, list[str]]:
        """Take in some new events. Gives the cursor reached, and the feeders that have begun to wait."""
        cursor, feeders = await self._step("scan")
        return cursor.decode(), _texts(feeders)

    async def waiting(self) -> set[str]:
        return set(_texts(await self._connection.command("HKEYS", HUB.key("delivery-waiting", self._target))))

    async def first(self, feeder: str) -> StoredEvent | None:
        """None means that the feeder has stopped waiting, until `scan` names it again."""
        found = await self._step("next", feeder)
        return StoredEvent(found[0].decode(), feeder, found[1]) if found else None

    async def done(self, event: StoredEvent) -> bool:
        """Move past what `first` gave. False means that the feeder has stopped waiting."""
        return bool(await self._step("next", event.feeder, event.cursor))

    async def count(self, outcome: Literal["delivered", "failed", "gaps"]) -> None:
        await self._step("count", outcome)

    async def firing(self, alarm_id: str | None = None) -> dict[str, Alarm]:
        """The alarms, or the one, that the target was last told are open."""
        key = HUB.key("delivery-firing", self._target)
        stored = await self._connection.command(*(("HMGET", key, alarm_id) if alarm_id else ("HVALS", key)))
        return {alarm.id: alarm for alarm in map(Alarm.model_validate_json, filter(None, stored))}

    async def fired(self, alarms: Sequence[Alarm]) -> None:
        """Record that the target has been told how these alarms stand."""
        pairs = [(alarm.id, alarm.model_dump_json() if alarm.status == "open" else "") for alarm in alarms]
        await self._step("fired", *(word for pair in pairs for word in pair))

    async def _step(self, step: str, *arguments: Argument) -> Any:
        reply = await self._connection.run("delivery", HUB, step, self._target, self.lease.holder, *arguments)
        if not reply[0]:
            raise LeaseLostError
        return reply[1]


@dataclass(frozen=True, slots=True)
class DeliveryStatus:
    kind: str
    target: str
    up: bool
    """A deliverer has the target, and its last attempt did not fail."""
    lag_s: float
    """The age of the oldest event that it has not taken."""
    delivered: int
    failed: int
    gaps: int
    """Times that events were trimmed away, or unreadable, before it had taken them."""


async def read_deliveries(connection: Connection) -> list[DeliveryStatus]:
    statuses = []
    for target, up, lag_ms, *counts in sorted(await connection.run("delivery_status", HUB)):
        kind, name = target.decode().split("/", 1)
        statuses.append(DeliveryStatus(kind, name, bool(up), lag_ms / 1000, *(int(n or 0) for n in counts)))
    return statuses


def _texts(words: list[bytes]) -> list[str]:
    return [word.decode() for word in words]
