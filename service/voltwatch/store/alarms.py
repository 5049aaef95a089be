"""Alarms, each as its latest event left it."""

import re
from datetime import datetime
from typing import Literal

from voltwatch.model.errors import InputError, shown
from voltwatch.model.events import Alarm
from voltwatch.store.connection import Connection
from voltwatch.store.keys import HUB
from voltwatch.store.page import Page
from voltwatch.store.relay import time_rank

ALARMS_AT_ONCE = 1000
_CURSOR = re.compile(r"[0-9]{15}:[!-~]+")


class Alarms:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    async def get(self, alarm_id: str) -> Alarm | None:
        found = await self._connection.command("HGET", HUB.key("alarms"), alarm_id)
        return None if found is None else Alarm.model_validate_json(found)

    async def page(
        self,
        feeder: str | None = None,
        status: Literal["open", "resolved"] | None = None,
        since: datetime | None = None,
        after: str | None = None,
        limit: int = 100,
    ) -> Page[Alarm]:
        """Newest first, of those raised at or after `since`. Raises `InputError` for a bad cursor."""
        if after and not _CURSOR.fullmatch(after):
            raise InputError(f"{shown(after)} is not a cursor; use the `next` of an earlier page")
        newest = f"({after}" if after else "+"
        oldest = f"[{time_rank(since)}" if since else "-"
        rows = await self._connection.run(
            "alarms", HUB, feeder or "", status or "any", newest, oldest, limit + 1
        )
        items = [Alarm.model_validate_json(alarm) for _, alarm in rows[:limit] if alarm]
        return Page(items, rows[limit - 1][0].decode() if len(rows) > limit else None)

    async def all_open(self) -> list[Alarm]:
        page = await self.page(status="open", limit=ALARMS_AT_ONCE)
        alarms = page.items
        while page.next:
            page = await self.page(status="open", after=page.next, limit=ALARMS_AT_ONCE)
            alarms += page.items
        return alarms
