"""Ranks the branches that may be open, with the probability of each."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from voltwatch.detection.baseline import Baseline
from voltwatch.detection.clues import (
    Clues,
    Survey,
    boundary_clues,
    line_clues,
    second_line_clues,
    wiring_clues,
)
from voltwatch.detection.interface import Bools, Floats, Ints, Suspect
from voltwatch.detection.location_weights import WEIGHTS
from voltwatch.detection.pattern import Shift
from voltwatch.detection.wiring import Channels, Wires, twins

_CANDIDATES, _SECOND_CANDIDATES = 200, 60
_LISTED = 5
_WORTH_LISTING = 0.02


@dataclass(frozen=True)
class Ranking:
    suspects: tuple[Suspect, ...] = ()
    lines: int = 1
    clarity: float = 0.0
    """Compares zones that see the same outage: the one that holds the open branch has the most."""

    @property
    def named(self) -> tuple[Suspect, ...]:
        return self.suspects[: self.lines]


class Locator:
    def __init__(self, baseline: Baseline, without: frozenset[str] = frozenset()) -> None:
        self.baseline = baseline
        self.wires: Wires = {}
        self.channels: Channels | None = None
        """Stands in for the wires in telling which pairs name one branch."""
        self._dipole_only = "clues" in without

    @cached_property
    def survey(self) -> Survey:
        return Survey(self.baseline)

    def candidates(self, gaps: Floats) -> tuple[Ints, Ints]:
        """The pairs that parted most for their distance, with a start for those that the topology joins."""
        return _largest(self._favour_close(gaps), _CANDIDATES)

    def second_candidates(self, rest: Shift, high: Ints, low: Ints, gaps: Floats) -> tuple[Ints, Ints]:
        """Adds the pairs that pull apart most in what the first branch leaves over. A second
        line's own gap may be small beside the first's."""
        loads = rest.loads
        merit = self._favour_close(np.minimum(loads[:, None], -loads) * (gaps != 0))
        merit[high, low] = merit[low, high] = 0
        more_high, more_low = _largest(merit, _SECOND_CANDIDATES)
        return np.concatenate([high, more_high]), np.concatenate([low, more_low])

    def all_ends(self, high: int, low: int) -> list[int]:
        """These two, and then the meters at the same branch's ends on the other phases."""
        return [high, low, *sorted({meter for meter, _ in self._twins([high, low])} - {high, low})]

    def names(self, suspects: Iterable[Suspect]) -> list[list[int]]:
        """The meters of these branches, on every phase."""
        own = [suspect.meters for suspect in suspects]
        return own + [list(pair) for ends in own if len(ends) == 2 for pair in self._twins(ends)]

    def same_branch(self, ends: list[int], high: Ints, low: Ints) -> Bools:
        names = {(ends[0], ends[1]), *self._twins(ends)}
        return np.array([pair in names for pair in zip(high.tolist(), low.tolist(), strict=True)])

    def rank(self, shift: Shift, already_open: Collection[list[int]] = ()) -> Ranking:
        gaps = shift.pu[:, None] - shift.pu
        for ends in already_open:
            gaps[ends, ends[::-1]] = 0
        high, low = self.candidates(gaps)
        if not len(high):
            return Ranking()
        clues = line_clues(self.survey, shift, high, low)
        scores = self._weigh("line", clues, high, low)
        alone = _softmax(20 * clues["as_loads"] if self._dipole_only else scores)
        alone = self._pooled(alone, high, low)
        first = int(alone.argmax())
        ends = self.all_ends(int(high[first]), int(low[first]))

        rest = shift.left_over(ends)
        high, low = self.second_candidates(rest, high, low, gaps)
        scores = self._weigh(
            "second_line", second_line_clues(self.survey, shift, rest, high, low, ends), high, low
        )
        alone = np.pad(alone, (0, len(high) - len(alone)))
        same = self.same_branch(ends, high, low)
        scores[same], alone[same], alone[first] = -np.inf, 0, min(alone[same].sum(), 1)
        also = self._pooled(_softmax(np.append(scores, 0.0))[:-1], high, low)
        chances = np.minimum(self._pooled(alone + also - alone * also, high, low), alone[first])
        order = [first, *(int(at) for at in np.argsort(-chances, kind="stable") if at != first)]
        # Voltages part most at the open branch itself. Elsewhere they only tilt, across many meters.
        clarity = float(gaps[high[first], low[first]] * np.exp(-max(clues["meter_between"][first], 0)))
        return Ranking(self._suspects(high, low, chances, order), 2 if also.sum() > 0.5 else 1, clarity)

    def rank_boundary(self, dark: Bools, supplied: Bools) -> Ranking:
        """Where a dark section hangs from the rest. A meter that has not been heard from is in neither."""
        if not dark.any():
            return Ranking()
        if not supplied.any():
            top = np.flatnonzero(dark)[self.survey.depths[dark].argmin()]
            return Ranking((Suspect(None, int(top), 0.5),), clarity=1e-9)
        high, low = self.candidates((supplied[:, None] & dark).astype(float))
        clues = boundary_clues(self.survey, dark, supplied, high, low)
        scores = self._weigh("boundary", clues, high, low)
        chances = self._pooled(_softmax(scores), high, low)
        order = np.argsort(-chances, kind="stable").tolist()
        clarity = float(np.exp(scores[order[0]] / 10))
        return Ranking(self._suspects(high, low, chances, order), clarity=clarity)

    def _twins(self, ends: list[int]) -> list[tuple[int, int]]:
        return self.channels.twins(ends) if self.channels else twins(self.wires, ends)

    def _pooled(self, chances: Floats, high: Ints, low: Ints) -> Floats:
        return self.channels.pooled(chances, high, low) if self.channels else chances

    def _favour_close(self, merit: Floats) -> Floats:
        merit = np.maximum(merit, 0) / np.sqrt(self.survey.distances)
        if self.wires:
            merit[tuple(np.array(list(self.wires)).T)] *= 3
        return merit

    def _weigh(self, question: str, clues: Clues, high: Ints, low: Ints) -> Floats:
        if self.wires:
            question, clues = f"wired_{question}", clues | wiring_clues(self.wires, clues, high, low)
        return np.asarray(sum(weight * clues[name] for name, weight in WEIGHTS[question].items()))

    def _suspects(self, high: Ints, low: Ints, chances: Floats, order: list[int]) -> tuple[Suspect, ...]:
        suspects = []
        for place, at in enumerate(order[:_LISTED]):
            if place >= 2 and chances[at] < _WORTH_LISTING:
                break
            # Named from the supply downwards, so that a swing in the shift's sign does not rename the branch.
            upper, lower = sorted((int(high[at]), int(low[at])), key=lambda meter: self.survey.depths[meter])
            wire = self.wires.get((upper, lower))
            suspects.append(Suspect(upper, lower, float(chances[at]), wire.buses if wire else None))
        return tuple(suspects)


def _largest(merit: Floats, count: int) -> tuple[Ints, Ints]:
    """The rows and columns of the largest positive entries."""
    best = np.sort(np.argpartition(-merit, min(count, merit.size - 1), axis=None)[:count])
    rows, columns = np.divmod(best[merit.ravel()[best] > 0], len(merit))
    return rows, columns


def _softmax(scores: Floats) -> Floats:
    odds = np.exp(scores - scores.max())
    return np.asarray(odds / odds.sum())
