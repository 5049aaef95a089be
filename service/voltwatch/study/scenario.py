"""An outage on a grid, and the power flows that every detector and every run share."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from voltwatch.detection.interface import History
from voltwatch.model.errors import InputError
from voltwatch.model.limits import DAY_S
from voltwatch.study.simulator.demand import Conditions
from voltwatch.study.simulator.grid import Grid
from voltwatch.study.simulator.households import MeasuredLoads
from voltwatch.study.simulator.meters import MeterProfile
from voltwatch.study.simulator.recording import Recording, simulate
from voltwatch.study.simulator.script import Outage

INTERVAL_S = 900
A_DAY = DAY_S // INTERVAL_S
MOST_DAYS, FEWEST_DAYS = 49, 14
HISTORY_SHARE = 3 / 7
GLRT_CANDIDATES = 8


@dataclass(frozen=True, eq=False)
class Scenario:
    """As in the paper, the supply is steady and no reading is lost. A part cut off is an island."""

    grid: Grid
    opened: tuple[int, ...]
    loads: MeasuredLoads | None = None
    ders: int = 0
    """How many buses have solar and storage."""
    noise_pct: float = 0.0
    coverage_pct: float = 100.0
    seed: int = 0

    @cached_property
    def days(self) -> int:
        if self.loads is None:
            return MOST_DAYS
        days = len(self.loads.kw) * self.loads.interval_s // DAY_S
        if days < FEWEST_DAYS:
            raise InputError(f"the loads cover {days} days; history and runs together need {FEWEST_DAYS}")
        return min(days, MOST_DAYS)

    @property
    def live_start(self) -> int:
        """The history comes before this sample, and every run after it."""
        return round(self.days * HISTORY_SHARE) * A_DAY

    @cached_property
    def before(self) -> Recording:
        return self._record(())

    @cached_property
    def after(self) -> Recording:
        """The same days, loads and meters, with the branches open throughout."""
        return self._record(self.opened)

    @cached_property
    def possible_outages(self) -> list[History]:
        """The history's days under the true outage, and under a few others of a single line."""
        others = [line for line in self.grid.lines() if (line,) != self.opened]
        drawn = np.random.default_rng(self.seed).permutation(others)[: GLRT_CANDIDATES - 1].tolist()
        recordings = [self.after, *(self._record((line,)) for line in drawn)]
        return [recording.history(self.live_start) for recording in recordings]

    def _record(self, opened: tuple[int, ...]) -> Recording:
        solar_share = min(1.0, self.ders / np.count_nonzero(self.grid.load_mw > 0))
        conditions = Conditions(INTERVAL_S, self.loads, solar_share, True, seasonal_drift=0, supply_swing=0)
        profile = MeterProfile(noise_pct=self.noise_pct, coverage_pct=self.coverage_pct)
        script = [Outage(0, None, opened, "island")] if opened else []
        return simulate(self.grid, self.days * A_DAY, script, profile, conditions, self.seed)
