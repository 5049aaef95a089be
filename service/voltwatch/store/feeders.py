"""Feeders: their settings, topology and status, and what operators tell them."""

import asyncio
import heapq
import json
import time
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import chain
from typing import Any

from voltwatch.model.inputs import ChangeSettings, ChangeTopology, Command, encode
from voltwatch.model.settings import FeederSettings
from voltwatch.model.status import FeederStatus
from voltwatch.model.topology import Topology
from voltwatch.store.bounds import Bounds
from voltwatch.store.connection import Connection
from voltwatch.store.inbox import Inbox, names_json
from voltwatch.store.keys import FEEDER_KINDS, SHARDS, Place, shard_of
from voltwatch.store.page import Page
from voltwatch.store.relay import Relay

UNATTENDED_AFTER_S = 120.0
"""A feeder is blind, whatever its last worker said, once work or uploads have been held up this long."""
RECEIPT_WAIT_S = 3.0
FEEDERS_AT_ONCE = 2_000

_FIELDS = (
    "version",  # A feeder exists if it has the first of these.
    "status",
    "settings",
    "settings_by",
    "settings_ms",
    "topology_by",
    "topology_ms",
    "last_upload_ms",
    "logged",
    "done",
    "waiting_since_ms",
    "busy_since_ms",
    "inputs_lost",
    "inputs_set_aside",
    "stalled",
)
_DEFAULT_SETTINGS = FeederSettings()


@dataclass(frozen=True, slots=True)
class Change:
    by: str
    at: datetime


@dataclass(frozen=True, slots=True)
class Feeder:
    name: str
    status: FeederStatus
    settings: FeederSettings
    settings_change: Change | None
    topology_change: Change | None
    last_upload_at: datetime | None
    backlog: int
    """Inputs that no worker has finished. At 0, the status and the events are up to date."""
    lag_s: float
    """How long the oldest of them has waited."""
    inputs_lost: int
    inputs_set_aside: int
    stalled: str | None
    """Why the worker cannot go on with this feeder. Its inputs are kept meanwhile."""


