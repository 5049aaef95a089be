"""One finding for each outage, in the feeder's own meter numbers, from what its zones make of it."""

from dataclasses import dataclass, replace

import numpy as np

from voltwatch.detection.darkness import DarkSection
from voltwatch.detection.disturbance import Disturbance
from voltwatch.detection.interface import Bools, Finding, Suspect
from voltwatch.detection.location import Ranking
from voltwatch.detection.zone import Zone

_SECOND_LINE_CLARITY = 0.2


@dataclass(frozen=True)
class OpenLine:
    key: int
    started_s: int
    log_ratio: float


def views(zones: list[Zone], key: int) -> list[tuple[Zone, Disturbance]]:
    """First the zone that holds the open branch. The others see its echo."""
    found = [(zone, outage) for zone in zones for outage in zone.outages.open if outage.key == key]
    return sorted(found, key=lambda view: -view[1].ranking.clarity)


def line_finding(zones: list[Zone], line: OpenLine) -> Finding:
    (zone, best), *echoes = views(zones, line.key)
    suspects, lines = list(_renumbered(zone, best.ranking).suspects), best.ranking.lines
    meters = set(zone.layout.meters[best.meters].tolist())
    for other, echo in echoes:
        if echo.ranking.clarity <= _SECOND_LINE_CLARITY * best.ranking.clarity:
            break
        second = _renumbered(other, echo.ranking).suspects[0]
        is_elsewhere = not np.isin(second.meters, zone.layout.meters).any() and second.confidence > 0.5
        if echo.cause == best.cause == "island" or echo.ranking.clarity > 0.5 * best.ranking.clarity:
            meters.update(other.layout.meters[echo.meters].tolist())
        if lines == 1 and is_elsewhere and best.cause == "line":
            suspects.insert(1, replace(second, confidence=min(second.confidence, suspects[0].confidence)))
            lines = 2
    return Finding(
        line.key, best.cause, line.started_s, line.log_ratio, tuple(suspects), tuple(sorted(meters)), lines
    )


def place_dark(zones: list[Zone], section: DarkSection, supplied: Bools) -> Ranking:
    dark = np.zeros(len(supplied), bool)
    dark[section.meters] = True
    rankings = [
        _renumbered(z, z.outages.locator.rank_boundary(dark[z.layout.meters], supplied[z.layout.meters]))
        for z in zones
    ]
    return max(rankings, key=lambda ranking: ranking.clarity)


def dark_finding(section: DarkSection) -> Finding:
    meters = tuple(sorted(section.meters))
    return Finding(
        section.key, "dark", section.started_s, section.log_ratio, section.ranking.suspects, meters
    )


def _renumbered(zone: Zone, ranking: Ranking) -> Ranking:
    def number(meter: int | None) -> int | None:
        return None if meter is None else int(zone.layout.meters[meter])

    named = (
        Suspect(number(s.from_meter), number(s.to_meter), s.confidence, s.buses) for s in ranking.suspects
    )
    return Ranking(tuple(named), ranking.lines, ranking.clarity)
