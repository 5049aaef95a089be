"""Places an outage beside a meter that has nothing to say, because it is silent or set aside."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from voltwatch.detection.interface import Bools, Suspect
from voltwatch.detection.location import Locator, Ranking
from voltwatch.detection.pattern import Shift

_SAME_GAP = 0.7


def rank(locator: Locator, shift: Shift, already_open: Collection[list[int]], unheard: Bools) -> Ranking:
    """Its reading was filled in partway across the gap, which makes its two neighbours look like the ends of
    one branch. It may have stayed with either, more likely with the one that it is more closely tied to."""
    ranking = locator.rank(shift, already_open)
    if not ranking.suspects or not unheard.any():
        return ranking
    survey, shift_pu = locator.survey, shift.pu
    named = ranking.suspects[0].meters
    for meter in np.flatnonzero(unheard & np.isin(survey.neighbourhoods, named).any(axis=1)).tolist():
        around = np.union1d(survey.neighbourhoods[meter], named)
        if len(around := around[~unheard[around]]) < 2:
            continue
        sides = around[[shift_pu[around].argmin(), shift_pu[around].argmax()]]
        is_wired = all((meter, side) in locator.wires for side in sides.tolist())
        is_between = (
            is_wired or survey.admittances[meter, sides].min() > survey.admittances[sides[0], sides[1]]
        )
        if is_between and (meter in named or np.ptp(shift_pu[named]) > _SAME_GAP * np.ptp(shift_pu[sides])):
            gaps = shift_pu[sides] - shift_pu[meter]
            moves, odds = np.outer(gaps, locator.baseline.whitening[meter]), np.abs(gaps[::-1]) + 1e-12
            either = [locator.rank(Shift(shift.baseline, shift.level + move), already_open) for move in moves]
            return _mixed(either, (odds / odds.sum()).tolist())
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
