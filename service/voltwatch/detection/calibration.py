"""Turns a budget of false alarms into a threshold, from history that the baseline did not see."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from voltwatch.detection.interface import Floats, Tuning

YEAR_S = 365 * 86_400
_PEAK_FRAMES = 24
_TAIL_PEAKS = 16
# Erring low costs more false alarms than erring high saves.
_MARGIN = 1.2
_TRUST_IN_SLOPE = 0.5


@dataclass(frozen=True)
class Thresholds:
    asked: float
    """For the feeder's budget."""
    usual: float
    """For the default budget. Innocent causes are discounted against this one, since a discount that moved
    with the budget would cancel it."""


@dataclass(frozen=True)
class Calibration:
    """An exponential tail: evidence above `level + x` comes `per_year · exp(−x/slope)` times a year."""

    level: float
    slope: float
    per_year: float

    @classmethod
    def from_evidence(cls, evidence: Floats, interval_s: int) -> Self:
        peaks = _highest_peaks(evidence, _TAIL_PEAKS + 1)
        count = len(peaks) - 1
        level = float(peaks[count])
        # The top peaks may be a faint outage that nobody logged, so they count only as far as the third.
        excess = np.minimum(peaks[:count], peaks[min(2, count)]) - level
        slope = float(excess.sum()) / max(count - 2, 1)
        return cls(level, slope, count * YEAR_S / (len(evidence) * interval_s))

    def threshold(self, false_alarms_per_year: float) -> float:
        # A true log likelihood ratio has a slope of 1; a few weeks cannot vouch for a lighter tail.
        # A heavier one, seen in so few peaks, is partly chance.
        slope = 1 + _TRUST_IN_SLOPE * max(self.slope - 1, 0)
        return self.level + slope * math.log(self.per_year / false_alarms_per_year) + _MARGIN

    def thresholds(self, tuning: Tuning, zones: int) -> Thresholds:
        """The zones share the feeder's budget equally."""
        if "calibration" in tuning.without:
            return Thresholds(tuning.log_b, tuning.log_b)
        budgets = tuning.false_alarms_per_year, Tuning().false_alarms_per_year
        return Thresholds(*(self.threshold(budget / zones) for budget in budgets))


def _highest_peaks(evidence: Floats, most: int) -> Floats:
    """Highest first, and so far apart that a change and its undoing are one peak."""
    left, peaks = evidence.copy(), list[float]()
    apart = min(_PEAK_FRAMES, max(len(evidence) // 8, 1))
    while len(peaks) < most and np.isfinite(left.max()):
        at = int(left.argmax())
        peaks.append(float(left[at]))
        left[max(at - apart, 0) : at + apart] = -np.inf
    return np.array(peaks)
