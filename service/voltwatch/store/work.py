"""The worker's side of a shard: claim the feeders that are due, and commit what each turn changed."""

import math
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

from pydantic_core import to_json

from voltwatch.model.events import Event
from voltwatch.model.retained import Chunk
from voltwatch.model.status import FeederStatus
from voltwatch.store.batching import Batcher
from voltwatch.store.connection import Argument, Call, Connection
from voltwatch.store.keys import Place
from voltwatch.store.leases import new_holder
from voltwatch.store.relay import MESSAGES_AT_ONCE, Message, event_message

FEEDERS_AT_ONCE = 8


@dataclass(frozen=True, slots=True)
class Entry:
    """One input in a feeder's log."""

    id: str
    number: int | None
    """Counts from 1 with no gaps. None if Voltwatch did not write this entry."""
    received_s: float
    """By the clock of `lua/waiting.lua`, as are `Claims.now_s` and `Standing.deadline_s`."""
    size: int
    wants_receipt: bool
    data: bytes

    @property
    def logged_ms(self) -> int:
        return int(self.id.partition("-")[0])


@dataclass(frozen=True, slots=True)
class Claim:
    """A feeder that is due, and the head of its log. No entries are given while an input is half done."""

    feeder: str
    version: str
    """Changes with every commit, so a monitor kept in memory is current exactly if it has this version."""
    done: int
    logged: int
    busy_since_ms: int | None
    entries: list[Entry]
    due_ms: int


@dataclass(frozen=True, slots=True)
class Claims:
    now_s: float
    next_due_in_s: float
    unrelayed: list[Message]
    feeders: list[Claim]


@dataclass(frozen=True, slots=True)
class Standing:
    """What others need to know of a monitor without loading it."""

    status: FeederStatus
    closed_before_s: int | None
    deadline_s: float | None
    busy: bool


@dataclass(slots=True)
class Turn:
    """All that one turn of a feeder changed. It is written together or not at all."""

    claim: Claim
    version: str = field(default_factory=new_holder)
    taken: int = 0
    """How many of the claim's entries were used."""
    done: int = 0
    standing: Standing | None = None
    stalled: str | None = None
    """Why nothing could be done. A stalled turn has no standing."""
    retry_in_s: float = 0.0
    changed_parts: dict[str, bytes] = field(default_factory=dict)
    removed_parts: list[str] = field(default_factory=list)
    chunks: list[Chunk] = field(default_factory=list)
    keep_from_s: int | None = None
    events: list[Event] = field(default_factory=list)
    receipts: list[tuple[str, int]] = field(default_factory=list)
    """An entry's id, and how many of its readings were late."""
    set_aside: list[tuple[Entry, str]] = field(default_factory=list)
    totals: Counter[str] = field(default_factory=Counter)


class ShardWork:
    def __init__(
        self, connection: Connection, shard: Place, holder: str, batcher: Batcher | None = None
    ) -> None:
        """Shards that have the same batcher share round trips."""
        self._connection = connection
        self._batcher = batcher or Batcher(connection)
        self._shard = shard
        self._holder = holder

    async def commit_and_claim(
        self, turns: Sequence[Turn], skip: Collection[str] = ()
    ) -> tuple[list[bool], Claims | None]:
        """Whether each turn was written, and what is due now; None if the lease has been lost."""
        calls: list[Call] = [("commit", self._shard, self._commit_arguments(turn)) for turn in turns]
        wanted = (self._holder, FEEDERS_AT_ONCE, to_json(list(skip)), MESSAGES_AT_ONCE)
        calls.append(("claim", self._shard, wanted))
        *written, claimed = await self._batcher.run_in_order(calls)
        return list(map(bool, written)), _claims(*claimed) if claimed else None

    async def state(self, feeder: str) -> dict[str, bytes]:
        parts = await self._connection.command("HGETALL", self._shard.key("state", feeder))
        return {name.decode(errors="replace"): value for name, value in parts.items()}

    def _commit_arguments(self, turn: Turn) -> list[Argument]:
        claim, taken = turn.claim, turn.claim.entries[: turn.taken]
        header: dict[str, Any] = {
            "from_version": claim.version,
            "changed_parts": list(turn.changed_parts),
            "removed_parts": turn.removed_parts,
            "chunks": [chunk.through_s for chunk in turn.chunks],
            "keep_from_s": turn.keep_from_s,
            "events": len(turn.events),
            "set_aside": [reason for _, reason in turn.set_aside],
            "receipts": turn.receipts,
            "totals": {name: amount for name, amount in turn.totals.items() if amount},
            "bytes": sum(entry.size for entry in taken),
            "fields": {"stalled": turn.stalled},
        }
        if taken:
            header["through_id"] = taken[-1].id
            header["waiting_since_ms"] = claim.entries[min(turn.taken, len(claim.entries) - 1)].logged_ms
        if standing := turn.standing:
            busy_since_ms = taken[-1].logged_ms if taken else claim.busy_since_ms
            header["busy"] = standing.busy
            header["deadline_ms"] = standing.deadline_s and math.ceil(standing.deadline_s * 1000)
            header["fields"] |= {
                "version": turn.version,
                "done": turn.done,
                "status": standing.status.model_dump_json(),
                "interval_s": standing.status.interval_s,
                "closed_before_s": standing.closed_before_s,
                "busy_since_ms": busy_since_ms if standing.busy else None,
            }
        else:
            header["retry_in_ms"] = round(turn.retry_in_s * 1000)
        return [
            self._holder,
            claim.feeder,
            to_json({name: value for name, value in header.items() if value is not None}),
            *turn.changed_parts.values(),
            *(chunk.data for chunk in turn.chunks),
            *(event_message(claim.feeder, event) for event in turn.events),
            *(entry.data for entry, _ in turn.set_aside),
        ]


def _claims(now_ms: int, next_due_in_ms: int | None, outbox: list[Any], rows: list[Any]) -> Claims:
    feeders = [
        Claim(
            feeder.decode(),
            (version or b"").decode(),
            int(done or 0),
            int(logged or 0),
            int(busy_since_ms) if busy_since_ms else None,
            [_entry(*entry) for entry in entries],
            due_ms,
        )
        for feeder, version, done, logged, busy_since_ms, entries, due_ms in rows
    ]
    next_due_in_s = math.inf if next_due_in_ms is None else next_due_in_ms / 1000
    unrelayed = [(id_, _fields(words).get(b"message", b"")) for id_, words in outbox]
    return Claims(now_ms / 1000, next_due_in_s, unrelayed, feeders)


def _fields(words: list[bytes]) -> dict[bytes, bytes]:
    return dict(zip(words[::2], words[1::2], strict=True))


def _entry(entry_id: bytes, words: list[bytes]) -> Entry:
    fields = _fields(words)
    try:
        number, at_ms, size = int(fields[b"number"]), int(fields[b"at"]), int(fields[b"bytes"])
        return Entry(entry_id.decode(), number, at_ms / 1000, size, fields[b"ask"] == b"1", fields[b"data"])
    except (KeyError, ValueError):
        return Entry(entry_id.decode(), None, 0.0, 0, False, b" ".join(words))
