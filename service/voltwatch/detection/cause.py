"""Asks what changed, once Λ says that something did: a meter, a load, a regulator, or a line."""

import math
from dataclasses import dataclass

import numpy as np

from voltwatch.detection import innocence, island, pattern
from voltwatch.detection.baseline import LOOKBACK, SPANS
from voltwatch.detection.calibration import Thresholds
from voltwatch.detection.interface import Floats
from voltwatch.detection.track import Track
from voltwatch.detection.window import LEVEL, READING

_WORTH_ASKING = 4.0
_ODD_METER = 30.0
_GROSS_ERROR_PU = 0.025
_ISLAND_ENERGY, _PLAIN_ISLAND = 10.0, 0.6
_SURELY_HELD = 3.0
# Regulators move in steps of 0.625% or more, and only a few at once.
_TAPS_PU = (0.0045, 0.04)
_TAP_VARIES = 0.015
# In standard deviations. A step that ends this far from normal has not led back to it.
_FAR_FROM_NORMAL = 30.0


@dataclass(frozen=True)
class Change:
    evidence: float
    """Log odds for a line, against nothing or against the best innocent cause, whichever is less."""
    frames: int = 1
    """How many of the newest frames show it."""
    odd_meter: int | None = None
    """The one meter that accounts for most of it, if any does."""
    like_load: bool = False
    """Whether a load accounts for it nearly as well as that meter."""
    is_load: bool = False
    regulator: Floats | None = None
    """The level of a regulator's step that accounts for it, if one does."""


@dataclass(frozen=True)
class _Tap:
    level: Floats
    energy: float
    evidence: float


