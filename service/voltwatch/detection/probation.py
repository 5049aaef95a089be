"""Follows one meter that parted from its neighbours, until it is clear why."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from voltwatch.detection.interface import Bools, Fault, Floats

Outcome = Literal["watching", "well", "island"]

_KEPT = 48
_GLITCH_PU = 0.03
_PLAIN_RESCALE_PU = 0.01
_SMALLEST_RESCALE_PU = 0.001
_STUCK_READINGS = 12
_WELL_READINGS = 12
STEADY_READINGS = 40
LEAST_OFFSET = 1.5
"""Of a replaced meter, in standard deviations of its usual error."""
_LONGEST_LAG = 8


@dataclass(eq=False)
class Probation:
    meter: int
    readings: Floats
    expected: Floats
    """What the other meters say that it should have read."""
    age: int
    """How many of the readings came after it parted."""
    log_ratio: float = 0.0
    """log Λ when it parted."""
    like_load: bool = False
    """At the end of a long service line, a customer's own load is hard to tell from the meter's error."""
    set_aside: bool = False
    fault: Fault | None = None
    gain: float = 1.0
    """A correction for its readings, which the zone takes over."""

    def add(self, reading: float, expected: float) -> None:
        self.readings = np.append(self.readings[1 - _KEPT :], reading)
        self.expected = np.append(self.expected[1 - _KEPT :], expected)
        self.age += 1

    def judge(self, spread: float, undisturbed: bool) -> Outcome:
        """`spread` is the usual error of `expected`. During an outage it is too rough to convict on."""
        errors = (self.readings - self.expected)[-self.age :]
        normal = np.abs(errors) < 3.5 * spread
        if self.fault is not None:
            return self._recovery(errors, normal, spread, undisturbed)
        if np.abs(errors).max() > _GLITCH_PU and abs(errors[-1]) < 0.1 * np.abs(errors).max():
            self.fault = "glitching"
        elif self.is_stuck(spread):
            self.fault = "stuck"
        elif not normal[-1] and holds_its_own(self.readings, self.expected, self.age, spread):
            return "island"
        elif self._is_back(errors, normal, spread):
            return "well"
        elif undisturbed:
            self.fault = self._lasting_fault(errors, spread)
            if self.fault is None and self.age >= _KEPT:
                return "well"
        self.set_aside |= self.fault is not None
        return "watching"

    def _is_back(self, errors: Floats, normal: Bools, spread: float) -> bool:
        """An offset of two or three times the noise leaves single readings normal, but not their mean."""
        if self.age < 4 or not normal[-4:].all() or np.ptp(self.readings[-4:]) == 0:
            return False
        return bool(abs(errors[-4:].mean()) < max(0.75 * spread, 0.25 * abs(errors.mean())))

    def _recovery(self, errors: Floats, normal: Bools, spread: float, undisturbed: bool) -> Outcome:
        recent = errors[-_WELL_READINGS:]
        if len(recent) < _WELL_READINGS or np.ptp(self.readings[-_WELL_READINGS // 2 :]) == 0:
            return "watching"
        if self.fault == "glitching" and (self.age < _KEPT or np.abs(errors).max() > _GLITCH_PU):
            settled = False
        else:
            settled = bool(normal[-_WELL_READINGS:].mean() > 0.8 and abs(np.median(recent)) < 2 * spread)
        if not settled and undisturbed and self._is_rescaled(errors, spread):
            self._correct_gain(_WELL_READINGS)
        return "well" if settled else "watching"

    def is_stuck(self, spread: float) -> bool:
        readings, expected = self.readings[-_STUCK_READINGS:], self.expected[-_STUCK_READINGS:]
        return len(readings) == _STUCK_READINGS and bool(
            np.ptp(readings) == 0 and np.ptp(expected) > 6 * spread
        )

    def _lasting_fault(self, errors: Floats, spread: float) -> Fault | None:
        if self._is_rescaled(errors, spread):
            self._correct_gain(min(self.age, 24))
            return "rescaled"
        return "clock" if self.age >= 16 and self._is_out_of_time(errors, spread) else None

    def _is_out_of_time(self, errors: Floats, spread: float) -> bool:
        size = float(np.sqrt(np.mean(errors**2)))
        if size > 2 * spread and _lagged_error(self.readings, self.expected, self.age) < 0.4 * size:
            return True
        # A load pulls one way. Errors of both signs, as large as the feeder's swings, come from another hour.
        both_ways = min(np.quantile(errors, 0.8), -np.quantile(errors, 0.2))
        return self.age >= 32 and bool(both_ways > max(4 * spread, 0.3 * self.expected.std()))

    def _is_rescaled(self, errors: Floats, spread: float) -> bool:
        # A small offset must outlast any appliance.
        needed = STEADY_READINGS
        if abs(errors[-1]) > max(_GLITCH_PU if self.like_load else _PLAIN_RESCALE_PU, 20 * spread):
            needed = 6
        recent = errors[-needed:]
        offset = abs(float(np.median(recent)))
        least = 6 if self.like_load else LEAST_OFFSET
        steady = float(recent.std()) < max(1.8 * spread, 0.1 * offset)
        return len(recent) == needed and steady and offset > max(least * spread, _SMALLEST_RESCALE_PU)

    def _correct_gain(self, readings: int) -> None:
        self.gain = float(np.median((1 + self.expected[-readings:]) / (1 + self.readings[-readings:])))
        self.readings, self.expected, self.age = self.readings[:0], self.expected[:0], 0


def holds_its_own(readings: Floats, expected: Floats, age: int, spread: float) -> bool:
    """Whether a source holds this voltage: alive, but deaf to the swings that the feeder goes through."""
    if age < 2 or readings[-1] == readings[-2] or np.abs(readings - expected)[-1] > 4 * _GLITCH_PU:
        return False
    # With the reading before, if the source took over at that voltage; else it needs one more.
    for frames in (min(age + 1, len(readings)), age):
        own, feeder = readings[-frames:], expected[-frames:]
        if frames < 3 or own.std() > 0.35 * feeder.std() or np.ptp(feeder) < 5 * spread:
            continue
        # It must be flatter than a meter that is merely offset, or late, would be.
        offset = (own - feeder)[-age:]
        if offset.std() > max(2 * own[-age:].std(), 1.5 * spread) and (
            _lagged_error(readings, expected, age) > min(3 * spread, own.std())
        ):
            return True
    return False


def _lagged_error(readings: Floats, expected: Floats, age: int) -> float:
    """The least error left if the meter's clock is taken to be some frames off."""
    errors = []
    for lag in range(1, min(_LONGEST_LAG + 1, len(readings) - 1)):
        errors.append((readings[lag:] - expected[:-lag])[-age:])
        if age >= lag + 2:
            errors.append((readings[:-lag] - expected[lag:])[lag - age :])
    return min((float(np.sqrt(np.mean(error**2))) for error in errors), default=np.inf)
