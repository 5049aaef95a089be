"""What speaks for a branch between two meters being the open one. `location_weights` weighs these clues.

Every function takes candidate pairs as two arrays: `high`, whose voltage rose against the other's, and `low`.
"""

from collections import defaultdict
from functools import cached_property

import numpy as np
from scipy.linalg import eigh

from voltwatch.detection.baseline import Baseline
from voltwatch.detection.geometry import meter_distances
from voltwatch.detection.interface import Bools, Floats, Ints
from voltwatch.detection.pattern import Shift
from voltwatch.detection.wiring import Wire, Wires

Clues = dict[str, Floats]


class Survey:
    """The feeder's shape as the baseline shows it."""

    def __init__(self, baseline: Baseline) -> None:
        self.baseline = baseline
        self.distances = meter_distances(baseline)
        self.apart = self.distances + np.diag(np.full(baseline.size, np.inf))
        self.nearest = self.apart.min(axis=1)
        self.neighbourhoods = np.argsort(self.distances, axis=1)[:, :5]
        """Each meter, and then the nearest others."""

    @cached_property
    def depths(self) -> Floats:
        """How far down the feeder each meter is: its part in the main way that meters differ."""
        points = self.baseline.colouring * np.sqrt(self.baseline.signal_share)
        centred, last = points - points.mean(axis=0), len(points) - 1
        variances, sides = eigh(centred @ centred.T, subset_by_index=(last, last))
        depths = sides[:, 0] * np.sqrt(max(variances[0], 0))
        return np.asarray(depths if depths @ (points**2).sum(axis=1) >= 0 else -depths)

    @cached_property
    def admittances(self) -> Floats:
        """Σ^(−1/2) is close to the grid's Laplacian, whose entries off the diagonal are its branches."""
        root = self.baseline.whitening @ self.baseline.vectors.T
        scale = np.sqrt(root.diagonal())
        return np.asarray(-root / scale / scale[:, None])

    def adjacency(self, high: Ints, low: Ints) -> Clues:
        """Whether the two were neighbours at all."""
        distance = self.distances[high, low]
        detour = (self.apart[high] ** 2 + self.apart[low] ** 2).min(axis=1)
        return {
            "distance": np.log(distance / np.sqrt(self.nearest[high] * self.nearest[low])),
            "meter_between": np.log(np.maximum(distance**2 / detour, 0.3)).clip(max=3),
            "admittance": np.arcsinh(self.admittances[high, low] / 0.03),
        }

    def downhill(self, high: Ints, low: Ints) -> Floats:
        """Whether power usually flowed from the one to the other."""
        return np.asarray((self.depths[low] - self.depths[high]) / self.distances[high, low])

    def far_side(self, smaller: Bools) -> Bools:
        """Of two sides of a cut, the one away from the supply. A small side is a spur, however shallow."""
        is_nearer = self.depths[smaller].mean() < self.depths[~smaller].mean() and smaller.mean() > 0.15
        return ~smaller if is_nearer else smaller

    def below_top(self, meters: Ints, section: Bools) -> Floats:
        """A section that is cut off begins at its least deep meter."""
        below = np.maximum(self.depths[meters] - self.depths[section].min(), 0)
        return np.asarray(np.log1p(below / np.median(self.nearest)))


def line_clues(survey: Survey, shift: Shift, high: Ints, low: Ints) -> Clues:
    """An open branch is a dipole: its two ends shift furthest, in opposite ways."""
    baseline, shift_pu, block = survey.baseline, shift.pu, shift.block
    extent = max(float(np.ptp(shift_pu)), 1e-12)
    blur = np.sqrt(baseline.noise) + 0.01 * extent
    island = min(max((block.fit - 0.6) / 0.3, 0.0), 1.0)
    section = survey.far_side(block.meters)
    inwards = section[low].astype(float) - section[high]
    downhill = survey.downhill(high, low)
    return (
        survey.adjacency(high, low)
        | _dipoles(shift, high, low)
        | {
            "gap": np.log(np.maximum((shift_pu[high] - shift_pu[low]) / extent, 0.01)),
            "short_of_extremes": np.log1p((shift_pu.max() - shift_pu[high]) / blur)
            + np.log1p((shift_pu[low] - shift_pu.min()) / blur),
            "downhill": (1 - island) * downhill,
            "into_island": island * inwards * downhill,
            "one_block": np.full(len(high), block.fit),
            "below_top": island * survey.below_top(np.where(section[low], low, high), section),
        }
    )


