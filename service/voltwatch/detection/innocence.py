"""The causes of a step that are no outage, and what is left of a step once one has had its share."""

import math
from dataclasses import dataclass

import numpy as np

from voltwatch.detection.baseline import SPANS, Baseline
from voltwatch.detection.evidence import WidePrior
from voltwatch.detection.interface import Floats, Ints
from voltwatch.detection.island import log_student

# Loads and seasons creep, so the further back a step is looked for, the more it takes to believe it.
_SPAN_COSTS = 0.5 * np.log2(SPANS)
_USUAL_METER_ERROR_PU = 1e-3
_MOST_DETAIL = 2.0
_FLOW_VARIES, _MOST_FROM_MOVES = 0.25, 5.0
_MOST_AGAINST = 1.5
# In a smaller zone than this, each coordinate of a load's shape is known no worse.
_FEW_METERS = 80
LIKE_A_LOAD = 0.8
"""A load that has this share of a meter's energy in a change may as well be its cause."""


@dataclass(frozen=True)
class InnocentCause:
    cost: float
    """Log odds against it acting out of all habit in any one frame."""
    misfit: float
    least_remainder: float
    """However quiet the history, this much evidence must be left over for a line at the default budget."""
    largest: float = math.inf
    """The energy beyond which it is hardly ever seen."""

    def discount(self, threshold: float, extra: float = 0.0) -> float:
        return min(self.cost + extra, threshold - self.least_remainder)

    def slack(self, energy: Floats | float, size: int) -> Floats:
        """Its shape is only estimated, so a large one leaves a remainder in proportion."""
        credible = energy / np.maximum(energy / self.largest, 1) ** 0.6
        return np.asarray(np.sqrt(1 + self.misfit * credible / np.sqrt(max(size, _FEW_METERS))))


LOAD = InnocentCause(5.0, 0.015, 3.5, largest=10_000)
METER = InnocentCause(5.0, 0.0, 3.5)
REGULATOR = InnocentCause(8.0, 0.002, 2.5)


def load_rarity(energy: Floats | float) -> Floats:
    """Beyond ten standard deviations, steps in a load grow rarer as the cube of their size."""
    return np.asarray(1.5 * np.log(np.maximum(energy / 100, 1)))


def meter_fineness(baseline: Baseline) -> Floats:
    """Where the neighbours pin a reading down closely, a fault is unlikely to have hit just that size."""
    return np.asarray(np.log(np.maximum(_USUAL_METER_ERROR_PU / baseline.spreads, 1)))


def varies_like_a_flow(readings: Floats, expected: Floats, spread: float) -> float:
    """Log odds for a line from how a meter's offset moves: with the power that the line carried. A new
    meter's offset stands still, and one on a wrong clock swings unlike its neighbours.

    `expected` is what they imply, and reaches further back than `readings`.
    """
    heard = ~np.isnan(readings)
    if heard.sum() < 2:
        return 0.0
    errors = (readings - expected[-len(readings) :])[heard]

    def log_density(values: Floats, swing: float) -> float:
        scale = math.hypot(math.sqrt(2) * spread, swing)
        return sum(log_student(move, scale) for move in np.diff(values).tolist())

    flow, steady = log_density(errors, _FLOW_VARIES * float(errors.mean())), log_density(errors, 0.0)
    adrift = log_density(readings[heard], float(np.diff(expected).std()))
    return min(max(flow - max(steady, adrift), -_MOST_AGAINST), _MOST_FROM_MOVES)


def detail_share(baseline: Baseline, meters: int | Ints, amounts: Floats, details: Floats) -> Floats:
    """How much of the step along a load's `load_details` can be its own, given that along its main shape."""
    most = _MOST_DETAIL * ((1 - baseline.load_share[meters]) * amounts) ** 2
    return np.asarray((amounts * details).clip(0, most) / np.maximum(amounts * details, 1e-12))


def unit(shapes: Floats, across: Floats | None = None) -> Floats:
    """Each row at length one, after its part along the same row of `across` is taken out."""
    if across is not None:
        shapes = shapes - (shapes * across).sum(axis=-1, keepdims=True) * across
    return np.asarray(shapes / np.maximum(np.linalg.norm(shapes, axis=-1, keepdims=True), 1e-12))


def best(evidence: Floats) -> float:
    """Of the spans, shortest first."""
    return float((evidence - _SPAN_COSTS[: len(evidence)]).max())


def evidence_for_lines(baseline: Baseline, prior: WidePrior, steps: Floats) -> Floats:
    """The evidence of `cause.Step` for many frames at once, from `Baseline.steps` of clean readings."""
    evidence = prior.evidence(prior.tame(steps))
    for span, frames in enumerate(SPANS):
        loud = np.flatnonzero(evidence[span] > 0)
        gain = (1 + (frames - 1) * (1 - baseline.carry) ** 2) / baseline.span_scales[span]
        for innocent in (_as_loads, _as_meters):
            left = innocent(baseline, prior, steps[span, loud], gain)
            evidence[span, loud] = np.minimum(evidence[span, loud], left)
    return np.asarray((evidence - _SPAN_COSTS[:, None]).max(axis=0))


def likeness(shift: Floats, shapes: Floats) -> tuple[int, float]:
    """The row of `shapes` that is most like this shift, and the share of its energy that the row has."""
    row, energy = best_match(shift, shapes, np.ones(len(shift)))
    return row, energy / max(float(shift @ shift), 1e-12)


def best_match(step: Floats, shapes: Floats, gain: Floats) -> tuple[int, float]:
    """The row of `shapes` that, scaled by `gain`, has the most of this step's energy, and that energy."""
    energies = (shapes @ (gain * step)) ** 2 / np.maximum((shapes * shapes) @ (gain * gain), 1e-12)
    return int(energies.argmax()), float(energies.max())


def _as_loads(baseline: Baseline, prior: WidePrior, steps: Floats, gain: Floats) -> Floats:
    meters, amounts, shapes = _matches(steps, _as_steps(baseline, baseline.load_levels, gain))
    details = unit(_as_steps(baseline, baseline.load_details(meters), gain), across=shapes)
    more = (steps * details).sum(axis=1)
    more *= detail_share(baseline, meters, amounts, more)
    left = steps - amounts[:, None] * shapes - more[:, None] * details
    left *= (-np.sign(amounts) / LOAD.slack(amounts**2, baseline.size))[:, None]
    return (
        prior.evidence_of_a_rise(prior.tame(left), baseline.beside[meters])
        + LOAD.cost
        + load_rarity(amounts**2)
    )


def _as_meters(baseline: Baseline, prior: WidePrior, steps: Floats, gain: Floats) -> Floats:
    meters, amounts, shapes = _matches(steps, _as_steps(baseline, baseline.whitening, gain))
    left = prior.evidence_beside(prior.tame(steps - amounts[:, None] * shapes), baseline.beside[meters])
    return np.asarray(left + METER.cost + meter_fineness(baseline)[meters])


def _as_steps(baseline: Baseline, levels: Floats, gain: Floats) -> Floats:
    return unit((baseline.without_supply(levels) * gain) @ baseline.vectors.T)


def _matches(steps: Floats, shapes: Floats) -> tuple[Ints, Floats, Floats]:
    """For each step: which shape is most like it, how much of that it has, and the shape."""
    amounts = steps @ shapes.T
    rows = np.abs(amounts).argmax(axis=1)
    return rows, amounts[np.arange(len(rows)), rows], shapes[rows]
