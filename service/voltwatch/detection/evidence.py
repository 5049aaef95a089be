"""How much a step looks like a line opening, before anything is known of this outage."""

import math

import numpy as np

from voltwatch.detection.baseline import Baseline
from voltwatch.detection.interface import Bools, Floats

_TAIL_FREEDOM = 10.0
_MOVED_METERS = 3.0
_MOVED_VARIANCE = 8.0
# Loads switch on together more abruptly than they switch off.
_FALLS_ALONE, _RISES_ALONE = 0.35, 0.6
_TOGETHER_COST = 1.5
# Several loads may switch on at once, so further falls say little for a line.
_MOST_FROM_FALLS = 3.0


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
        self._unmoved = float(np.logaddexp(self._moved, self._still))

    def tame(self, steps: Floats) -> Floats:
        """Map each coordinate's Student-t tail to a normal one."""
        if not self._tamed:
            return np.clip(steps, -1e3, 1e3)
        return np.copysign(np.sqrt(self._stretch * np.log1p(steps * steps / self._freedom)), steps)

    def log_ratio(self, tamed: Floats) -> Floats:
        """log f/g over the last axis."""
        return np.asarray(self._terms(tamed).sum(axis=-1))

    def evidence(self, tamed: Floats) -> Floats:
        """The same, against loads that switch together. Those move voltages one way; a line parts them."""
        rises, falls, whole = self._sides(tamed)
        together = np.minimum(rises + _FALLS_ALONE * falls.clip(0), falls + _RISES_ALONE * rises.clip(0))
        return np.asarray(np.minimum(whole, together + _TOGETHER_COST))

    def evidence_of_a_rise(self, tamed: Floats, beside: Bools) -> Floats:
        """For what is left once a fall has been put down to a load: the line's other end must rise.
        Falls that are not `beside` that one are other loads."""
        rises, _, whole = self._sides(tamed)
        falls = self._sides(tamed * beside)[1]
        together = rises + (_FALLS_ALONE * falls).clip(0, _MOST_FROM_FALLS)
        return np.asarray(np.minimum(whole, together + _TOGETHER_COST))

    def evidence_beside(self, tamed: Floats, beside: Bools) -> Floats:
        """For what is left once a meter is left out. The other end of its line may move just one way."""
        return np.maximum(self.evidence(tamed), self.log_ratio(tamed * beside))

    def _terms(self, tamed: Floats) -> Floats:
        return np.asarray(np.logaddexp(tamed * tamed * self._gain + self._moved, self._still))

    def _sides(self, tamed: Floats) -> tuple[Floats, Floats, Floats]:
        """The log ratio of the coordinates that rose, of those that fell, and of all."""
        moves, unmoved = self._terms(tamed) - self._unmoved, self._unmoved * tamed.shape[-1]
        every, rises = moves.sum(axis=-1), (moves * (tamed > 0)).sum(axis=-1)
        return rises + unmoved, every - rises + unmoved, every + unmoved
