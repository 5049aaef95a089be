"""A zone's readings as they look once everything already accounted for is taken out."""

from dataclasses import dataclass

import numpy as np

from voltwatch.detection.baseline import LOOKBACK, SPANS, Baseline
from voltwatch.detection.drift import Drift
from voltwatch.detection.evidence import WidePrior
from voltwatch.detection.interface import Bools, Floats

_LEFT_OF_OUTAGE = 1e-4
_SPANS = np.array(SPANS)


@dataclass
class View:
    baseline: Baseline
    prior: WidePrior
    drift: Drift
    outage_directions: Floats
    """Orthonormal rows that span what the open outages do to the levels."""

    def level(self, readings: Floats, unused: Bools) -> Floats:
        """Each reading that is lost or unused takes its conditional mean, given the others."""
        whitening = self.baseline.whitening
        lost = np.isnan(readings) | unused
        level: Floats = np.where(lost, 0, readings - self.baseline.mean) @ whitening
        free = whitening[lost]
        if len(free):
            weighed = free - (1 - _LEFT_OF_OUTAGE) * self._within_outages(free)
            level -= np.linalg.solve(weighed @ free.T, weighed @ (level - self.drift.mean)) @ free
        return level

    def levels(self, readings: Floats, unused: Bools) -> Floats:
        return np.array([self.level(row, unused) for row in readings])

    def voltages(self, levels: Floats) -> Floats:
        return levels @ self.baseline.colouring.T + self.baseline.mean

    def clear(self, deviations: Floats) -> Floats:
        return self.drift.damp(deviations - self._within_outages(deviations))

    def unexplained(self, levels: Floats) -> Floats:
        return self.clear(levels - self.drift.mean)

    def increment(self, before: Floats, now: Floats) -> Floats:
        return self.prior.tame(self.baseline.increment(before, now) * self.drift.gains[0])

    def steps(self, unexplained: Floats, usable: int) -> Floats:
        """The step over each span that fits in the newest `usable` of `LOOKBACK + 1` rows."""
        rows = unexplained[np.maximum(np.arange(LOOKBACK + 1), LOOKBACK + 1 - usable)]
        return (self.baseline.steps(rows)[:, 0] * self.drift.gains)[max(usable, 2) > _SPANS]

    def evidence(self, steps: Floats) -> Floats:
        return self.prior.log_ratio(self.prior.tame(steps))

    def _within_outages(self, rows: Floats) -> Floats | float:
        directions = self.outage_directions
        return rows @ directions.T @ directions if len(directions) else 0.0