class Feeders:
    def __init__(self, connection: Connection, bounds: Bounds) -> None:
        self._connection = connection
        self._inbox = Inbox(connection, bounds)
        self._relay = Relay(connection, bounds)

    async def get(self, feeder: str) -> Feeder | None:
        """Every event that the status reflects can be read by the time this returns."""
        return next(iter(await self._describe([feeder])), None)

    async def page(self, after: str | None = None, limit: int = 100) -> Page[Feeder]:
        """In order of name. The cursor is a name."""
        start = f"({after}" if after else "-"
        names_by_shard = await self._connection.commands(
            [("ZRANGE", shard.key("names"), start, "+", "BYLEX", "LIMIT", 0, limit + 1) for shard in SHARDS]
        )
        names = [name.decode() for name in heapq.nsmallest(limit + 1, chain(*names_by_shard))]
        return Page(await self._describe(names[:limit]), names[limit - 1] if len(names) > limit else None)

    async def all(self) -> list[Feeder]:
        """In order of name. Other requests get a turn between batches."""
        names_by_shard = await self._connection.commands([("ZRANGE", s.key("names"), 0, -1) for s in SHARDS])
        names = sorted(name.decode() for name in chain(*names_by_shard))
        feeders = []
        for start in range(0, len(names), FEEDERS_AT_ONCE):
            feeders += await self._describe(names[start : start + FEEDERS_AT_ONCE])
        return feeders

    async def delete(self, feeder: str) -> bool:
        """Remove it with its readings, alarms and events. False if there was none."""
        shard = shard_of(feeder)
        deleted = await self._connection.run("delete", shard, feeder, json.dumps(FEEDER_KINDS))
        await self._relay.flush(shard)
        return bool(deleted)

    async def settings(self, feeder: str) -> FeederSettings:
        """The defaults, if there is no such feeder yet."""
        return _settings(await self._field(feeder, "settings"))

    async def set_settings(self, feeder: str, settings: FeederSettings, by: str) -> bool:
        """They apply to readings added from now on. True if this created the feeder."""
        fields = {"settings": settings.model_dump_json(), "settings_by": by, "settings_ms": _now_ms()}
        reply = await self._inbox.run("command", feeder, {"fields": fields}, encode(ChangeSettings(settings)))
        return bool(reply[2])

    async def topology(self, feeder: str) -> Topology | None:
        stored = await self._field(feeder, "topology")
        return Topology.model_validate_json(stored) if stored else None

    async def set_topology(self, feeder: str, topology: Topology | None, by: str) -> bool:
        """Its meters are routed to the feeder from now on. True if this created the feeder."""
        stored = topology.model_dump_json() if topology else ""
        options = {
            "fields": {"topology": stored, "topology_by": by, "topology_ms": _now_ms()},
            "names_json": names_json(place.meter for place in (topology.meters if topology else ())).decode(),
        }
        data = encode(ChangeTopology(topology))
        reply = await self._inbox.run("command", feeder, options, data, create=topology is not None)
        await self._relay.flush(shard_of(feeder))
        return bool(reply[2])

    async def submit(self, feeder: str, command: Command, wait_s: float = RECEIPT_WAIT_S) -> bool:
        """Log an operator's input. Raises `UnknownFeederError`.

        True if a worker applied it within `wait_s`: alarms, events and status then show its result.
        Otherwise it is safely logged, and takes effect when a worker gets to it.
        """
        options = {"fields": {}, "ask": wait_s > 0}
        reply = await self._inbox.run("command", feeder, options, encode(command), create=False)
        if await self._inbox.receipt(feeder, reply[1], wait_s) is None:
            return False
        await self._relay.flush(shard_of(feeder))
        return True

    async def channels(self, feeder: str) -> set[str]:
        """The names with a phase that it has been sent lately, whether or not a worker has seen them."""
        names = await self._connection.command("HKEYS", shard_of(feeder).key("channels", feeder))
        return {name.decode() for name in names}

    async def parts(self, feeder: str, names: Sequence[str]) -> dict[str, bytes]:
        """Those of the named parts of the monitor's state that exist."""
        values = await self._connection.command("HMGET", shard_of(feeder).key("state", feeder), *names)
        return {name: value for name, value in zip(names, values, strict=True) if value is not None}

    async def chunks(self, feeder: str, from_s: int | None = None, to_s: int | None = None) -> list[bytes]:
        """Retained chunks with `from_s <= through_s <= to_s`."""
        span = ("-inf" if from_s is None else from_s, "+inf" if to_s is None else to_s)
        retained = shard_of(feeder).key("retained", feeder)
        return list(await self._connection.command("ZRANGE", retained, *span, "BYSCORE"))

    async def _field(self, feeder: str, field: str) -> Any:
        return await self._connection.command("HGET", shard_of(feeder).key("feeder", feeder), field)

    async def _describe(self, names: Iterable[str]) -> list[Feeder]:
        by_shard: dict[Place, list[str]] = defaultdict(list)
        for name in names:
            by_shard[shard_of(name)].append(name)
        fields = json.dumps(_FIELDS)
        replies = await self._connection.run_many(
            [("describe", shard, (json.dumps(some), fields)) for shard, some in by_shard.items()]
        )
        behind = [shard for shard, (unrelayed, *_) in zip(by_shard, replies, strict=True) if unrelayed]
        await asyncio.gather(*map(self._relay.flush, behind))
        feeders = [_feeder(now_ms, shut_ms, *row) for _, now_ms, shut_ms, rows in replies for row in rows]
        return sorted(feeders, key=lambda feeder: feeder.name)


def _feeder(
    now_ms: int, shut_ms: int, name: bytes, due_ms: bytes | None, values: list[bytes | None]
) -> Feeder:
    record = {field: value for field, value in zip(_FIELDS, values, strict=True) if value is not None}

    def number(field: str) -> int:
        return int(record.get(field, 0))

    def change(of: str) -> Change | None:
        return (
            Change(record[f"{of}_by"].decode(), _time(number(f"{of}_ms"))) if f"{of}_by" in record else None
        )

    stored = record.get("status")
    status = FeederStatus.model_validate_json(stored) if stored else FeederStatus(feeder=name.decode())
    unattended_ms = max(shut_ms, 0 if due_ms is None else now_ms - float(due_ms))
    if status.state == "watching" and (unattended_ms > UNATTENDED_AFTER_S * 1000 or "stalled" in record):
        status.state = "blind"
    since_ms = number("busy_since_ms") or number("waiting_since_ms") or now_ms
    return Feeder(
        name=name.decode(),
        status=status,
        settings=_settings(record.get("settings")),
        settings_change=change("settings"),
        topology_change=change("topology"),
        last_upload_at=_time(number("last_upload_ms")) if "last_upload_ms" in record else None,
        backlog=number("logged") - number("done") + ("busy_since_ms" in record),
        lag_s=max(now_ms - since_ms, 0) / 1000,
        inputs_lost=number("inputs_lost"),
        inputs_set_aside=number("inputs_set_aside"),
        stalled=record["stalled"].decode() if "stalled" in record else None,
    )


def _settings(stored: bytes | None) -> FeederSettings:
    return FeederSettings.model_validate_json(stored) if stored else _DEFAULT_SETTINGS


def _time(ms: int) -> datetime:
    return datetime.fromtimestamp(ms / 1000, UTC)


def _now_ms() -> str:
    return str(round(time.time() * 1000))
