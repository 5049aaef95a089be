"""A section that an inverter carries: its voltage stands still while the feeder's goes on swinging."""

import math
from dataclasses import dataclass

import numpy as np

from voltwatch.detection import pattern
from voltwatch.detection.baseline import Baseline
from voltwatch.detection.interface import Bools, Floats

LEAST_FRAMES = 5
"""Fewer cannot show that a voltage stands still."""
_LEAST_PARTING = 1.5
_JOINED_SPREAD = 2.0


@dataclass
class Island:
    meters: Bools
    held_pu: float
    """The mean voltage of its meters."""
    swing_pu: float

    def log_odds_rejoined(
        self, baseline: Baseline, deviation: Floats, voltages: Floats, spread: float
    ) -> float:
        """Its voltage is either the one that it has been holding, or within about `spread` standard
        deviations of the one that its neighbours imply."""
        level = baseline.whitening[self.meters].sum(axis=0)
        length = float(np.linalg.norm(level))
        joined = log_student(float(deviation @ level) / length**2, max(spread, _JOINED_SPREAD) / length)
        return joined - log_student(float(voltages[self.meters].mean()) - self.held_pu, 1.5 * self.swing_pu)

    def follow(self, voltages: Floats) -> None:
        self.held_pu += 0.5 * (float(voltages[self.meters].mean()) - self.held_pu)


def find_island(
    baseline: Baseline, deviations: Floats, voltages: Floats, earlier: Floats, most_tied: float
) -> Island | None:
    """From some frames as deviations and as voltages, and the voltages of the frames before them.

    Three signs each come to 0 for an island, and to 1 for meters that are tied to the rest. `most_tied` is
    the most that they may add up to.
    """
    swings = voltages - voltages.mean(axis=0)
    liveliest = np.argsort(swings.var(axis=0))[-max(2, baseline.size // 10) :]
    order = np.argsort(swings.T @ swings[:, liveliest].mean(axis=1))
    cut = pattern.best_cut(baseline, deviations - deviations.mean(axis=0), order)
    still, side = (cut.meters, 1) if cut.meters[order[0]] else (~cut.meters, -1)
    own, rest = swings[:, still].mean(axis=1), swings[:, ~still].mean(axis=1)
    offsets = side * cut.offsets(deviations)
    if offsets.std() * np.linalg.norm(cut.level) < _LEAST_PARTING or not rest.any():
        return None
    follows_rest = float(own @ rest / (rest @ rest))
    follows_neighbours = 1 + float(offsets @ rest / (rest @ rest))
    # Meters beside a stiff supply are stiller than the rest too, but they always were.
    swings_as_ever = float(own.std()) / max(float(earlier[:, still].mean(axis=1).std()), 1e-9)
    if abs(follows_rest) + abs(follows_neighbours) + swings_as_ever > most_tied:
        return None
    return Island(still, float(voltages[-2:, still].mean()), max(float(own.std(ddof=1)), 1e-4))


def log_odds_held(block: pattern.Block, offsets: Floats, voltages: Floats) -> float:
    """Whether one side of a cut keeps its voltage, as in an island, rather than its offset from the other."""
    stillest = min(float(voltages[:, side].mean(axis=1).var()) for side in (block.meters, ~block.meters))
    return 0.5 * len(offsets) * (float(offsets.var()) - stillest) * float(block.level @ block.level)


def log_student(error: float, spread: float) -> float:
    """The log density of Student's t with five degrees of freedom, less its constant."""
    return -3 * math.log1p((error / spread) ** 2 / 5) - math.log(spread)
