"""Turns a budget of false alarms into a threshold, from history that the baseline did not see."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from voltwatch.detection.interface import Floats

YEAR_S = 365 * 86_400
_PEAK_FRAMES = 24
_TAIL_PEAKS = 16
# The tail is estimated from 16 peaks, and erring low costs more false alarms than erring high saves.
_MARGIN = 1.75
_STEEPENING = 1.4


@dataclass(frozen=True)
class Calibration:
    """An exponential tail: evidence above `level + x` comes `per_year · exp(−x/slope)` times a year."""

    level: float
    slope: float
    per_year: float

    @classmethod
    def from_evidence(cls, evidence: Floats, interval_s: int) -> Self:
        peaks = np.sort(np.maximum.reduceat(evidence, np.arange(0, len(evidence), _PEAK_FRAMES)))[::-1]
        count = min(_TAIL_PEAKS, len(peaks) - 1)
        level = float(peaks[count])
        # The top peaks may be a faint outage that nobody logged, so they count only as far as the third.
        excess = np.minimum(peaks[:count], peaks[min(2, count)]) - level
        slope = float(excess.sum()) / max(count - 2, 1)
        return cls(level, slope, count * YEAR_S / (len(evidence) * interval_s))

    def threshold(self, false_alarms_per_year: float) -> float:
        # A true log likelihood ratio has a slope of 1; a few weeks cannot vouch for a lighter tail.
        # A heavier one grows heavier still beyond what they show.
        slope = 1 + _STEEPENING * max(self.slope - 1, 0)
        return self.level + slope * math.log(self.per_year / false_alarms_per_year) + _MARGIN
