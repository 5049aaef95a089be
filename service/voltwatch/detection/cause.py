"""Asks what changed, once Λ says that something did: a meter, a load, or a line."""

from dataclasses import dataclass

import numpy as np

from voltwatch.detection.baseline import LOOKBACK, SPANS
from voltwatch.detection.interface import Bools, Floats
from voltwatch.detection.view import View
from voltwatch.detection.window import LEVEL, READING, Window

INNOCENT_COST = 7.0
"""Log odds against a meter failing, or a load changing out of all habit, in any one frame."""
_ODD_METER = 30.0
_LOAD_MISFIT = 0.02


@dataclass(frozen=True)
class Change:
    frames: int
    """How many of the newest frames show it."""
    evidence: float
    """Log odds for a line, against nothing or against the best innocent cause, whichever is less."""
    odd_meter: int | None
    """The one meter that accounts for most of it, if any does."""
    is_load: bool


def explain(view: View, window: Window, unused: Bools, usable: int) -> Change:
    rows = view.unexplained(window.last(LEVEL, LOOKBACK + 1))
    evidence = view.evidence(view.steps(rows, usable))
    span = int(evidence.argmax())
    frames = onset(view, rows, min(usable, LOOKBACK + 1), SPANS[span])
    step = view.baseline.step(rows, frames)

    meter, meter_energy = _best_match(step, view.clear(view.baseline.whitening), view, frames, unused)
    without_meter = evidence
    if meter_energy > 2 * INNOCENT_COST:
        others = unused | (np.arange(len(unused)) == meter)
        levels = view.levels(window.last(READING, LOOKBACK + 1), others)
        without_meter = view.evidence(view.steps(view.unexplained(levels), usable))

    loads = view.clear(view.baseline.load_levels)
    load, load_energy = _best_match(step, loads, view, frames, np.zeros_like(unused))
    shape = loads[load] / max(float(np.linalg.norm(loads[load])), 1e-12)
    # A load's shape is only estimated, so a large one leaves a remainder in proportion.
    slack = np.sqrt(1 + _LOAD_MISFIT * load_energy / np.sqrt(len(unused)))
    without_load = view.evidence(view.steps(rows - np.outer(rows @ shape, shape), usable) / slack)

    innocent = np.minimum(without_meter, without_load) + INNOCENT_COST
    return Change(
        frames,
        float(np.minimum(evidence, innocent).max()),
        meter if meter_energy > _ODD_METER and meter_energy > 0.5 * (step @ step - len(step)) else None,
        bool(load_energy > meter_energy and without_load[span] + INNOCENT_COST < evidence[span]),
    )


def onset(view: View, rows: Floats, usable: int, guess: int) -> int:
    """The spans are coarse: try every start for the step that the best of them found."""
    shape = view.baseline.step(rows, guess)
    fits = [view.baseline.step(rows, frames) @ shape for frames in range(1, max(usable, 2))]
    # The guess is flattered by its own noise.
    fits[guess - 1] -= 0.3 * len(shape)
    return int(np.argmax(fits)) + 1


def _best_match(step: Floats, shapes: Floats, view: View, frames: int, barred: Bools) -> tuple[int, float]:
    seen = shapes * view.baseline.step_gain(frames)
    energies = (seen @ step) ** 2 / np.maximum((seen * seen).sum(axis=1), 1e-12)
    energies[barred] = 0
    return int(energies.argmax()), float(energies.max())
