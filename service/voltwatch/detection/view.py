"""A zone's readings as they look once everything already accounted for is taken out."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dposv

from voltwatch.detection.baseline import LOOKBACK, SPANS, Baseline
from voltwatch.detection.drift import Drift
from voltwatch.detection.evidence import WidePrior
from voltwatch.detection.geometry import meter_distances, sections
from voltwatch.detection.interface import Bools, Floats

_LEFT_OF_OUTAGE = 1e-4
_VOLTAGE_SWING = 0.02
_SPANS = np.array(SPANS)


@dataclass
class View:
    baseline: Baseline
    prior: WidePrior
    drift: Drift
    outage_directions: Floats
    """Orthonormal rows that span what the open outages do to the levels."""
    gains: Floats
    """What scales the newest frame's steps for the season and the time of day."""
    step_taken: Floats = field(default_factory=lambda: np.empty(0))
    """The level of the regulator's step that was last taken into the normal state, if any."""

    @cached_property
    def sections(self) -> Bools:
        return sections(meter_distances(self.baseline))

    def level(self, readings: Floats, unused: Bools, loose: Floats | None = None) -> Floats:
        """Each reading that is lost or unused takes its conditional mean, given the others.

        That leaves the level free to lie along the open outages, or else along the rows of `loose`.
        """
        whitening = self.baseline.whitening
        lost = np.isnan(readings) | unused
        level: Floats = np.where(lost, 0, readings - self.baseline.mean) @ whitening
        free = weighed = whitening[lost]
        if len(free):
            loose = self.outage_directions if loose is None else loose
            if len(loose):
                weighed = free - (1 - _LEFT_OF_OUTAGE) * (free @ loose.T @ loose)
            level -= dposv(weighed @ free.T, weighed @ (level - self.drift.mean))[1] @ free
        return level

    def levels(self, readings: Floats, unused: Bools, loose: Floats | None = None) -> Floats:
        return np.array([self.level(row, unused, loose) for row in readings])

    def voltages(self, levels: Floats) -> Floats:
        return levels @ self.baseline.colouring.T + self.baseline.mean

    def clear(self, deviations: Floats) -> Floats:
        if len(self.outage_directions):
            deviations = deviations - deviations @ self.outage_directions.T @ self.outage_directions
        return self.drift.damp(self.damp_step(deviations))

    def damp_step(self, deviations: Floats) -> Floats:
        """A regulator sets a ratio, so its step swells and shrinks with the voltage. Fine meters see that."""
        step = self.step_taken
        if not len(step):
            return deviations
        energy = float(step @ step)
        damping = 1 - 1 / math.sqrt(1 + _VOLTAGE_SWING**2 * energy)
        return np.asarray(deviations - (deviations @ step * (damping / energy))[..., None] * step)

    def unexplained(self, levels: Floats) -> Floats:
        return self.clear(levels - self.drift.mean)

    def increment(self, before: Floats, now: Floats) -> Floats:
        return self.prior.tame(self.baseline.increment(before, now) * self.gains[0])

    def steps(self, unexplained: Floats, usable: int) -> Floats:
        """The tamed step over each span that fits in the newest `usable` of `LOOKBACK + 1` rows."""
        rows = unexplained[np.maximum(np.arange(LOOKBACK + 1), LOOKBACK + 1 - usable)]
        steps = self.baseline.steps(self.baseline.without_supply(rows))[:, 0] * self.gains
        return self.prior.tame(steps[max(usable, 2) > _SPANS])
