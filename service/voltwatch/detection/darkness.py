"""Sections with no supply: meters that read nothing, or said so, or fell silent together."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from voltwatch.detection.interface import Bools, Floats, Ints

DARK_PU = -0.7
"""As a deviation from the usual voltage. Back-feed and induction leave a dark section a little above zero."""
_DEAD_PU = -0.95
_SAME_EVENT_FRAMES = 2


@dataclass(eq=False)
class DarkSection:
    key: int
    started_s: int
    meters: list[int]
    log_ratio: float
    age: int = 1
    suspects: list[Any] = field(default_factory=list)


@dataclass
class Darkness:
    lone: Bools
    """Meters whose last reading was dead. One such reading may be a glitch."""
    silent: Ints
    """For how many frames each meter has sent nothing."""

    def newly_dark(self, deviations: Floats, gasped: Bools | None, known: Bools) -> Bools:
        low = (deviations < DARK_PU) & ~known
        dead = low & (deviations < _DEAD_PU)
        dark = low if low.sum() > 1 else dead & self.lone
        self.lone = dead | (self.lone & np.isnan(deviations))
        return dark if gasped is None else dark | (gasped & ~known & ~(deviations >= DARK_PU))

    def count_silence(self, deviations: Floats) -> None:
        self.silent = (self.silent + 1) * np.isnan(deviations)

    def owner(self, meter: int, sections: list[DarkSection]) -> DarkSection | None:
        """The section that a meter went dark with, though it may not have been heard from until now."""
        unheard = int(self.silent[meter])
        return next((s for s in reversed(sections) if s.age <= unheard + _SAME_EVENT_FRAMES), None)


def still_dark(section: DarkSection, deviations: Floats, gasped: Bools | None) -> list[int]:
    """Its meters that are not back. Once most are and none says otherwise, the unheard rest count as back."""
    meters = np.array(section.meters)
    back = deviations[meters] >= DARK_PU
    said_dark = deviations[meters] < DARK_PU
    if gasped is not None:
        said_dark |= gasped[meters] & ~back
    if not said_dark.any() and 2 * back.sum() >= len(meters):
        return []
    return [int(meter) for meter in meters[~back]]
