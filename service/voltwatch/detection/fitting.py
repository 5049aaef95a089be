"""From a feeder's history to its zones."""

import numpy as np

from voltwatch.detection import cleaning, zones
from voltwatch.detection.baseline import LOOKBACK, fit_baselines, folds
from voltwatch.detection.calibration import Calibration
from voltwatch.detection.drift import follow
from voltwatch.detection.evidence import WidePrior
from voltwatch.detection.habits import Habits
from voltwatch.detection.innocence import evidence_for_lines
from voltwatch.detection.interface import Floats, History, Ints, Tuning, UnusableHistoryError
from voltwatch.detection.zone import Layout, Zone

LEAST_ROWS = 96
_DRIFT_FRAMES = 400


def fit_zones(history: History, tuning: Tuning) -> tuple[Floats, list[Zone]]:
    """Each meter's usual reading, and the zones. A meter with too little history is in none."""
    if len(history.volts) < LEAST_ROWS:
        raise UnusableHistoryError(f"the history has {len(history.volts)} frames; {LEAST_ROWS} are needed")
    usual, deviations = cleaning.screen(history.volts)
    watched = np.flatnonzero((~np.isnan(deviations)).sum(axis=0) >= LEAST_ROWS)
    deviations = deviations[:, watched]
    heard = (~np.isnan(deviations)).sum(axis=1) >= 2
    deviations = deviations[heard]
    if len(deviations) < LEAST_ROWS:
        raise UnusableHistoryError(f"fewer than two meters have {LEAST_ROWS} plausible readings that vary")
    parts = zones.split(deviations)
    layouts = [Layout(watched[meters], core, history.interval_s, len(parts)) for meters, core in parts]
    return usual, [
        _fit_zone(layout, deviations[:, meters], history.time_s[heard], tuning)
        for layout, (meters, _) in zip(layouts, parts, strict=True)
    ]


def _fit_zone(layout: Layout, deviations: Floats, time_s: Ints, tuning: Tuning) -> Zone:
    frames, rows = cleaning.clean(deviations)
    if len(frames) < 3 * LEAST_ROWS // 4:
        raise UnusableHistoryError(f"only {len(frames)} frames have readings from most of the meters")
    baseline, blind = fit_baselines(frames, "carry" in tuning.without)
    adapt = "drift" not in tuning.without
    steps, times = [], []
    for unseeing, part in zip(blind, folds(len(frames)), strict=True):
        steps.append(follow(unseeing, frames[part], tuning.window, adapt)[0])
        times.append(time_s[rows[part]][LOOKBACK:][: steps[-1].shape[1]])

    def habits_without(fold: int | None) -> Habits:
        kept = [other for other in range(len(steps)) if other != fold]
        seen = np.concatenate([steps[k] for k in kept], axis=1), np.concatenate([times[k] for k in kept])
        return Habits.from_steps(
            *seen, baseline.load_share * ("habits" not in tuning.without), layout.interval_s
        )

    evidence = [
        evidence_for_lines(
            unseeing, WidePrior(unseeing, tuning.without), steps[k] * habits_without(k).all_gains(times[k])
        )
        for k, unseeing in enumerate(blind)
    ]
    calibration = Calibration.from_evidence(np.concatenate(evidence), layout.interval_s)
    drift = follow(baseline, frames[-_DRIFT_FRAMES:], tuning.window, adapt)[1]
    return Zone(layout, baseline, calibration, drift, habits_without(None), tuning)
