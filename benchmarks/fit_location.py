"""Fits the weights of the location clues, and prints `detection/location_weights.py`.

    python benchmarks/fit_location.py FOLDER [FOLDER ...]

Each folder holds cases as `voltwatch simulate` writes them. The model is a conditional logit: a candidate's
probability is the softmax of its weighted clues, fitted by maximum likelihood with a ridge.
"""

import sys
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from threadpoolctl import threadpool_limits

from benchmarks.cases import Case, read_cases
from voltwatch.detection import clues, pattern
from voltwatch.detection.default import VoltwatchDetector
from voltwatch.detection.interface import Tuning

FRAMES = 8
RIDGE = 0.5


def fit(examples):
    """Each example is the clues of its candidates, and which candidates are right."""
    examples = [(found, right) for found, right in examples if right.any()]
    names = list(examples[0][0])
    table = np.concatenate([np.column_stack([found[name] for name in names]) for found, _ in examples])
    right = np.concatenate([right for _, right in examples])
    counts = [len(right) for _, right in examples]
    starts = np.cumsum([0, *counts[:-1]])
    scale = np.maximum(table.std(axis=0), 0.3)
    table = table / scale

    def loss(weights):
        scores = table @ weights
        odds = np.exp(scores - np.repeat(np.maximum.reduceat(scores, starts), counts))
        total, hit = np.add.reduceat(odds, starts), np.add.reduceat(odds * right, starts) + 1e-300
        slope = (odds / np.repeat(total, counts) - odds * right / np.repeat(hit, counts)) @ table
        return np.log(total / hit).sum() + RIDGE * weights @ weights, slope + 2 * RIDGE * weights

    weights = minimize(loss, np.zeros(len(names)), jac=True, method="L-BFGS-B").x / scale
    return dict(zip(names, weights.round(2).tolist(), strict=True))


def outages(case: Case):
    """Each visible outage as the detector would see it if it knew the start."""
    detector = VoltwatchDetector.fit(case.history, Tuning())
    (zone,) = detector.zones
    deviations = (case.live.volts / detector.usual - 1)[:, zone.layout.meters]
    plausible = np.where(np.abs(deviations) < 0.2, deviations, np.nan)
    levels = zone.view.levels(plausible, np.zeros(zone.baseline.size, bool))
    quiet = np.ones(len(levels), bool)
    for outage in case.outages:
        quiet[outage.start : outage.end] = False
    for outage in case.outages:
        start = outage.start
        if outage.visible and start > FRAMES:
            usual = levels[np.flatnonzero(quiet[:start])[-96:]].mean(axis=0)
            fading = zone.baseline.carry ** np.arange(1, FRAMES + 1)[:, None]
            own = levels[start : start + FRAMES] - usual - fading * (levels[start - 1] - usual)
            weights = np.linalg.svd(own, full_matrices=False)[0][:, 0]
            dark = (deviations[start : start + FRAMES] < -0.7).any(axis=0)
            yield zone, outage, np.sign(weights.sum()) * weights @ own, dark


def named(zone, outage, high, low):
    pairs = list(zip(zone.layout.meters[high], zone.layout.meters[low], strict=True))
    return np.array([[branch.is_named_by(*pair) for pair in pairs] for branch in outage.branches])


def main(folders):
    lines, boundaries, seen = [], [], []
    for case in read_cases(folders):
        for zone, outage, shift, dark in outages(case):
            locator = zone.locator
            if dark.any() and not dark.all():
                high, low = locator.candidates((~dark[:, None] & dark).astype(float))
                found = clues.boundary_clues(locator.survey, dark, ~dark, high, low)
                boundaries.append((found, named(zone, outage, high, low).any(axis=0)))
            elif not dark.any():
                shift_pu = pattern.in_per_unit(zone.baseline, shift)
                given = (locator.survey, shift, shift_pu, *locator.candidates(shift_pu[:, None] - shift_pu))
                right = named(zone, outage, *given[3:])
                lines.append((clues.line_clues(*given), right.any(axis=0)))
                seen.append((given, right))
    line = fit(lines)
    seconds = []
    for (found, _), (given, right) in zip(lines, seen, strict=True):
        first = int(sum(weight * found[name] for name, weight in line.items()).argmax())
        if right[:, first].any():
            # Other names for the first branch are left out; the last row stands for "no second line".
            keep = ~right[right[:, first]].any(axis=0)
            second = {n: np.append(v[keep], 0) for n, v in clues.second_line_clues(*given, first).items()}
            seconds.append((second, np.append(right.any(axis=0)[keep], len(right) == 1)))
    print('"""The weight of each clue, in log odds. Written by `benchmarks/fit_location.py`."""\n')
    for name, table in (("LINE", line), ("SECOND_LINE", fit(seconds)), ("BOUNDARY", fit(boundaries))):
        print(f"{name} = {{", *(f'    "{clue}": {weight},' for clue, weight in table.items()), "}", sep="\n")


if __name__ == "__main__":
    with threadpool_limits(1):
        main([Path(folder) for folder in sys.argv[1:]])
