"""Whether Redis can be used, whether it can be trusted to keep data, and whether it has lost any."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

from voltwatch.store.connection import Connection
from voltwatch.store.errors import StoreUnavailableError
from voltwatch.store.keys import FORMAT_VERSION, HUB, PLACES, Place

LOSS_IS_NEWS_FOR = timedelta(days=7)
"""By then a feeder has learned a baseline from its own stream."""


@dataclass(frozen=True, slots=True)
class DataLoss:
    """Redis, or a node of it, came back empty while some Voltwatch process was running."""

    noticed_at: datetime
    feeders: int

    def __str__(self) -> str:
        return (
            f"Redis came back empty at {self.noticed_at:%Y-%m-%dT%H:%M:%SZ}: {self.feeders} feeders "
            "were lost with their baselines, alarms and events; restore a backup, or send their history again"
        )


@dataclass(frozen=True, slots=True)
class Health:
    workers: int
    feeders: int
    data_loss: DataLoss | None
    """The latest there has been."""

    @property
    def recent_loss(self) -> DataLoss | None:
        loss = self.data_loss
        return loss if loss and datetime.now(UTC) - loss.noticed_at < LOSS_IS_NEWS_FOR else None


class HealthCheck:
    """Remembers when each place began, which is how it can tell that one has been emptied."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._known: dict[Place, tuple[bytes, int]] = {}

    async def __call__(self) -> Health:
        marks = [("mark", place, (FORMAT_VERSION, *self._known.get(place, (b"", 0)))) for place in PLACES]
        workers, *replies = await self._connection.run_many([("count_workers", HUB, ()), *marks])
        losses = []
        for place, (version, born_ms, emptied_ms, lost_feeders, feeders) in zip(PLACES, replies, strict=True):
            await self._connection.heed_format(version)
            self._known[place] = (born_ms, feeders)
            if emptied_ms:
                losses.append((int(emptied_ms), int(lost_feeders)))
        loss = None
        if losses:
            noticed_at = datetime.fromtimestamp(max(ms for ms, _ in losses) / 1000, UTC)
            loss = DataLoss(noticed_at, sum(feeders for _, feeders in losses))
        return Health(workers, sum(feeders for _, feeders in self._known.values()), loss)


async def durability_warnings(connection: Connection) -> list[str]:
    warnings = [text for info in await connection.on_each_node("INFO") for text in _warnings_from(info)]
    try:
        configs = await connection.on_each_node("CONFIG GET", "append*")
    except StoreUnavailableError:
        # Hosted services often forbid CONFIG.
        warnings.append("Redis does not tell how often it syncs to disk; check that appendfsync is always")
    else:
        warnings += [
            f"Redis has appendfsync {config['appendfsync']}, so a power cut can lose readings that were "
            "acknowledged; set appendfsync always"
            for config in configs
            if config["appendonly"] == "yes" and config["appendfsync"] != "always"
        ]
    return list(dict.fromkeys(warnings))


def _warnings_from(info: dict[str, Any]) -> list[str]:
    warnings = []
    if (policy := info.get("maxmemory_policy", "noeviction")) != "noeviction":
        warnings.append(
            f"Redis has maxmemory-policy {policy}, so it may evict readings, baselines and alarms; "
            "set maxmemory-policy noeviction"
        )
    if not info.get("aof_enabled"):
        warnings.append(
            "Redis does not persist each write, so a restart loses readings and alarms; "
            "set appendonly yes and appendfsync always"
        )
    return warnings
