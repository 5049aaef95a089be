"""Events, oldest first: of one feeder, or of all. A cursor from either list serves for both."""

import re
from dataclasses import dataclass

from voltwatch.model.errors import InputError, shown
from voltwatch.model.events import Event
from voltwatch.store.connection import LONGEST_BLOCK_S, Connection
from voltwatch.store.keys import HUB

START = "0-0"
"""The cursor before every event that is still kept."""

_CURSOR = re.compile(r"([0-9]{1,15})-([0-9]{1,15})")


@dataclass(frozen=True, slots=True)
class StoredEvent:
    cursor: str
    feeder: str
    json: bytes

    def parse(self) -> Event:
        return Event.model_validate_json(self.json)


@dataclass(frozen=True, slots=True)
class EventPage:
    items: list[StoredEvent]
    missed: bool
    """Events that came after the cursor are gone: trimmed away, or lost when Redis was emptied."""


class Events:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    async def page(self, feeder: str | None = None, after: str | None = None, limit: int = 100) -> EventPage:
        """Raises `InputError` if `after` is not a cursor."""
        place = cursor_order(after or START)
        trimmed, born_ms, entries = await self._connection.run(
            "events", HUB, feeder or "", after or START, limit
        )
        kept_from = max(cursor_order(trimmed.decode()) if trimmed else (0, 0), (int(born_ms or 0), 0))
        items = [StoredEvent(id_.decode(), fields[1].decode(), fields[3]) for id_, fields in entries]
        return EventPage(items, missed=(0, 0) < place < kept_from)

    async def newest_cursor(self) -> str:
        """Where to start in order to hear only of what happens from now on."""
        entries = await self._connection.command("XREVRANGE", HUB.key("events"), "+", "-", "COUNT", 1)
        return str(entries[0][0].decode()) if entries else START

    async def wait(self, after: str, timeout_s: float = LONGEST_BLOCK_S) -> bool:
        """Whether any feeder has an event after the cursor, waiting up to `LONGEST_BLOCK_S` for one."""
        cursor_order(after)
        block_ms = max(1, round(min(timeout_s, LONGEST_BLOCK_S) * 1000))
        return bool(
            await self._connection.command(
                "XREAD", "COUNT", 1, "BLOCK", block_ms, "STREAMS", HUB.key("events"), after
            )
        )


def cursor_order(cursor: str) -> tuple[int, int]:
    """A key by which cursors compare. Raises `InputError` if this is not one."""
    if not (parts := _CURSOR.fullmatch(cursor)):
        raise InputError(f"{shown(cursor)} is not a cursor; use one that came with an earlier event or page")
    return int(parts[1]), int(parts[2])
