"""What the seasons and growing loads add to a baseline between two fits."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from voltwatch.detection.baseline import LOOKBACK, SPANS, Baseline
from voltwatch.detection.interface import Floats

BLOCK = 8
"""Frames are taken in this many at a time."""
BLOCKS_BETWEEN_DIRECTIONS = 4
_MEAN_FRAMES = 96
_SCALE_FRAMES = 48
_LARGEST_GROWTH = 16.0
_BEYOND_CHANCE = 1.8
_ONE_WAY, _KEPT_SHARE = 0.5, 0.93


@dataclass
class Drift:
    mean: Floats
    """Of the levels."""
    variances: Floats
    """Of each span's steps, in symmetric coordinates."""
    gains: Floats
    directions: Floats
    """Orthonormal rows: where the levels have lately varied more than the baseline expects."""
    damping: Floats

    @classmethod
    def none(cls, size: int) -> Self:
        shape = (len(SPANS), size)
        return cls(np.zeros(size), np.ones(shape), np.ones(shape), np.empty((0, size)), np.empty(0))

    def damp(self, deviations: Floats) -> Floats:
        if not len(self.directions):
            return deviations
        return deviations - (deviations @ self.directions.T * self.damping) @ self.directions

    def steps(self, baseline: Baseline, levels: Floats) -> Floats:
        return baseline.steps(baseline.without_supply(self.damp(levels - self.mean)))

    def absorb(self, baseline: Baseline, levels: Floats, steps: Floats) -> None:
        """Follow one block of normal frames, given their levels and `steps`."""
        self.mean = self.mean + (BLOCK / _MEAN_FRAMES) * (levels.mean(axis=0) - self.mean)
        seen = np.minimum(steps * steps, _LARGEST_GROWTH * self.variances[:, None]).mean(axis=1)
        self.variances = self.variances + (BLOCK / _SCALE_FRAMES) * (seen - self.variances)
        self.variances = np.maximum(self.variances, 0.25)
        self.gains = gains_for(np.maximum(self.variances, 1), baseline.load_share)

    def find_directions(self, baseline: Baseline, levels: Floats) -> None:
        """A new load may run only at night, or be hidden by an alarm, so its direction is kept for days.
        One that moves voltages both ways may be an outage too faint to find, and is not."""
        rows, moves = levels - self.mean, self.directions @ baseline.vectors.T
        is_load = np.abs((moves * np.abs(moves)).sum(axis=1)) > _ONE_WAY
        loads = self.directions[is_load]
        edge = _noise_edge(len(rows) + len(loads), baseline.size)
        remembered = _KEPT_SHARE * edge / (1 - self.damping[is_load]) ** 2
        missing = np.maximum(remembered - ((rows @ loads.T) ** 2).sum(axis=0), 0)
        self.directions, excess = strong_directions(np.vstack([rows, np.sqrt(missing)[:, None] * loads]))
        self.damping = 1 - 1 / np.sqrt(excess)


def gains_for(variances: NDArray[Any], load_share: NDArray[Any]) -> NDArray[Any]:
    """What scales steps of these variances to the usual size.

    Only loads change, so a coordinate follows as far as it is load: letting the noise's scale follow too
    would hide faint outages as they begin. Beyond what noise could show by chance, a small load has grown.
    """
    grown = (1 - load_share) * np.maximum(variances - _BEYOND_CHANCE, 0)
    return np.asarray(1 / np.sqrt(1 + load_share * (variances - 1) + grown))


def follow(baseline: Baseline, frames: Floats, window: int, adapt: bool) -> tuple[Floats, Drift]:
    """`Baseline.steps` from frame `LOOKBACK` on, with the drift followed as it is live; and its end."""
    levels = (frames - baseline.mean) @ baseline.whitening
    drift, steps = Drift.none(baseline.size), []
    drift.mean = np.median(levels[: 6 * BLOCK], axis=0)
    for count, start in enumerate(range(LOOKBACK, len(levels) - BLOCK + 1, BLOCK), 1):
        end = start + BLOCK
        block = drift.steps(baseline, levels[start - LOOKBACK : end])
        steps.append(block * drift.gains[:, None])
        if adapt:
            drift.absorb(baseline, levels[start:end], block)
            if count % BLOCKS_BETWEEN_DIRECTIONS == 0:
                drift.find_directions(baseline, levels[max(0, end - window) : end])
    return np.concatenate(steps, axis=1), drift


def strong_directions(rows: Floats, margin: float = 1.0, most: int = 12) -> tuple[Floats, Floats]:
    """Directions with more energy than white noise could give (the Marchenko–Pastur edge), and how much."""
    count, size = rows.shape
    edge = margin * _noise_edge(count, size)
    energies, mixes = np.linalg.eigh(rows @ rows.T)
    # Directions below the Gram matrix's rounding error would not be orthogonal.
    strong = np.flatnonzero(energies > max(edge, energies[-1] * 1e-10))[-min(most, max(1, size // 2)) :]
    return (mixes[:, strong] / np.sqrt(energies[strong])).T @ rows, energies[strong] / edge


def _noise_edge(count: int, size: int) -> float:
    return (math.sqrt(count) + math.sqrt(size)) ** 2
