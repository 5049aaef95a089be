"""What a zone has seen lately: its window, kept in step with the meters in use and with the seasons."""

from dataclasses import dataclass

import numpy as np

from voltwatch.detection.baseline import LOOKBACK
from voltwatch.detection.cleaning import GROSS_PU
from voltwatch.detection.drift import BLOCK, BLOCKS_BETWEEN_DIRECTIONS
from voltwatch.detection.habits import Habits
from voltwatch.detection.interface import Bools, Floats
from voltwatch.detection.island import Island, find_island
from voltwatch.detection.view import View
from voltwatch.detection.window import LEVEL, READING, Window

_LEAST_REPORTING = 0.25
_USUAL_FRAMES = 32
# Drift learns only from frames this old, by when a change that began in them has been tested.
_DRIFT_LAG = LOOKBACK + 2


@dataclass
class Position:
    time_s: int = 0
    usable: int = 0
    """How many of the newest frames follow one another, with no gap and no repair between them."""
    step_taken_at: int = 0
    """The frame in which a regulator's step was last taken into the normal state."""


class Track:
    def __init__(self, view: View, habits: Habits, length: int, interval_s: int) -> None:
        size = view.baseline.size
        self.view, self.window, self.interval_s = view, Window(length, size), interval_s
        self.habits, self.position = habits, Position()
        self.gains = np.ones(size)
        """Corrections for meters that were replaced. Assigned anew when one changes."""
        self.unused = np.zeros(size, bool)

    def take(self, time_s: int, deviations: Floats) -> list[int] | None:
        """Add a frame, and name the meters that read wildly in it. None if it has too few readings to add."""
        readings = (deviations + 1) * self.gains - 1
        present = readings[~np.isnan(readings)]
        if len(present) < max(2, _LEAST_REPORTING * len(readings)):
            return None
        wild: list[int] = []
        lowest, highest = present.min(), present.max()
        if highest - lowest > GROSS_PU or highest > 1 or lowest < -0.9:
            apart = np.abs(readings - np.median(present)) > GROSS_PU
            wild = np.flatnonzero(apart & ~self.unused).tolist()
            readings = readings.clip(-0.9999, 9999)
            if len(wild) > max(2, len(present) // 20):
                wild = []
            self.unused[wild] = True
        position = self.position
        in_step = time_s - position.time_s <= 2 * self.interval_s
        position.time_s, position.usable = time_s, min(position.usable * in_step + 1, self.window.length)
        self.view.gains = self.view.drift.gains * self.habits.gains(time_s)
        self.window.append(readings, self.view.level(readings, self.unused))
        return wild

    def deviations(self, frames: int, skip: int = 0) -> Floats:
        return self.window.last(LEVEL, frames, skip) - self.view.drift.mean

    def unheard(self, frames: int) -> Bools:
        """The meters that had no say in most of the newest frames."""
        return np.asarray(self.unused | (np.isnan(self.window.last(READING, frames)).mean(axis=0) > 0.5))

    def levels_without(self, meters: int | list[int], frames: int) -> Floats:
        """The newest levels, had these meters not been heard."""
        unused = self.unused.copy()
        unused[meters] = True
        return self.view.levels(self.window.last(READING, frames), unused)

    def expected(self, meter: int, frames: int) -> Floats:
        """What the other meters say that this one should have read."""
        levels = self.window.last(LEVEL, frames) if self.unused[meter] else self.levels_without(meter, frames)
        baseline = self.view.baseline
        return np.asarray(levels @ baseline.colouring[meter] + baseline.mean[meter])

    def find_island(self, deviations: Floats, most_tied: float) -> Island | None:
        """In the newest frames, which have these deviations."""
        frames = len(deviations)
        voltages = self.view.voltages(self.window.last(LEVEL, frames + _USUAL_FRAMES))
        return find_island(self.view.baseline, deviations, voltages[-frames:], voltages[:-frames], most_tied)

    def relevel(self, frames: int = _DRIFT_LAG + BLOCK) -> None:
        """Fill the newest frames' gaps again, now that more is known."""
        if self.window.count:
            self.window.relevel(self.levels_without([], min(frames, self.window.count)))

    def follow_drift(self) -> None:
        window, baseline, drift = self.window, self.view.baseline, self.view.drift
        if window.count % BLOCK:
            return
        if window.is_normal(BLOCK + LOOKBACK, _DRIFT_LAG):
            levels = window.last(LEVEL, BLOCK + LOOKBACK, _DRIFT_LAG)
            steps = drift.steps(baseline, levels)
            if self.position.usable >= _DRIFT_LAG + BLOCK:
                ago = range(_DRIFT_LAG + BLOCK - 1, _DRIFT_LAG - 1, -1)
                times = [self.position.time_s - frames * self.interval_s for frames in ago]
                self.habits.absorb(steps * drift.gains[:, None], times)
            drift.absorb(baseline, levels[LOOKBACK:], steps)
        if window.count % (BLOCK * BLOCKS_BETWEEN_DIRECTIONS) == 0:
            normal = window.normal_levels(_DRIFT_LAG)
            if len(normal) >= 4 * BLOCK:
                drift.find_directions(baseline, normal)

    def accept_load(self) -> None:
        self.view.drift.find_directions(self.view.baseline, self.window.normal_levels(0))

    def accept_step(self, level: Floats, frames: int) -> None:
        """Take a step that has stood for this many frames into the normal state at once."""
        self.view.drift.mean = self.view.drift.mean + level
        self.window.mark_abnormal(self.window.length)
        self.position.usable = min(self.position.usable, frames)
        self.view.step_taken, self.position.step_taken_at = level, self.window.count
        self.relevel(frames)

    def is_back_from(self, step: Floats) -> bool:
        """Whether the newest frame is as things were before this step. If so, a new run of frames begins."""
        self.relevel(1)
        is_back = abs(float(self.deviations(1)[0] @ step)) < 0.25 * float(step @ step)
        if is_back:
            self.position.usable = 1
        return is_back

    def retract_step(self) -> bool:
        """Undo that, if the same meters are now on the move: it was an island after all."""
        taken, position = self.view.step_taken, self.position
        if not len(taken) or self.window.count - position.step_taken_at > self.window.length:
            return False
        deviation = self.deviations(1)[0]
        if (deviation @ taken) ** 2 < 0.4 * (deviation @ deviation - len(taken)) * (taken @ taken):
            return False
        self.view.drift.mean, self.view.step_taken = self.view.drift.mean - taken, np.empty(0)
        self.window.mark_abnormal(self.window.length)
        return True
