"""From a utility's branches to pairs of meters: the nearest on each side, phase by phase."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import product

from voltwatch.detection.interface import Network

_MOST_TIES = 6


@dataclass(frozen=True, slots=True)
class Wire:
    buses: tuple[int, int]
    """In the order of the meters that name it."""
    hops: int
    """From its ends to those meters."""


def wires(network: Network) -> dict[tuple[int, int], Wire]:
    """For each pair of meters with only unmetered buses between them, in both orders, the branch that parts
    them. Voltages cannot tell apart the branches of such a run, so the middle one stands for it."""
    linked: dict[int, set[int]] = defaultdict(set)
    for one, other in network.branches.tolist():
        linked[one].add(other)
        linked[other].add(one)
    found: dict[tuple[int, int], tuple[int, Wire]] = {}
    phases = network.phase.tolist()
    for phase in set(phases) - {-1} or {-1}:
        metered: dict[int, list[int]] = defaultdict(list)
        for meter, bus in enumerate(network.bus.tolist()):
            if phases[meter] in (phase, -1):
                metered[bus].append(meter)
        for one, other in network.branches.tolist():
            (near, near_hops), (far, far_hops) = (
                _nearest(one, other, linked, metered),
                _nearest(other, one, linked, metered),
            )
            off_centre = max(near_hops, far_hops)
            for a, b in product(near, far):
                if a != b and ((a, b) not in found or off_centre < found[a, b][0]):
                    found[a, b] = off_centre, Wire((one, other), near_hops + far_hops)
                    found[b, a] = off_centre, Wire((other, one), near_hops + far_hops)
    return {pair: wire for pair, (_, wire) in found.items()}


def _nearest(
    start: int, across: int, linked: dict[int, set[int]], metered: dict[int, list[int]]
) -> tuple[list[int], int]:
    ring, seen, hops = {start}, {start, across}, 0
    while ring:
        if meters := sorted(meter for bus in ring for meter in metered.get(bus, ())):
            return meters[:_MOST_TIES], hops
        ring = {beyond for bus in ring for beyond in linked[bus]} - seen
        seen |= ring
        hops += 1
    return [], hops