class Step:
    """The step that the newest frames show. Its evidence has a value for each span that fits in them."""

    def __init__(self, track: Track, thresholds: Thresholds) -> None:
        self._track, self._view, self._thresholds = track, track.view, thresholds
        self._rows = self._view.unexplained(track.window.last(LEVEL, LOOKBACK + 1))
        tamed = self._view.steps(self._rows, track.position.usable)
        self.anything, self.evidence = self._view.prior.log_ratio(tamed), self._view.prior.evidence(tamed)
        self.span = int(self.anything.argmax())

    def explain(self) -> Change:
        threshold = self._thresholds.asked
        if self.anything[self.span] < min(_WORTH_ASKING, threshold):
            return Change(innocence.best(self.evidence))
        view, frames = self._view, self.onset()
        step = view.baseline.without_supply(view.baseline.step(self._rows, frames))
        errors = view.clear(view.baseline.whitening) * ~self._track.unused[:, None]
        gain = view.baseline.step_gain(frames)
        meter, meter_energy = innocence.best_match(step, errors, gain)
        loads = view.clear(view.baseline.load_levels)
        load, load_energy = innocence.best_match(step, loads, gain)
        as_load = self._left_after_load(step / gain, load, loads[load], load_energy)
        evidence = np.minimum(self.evidence, as_load)
        if meter_energy > 10:
            evidence = np.minimum(evidence, self._left_without(meter, meter_energy, frames))

        deviations = self._track.deviations(frames + 1)
        shift = step / gain * math.sqrt(frames)
        is_enough = innocence.best(evidence) >= threshold
        if is_enough and _is_past(deviations, shift):
            return Change(threshold - 1, frames)
        if (is_enough or meter_energy > _ODD_METER) and (tap := self._as_tap(shift, frames)):
            is_best = tap.energy > max(meter_energy, load_energy)
            if tap.evidence < threshold and (is_enough or is_best):
                return Change(tap.evidence, frames, regulator=tap.level)
        is_odd = meter_energy > max(_ODD_METER, 0.5 * (float(step @ step) - len(step)))
        return Change(
            innocence.best(evidence),
            frames,
            odd_meter=meter if is_odd else None,
            like_load=load_energy > innocence.LIKE_A_LOAD * meter_energy,
            is_load=bool(load_energy > meter_energy and as_load[self.span] < self.anything[self.span]),
        )

    def onset(self) -> int:
        """The spans are coarse: try every start for the step that the best of them found."""
        step, guess = self._view.baseline.step, SPANS[self.span]
        shape, usable = step(self._rows, guess), min(self._track.position.usable, LOOKBACK + 1)
        fits = [step(self._rows, frames) @ shape for frames in range(1, max(usable, 2))]
        # The guess is flattered by its own noise.
        fits[guess - 1] -= 0.3 * len(shape)
        return int(np.argmax(fits)) + 1

    def _left_after_load(self, shift: Floats, load: int, shape: Floats, energy: float) -> Floats:
        view, rows, cause = self._view, self._rows, innocence.LOAD
        shape = innocence.unit(shape)
        detail = innocence.unit(view.clear(view.baseline.load_details(load)), across=shape)
        share = innocence.detail_share(view.baseline, load, shift @ shape, shift @ detail)
        rows = rows - np.outer(rows @ shape, shape) - share * np.outer(rows @ detail, detail)
        as_a_fall = rows * -np.sign(shift @ shape) / cause.slack(energy, len(shape))
        steps = view.steps(as_a_fall, self._track.position.usable)
        left = view.prior.evidence_of_a_rise(steps, view.baseline.beside[load])
        return left + cause.discount(self._thresholds.usual, float(innocence.load_rarity(energy)))

    def _as_tap(self, shift: Floats, frames: int) -> _Tap | None:
        """A block's step, if it has a regulator's size and has stood since. An island's would wander."""
        view, track = self._view, self._track
        block = pattern.stepped_block(view.baseline, shift, view.sections)
        length = float(np.linalg.norm(block.level))
        if block.meters.sum() < 2 or block.fit < 0.5:
            return None
        loose = None if len(view.outage_directions) else block.level[None] / length
        levels = view.levels(track.window.last(READING, LOOKBACK + 1), track.unused, loose)
        offsets = block.offsets(levels[-frames - 1 :])
        size = float(offsets[1:].mean() - offsets[0])
        if (
            not _TAPS_PU[0] < abs(size) < _TAPS_PU[1]
            or np.ptp(offsets[1:]) > _TAP_VARIES * abs(size) + 6 / length
        ):
            return None
        if island.log_odds_held(block, offsets[1:], view.voltages(levels[-frames:])) > _SURELY_HELD:
            return None
        rows, shape = view.unexplained(levels), innocence.unit(view.clear(block.level))
        step, cause = view.baseline.step(rows, frames), innocence.REGULATOR
        rows = (rows - np.outer(rows @ shape, shape)) / cause.slack(float(step @ shape) ** 2, len(shape))
        left = self._log_ratio(rows) + cause.discount(self._thresholds.usual)
        energy = innocence.best_match(step, shape[None], view.baseline.step_gain(frames))[1]
        # Its size is kept for good, so it is measured against more than one frame.
        before = block.offsets(levels[-track.position.usable : -frames])
        size = float(offsets[1:].mean() - np.median(before)) if len(before) else size
        return _Tap(size * block.level, energy, innocence.best(left))

    def _left_without(self, meter: int, energy: float, frames: int) -> Floats:
        """Leaving the meter out also mends the lost readings that were filled in from it."""
        track, baseline = self._track, self._view.baseline
        rows = self._view.unexplained(track.levels_without(meter, LOOKBACK + 1))
        steps = self._view.steps(rows, track.position.usable)
        left = self._view.prior.evidence_beside(steps, baseline.beside[meter])
        readings = track.window.last(READING, frames + 1)[:, meter]
        readings = readings[~np.isnan(readings)]
        is_stuck = len(readings) >= 3 and np.ptp(readings) == 0
        # No open line that leaves the other meters nearly alone moves one by this much.
        is_gross = math.sqrt(energy / frames) * baseline.spreads[meter] > _GROSS_ERROR_PU
        fineness = float(innocence.meter_fineness(baseline)[meter])
        if is_stuck or is_gross:
            return left
        left = left + innocence.METER.discount(self._thresholds.usual, fineness)
        if 1 < frames <= LOOKBACK:
            own, expected = track.window.last(READING, frames)[:, meter], track.expected(meter, 2 * LOOKBACK)
            left += innocence.varies_like_a_flow(own, expected, float(baseline.spreads[meter]))
        return left

    def _log_ratio(self, rows: Floats) -> Floats:
        return self._view.prior.log_ratio(self._view.steps(rows, self._track.position.usable))


def stands_still(track: Track) -> bool:
    """Whether a section has stood still through the last `LOOKBACK` frames. An island that began with a step
    like a load's, or with none, shows so once the feeder swings."""
    if track.position.usable <= LOOKBACK:
        return False
    deviations = track.deviations(LOOKBACK)
    moves = (np.diff(deviations, axis=0) ** 2).sum(axis=1)
    # One step, or one glitch, is no swing.
    if np.sort(moves)[-4] < 2 * deviations.shape[1] + _ISLAND_ENERGY:
        return False
    if (found := track.find_island(deviations, _PLAIN_ISLAND)) is None:
        return False
    # A lone meter on either side is for its probation to judge: it may be stuck, or glitching.
    alive = (np.abs(np.diff(track.window.last(READING, 4), axis=0)) > 0).any(axis=0) & ~track.unused
    return bool(min((alive & found.meters).sum(), (alive & ~found.meters).sum()) > 1)


def _is_past(deviations: Floats, shift: Floats) -> bool:
    """Whether the step leads back to normal, as the repair of an outage too faint to find does, or has
    already been undone."""
    before, *after = (deviations @ shift).tolist()
    if abs(after[-1]) > _FAR_FROM_NORMAL * float(np.linalg.norm(shift)):
        return False
    mean = sum(after) / len(after)
    return bool(abs(before) > 1.2 * abs(mean) or (after[-1] - before) / ((mean - before) or 1) < 0.3)
