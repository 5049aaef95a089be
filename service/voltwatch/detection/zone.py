"""Watches one zone: the whole path of a frame, from readings to open outages."""

from collections.abc import Callable, Iterator
from dataclasses import astuple, dataclass

import numpy as np

from voltwatch.detection import pattern
from voltwatch.detection.baseline import LOOKBACK, Baseline
from voltwatch.detection.calibration import Calibration
from voltwatch.detection.cause import Change, explain
from voltwatch.detection.change import ChangeTest
from voltwatch.detection.cleaning import GROSS_PU
from voltwatch.detection.disturbance import STUDY_FRAMES, Disturbance
from voltwatch.detection.drift import BLOCK, BLOCKS_BETWEEN_DIRECTIONS, Drift, strong_directions
from voltwatch.detection.evidence import WidePrior
from voltwatch.detection.interface import Bools, Cause, Floats, Ints, Tuning
from voltwatch.detection.learner import Learner
from voltwatch.detection.location import Locator
from voltwatch.detection.pgd import mean_bound
from voltwatch.detection.probation import Probation
from voltwatch.detection.view import View
from voltwatch.detection.window import INCREMENT, LEVEL, READING, Window

_LEAST_REPORTING = 0.25
_DRIFT_LAG = 10
SETTLING_FRAMES = 3
_OUTAGE_MEMORY = 32
_HELD_STEP_FRAMES = 6


@dataclass(frozen=True)
class Layout:
    meters: Ints
    core: Bools
    interval_s: int
    zones: int


@dataclass
class Progress:
    gains: Floats
    time_s: int = 0
    usable: int = 0
    """How many of the newest frames follow one another, with no gap and no repair between them."""
    innocent: int = 0
    """For how many frames in a row a load or a regulator has explained the change."""
    residue: float = 0.0
    """The most energy that the open outages have lately left unexplained."""
    doubted: int = 0


