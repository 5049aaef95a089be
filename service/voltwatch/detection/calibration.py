"""Turns a budget of false alarms into a threshold, from history that the baseline did not see."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from voltwatch.detection.baseline import LOOKBACK, Baseline, folds
from voltwatch.detection.drift import BLOCK, BLOCKS_BETWEEN_DIRECTIONS, Drift
from voltwatch.detection.evidence import WidePrior
from voltwatch.detection.interface import Floats, Tuning

YEAR_S = 365 * 86_400
_PEAK_FRAMES = 24
_TAIL_PEAKS = 16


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
        return self.level + max(self.slope, 1.0) * math.log(self.per_year / false_alarms_per_year) + 3


def follow(baseline: Baseline, frames: Floats, tuning: Tuning) -> tuple[Floats, Drift]:
    """Each frame's evidence for a line, with the drift followed as it is live; and the drift at the end."""
    levels = (frames - baseline.mean) @ baseline.whitening
    drift, steps = Drift.none(baseline.size), []
    drift.mean = np.median(levels[: 6 * BLOCK], axis=0)
    for count, start in enumerate(range(LOOKBACK, len(levels) - BLOCK + 1, BLOCK), 1):
        end = start + BLOCK
        block = baseline.steps(drift.damp(levels[start - LOOKBACK : end] - drift.mean))
        steps.append(block * drift.gains[:, None])
        if "drift" not in tuning.without:
            drift.absorb(baseline, levels[start:end], block)
            if count % BLOCKS_BETWEEN_DIRECTIONS == 0:
                drift.find_directions(levels[max(0, end - tuning.window) : end])
    prior = WidePrior(baseline, tuning.without)
    return prior.log_ratio(prior.tame(np.concatenate(steps, axis=1))).max(axis=0), drift


def calibrate(frames: Floats, blind: list[Baseline], interval_s: int, tuning: Tuning) -> Calibration:
    parts = zip(blind, folds(len(frames)), strict=True)
    evidence = np.concatenate([follow(baseline, frames[part], tuning)[0] for baseline, part in parts])
    return Calibration.from_evidence(evidence, interval_s)
