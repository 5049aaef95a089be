"""Carries events, routes and deletions from a shard to the hub.

A cluster cannot write to both in one step. So a shard's scripts leave messages in its outbox, in the same
step as the change that they tell of, and whoever comes by next carries them over.
"""

import json
from collections.abc import Sequence
from dataclasses import asdict
from datetime import datetime
from itertools import chain

from voltwatch.model.events import Alarm, Event
from voltwatch.store.bounds import Bounds
from voltwatch.store.connection import Connection
from voltwatch.store.keys import HUB, Place

MESSAGES_AT_ONCE = 200

Message = tuple[bytes, bytes]
"""Its id in the outbox, and its text."""


class Relay:
    def __init__(self, connection: Connection, bounds: Bounds) -> None:
        self._connection = connection
        self._bounds = json.dumps(asdict(bounds))

    async def flush(self, shard: Place, head: Sequence[Message] = ()) -> None:
        """On return, the hub has all that was in the outbox at the call, or when its `head` was read."""
        messages = head or await self._head(shard)
        while messages:
            await self._carry(shard, messages)
            messages = await self._head(shard) if len(messages) == MESSAGES_AT_ONCE else ()

    async def _head(self, shard: Place) -> list[Message]:
        outbox = shard.key("outbox")
        entries = await self._connection.command("XRANGE", outbox, "-", "+", "COUNT", MESSAGES_AT_ONCE)
        return [(id_, fields.get(b"message", b"")) for id_, fields in entries]

    async def _carry(self, shard: Place, messages: Sequence[Message]) -> None:
        await self._connection.run("publish", HUB, shard.prefix, self._bounds, *chain(*messages))
        ms, sequence = messages[-1][0].split(b"-")
        after = b"%s-%d" % (ms, int(sequence) + 1)
        await self._connection.command("XTRIM", shard.key("outbox"), "MINID", after)


def event_message(feeder: str, event: Event) -> str:
    message: dict[str, object] = {"kind": "event", "feeder": feeder, "json": event.model_dump_json()}
    if isinstance(alarm := event.data, Alarm):
        message["alarm"] = {
            "id": alarm.id,
            "rank": f"{time_rank(alarm.raised_at)}:{alarm.id}",
            "status": alarm.status,
            "json": alarm.model_dump_json(),
        }
    return json.dumps(message)


def time_rank(time: datetime) -> str:
    """Milliseconds since 1970, as text that sorts as they do."""
    return f"{max(round(time.timestamp() * 1000), 0):015d}"
