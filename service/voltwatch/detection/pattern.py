"""Reads the shape of a shift: who is affected, and whether a block of meters moved as one."""

from dataclasses import dataclass

import numpy as np

from voltwatch.detection.baseline import Baseline
from voltwatch.detection.interface import Bools, Floats

_AFFECTED_SHARE = 0.3
# Regulators move in steps of 0.625% or more.
SMALLEST_TAP_PU = 0.0045


@dataclass(frozen=True)
class Block:
    meters: Bools
    fit: float
    """The share of the shift's energy that one offset on these meters accounts for."""
    level: Floats
    """The level of an offset of one per unit on these meters."""

    def offsets(self, deviations: Floats) -> Floats:
        return deviations @ self.level / float(self.level @ self.level)


def affected(shift_pu: Floats) -> Bools:
    apart = np.abs(shift_pu - np.median(shift_pu))
    return np.asarray(apart >= _AFFECTED_SHARE * apart.max())


def best_block(baseline: Baseline, shift: Floats, shift_pu: Floats) -> Block:
    """Cut the meters in two by their shift, where that best accounts for it. The block is the smaller part."""
    order = np.argsort(shift_pu)
    levels = baseline.whitening[order].cumsum(axis=0)[:-1]
    energies = (levels @ shift) ** 2 / (levels * levels).sum(axis=1)
    cut = int(energies.argmax())
    meters = np.isin(np.arange(baseline.size), order[: cut + 1])
    if 2 * meters.sum() > baseline.size:
        meters = ~meters
    total = max(float(shift @ shift) - baseline.size, float(energies[cut]), 1e-12)
    return Block(meters, float(energies[cut]) / total, baseline.whitening[meters].sum(axis=0))


def held_side(block: Block, voltages: Floats, offsets: Floats) -> Bools | None:
    """The side of the block whose voltage stood still while the offset between the sides moved, if either did.

    That is an island. Behind a regulator, or on an open loop, both sides go on following the supply.
    """
    sides = [block.meters, ~block.meters]
    swings = [float(voltages[:, side].mean(axis=1).std()) for side in sides]
    stiller = int(np.argmin(swings))
    return sides[stiller] if swings[stiller] < 0.4 * min(swings[1 - stiller], float(offsets.std())) else None


def in_per_unit(baseline: Baseline, shift: Floats) -> Floats:
    """Each meter's part in a shift, less what ordinary loads could have done meanwhile."""
    energy = baseline.noise * float(shift @ shift)
    signal = baseline.variances - baseline.noise
    shift_pu = np.zeros(baseline.size)
    for _ in range(2):
        shift_pu = baseline.colouring @ (shift * energy / (energy + signal + 1e-30))
        energy = float(((shift_pu - np.median(shift_pu)) ** 2).sum())
    return shift_pu
