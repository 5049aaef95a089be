"""How much each load steps at each time of day. Boilers and heaters switch by the clock, many at once."""

from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from voltwatch.detection.drift import gains_for
from voltwatch.detection.interface import Floats, Ints

DAY_S = 86_400
_MOST_SLOTS = 96
SLOTS_A_PART = 8
_NEARBY = {-2: 0.06, -1: 0.22, 0: 0.44, 1: 0.22, 2: 0.06}
_SHARED = 0.15
# A quiet hour may lower the guard only a little: someone is always awake.
_LEAST_VARIANCE = 0.7
_LARGEST_SQUARE = 25.0
_PRIOR_DAYS, _MEMORY_DAYS = 1.0, 10.0


def slots_in_day(interval_s: int) -> int:
    return min(max(DAY_S // interval_s, 1), _MOST_SLOTS)


def _slot_of(time_s: Any, slots: int) -> Any:
    return time_s % DAY_S * slots // DAY_S


class Habits:
    def __init__(self, variances: NDArray[np.float16], load_share: Floats, interval_s: int) -> None:
        self.variances = variances
        """Of `Baseline.steps`, by time of day, span and meter. Half precision keeps the state small."""
        self._load_share = load_share.astype(np.float32)
        self._rate = interval_s * len(variances) / DAY_S / _MEMORY_DAYS
        self._first_ready, self._ready = -1, np.empty(0, np.float32)
        """The gains of one run of slots. All of them would be larger than the state itself."""
        self._changed = set(range(0, len(variances), SLOTS_A_PART))

    @classmethod
    def from_steps(cls, steps: Floats, time_s: Ints, load_share: Floats, interval_s: int) -> Self:
        count = slots_in_day(interval_s)
        belongs = (_slot_of(time_s, count) == np.arange(count)[:, None]).astype(float)
        totals = (belongs @ np.minimum(steps * steps, _LARGEST_SQUARE)).swapaxes(0, 1)
        variances = (totals + _PRIOR_DAYS) / (belongs.sum(axis=1)[:, None, None] + _PRIOR_DAYS)
        return cls(variances.astype(np.float16), load_share, interval_s)

    def gains(self, time_s: int) -> NDArray[np.float32]:
        """What scales each span's step to the usual size at this time of day."""
        slot = _slot_of(time_s, len(self.variances))
        if (first := slot - slot % SLOTS_A_PART) != self._first_ready:
            self._first_ready, self._ready = first, self._gains_of(np.arange(SLOTS_A_PART) + first)
        return np.asarray(self._ready[slot - first])

    def all_gains(self, time_s: Ints) -> NDArray[np.float32]:
        count = len(self.variances)
        return np.asarray(self._gains_of(np.arange(count))[_slot_of(time_s, count)].swapaxes(0, 1))

    def absorb(self, steps: Floats, time_s: list[int]) -> None:
        """Follow normal frames, so that a change of season or of summer time is learned in days."""
        squares = np.minimum(steps * steps, _LARGEST_SQUARE) * self._rate
        for frame, slot in enumerate(_slot_of(np.array(time_s), len(self.variances)).tolist()):
            self.variances[slot] = self.variances[slot].astype(float) * (1 - self._rate) + squares[:, frame]
            self._changed.add(slot - slot % SLOTS_A_PART)
        self._first_ready = -1

    def changes(self) -> Iterator[tuple[int, NDArray[np.float16]]]:
        """The runs of slots that changed since the last call, each with its first."""
        while self._changed:
            first = self._changed.pop()
            yield first, self.variances[first : first + SLOTS_A_PART]

    def _gains_of(self, slots: Ints) -> NDArray[np.float32]:
        """For a run of slots."""
        around = np.arange(slots[0] - 2, slots[-1] + 3)
        near = self.variances.take(around, axis=0, mode="wrap").astype(np.float32)
        own = np.sum([weight * near[2 + by : 2 + by + len(slots)] for by, weight in _NEARBY.items()], axis=0)
        share = self._load_share
        shared = (own * share).sum(axis=-1, keepdims=True) / max(float(share.sum()), 1e-6)
        variances = np.maximum((1 - _SHARED) * own + _SHARED * shared, _LEAST_VARIANCE)
        return gains_for(variances, share) if share.any() else np.ones_like(variances)
