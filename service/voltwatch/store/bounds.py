"""How much is kept, and how much is let in. `docs/operations.md` states the same figures."""

from dataclasses import dataclass

from voltwatch.model.limits import MAX_METERS_PER_FEEDER, MIB


@dataclass(frozen=True, slots=True)
class Bounds:
    feeders: int = 200_000
    meters_per_feeder: int = MAX_METERS_PER_FEEDER
    meter_days: int = 35
    """A meter that a feeder has not mentioned for this long is no longer routed to it."""
    feeder_backlog_bytes: int = 64 * MIB
    shard_backlog_bytes: int = 128 * MIB
    spared_backlog_bytes: int = MIB // 4
    """A feeder with no more than this is not refused for the backlog of the others in its shard."""
    events: int = 500_000
    events_per_feeder: int = 2_000
    resolved_alarms_per_feeder: int = 1_000
