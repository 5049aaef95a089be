"""The pre-outage distribution g of one zone, and the whitening that makes it N(0, I).

A *level* is a frame in the eigenvectors of the voltages' covariance, scaled to unit variance. Turning a level
back by the eigenvectors gives the symmetric whitening, in which each coordinate is roughly one meter's load.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.optimize import isotonic_regression

from voltwatch.detection.interface import Bools, Floats, Ints

SPANS = (1, 2, 4, 8)
"""A change is looked for as a step this many frames ago."""
LOOKBACK = SPANS[-1]
FOLDS = 3
_BESIDE = 8
# Below a thousandth of a percent, differences between meters are the power flow's curvature, not loads.
FLOOR_PU = 1e-5


@dataclass(frozen=True)
class Baseline:
    mean: Floats
    vectors: Floats
    """One eigenvector a column, weakest first."""
    variances: Floats
    noise: float
    """The part of every variance that is the meters' own error."""
    carry: Floats
    """φ of the generalised increment x[n] − φ·x[n−1], for each direction."""
    span_scales: Floats

    @classmethod
    def from_directions(cls, frames: Floats, vectors: Floats, variances: Floats, plain: bool = False) -> Self:
        """With `plain`, φ is 1: the paper's increment."""
        noise = float(variances[: max(1, len(variances) // 10)].mean())
        # A variance within its sampling error of the noise is noise.
        is_noise = variances < noise * (1 + 3 * np.sqrt(2 / len(frames)))
        noise = float(variances[is_noise].mean())
        variances = np.where(is_noise, noise, variances)
        mean = frames.mean(axis=0)
        levels = (frames - mean) @ vectors
        levels /= np.maximum(levels.std(axis=0), 1e-12)
        carry = np.clip((levels[1:] * levels[:-1]).mean(axis=0), 0, 1)
        carry[is_noise] = carry[is_noise].mean()
        if plain:
            carry[:] = 1
        scales = _steps(levels, carry).std(axis=1)
        scales[:, is_noise] = scales[:, is_noise].mean(axis=1, keepdims=True)
        return cls(mean, vectors, variances, noise, carry, np.maximum(scales, 0.01))

    @property
    def size(self) -> int:
        return len(self.mean)

    @cached_property
    def whitening(self) -> Floats:
        """Row j is also the level that an error in meter j alone gives."""
        return self.vectors / np.sqrt(self.variances)

    @cached_property
    def colouring(self) -> Floats:
        """`colouring @ level` is a deviation in per unit."""
        return self.vectors * np.sqrt(self.variances)

    @cached_property
    def spreads(self) -> Floats:
        """How far each meter usually is from what the others imply, in per unit."""
        return np.asarray(1 / np.linalg.norm(self.whitening, axis=1))

    @cached_property
    def signal_share(self) -> Floats:
        return np.maximum(1 - self.noise / self.variances, 0)

    @cached_property
    def load_levels(self) -> Floats:
        """Row j is the level that a change of the load at meter j gives."""
        return self.vectors * np.sqrt(self.signal_share)

    def load_details(self, meters: int | Ints) -> Floats:
        """What `load_levels` lacks: the history's noise hid the finest part of each load's shape."""
        return np.asarray(self.vectors[meters] * np.sqrt(1.01 - self.signal_share))

    @cached_property
    def load_share(self) -> Floats:
        """How much of each symmetric coordinate is load, with heavy tails, rather than Gaussian noise."""
        return np.asarray((self.load_levels**2).sum(axis=1))

    @cached_property
    def beside(self) -> Bools:
        """Row j marks the symmetric coordinates that meter j's reading weighs most in."""
        weights = np.abs(self.whitening @ self.vectors.T)
        return np.asarray(weights >= np.sort(weights, axis=1)[:, -min(_BESIDE, self.size), None])

    @cached_property
    def supply(self) -> Floats:
        """The direction of the level when all meters move together, as a tap changer moves them."""
        level = self.whitening.sum(axis=0)
        return np.asarray(level / np.linalg.norm(level))

    def without_supply(self, levels: Floats) -> Floats:
        return np.asarray(levels - (levels @ self.supply)[..., None] * self.supply)

    def steps(self, levels: Floats) -> Floats:
        """For each span and each row after the first `LOOKBACK`: the step, in symmetric coordinates."""
        return (_steps(levels, self.carry) / self.span_scales[:, None]) @ self.vectors.T

    def increment(self, before: Floats, now: Floats) -> Floats:
        """`steps` for a span of one, and one frame."""
        return np.asarray(self.vectors @ ((now - self.carry * before) / self.span_scales[0]))

    def step(self, levels: Floats, frames: int) -> Floats:
        """The step over the last `frames` rows, as a level with unit noise."""
        increments = levels[-frames:] - self.carry * levels[-frames - 1 : -1]
        total = increments[0] + (1 - self.carry) * increments[1:].sum(axis=0)
        return np.asarray(total / (self.step_gain(frames) * self.span_scales[0] ** 2))

    def step_gain(self, frames: int) -> Floats:
        """What `step` gives for a shift of one in each direction."""
        return np.asarray(np.sqrt(1 + (frames - 1) * (1 - self.carry) ** 2) / self.span_scales[0])


def _steps(levels: Floats, carry: Floats) -> Floats:
    """The matched filter for a step: it shows whole in the first increment, and by 1 − φ in later ones."""
    increments = levels[1:] - carry * levels[:-1]
    totals = increments.cumsum(axis=0)
    end = len(increments)
    starts = [slice(LOOKBACK - span, end + 1 - span) for span in SPANS]
    return np.stack([increments[at] + (1 - carry) * (totals[LOOKBACK - 1 :] - totals[at]) for at in starts])


def principal_directions(frames: Floats) -> Floats:
    centred = frames - frames.mean(axis=0)
    return np.asarray(np.linalg.eigh(centred.T @ centred)[1], np.float64)


def folds(rows: int) -> list[slice]:
    edges = np.linspace(0, rows, FOLDS + 1).astype(int)
    return [slice(edges[k], edges[k + 1]) for k in range(FOLDS)]


def fit_baselines(frames: Floats, plain: bool = False) -> tuple[Baseline, list[Baseline]]:
    """The baseline of all frames, and for each of `folds` one that has not seen it.

    Sample eigenvalues flatter the weakest directions, badly so when rows are few. Each direction gets the
    variance that directions of its rank show on frames they were not fitted to.
    """
    parts = folds(len(frames))
    rests = [np.delete(frames, part, axis=0) for part in parts]
    directions = [principal_directions(rest) for rest in rests]
    unseen = np.mean([(frames[p] @ v).var(axis=0) for p, v in zip(parts, directions, strict=True)], axis=0)
    variances = isotonic_regression(unseen).x + FLOOR_PU**2
    whole = Baseline.from_directions(frames, principal_directions(frames), variances, plain)
    return whole, [
        Baseline.from_directions(rest, vectors, variances, plain)
        for rest, vectors in zip(rests, directions, strict=True)
    ]
