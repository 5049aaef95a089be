"""Makes history fit to learn from: no glitches, stuck meters, gaps, meter changes or outages."""

import numpy as np
from scipy.ndimage import binary_dilation, median_filter

from voltwatch.detection.baseline import FLOOR_PU, fit_baselines, folds
from voltwatch.detection.interface import Bools, Floats, Ints

GROSS_PU = 0.12
"""No supplied meter is this far from the rest of its feeder."""
_STUCK_READINGS = 10
_MOST_METER_CHANGES = 6
_MOST_LEFT_OUT = 0.15
_EDGE_FRAMES = 3


def medians(table: Floats, axis: int) -> Floats:
    """`np.nanmedian`, but faster, and silent about a line with no numbers."""
    ordered = np.sort(table, axis=axis)
    count = np.expand_dims((~np.isnan(table)).sum(axis=axis), axis)
    middle = [np.take_along_axis(ordered, np.maximum(at, 0) // 2, axis) for at in (count - 1, count)]
    return np.asarray((middle[0] + middle[1]).squeeze(axis) / 2)


def screen(volts: Floats) -> tuple[Floats, Floats]:
    """Each meter's usual value, and deviations from it in per unit with implausible readings removed."""
    usual = medians(np.where(volts > 0, volts, np.nan), axis=0)
    deviations = volts / usual - 1
    # The load of a dark section is missing from every other meter too.
    deviations[(deviations < -0.7).sum(axis=1) > 2 + (medians(deviations, 0) < -0.7).sum()] = np.nan
    deviations[np.abs(deviations) > 0.5] = np.nan
    feeder = medians(deviations, axis=1)
    deviations[np.abs(deviations - feeder[:, None]) > GROSS_PU] = np.nan
    for column in deviations.T:
        column[_stuck(column, feeder)] = np.nan
    return usual, deviations


def _stuck(column: Floats, feeder: Floats) -> Bools:
    stuck = np.zeros(len(column), bool)
    rows = np.flatnonzero(~np.isnan(column))
    moves = np.abs(np.diff(column[rows]))
    resolution = moves[moves > 0].min() if moves.any() else 0.0
    edges = np.concatenate([[0], np.flatnonzero(moves) + 1, [len(rows)]])
    for run in np.flatnonzero(np.diff(edges) >= _STUCK_READINGS):
        same = rows[edges[run] : edges[run + 1]]
        # A coarse meter on a calm night repeats itself with good reason.
        stuck[same] = np.ptp(feeder[same]) >= 3 * resolution
    return stuck


def interpolate(deviations: Floats) -> Floats:
    """A first filling of lost readings: the feeder's voltage, plus the meter's offset at nearby times."""
    feeder = medians(deviations, axis=1)[:, None]
    offsets, rows = deviations - feeder, np.arange(len(deviations))
    for column in offsets.T:
        lost = np.isnan(column)
        column[lost] = np.interp(rows[lost], rows[~lost], column[~lost]) if not lost.all() else 0
    return offsets + feeder


def clean(deviations: Floats) -> tuple[Floats, Ints]:
    """Complete frames of normal operation, oldest first, and the rows that they came from."""
    reporting = (~np.isnan(deviations)).sum(axis=1)
    rows = np.flatnonzero(reporting >= max(2, 0.5 * np.median(reporting)))
    deviations = deviations[rows]
    lost = np.isnan(deviations)
    frames = _refill(interpolate(deviations), lost, rounds=2)
    _undo_meter_changes(frames)
    normal = ~_disturbed(frames)
    # Each round recovers only the share of a meter that it has readings for.
    rounds = 2 + int(12 * lost.mean(axis=0).max())
    return _refill(frames[normal], lost[normal], rounds), rows[normal]


def _precision(rows: Floats) -> Floats:
    covariance = np.cov(rows.T)
    ridge = FLOOR_PU**2 + np.median(np.linalg.eigvalsh(covariance).clip(0)) * len(covariance) / len(rows) / 4
    return np.asarray(np.linalg.inv(covariance + ridge * np.eye(len(covariance))), np.float64)


def _refill(frames: Floats, lost: Bools, rounds: int) -> Floats:
    """Draw each lost reading given its frame's other readings. The mean alone would understate the noise."""
    if not lost.any():
        return frames
    # Seeded by each meter's own readings, so that the order of the meters changes nothing.
    seeds = np.round(np.where(lost, 0, np.abs(frames)).sum(axis=0) * 1e4).astype(np.int64)
    draws = np.column_stack([np.random.default_rng(seed).standard_normal(len(frames)) for seed in seeds])
    counts = lost.sum(axis=1)
    for _ in range(rounds):
        mean, precision = frames.mean(axis=0), _precision(frames)
        centred = np.where(lost, 0, frames - mean)
        pull = centred @ precision
        for count in np.unique(counts[counts > 0]):
            rows = np.flatnonzero(counts == count)[:, None]
            columns = np.nonzero(lost[rows[:, 0]])[1].reshape(-1, count)
            block = precision[columns[:, :, None], columns[:, None, :]]
            expected = -np.linalg.solve(block, pull[rows, columns][..., None])[..., 0]
            centred[rows, columns] = expected + draws[rows, columns] / np.sqrt(precision.diagonal()[columns])
        frames = centred + mean
    return frames


def _undo_meter_changes(frames: Floats) -> None:
    """Where one meter alone stepped for good, move its earlier readings to its present level."""
    increments = np.diff(frames, axis=0)
    energy = ((increments @ _precision(increments)) * increments).sum(axis=1)
    # Increments hardly see a step, so their precision is not blunted by the very thing sought.
    precision = _precision(increments[energy <= np.quantile(energy, 0.98)])
    rows = len(frames)
    before = np.arange(1, rows)[:, None]
    untried = np.ones(frames.shape[1], bool)
    for _ in range(_MOST_METER_CHANGES):
        alone = (frames - frames.mean(axis=0)) @ precision / np.sqrt(precision.diagonal())
        contrast = alone.cumsum(axis=0)[:-1] ** 2 / (before * (rows - before) / rows) * untried
        split, meter = np.unravel_index(contrast.argmax(), contrast.shape)
        untried[meter] = False
        earlier, later = frames[: split + 1], frames[split + 1 :]
        step = later[:96].mean(axis=0) - earlier[-96:].mean(axis=0)
        pull = precision @ step
        explained = pull[meter] ** 2 / precision[meter, meter]
        if min(len(earlier), len(later)) >= 8 and explained > max(1.0, 0.75 * float(pull @ step)):
            earlier[:, meter] += pull[meter] / precision[meter, meter]


def _disturbed(frames: Floats) -> Bools:
    """Stretches that a baseline fitted to the rest of the history finds far too strange."""
    _, blind = fit_baselines(frames)
    energies = []
    for baseline, part in zip(blind, folds(len(frames)), strict=True):
        levels = (frames[part] - baseline.mean) @ baseline.whitening
        levels -= np.median(levels, axis=0)
        squares = (levels @ baseline.vectors.T) ** 2
        # One load may do as it likes.
        energy = np.log(squares.sum(axis=1) - squares.max(axis=1) * baseline.load_share.mean() + 1e-9)
        energies.append(energy - np.median(energy))
    single = np.concatenate(energies)
    lasting = median_filter(single, 7, mode="nearest")
    strange = np.zeros(len(frames), bool)
    for energy, spreads in ((single, 8), (lasting, 5)):
        limit = max(spreads * 1.48 * np.median(np.abs(energy)), np.quantile(energy, 1 - _MOST_LEFT_OUT / 3))
        strange |= (
            energy > limit if energy is single else binary_dilation(energy > limit, iterations=_EDGE_FRAMES)
        )
    return strange