def second_line_clues(
    survey: Survey, shift: Shift, rest: Shift, high: Ints, low: Ints, ends: list[int]
) -> Clues:
    """The same for one more open branch, given the one between `ends` and what it leaves over."""
    baseline, distances = survey.baseline, survey.distances
    shift_pu, loads, rest_pu = shift.pu, rest.loads, rest.pu
    weaker_end = np.minimum(loads[high], -loads[low])
    blur = np.sqrt(baseline.noise) + 0.01 * np.ptp(shift_pu)
    around = shift_pu[survey.neighbourhoods]
    from_first = np.log(np.stack([distances[high, ends[0]], distances[low, ends[1]]]) / distances[high, low])
    whole = line_clues(survey, shift, high, low)
    shared = (
        "distance",
        "meter_between",
        "admittance",
        "gap",
        "downhill",
        "dipole",
        "both_ends",
        "one_block",
    )
    return {name: whole[name] for name in shared} | {
        "any": np.ones(len(high)),
        "has_gap": np.tanh((shift_pu[high] - shift_pu[low]) / survey.distances[high, low]),
        "weaker_end_left": weaker_end / max(float(np.abs(loads).max()), 1e-12),
        "dipole_left": _dipoles(rest, high, low)["dipole"],
        "both_ends_left": np.arcsinh(weaker_end / (1 + 0.02 * np.linalg.norm(shift.level))),
        "both_ends_stand_out": np.arcsinh(weaker_end / (1 + 2 * np.median(np.abs(loads)))),
        "gap_left": (rest_pu[high] - rest_pu[low]) / max(float(np.ptp(rest_pu)), 1e-12),
        "short_of_neighbours": np.log1p((around.max(axis=1) - shift_pu)[high] / blur)
        + np.log1p((shift_pu - around.min(axis=1))[low] / blur),
        "nearer_end_from_first": from_first.min(axis=0).clip(-2, 3),
        "further_end_from_first": from_first.max(axis=0).clip(-2, 3),
    }


def boundary_clues(survey: Survey, dark: Bools, supplied: Bools, high: Ints, low: Ints) -> Clues:
    """For a dark section: `high` has supply and `low` has none."""
    distance = survey.distances[high, low]
    return survey.adjacency(high, low) | {
        "downhill": survey.downhill(high, low),
        "below_top": survey.below_top(low, dark),
        "past_nearest_dark": np.log(distance / survey.distances[:, dark].min(axis=1)[high]),
        "past_nearest_supplied": np.log(distance / survey.distances[supplied].min(axis=0)[low]),
    }


def wiring_clues(wires: Wires, clues: Clues, high: Ints, low: Ints) -> Clues:
    """What a topology adds. Where it joins two meters, the data's own guess at that counts for less."""
    found = [wires.get(pair) for pair in zip(high.tolist(), low.tolist(), strict=True)]
    wired = np.array([wire is not None for wire in found], float)
    return {
        "wired": wired,
        "passed_over": np.log1p([wire.passed_over if wire else 0 for wire in found]),
        "run": np.log([len(wire.run) if wire else 1 for wire in found]),
        "other_phases": _on_other_phases(found, clues.get("dipole_left", clues.get("dipole", wired))),
        **{f"wired_{name}": wired * clues[name] for name in ("distance", "meter_between", "admittance")},
    }


def _dipoles(shift: Shift, high: Ints, low: Ints) -> Clues:
    whitened, loads = _unit_peak(shift.loads), _unit_peak(shift.baseline.load_levels @ shift.level)
    return {
        "dipole": whitened[high] - whitened[low],
        "both_ends": np.minimum(whitened[high], -whitened[low]),
        "as_loads": loads[high] - loads[low],
    }


def _on_other_phases(found: list[Wire | None], dipoles: Floats) -> Floats:
    """A branch opens on all its phases: the dipoles of the best pair on each of the others, added up."""
    best: dict[int, list[float]] = defaultdict(lambda: [0.0] * 3)
    for wire, dipole in zip(found, dipoles.tolist(), strict=True):
        if wire and wire.phase >= 0 and not wire.passed_over:
            for row in wire.run:
                best[row][wire.phase] = max(best[row][wire.phase], dipole)
    return np.array(
        [
            max(sum(best[row]) - best[row][wire.phase] for row in wire.run) if wire and best else 0.0
            for wire in found
        ]
    )


def _unit_peak(values: Floats) -> Floats:
    return values / max(float(np.abs(values).max()), 1e-12)
