"""A topology in the detector's terms."""

from collections.abc import Sequence

import numpy as np

from voltwatch.detection.interface import Network
from voltwatch.model.readings import PHASES, split_channel
from voltwatch.model.topology import Topology


def build_network(
    channels: Sequence[str], topology: Topology | None
) -> tuple[Network | None, list[str | None]]:
    """The network, and each bus number's name.

    The phases of one meter share a bus even when no topology places it; such a bus has no name.
    """
    topology = topology or Topology()
    places = {place.meter: place for place in topology.meters}
    numbers: dict[tuple[bool, str], int] = {}

    def number(name: str, named: bool = True) -> int:
        return numbers.setdefault((named, name), len(numbers))

    # Sorted, so that the order of the utility's rows cannot break a tie between two branches.
    pairs = sorted({(b.from_bus, b.to_bus) for b in topology.branches if b.from_bus != b.to_bus})
    branches = {frozenset(pair): (number(pair[0]), number(pair[1])) for pair in pairs}
    by_whole_meter = {split_channel(meter)[0]: places[meter] for meter in sorted(places)}
    buses, phases = [], []
    for channel in channels:
        meter, phase = split_channel(channel)
        place = places.get(channel) or places.get(meter) or by_whole_meter.get(meter)
        if place is not None:
            buses.append(number(place.bus))
            phase = phase or (place.phase if place.meter == channel else None)
        else:
            buses.append(number(meter, named=False) if phase else -1)
        phases.append(PHASES.index(phase) if phase else -1)
    if not numbers:
        return None, []
    network = Network(
        np.array(buses, np.int64),
        np.array(phases, np.int64),
        np.array(list(branches.values()), np.int64).reshape(-1, 2),
    )
    return network, [name if named else None for named, name in numbers]
