"""Sections with no supply: meters that read nothing, or said so, or fell silent together."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from voltwatch.detection.interface import Bools, Floats, Ints
from voltwatch.detection.location import Ranking

DARK_PU = -0.7
"""As a deviation from the usual voltage. Back-feed and induction leave a dark section a little above zero."""
# One meter alone must read less than it would in kilovolts.
_DEAD_PU = -0.9995
_SAME_EVENT_FRAMES = 2
_SILENT_FRAMES = (2, 3, 4, 6)
_UNLIKELY_SILENCE = 14.0
_LEAST_LOSS = 0.02


@dataclass(eq=False)
class DarkSection:
    key: int
    started_s: int
    age: int
    log_ratio: float
    meters: list[int] = field(default_factory=list)
    ranking: Ranking = field(default_factory=Ranking)

    def follow(self, deviations: Floats, gasped: Bools | None) -> None:
        """Keep the meters that are not back. Once most are, and none says otherwise, all count as back."""
        self.age += 1
        meters = np.array(self.meters)
        back, said_dark = deviations[meters] >= DARK_PU, deviations[meters] < DARK_PU
        if gasped is not None:
            said_dark |= gasped[meters] & ~back
        is_over = not said_dark.any() and 2 * back.sum() >= len(meters)
        self.meters = [] if is_over else meters[~back].tolist()


@dataclass
class Darkness:
    """How long each meter has gone without showing that it has supply."""

    unlit: Ints
    """Frames since its last reading of a live voltage."""
    lone: Bools
    """Whether its last reading was dead. One such reading may be a glitch."""
    loss: float = _LEAST_LOSS
    """The share of readings that go missing by themselves."""

    def count(self, deviations: Floats) -> None:
        self.unlit = (self.unlit + 1) * ~(deviations >= DARK_PU)
        newly_lost = np.count_nonzero(self.unlit == 1) / len(deviations)
        self.loss += 0.02 * (min(max(newly_lost, _LEAST_LOSS), 0.5) - self.loss)

    def newly_dark(
        self, deviations: Floats, gasped: Bools | None, known: Bools, beside: Callable[[Bools], Bools]
    ) -> Ints:
        """`beside` gives the neighbours of some meters. Scattered zeros are glitches until repeated."""
        dark = low = (deviations < DARK_PU) & ~known
        dead = low & (deviations < _DEAD_PU)
        if 0 < np.count_nonzero(low) < 3 + len(low) // 500 and not (low & beside(low)).any():
            dark = (low & beside(known)) | (dead & self.lone)
        self.lone = dead | (self.lone & (self.unlit > 0))
        if gasped is not None:
            dark |= gasped & ~known & (self.unlit > 0)
        return dark.nonzero()[0]

    def owner(self, meter: int, sections: list[DarkSection]) -> DarkSection | None:
        """The section that a meter went dark with, though it may not have been heard from until now."""
        return next((s for s in reversed(sections) if s.age < self.unlit[meter] + _SAME_EVENT_FRAMES), None)

    def fell_silent(self, known: Bools) -> tuple[Bools, int, float] | None:
        """Meters that went quiet in one frame, how many frames ago, and the log odds against chance."""
        unlit = self.unlit * ~(known | self.lone)
        counts = np.bincount(unlit[unlit <= _SILENT_FRAMES[-1]], minlength=_SILENT_FRAMES[-1] + 1).tolist()
        for frames in _SILENT_FRAMES:
            surprise = -counts[frames] * frames * math.log(self.loss)
            if counts[frames] > 1 and surprise > _UNLIKELY_SILENCE:
                # Some will have lost the reading before by chance.
                return (unlit == frames) | (unlit == frames + 1), frames, surprise
        return None
