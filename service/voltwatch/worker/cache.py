"""Monitors kept in memory between turns, within a budget."""

import random
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

from voltwatch.model.inputs import Decoder
from voltwatch.monitor.feeder import Monitor

BUDGET_BYTES = 600 * 2**20
"""Of state as stored. In memory it is over three times as large."""
_OVERHEAD_BYTES = 20_000


@dataclass(slots=True)
class Loaded:
    monitor: Monitor
    version: str
    part_bytes: dict[str, int] = field(default_factory=dict)
    decoder: Decoder = field(default_factory=Decoder)

    def note_parts(self, changed: Mapping[str, bytes], removed: Iterable[str] = ()) -> None:
        self.part_bytes.update((name, len(part)) for name, part in changed.items())
        for name in removed:
            self.part_bytes.pop(name, None)


class MonitorCache:
    def __init__(self, budget_bytes: int = BUDGET_BYTES) -> None:
        self._budget_bytes = budget_bytes
        self._kept: dict[str, tuple[Loaded, int]] = {}
        self.bytes = 0

    def take(self, feeder: str, version: str) -> Loaded | None:
        """The monitor is out of the cache while it is used, so one that fails halfway is never used again."""
        loaded = self._remove(feeder)
        return loaded if loaded and loaded.version == version else None

    def keep(self, feeder: str, loaded: Loaded) -> None:
        self._remove(feeder)
        size = sum(loaded.part_bytes.values()) + _OVERHEAD_BYTES
        while self._kept and self.bytes + size > self._budget_bytes:
            # Feeders report in rotation, so the least recently used is the very one that is needed next.
            self._remove(random.choice(list(self._kept)))
        self._kept[feeder] = (loaded, size)
        self.bytes += size

    def drop(self, unwanted: Callable[[str], bool]) -> None:
        for feeder in list(filter(unwanted, self._kept)):
            self._remove(feeder)

    def _remove(self, feeder: str) -> Loaded | None:
        loaded, size = self._kept.pop(feeder, (None, 0))
        self.bytes -= size
        return loaded
