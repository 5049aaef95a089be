"""How much a step looks like a line opening, before anything is known of this outage."""

import math

import numpy as np

from voltwatch.detection.baseline import Baseline
from voltwatch.detection.geometry import close_pairs, meter_distances
from voltwatch.detection.interface import Floats

_TAIL_FREEDOM = 6.0
_NEIGHBOURS = 4
_DIPOLE_VARIANCE = 25.0
_SPARSE_VARIANCE = 9.0
_SPARSE_METERS = 2.0
_SPREAD_ENERGIES = np.array([0.3, 1.0, 3.0])


class WidePrior:
    """A mixture of three kinds of step: a dipole on two neighbours, a few meters, and a little everywhere."""

    def __init__(self, baseline: Baseline, without: frozenset[str]) -> None:
        size = baseline.size
        self._tamed = "tails" not in without
        self._freedom = _TAIL_FREEDOM / np.maximum(baseline.load_share, 1e-3)
        self._stretch = self._freedom + 1
        loads = baseline.load_levels @ baseline.vectors.T
        self._loads = loads
        self._first, self._second = close_pairs(meter_distances(baseline), _NEIGHBOURS).T
        lengths = ((loads[self._first] - loads[self._second]) ** 2).sum(axis=1)
        self._dipole_gain = 0.5 * _DIPOLE_VARIANCE / (1 + _DIPOLE_VARIANCE) / np.maximum(lengths, 1e-12)
        self._dipole_cost = 0.5 * math.log1p(_DIPOLE_VARIANCE) + math.log(len(lengths))
        spread = _SPREAD_ENERGIES * math.sqrt(100 / size)
        self._spread_gain = 0.5 * spread / (1 + spread)
        self._spread_cost = 0.5 * size * np.log1p(spread) + math.log(len(spread))
        share = min(0.5, _SPARSE_METERS / size)
        self._sparse_off = math.log1p(-share)
        self._sparse_on = math.log(share) - 0.5 * math.log1p(_SPARSE_VARIANCE)

    def tame(self, steps: Floats) -> Floats:
        """Map each coordinate's Student-t tail to a normal one, so that no single load can weigh much."""
        if not self._tamed:
            return np.clip(steps, -1e3, 1e3)
        return np.copysign(np.sqrt(self._stretch * np.log1p(steps * steps / self._freedom)), steps)

    def log_ratio(self, tamed: Floats) -> Floats:
        """log f/g over the last axis."""
        squares = tamed * tamed
        loads = tamed @ self._loads
        dipoles = (loads[..., self._first] - loads[..., self._second]) ** 2 * self._dipole_gain
        top = dipoles.max(axis=-1, keepdims=True)
        dipole = top[..., 0] + np.log(np.exp(dipoles - top).sum(axis=-1)) - self._dipole_cost
        energy = squares.sum(axis=-1, keepdims=True)
        spread = np.logaddexp.reduce(energy * self._spread_gain - self._spread_cost, axis=-1)
        lit = squares * (0.5 * _SPARSE_VARIANCE / (1 + _SPARSE_VARIANCE)) + self._sparse_on
        sparse = np.logaddexp(lit, self._sparse_off).sum(axis=-1)
        return np.asarray(np.logaddexp(np.logaddexp(dipole, spread), sparse) - math.log(3))
