"""The causes of a step that are no outage, and what is left of a step once one has had its share."""

import math
from dataclasses import dataclass

import numpy as np

from voltwatch.detection.baseline import SPANS, Baseline
from voltwatch.detection.evidence import WidePrior
from voltwatch.detection.interface import Floats

# Loads and seasons creep, so the further back a step is looked for, the more it takes to believe it.
_SPAN_COSTS = np.log2(SPANS)
_USUAL_METER_ERROR_PU = 1e-3


@dataclass(frozen=True)
class InnocentCause:
    cost: float
    """Log odds against it acting out of all habit in any one frame."""
    misfit: float
    least_remainder: float
    """However low the threshold, this much evidence must be left over for a line."""
    largest: float = math.inf
    """The energy beyond which it is hardly ever seen."""

    def discount(self, threshold: float, extra: float = 0.0) -> float:
        return min(self.cost + extra, threshold - self.least_remainder)

    def slack(self, energy: Floats | float, size: int) -> Floats:
        """Its shape is only estimated, so a large one leaves a remainder in proportion."""
        credible = energy / np.maximum(energy / self.largest, 1) ** 0.6
        return np.asarray(np.sqrt(1 + self.misfit * credible / np.sqrt(size)))


LOAD = InnocentCause(5.0, 0.015, 3.5, largest=1000)
METER = InnocentCause(3.0, 0.0, 3.5)
REGULATOR = InnocentCause(8.0, 0.002, 2.5)


def load_rarity(energy: Floats | float) -> Floats:
    """Beyond ten standard deviations, steps in a load grow rarer as the cube of their size."""
    return np.asarray(1.5 * np.log(np.maximum(energy / 100, 1)))


def meter_fineness(baseline: Baseline) -> Floats:
    """Where the neighbours pin a reading down closely, a fault is unlikely to have hit just that size."""
    return np.asarray(np.log(np.maximum(_USUAL_METER_ERROR_PU / baseline.spreads, 1)))


def best(evidence: Floats) -> float:
    """Of the spans, shortest first."""
    return float((evidence - _SPAN_COSTS[: len(evidence)]).max())


def evidence_for_lines(baseline: Baseline, prior: WidePrior, steps: Floats) -> Floats:
    """The evidence of `cause.Step` for many frames at once, from `Baseline.steps` of clean readings."""
    evidence = prior.evidence(prior.tame(steps))
    for span, frames in enumerate(SPANS):
        loud = np.flatnonzero(evidence[span] > 0)
        gain = (1 + (frames - 1) * (1 - baseline.carry) ** 2) / baseline.span_scales[span]
        for cause, levels in ((LOAD, baseline.load_levels), (METER, baseline.whitening)):
            shapes = (baseline.without_supply(levels) * gain) @ baseline.vectors.T
            shapes /= np.maximum(np.linalg.norm(shapes, axis=1, keepdims=True), 1e-12)
            amounts = steps[span, loud] @ shapes.T
            meter = np.abs(amounts).argmax(axis=1)
            amount = np.take_along_axis(amounts, meter[:, None], axis=1)
            left = (steps[span, loud] - amount * shapes[meter]) / cause.slack(amount**2, baseline.size)
            extra = load_rarity(amount[:, 0] ** 2) if cause is LOAD else meter_fineness(baseline)[meter]
            innocent = prior.log_ratio(prior.tame(left)) + cause.cost + extra
            evidence[span, loud] = np.minimum(evidence[span, loud], innocent)
    return np.asarray((evidence - _SPAN_COSTS[:, None]).max(axis=0))


def likeness(shift: Floats, shapes: Floats) -> tuple[int, float]:
    """The row of `shapes` that is most like this shift, and the share of its energy that the row has."""
    energies = (shapes @ shift) ** 2 / np.maximum((shapes * shapes).sum(axis=1), 1e-12)
    return int(energies.argmax()), float(energies.max()) / max(float(shift @ shift), 1e-12)
