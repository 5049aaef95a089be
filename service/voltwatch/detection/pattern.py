"""Reads the shape of a shift: who is affected, and whether a block of meters moved as one."""

from dataclasses import dataclass

import numpy as np

from voltwatch.detection.baseline import Baseline
from voltwatch.detection.interface import Bools, Floats, Ints

_AFFECTED_SHARE = 0.3
_MOST_MOVED, _WORTH_MOVING = 4, 6.0


@dataclass(frozen=True)
class Block:
    meters: Bools
    fit: float
    """The share of the shift's energy that one offset on these meters accounts for."""
    level: Floats
    """The level of an offset of one per unit on these meters."""

    def offsets(self, deviations: Floats) -> Floats:
        return deviations @ self.level / float(self.level @ self.level)


def middle(values: Floats) -> float:
    """`np.median`, at a tenth of its cost for a zone's worth of values."""
    ordered = np.sort(values)
    return float(ordered[(len(values) - 1) // 2] + ordered[len(values) // 2]) / 2


def is_flat(block: Block, shift_pu: Floats) -> bool:
    """Whether the shift is one step and no ramp. Voltages along an open loop fall away gradually."""
    inside = block.meters
    rough = np.where(inside, shift_pu - shift_pu[inside].mean(), shift_pu - shift_pu[~inside].mean())
    return bool(rough @ rough < 0.1 * len(shift_pu) * shift_pu.var())


def affected(shift_pu: Floats) -> Bools:
    apart = np.abs(shift_pu - middle(shift_pu))
    return np.asarray(apart >= _AFFECTED_SHARE * apart.max())


def best_block(baseline: Baseline, shift: Floats, shift_pu: Floats) -> Block:
    """Cut the meters in two by their shift. The block is the smaller part."""
    return best_cut(baseline, shift[None], np.argsort(shift_pu))


def best_cut(baseline: Baseline, deviations: Floats, order: Ints) -> Block:
    """Cut this order of the meters where an offset, free in each row, best accounts for the rows."""
    levels = baseline.whitening[order].cumsum(axis=0)[:-1]
    energies = ((levels @ deviations.T) ** 2).sum(axis=1) / (levels * levels).sum(axis=1)
    cut = int(energies.argmax())
    meters = np.zeros(baseline.size, bool)
    meters[order[: cut + 1]] = True
    if 2 * meters.sum() > baseline.size:
        meters = ~meters
    total = max(float(np.vdot(deviations, deviations)) - deviations.size, float(energies[cut]), 1e-12)
    return Block(meters, float(energies[cut]) / total, baseline.whitening[meters].sum(axis=0))


def stepped_block(baseline: Baseline, shift: Floats, sections: Bools) -> Block:
    """Like `best_block`, for a step no larger than what loads did meanwhile, which muddles the meters' order.
    It also tries these sections, and then moves single meters across the cut."""
    rows = baseline.whitening
    choices = np.vstack([best_block(baseline, shift, in_per_unit(baseline, shift)).meters, sections])
    energies = _energies(choices @ rows, shift)
    meters, energy = choices[energies.argmax()], float(energies.max())
    for _ in range(_MOST_MOVED):
        energies = _energies(meters @ rows + np.where(meters, -1, 1)[:, None] * rows, shift)
        if energies.max() < energy + _WORTH_MOVING:
            break
        meters[energies.argmax()] ^= True
        energy = float(energies.max())
    return Block(meters, energy / max(float(shift @ shift) - len(shift), energy, 1e-12), meters @ rows)


def _energies(levels: Floats, shift: Floats) -> Floats:
    return np.asarray((levels @ shift) ** 2 / np.maximum((levels * levels).sum(axis=1), 1e-12))


def in_per_unit(baseline: Baseline, shift: Floats) -> Floats:
    """Each meter's part in a shift, less what ordinary loads could have done meanwhile."""
    energy = baseline.noise * float(shift @ shift)
    signal = baseline.variances - baseline.noise
    shift_pu = np.zeros(baseline.size)
    for _ in range(2):
        shift_pu = baseline.colouring @ (shift * energy / (energy + signal + 1e-30))
        energy = float(((shift_pu - middle(shift_pu)) ** 2).sum())
    return shift_pu
