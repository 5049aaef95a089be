"""How much a step looks like a line opening, before anything is known of this outage."""

import math

import numpy as np

from voltwatch.detection.baseline import Baseline
from voltwatch.detection.interface import Floats

_TAIL_FREEDOM = 10.0
_MOVED_METERS = 3.0
_MOVED_VARIANCE = 8.0
_LONE_LIMIT = 5.0


class WidePrior:
    """A few coordinates, any few, take a large step."""

    def __init__(self, baseline: Baseline, without: frozenset[str]) -> None:
        self._tamed = "tails" not in without
        self._freedom = _TAIL_FREEDOM / np.maximum(baseline.load_share, 1e-3)
        self._stretch = self._freedom + 1
        share = min(0.4, _MOVED_METERS / baseline.size)
        self._gain = 0.5 * _MOVED_VARIANCE / (1 + _MOVED_VARIANCE)
        self._still = math.log1p(-share)
        self._moved = math.log(share) - 0.5 * math.log1p(_MOVED_VARIANCE)

    def tame(self, steps: Floats) -> Floats:
        """Map each coordinate's Student-t tail to a normal one."""
        if not self._tamed:
            return np.clip(steps, -1e3, 1e3)
        return np.copysign(np.sqrt(self._stretch * np.log1p(steps * steps / self._freedom)), steps)

    def log_ratio(self, tamed: Floats) -> Floats:
        """log f/g over the last axis."""
        return np.asarray(np.logaddexp(tamed * tamed * self._gain + self._moved, self._still).sum(axis=-1))

    def evidence(self, tamed: Floats) -> Floats:
        """The same, but the largest coordinate counts only as far as a second bears it out: a line has two
        ends, and one load may do anything."""
        sizes = np.abs(tamed)
        runner_up = np.partition(sizes, -2, axis=-1)[..., -2:-1]
        return self.log_ratio(np.minimum(sizes, np.maximum(runner_up, _LONE_LIMIT)))