class Zone:
    def __init__(
        self, layout: Layout, baseline: Baseline, calibration: Calibration, drift: Drift, tuning: Tuning
    ) -> None:
        size = baseline.size
        self.layout, self.baseline, self.calibration, self.tuning = layout, baseline, calibration, tuning
        self.view = View(baseline, WidePrior(baseline, tuning.without), drift, np.empty((0, size)))
        self.locator = Locator(baseline, tuning.without)
        self.window = Window(tuning.window, size)
        self.test, self.learner = ChangeTest(), Learner.untaught(size)
        self.progress = Progress(np.ones(size))
        self.probations: list[Probation] = []
        self.outages: list[tuple[Disturbance, Learner]] = []
        self.log_ratio, self.pgd_steps = self.test.log_ratio, 0
        self._bound = mean_bound(baseline.colouring @ baseline.vectors.T)
        self._level_bound = mean_bound(baseline.colouring)
        self._spreads = 1 / np.linalg.norm(baseline.whitening, axis=1)
        self.threshold = calibration.threshold(tuning.false_alarms_per_year / layout.zones)
        if "calibration" in tuning.without:
            self.threshold = tuning.log_b
        self._unused = np.zeros(size, bool)

    def update(self, time_s: int, readings: Floats, new_key: Callable[[int], int], dark=None) -> None:
        self.pgd_steps = 0
        if not self._take(time_s, readings):
            return
        self._follow_outages()
        if dark:
            self.open(dark[0], "dark", dark[1], 0.0)
        self._follow_meters(new_key)
        self._test(new_key)
        self._follow_drift()

    def _take(self, time_s: int, readings: Floats) -> bool:
        progress = self.progress
        readings = (readings + 1) * progress.gains - 1
        present = readings[~np.isnan(readings)]
        if len(present) < max(2, _LEAST_REPORTING * len(readings)):
            return False
        self._refresh_unused()
        gross = np.empty(0, np.int64)
        if present.max() - present.min() > GROSS_PU:
            gross = np.flatnonzero((np.abs(readings - np.median(present)) > GROSS_PU) & ~self._unused)
            if len(gross) > max(2, len(present) // 20):
                readings, gross = readings.clip(-1, 1), gross[:0]
            self._unused[gross] = True
        in_step = time_s - progress.time_s <= 2 * self.layout.interval_s
        progress.time_s, progress.usable = time_s, min(progress.usable * in_step + 1, self.window.length)
        level = self.view.level(readings, self._unused)
        self.window.append(readings, level)
        for meter in gross.tolist():
            self.forget(meter)
            self.probations.append(Probation(meter, np.empty(0), np.empty(0), 0, set_aside=True))
        return True

    def forget(self, meter: int) -> None:
        self.probations = [p for p in self.probations if p.meter != meter or p.fault]

    def _refresh_unused(self) -> None:
        self._unused[:] = False
        for probation in self.probations:
            self._unused[probation.meter] |= probation.set_aside

    def _relevel(self) -> None:
        self._refresh_unused()
        readings = self.window.last(READING, min(_DRIFT_LAG + BLOCK, self.window.count))
        self.window.rewrite(LEVEL, self.view.levels(readings, self._unused))

    def _expected(self, meter: int, frames: int) -> Floats:
        if self._unused[meter]:
            levels = self.window.last(LEVEL, frames)
        else:
            others = self._unused | (np.arange(self.baseline.size) == meter)
            levels = self.view.levels(self.window.last(READING, frames), others)
        return np.asarray(levels @ self.baseline.colouring[meter] + self.baseline.mean[meter])

    def _follow_meters(self, new_key: Callable[[int], int]) -> None:
        for probation in list(self.probations):
            meter = probation.meter
            reading = float(self.window.last(READING, 1)[0, meter])
            if np.isnan(reading) or probation not in self.probations:
                continue
            probation.add(reading, float(self._expected(meter, 1)[0]))
            self._judge(probation, new_key)

    def _judge(self, probation: Probation, new_key: Callable[[int], int]) -> None:
        meter, was_aside = probation.meter, probation.set_aside
        spread = self._spreads[meter] / self.view.drift.gains[0, meter]
        outcome = probation.judge(spread, undisturbed=not self.outages)
        self.progress.gains[meter] *= probation.gain
        probation.gain = 1.0
        probation.set_aside |= probation.age >= LOOKBACK
        if outcome != "watching":
            self.probations.remove(probation)
        if outcome == "island" and self.log_ratio >= self.tuning.log_b - 1e9:
            self._open(
                "island",
                min(probation.age, STUDY_FRAMES),
                max(self.test.log_ratio, self.tuning.log_b),
                new_key,
            )
        elif probation.set_aside and not was_aside and outcome == "watching":
            self._relevel()
            self.test.restart()

    def _test(self, new_key: Callable[[int], int]) -> None:
        view, test, tuning, progress = self.view, self.test, self.tuning, self.progress
        rows = view.unexplained(self.window.last(LEVEL, 2))
        increment = view.increment(rows[0 if progress.usable > 1 else 1], rows[1])
        self.window.rewrite(INCREMENT, increment[None])
        if any(outage.age <= SETTLING_FRAMES for outage, _ in self.outages):
            test.restart()
            progress.residue = 0.0
            return
        test.score(increment, float(view.prior.log_ratio(increment)), self.learner, tuning)
        self.pgd_steps += test.learn(self.window.last(INCREMENT, test.run), self.learner, self._bound, tuning)
        self.log_ratio = test.log_ratio
        excess = float(rows[1] @ rows[1]) - len(increment)
        if test.log_ratio < tuning.log_b:
            progress.innocent = progress.doubted = 0
            progress.residue = max(0.9 * progress.residue, excess)
            return
        change = explain(view, self.window, self._unused, progress.usable)
        margin = change.evidence - self.threshold
        if "cause" in tuning.without:
            margin = test.log_ratio - self.threshold
        if margin >= 0 and self.outages and not self._is_new(change, excess):
            margin = -1.0
        held = margin >= 0 and self._may_be_regulator(change)
        self.log_ratio = min(test.log_ratio, tuning.log_b + (-1.0 if held else margin))
        if self.log_ratio >= tuning.log_b:
            self._open("line", change.frames, test.log_ratio, new_key)
            return
        test.log_ratio = min(test.log_ratio, tuning.log_b + 4)
        if not progress.doubted:
            progress.residue = max(0.9 * progress.residue, excess)
        self._excuse(change, held, new_key)

    def _is_new(self, change: Change, excess: float) -> bool:
        progress = self.progress
        largest = max(max(outage.typical, outage.last) for outage, _ in self.outages)
        stands_out = excess > max(4 * progress.residue, (0.1 * largest) ** 2)
        progress.doubted = progress.doubted + 1 if stands_out else 0
        if progress.doubted < 2:
            return False
        rows = self.view.unexplained(self.window.last(LEVEL, change.frames))
        ranking = self.locator.rank(rows.sum(axis=0) / np.sqrt(len(rows)))
        known = {m for outage, _ in self.outages for suspect in outage.suspects[:2] for m in suspect[:2]}
        top = ranking.suspects[0]
        return not {top.from_meter, top.to_meter} & known

    def _may_be_regulator(self, change: Change) -> bool:
        levels = self.window.last(LEVEL, change.frames + 1)
        rows = self.view.unexplained(levels)
        shift = (
            self.baseline.step(rows, change.frames)
            / self.baseline.step_gain(change.frames)
            * np.sqrt(change.frames)
        )
        block = pattern.best_block(self.baseline, shift, pattern.in_per_unit(self.baseline, shift))
        offsets = block.offsets(levels - self.view.drift.mean)
        size = abs(float(offsets[1:].mean() - offsets[0]))
        steady = float(np.ptp(offsets[1:])) < 0.1 * size + 4 / float(np.linalg.norm(block.level))
        return (
            block.fit > 0.9
            and block.meters.sum() > 1
            and size > pattern.SMALLEST_TAP_PU
            and steady
            and pattern.held_side(block, self.view.voltages(levels), offsets) is None
        )

    def _excuse(self, change: Change, held: bool, new_key: Callable[[int], int]) -> None:
        progress, meter = self.progress, change.odd_meter
        if meter is not None and not held and all(p.meter != meter for p in self.probations):
            frames = min(self.progress.usable, change.frames + LOOKBACK)
            readings = self.window.last(READING, frames)[:, meter]
            seen = ~np.isnan(readings)
            if age := int(seen[-change.frames :].sum()):
                probation = Probation(meter, readings[seen], self._expected(meter, frames)[seen], age)
                self.probations.append(probation)
                self._judge(probation, new_key)
        progress.innocent = progress.innocent + 1 if held or change.is_load else 0
        if progress.innocent >= _HELD_STEP_FRAMES and not self.outages:
            self._accept(progress.innocent, held)

    def _accept(self, frames: int, lasting: bool) -> None:
        drift = self.view.drift
        if lasting:
            drift.mean = self.window.last(LEVEL, frames).mean(axis=0) * 1.0
            self.window.mark_abnormal(self.window.length)
            self.progress.usable = frames
        else:
            drift.find_directions(self.window.normal_levels(0))
        self.progress.innocent = 0
        self.test.restart()

    def _open(self, cause: Cause, frames: int, log_ratio: float, new_key: Callable[[int], int]) -> None:
        started_s = self.progress.time_s - (frames - 1) * self.layout.interval_s
        self.open(new_key(started_s), cause, frames, log_ratio)

    def open(self, key: int, cause: Cause, frames: int, log_ratio: float) -> None:
        view = self.view
        self.probations = [
            p
            for p in self.probations
            if p.fault or p.age > frames + SETTLING_FRAMES or (p.set_aside and p.age <= 1)
        ]
        self._relevel()
        self.window.mark_abnormal(frames + 1)
        before = self.window.last(LEVEL, 1, skip=frames)[0] - view.drift.mean
        if self.progress.usable <= frames:
            before[:] = 0
        held = before @ view.outage_directions.T @ view.outage_directions
        started_s = self.progress.time_s - (frames - 1) * self.layout.interval_s
        outage = Disturbance(
            key, cause, started_s, frames, log_ratio, before - held, held, np.zeros_like(held)
        )
        learner = Learner.untaught(self.baseline.size)
        self.outages.append((outage, learner))
        self._study(outage, learner)
        self._span_outages(0)
        self.test.restart()
        self.progress.doubted = self.progress.innocent = 0

    def close(self, key: int) -> None:
        calm = [outage.calm for outage, _ in self.outages if outage.key == key]
        self.outages = [entry for entry in self.outages if entry[0].key != key]
        if calm and not self.outages:
            self.view.outage_directions = self.view.outage_directions[:0]
            self.progress.usable = min(self.progress.usable, max(min(calm) - 1, 1))
            self.test.restart()

    def _study(self, outage: Disturbance, learner: Learner) -> None:
        levels = self.window.last(LEVEL, outage.age + 1)
        deviations = levels - self.view.drift.mean
        self.pgd_steps += outage.study(
            deviations[1:], self.baseline.carry, learner, self._level_bound, self.tuning
        )
        if outage.cause == "dark":
            return
        shift_pu = pattern.in_per_unit(self.baseline, outage.shift)
        block = pattern.best_block(self.baseline, outage.shift, shift_pu)
        island = (
            pattern.held_side(block, self.view.voltages(levels), block.offsets(deviations))
            if block.fit > 0.5
            else None
        )
        outage.cause = "line" if island is None else "island"
        barred = [
            set(s[:2])
            for other, _ in self.outages
            if other is not outage
            for s in other.suspects[: other.lines]
        ]
        ranking = self.locator.rank(outage.shift, barred)
        outage.suspects = [list(astuple(suspect)) for suspect in ranking.suspects]
        outage.lines, outage.clarity = ranking.lines, ranking.clarity
        outage.meters = np.flatnonzero(pattern.affected(shift_pu) if island is None else island).tolist()

    def _follow_outages(self) -> None:
        if not self.outages:
            return
        self.window.mark_abnormal(1)
        deviation = self.window.last(LEVEL, 1)[0] - self.view.drift.mean
        directions = np.array([outage.direction for outage, _ in self.outages])
        amplitudes = np.linalg.solve(
            directions @ directions.T + 1e-3 * np.eye(len(directions)), directions @ deviation
        )
        total = sum(outage.typical for outage, _ in self.outages)
        newest = self.outages[-1][0]
        for (outage, learner), amplitude in zip(list(self.outages), amplitudes.tolist(), strict=True):
            outage.age += 1
            if outage.cause != "dark" and outage.is_over(amplitude, total - outage.typical):
                self.close(outage.key)
            elif (
                outage is newest
                and outage.age <= STUDY_FRAMES
                and outage.calm == 0
                and not self.progress.doubted
            ):
                self._study(outage, learner)
        if self.outages:
            self._span_outages(0 if newest.age <= SETTLING_FRAMES else 3)

    def _span_outages(self, lag: int) -> None:
        frames = min(self.outages[0][0].age, _OUTAGE_MEMORY, self.window.length) - lag
        rows = self.window.last(LEVEL, max(frames, 1), skip=lag) - self.view.drift.mean
        shapes = [
            outage.direction * 2 * np.sqrt(rows.size + len(rows) + rows.shape[1])
            for outage, _ in self.outages
            if outage.cause != "dark"
        ]
        self.view.outage_directions = strong_directions(np.vstack([rows, *shapes]), margin=1.5)[0]

    def _follow_drift(self) -> None:
        window, drift = self.window, self.view.drift
        if window.count % BLOCK or "drift" in self.tuning.without or self.outages:
            return
        if window.is_normal(BLOCK + LOOKBACK, _DRIFT_LAG):
            levels = window.last(LEVEL, BLOCK + LOOKBACK, _DRIFT_LAG)
            drift.absorb(
                self.baseline, levels[LOOKBACK:], self.baseline.steps(drift.damp(levels - drift.mean))
            )
        if window.count % (BLOCK * BLOCKS_BETWEEN_DIRECTIONS) == 0:
            normal = window.normal_levels(0 if self.progress.innocent else _DRIFT_LAG)
            if len(normal) >= 4 * BLOCK:
                drift.find_directions(normal)
