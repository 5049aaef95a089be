"""Where uploads go: live readings to the framer, and history to the retained frames.

Neither can be framed before the grid is known, so the first readings are held until they show it.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from voltwatch.detection.packing import pack, unpack
from voltwatch.model.limits import DAY_S
from voltwatch.model.readings import Readings
from voltwatch.model.settings import FeederSettings
from voltwatch.monitor.arrivals import SHORTEST_WAIT_S, Arrivals
from voltwatch.monitor.fitting import history_end_s, newest_stamps, retention_s
from voltwatch.monitor.framing import Frame, Framer, Misfits
from voltwatch.monitor.grid import STAMPS_TO_INFER, Grid, infer_grid
from voltwatch.monitor.outbox import Outbox
from voltwatch.monitor.position import NEVER, Position
from voltwatch.monitor.retained import history_chunks
from voltwatch.monitor.roster import Roster
from voltwatch.monitor.samples import Samples

_METERS_TO_INFER = 3


class Intake:
    def __init__(
        self,
        settings: FeederSettings,
        roster: Roster,
        outbox: Outbox,
        stored: dict[str, Any],
        parts: Mapping[str, bytes],
    ) -> None:
        self.position = Position(*stored.get("position", ()))
        self.arrivals = Arrivals(*stored.get("arrivals", ()))
        self.serial: int = stored.get("serial", 0)
        """Counts what has been retained."""
        self.framer: Framer | None = None
        self._settings, self._roster, self._outbox = settings, roster, outbox
        self._held = {name: Samples.unpack(parts[name]) for name in ("live", "history") if name in parts}
        self._newest = unpack(parts["newest"])["stamps"] if "newest" in parts else None
        """Each meter's newest stamp in the history that is arriving."""
        if stored.get("grid"):
            self.framer = Framer(Grid(*stored["grid"]), settings, roster, self.position, self.arrivals)
            self.framer.open.unpack(parts)

    def state(self) -> dict[str, Any]:
        return {
            "grid": self.grid,
            "serial": self.serial,
            "position": tuple(vars(self.position).values()),
            "arrivals": tuple(vars(self.arrivals).values()),
        }

    def parts(self) -> dict[str, bytes]:
        parts = {} if self.framer is None else self.framer.open.pack()
        for name, samples in self._held.items():
            parts[name] = samples.pack()
        if self._newest is not None:
            parts["newest"] = pack({"stamps": self._newest})
        return parts

    @property
    def grid(self) -> Grid | None:
        return None if self.framer is None else self.framer.grid

    @property
    def history_end_s(self) -> int | None:
        """None while the history is held, and once a live frame has followed it."""
        if self._newest is None or self.framer is None:
            return None
        return self.framer.grid.snap(history_end_s(self._newest))

    @property
    def suggested_lateness_s(self) -> int | None:
        return self.grid and self.arrivals.suggested_lateness_s(self.grid.interval_s)

    @property
    def held_through_s(self) -> int | None:
        """How far the live readings reach that cannot be framed: too few yet, or all from one meter."""
        if self.framer is not None and len(self._roster) == 1:
            return max(self.framer.open.times, default=None)
        live = self._held.get("live")
        return live and history_end_s(newest_stamps(live.column, live.time_s, len(self._roster)))

    @property
    def deadline_s(self) -> float | None:
        if self.framer is not None:
            return self.framer.deadline_s
        # A feeder with very few meters gets its grid only once no others have turned up.
        live = self._held.get("live")
        if live is not None and self._infer(live, 1) is not None:
            return self.arrivals.received_s + SHORTEST_WAIT_S
        return None

    def live(self, readings: Readings, received_s: float, more: bool) -> Misfits:
        samples = self._roster.enrol(readings)
        if self.framer is not None:
            return self.framer.add(samples, received_s, more)
        self._hold("live", samples)
        self.arrivals.received_s = received_s
        return self.settle(_METERS_TO_INFER)

    def start_over(self) -> None:
        """As before the first live reading, but for the grid and the counts."""
        assert self.framer is not None
        self.arrivals.early += self.framer.open.drop(slice(None)).size
        history_s = self.position.history_s
        self.position = self.framer.position = Position(
            history_s=history_s if history_s <= self.arrivals.date_s + DAY_S else NEVER
        )

    def history(self, readings: Readings, received_s: float) -> Misfits:
        if self.position.feeder_s == NEVER:  # From now on the feeder is expected to send.
            self.position.moved_at_s = received_s
        samples = self._roster.enrol(readings)
        self._roster.expect(np.flatnonzero(np.bincount(samples.column)))
        newest = newest_stamps(samples.column, samples.time_s, len(self._roster))
        if self._newest is not None:
            newest[: len(self._newest)] = np.maximum(newest[: len(self._newest)], self._newest)
        self._newest = newest
        self._hold("history", samples)
        return self.settle(_METERS_TO_INFER)

    def settle(self, least_meters: int = 1) -> Misfits:
        """Frame what is held, if the grid is known or can be inferred from it now."""
        if self.framer is None:
            grids = (self._infer(self._held[name], least_meters) for name in sorted(self._held))
            grid = next((grid for grid in grids if grid is not None), None)
            if grid is None:
                return Misfits([], [])
            self.framer = Framer(grid, self._settings, self._roster, self.position, self.arrivals)
        if (history := self._held.pop("history", None)) is not None:
            self._retain_history(history, self.framer.grid)
        if (live := self._held.pop("live", None)) is not None:
            return self.framer.add(live, self.arrivals.received_s)
        return Misfits([], [])

    def use_settings(self, settings: FeederSettings) -> None:
        before, self._settings = self._settings, settings
        if self.framer is None:
            return
        self.framer.settings, grid = settings, self.framer.grid
        if settings.interval_s in (before.interval_s, grid.interval_s):
            self.framer.reckon(self.arrivals.received_s)
            return
        self._hold("live", self.framer.open.drop(slice(None)))
        self.position.feeder_s = self.position.vanguard_s = self.position.done_s
        self.framer = None
        if settings.interval_s is not None:
            grid = Grid.centred(settings.interval_s, grid.offset_s % settings.interval_s)
            self.framer = Framer(grid, settings, self._roster, self.position, self.arrivals)
            self.settle()

    def retain(self, frame: Frame, grid: Grid, scores: tuple[float, float]) -> None:
        self.serial += 1
        self._newest = None
        self._outbox.retain(self.serial, grid.interval_s, frame.time_s, frame.volts, scores)

    def _hold(self, name: str, samples: Samples) -> None:
        if samples.size:
            held = self._held.get(name)
            self._held[name] = samples if held is None else Samples.join([held, samples])

    def _infer(self, samples: Samples, least_meters: int) -> Grid | None:
        counts = np.bincount(samples.column)
        if np.count_nonzero(counts >= STAMPS_TO_INFER) < least_meters:
            return None
        return infer_grid(samples.column, samples.time_s, self._settings.interval_s)

    def _retain_history(self, samples: Samples, grid: Grid) -> None:
        # What is older than any fit will read, or comes from a wild clock, is not worth its room.
        end_s = history_end_s(newest_stamps(samples.column, samples.time_s, len(self._roster)))
        from_s = min(end_s, self.history_end_s or end_s) - retention_s(grid.interval_s) - DAY_S
        useful = (samples.time_s >= from_s) & (samples.time_s <= end_s + retention_s(grid.interval_s))
        samples = samples if useful.all() else samples.take(useful)
        self.position.history_s = self.history_end_s or NEVER
        self.serial += 1
        chunks, averaged = history_chunks(self.serial, grid, samples)
        self._outbox.output.retain += chunks
        if averaged:
            self.position.averaging_until_s = max(self.position.averaging_until_s, end_s + DAY_S)
