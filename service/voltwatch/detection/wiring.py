"""From a utility's branches to pairs of meters: the nearest on each side, phase by phase."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import product

import numpy as np

from voltwatch.detection.interface import Floats, Ints, Network

_NEAREST = 3


@dataclass(frozen=True, slots=True)
class Wire:
    buses: tuple[int, int]
    """In the order of the meters that name it."""
    passed_over: int
    """How many meters are nearer to its ends than those two."""
    phase: int
    run: frozenset[int]
    """The rows of all the branches that part them equally well."""


Wires = dict[tuple[int, int], Wire]


def wires(network: Network) -> Wires:
    """For pairs of meters with only unmetered buses between them, in both orders, the branch that parts them.
    Voltages cannot tell apart the branches of such a run, so the middle one stands for it."""
    linked: dict[int, set[int]] = defaultdict(set)
    for one, other in network.branches.tolist():
        linked[one].add(other)
        linked[other].add(one)
    found: dict[tuple[int, int], tuple[tuple[int, int], tuple[int, int], int]] = {}
    runs: dict[tuple[int, int, int], set[int]] = defaultdict(set)
    phases = network.phase.tolist()
    for phase in sorted(set(phases) - {-1}) or [-1]:
        metered: dict[int, list[int]] = defaultdict(list)
        for meter, bus in enumerate(network.bus.tolist()):
            if phases[meter] in (phase, -1):
                metered[bus].append(meter)
        for row, (one, other) in enumerate(network.branches.tolist()):
            sides = _nearest(one, other, linked, metered), _nearest(other, one, linked, metered)
            for (a, a_hops, a_rank), (b, b_hops, b_rank) in product(*sides):
                fit = a_rank + b_rank, max(a_hops, b_hops)
                runs[min(a, b), max(a, b), a_rank + b_rank].add(row)
                if a != b and ((a, b) not in found or fit < found[a, b][0]):
                    found[a, b] = fit, (one, other), phase
                    found[b, a] = fit, (other, one), phase
    return {
        pair: Wire(buses, passed_over, phase, frozenset(runs[min(pair), max(pair), passed_over]))
        for pair, ((passed_over, _), buses, phase) in found.items()
    }


def twins(wired: Wires, ends: list[int]) -> list[tuple[int, int]]:
    """The pairs that name the same branch on the other phases, in both orders."""
    own = wired.get((ends[0], ends[1]))
    if own is None or own.phase < 0:
        return []
    return [
        pair
        for pair, wire in wired.items()
        if wire.phase != own.phase and not wire.passed_over and not wire.run.isdisjoint(own.run)
    ]


@dataclass(frozen=True)
class Channels:
    """Each meter's bus and phase, as in `Network`. Even with no topology, a three-phase meter has one bus."""

    bus: Ints
    phase: Ints

    def twins(self, ends: list[int]) -> list[tuple[int, int]]:
        """The pairs at the same two buses on the other phases, in both orders."""
        is_other = (self.phase >= 0) & (self.phase != self.phase[ends[0]]) & (self.bus >= 0)
        sides = (np.flatnonzero(is_other & (self.bus == self.bus[end])).tolist() for end in ends[:2])
        pairs = [(a, b) for a, b in product(*sides) if a != b and self.phase[a] == self.phase[b]]
        return pairs + [(b, a) for a, b in pairs]

    def pooled(self, chances: Floats, high: Ints, low: Ints) -> Floats:
        """Of the pairs between two buses, the likeliest gets the chances of all."""
        places = np.where(self.bus >= 0, self.bus, -1 - np.arange(len(self.bus)))
        branches = np.unique(np.sort(places[[high, low]], axis=0), axis=1, return_inverse=True)[1].ravel()
        order = np.argsort(-chances, kind="stable")
        pooled = np.zeros_like(chances)
        pooled[order[np.unique(branches[order], return_index=True)[1]]] = np.bincount(branches, chances)
        return pooled.clip(max=1)


def _nearest(
    start: int, across: int, linked: dict[int, set[int]], metered: dict[int, list[int]]
) -> list[tuple[int, int, int]]:
    """The first meters that are met going away from a branch: each with its hops, and how many are nearer."""
    found: list[tuple[int, int, int]] = []
    ring, seen, hops = {start}, {start, across}, 0
    while ring and len(found) < _NEAREST:
        meters = sorted(meter for bus in ring for meter in metered.get(bus, ()))
        found += [(meter, hops, len(found)) for meter in meters[: 2 * _NEAREST]]
        ring = {beyond for bus in ring if bus not in metered for beyond in linked[bus]} - seen
        seen |= ring
        hops += 1
    return found
