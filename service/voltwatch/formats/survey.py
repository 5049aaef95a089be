"""Figures on the quality of a feeder's readings."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from voltwatch.model.readings import Readings

_RESOLUTIONS = (10.0, 5.0, 2.0, 1.0, 0.5, 0.25, 0.2, 0.1, 0.05, 0.01, 1e-3, 1e-4, 1e-5, 1e-6)
_SAMPLE = 200_000


@dataclass(frozen=True, slots=True)
class Coverage:
    share: float
    """Of all the meters at all the frames from the first to the last."""
    gaps: list[tuple[int, int]]
    """The first and last frame of each stretch with no reading at all, longest first."""
    sparse_meters: list[str]
    """Those in fewer than half of the frames that have any reading."""


def coverage(readings: Readings, frame_s: NDArray[np.int64], interval_s: int) -> Coverage:
    """`frame_s` is the time of each reading's frame."""
    frames = np.unique(frame_s)
    cells = np.unique(np.searchsorted(frames, frame_s) * len(readings.meters) + readings.meter_index)
    counts = np.bincount(cells % len(readings.meters), minlength=len(readings.meters))
    steps = np.diff(frames)
    before_gaps = np.flatnonzero(steps > interval_s)
    before_gaps = before_gaps[np.argsort(-steps[before_gaps], kind="stable")]
    return Coverage(
        len(cells) / ((int(frames[-1] - frames[0]) // interval_s + 1) * len(readings.meters)),
        [(int(frames[at]) + interval_s, int(frames[at + 1]) - interval_s) for at in before_gaps],
        [readings.meters[meter] for meter in np.flatnonzero(2 * counts < len(frames))],
    )


def resolution(readings: Readings) -> float | None:
    """The coarsest usual step of which nearly all values are multiples; None if they are not rounded."""
    volts = readings.volts[readings.volts > 0]
    volts = volts[:: 1 + len(volts) // _SAMPLE]
    for step in _RESOLUTIONS if len(volts) else ():
        if np.mean(np.abs(volts / step - np.rint(volts / step)) < 1e-4) > 0.95:
            return step
    return None


def constant_meters(readings: Readings) -> list[str]:
    """Those with several readings that are all the same, such as meters that only ever report 0."""
    count = len(readings.meters)
    lowest, highest = np.full(count, np.inf), np.zeros(count)
    np.minimum.at(lowest, readings.meter_index, readings.volts)
    np.maximum.at(highest, readings.meter_index, readings.volts)
    several = np.bincount(readings.meter_index, minlength=count) >= 10
    return [readings.meters[meter] for meter in np.flatnonzero(several & (lowest == highest))]
