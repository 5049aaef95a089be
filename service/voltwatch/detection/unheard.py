"""Places an outage beside a meter that has nothing to say, because it is silent or set aside."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from voltwatch.detection import pattern
from voltwatch.detection.interface import Bools, Floats, Suspect
from voltwatch.detection.location import Locator, Ranking

_SAME_GAP = 0.7


def rank(locator: Locator, shift: Floats, already_open: Collection[list[int]], unheard: Bools) -> Ranking:
    """Its reading was filled in halfway across the gap, which makes its two neighbours look like the ends of
    one branch. The branch on either side of it may be the open one, and the longer is the likelier."""
    ranking = locator.rank(shift, already_open)
    if not ranking.suspects or not unheard.any():
        return ranking
    survey, shift_pu = locator.survey, pattern.in_per_unit(locator.baseline, shift)
    named = ranking.suspects[0].meters
    for meter in np.flatnonzero(unheard & np.isin(survey.neighbourhoods, named).any(axis=1)).tolist():
        around = np.union1d(survey.neighbourhoods[meter], named)
        if len(around := around[~unheard[around]]) < 2:
            continue
        sides = around[[shift_pu[around].argmin(), shift_pu[around].argmax()]]
        lengths = survey.distances[meter, sides]
        is_wired = all((meter, side) in locator.wires for side in sides.tolist())
        is_between = is_wired or lengths.max() < survey.distances[sides[0], sides[1]]
        if is_between and (meter in named or np.ptp(shift_pu[named]) > _SAME_GAP * np.ptp(shift_pu[sides])):
            moves = np.outer(shift_pu[sides] - shift_pu[meter], locator.baseline.whitening[meter])
            either = [locator.rank(shift + move, already_open) for move in moves]
            return _mixed(either, (lengths[::-1] / lengths.sum()).tolist())
    return ranking


def _mixed(rankings: list[Ranking], weights: list[float]) -> Ranking:
    pooled: dict[tuple[int, ...], Suspect] = {}
    for ranking, weight in zip(rankings, weights, strict=True):
        for suspect in ranking.suspects:
            so_far = pooled[key].confidence if (key := tuple(suspect.meters)) in pooled else 0.0
            pooled[key] = replace(suspect, confidence=so_far + weight * suspect.confidence)
    likeliest = rankings[int(np.argmax(weights))]
    suspects = sorted(pooled.values(), key=lambda suspect: -suspect.confidence)
    return replace(likeliest, suspects=tuple(suspects[: max(len(each.suspects) for each in rankings)]))
