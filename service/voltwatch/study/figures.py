"""Outcomes as figures, each with its 95% confidence interval."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from voltwatch.study.protocol import HORIZON, Outcome

Interval = tuple[float, float]
_Z = 1.959964


@dataclass(frozen=True)
class Figures:
    """Delay, misses and location are over the runs that had no false alarm, and None when there were none."""

    runs: int
    false_alarm_pct: float | None
    false_alarm_pct_ci: Interval | None
    delay: float | None
    """A miss counts as the whole horizon."""
    delay_ci: Interval | None
    located_pct: float | None
    located_pct_ci: Interval | None
    missed: int


def summarise(outcomes: Sequence[Outcome]) -> Figures:
    timely = [outcome for outcome in outcomes if outcome.delay is None or outcome.delay >= 0]
    located = [outcome.located for outcome in timely if outcome.located is not None]
    return Figures(
        len(outcomes),
        *_share(len(outcomes) - len(timely), len(outcomes)),
        *_mean([HORIZON if outcome.delay is None else outcome.delay for outcome in timely]),
        *_share(sum(located), len(located)),
        missed=sum(outcome.delay is None for outcome in timely),
    )


def _share(count: int, total: int) -> tuple[float | None, Interval | None]:
    if not total:
        return None, None
    # Wilson's interval, which holds at 0% and 100% too.
    centre, half = count + _Z**2 / 2, _Z * math.sqrt(count * (1 - count / total) + _Z**2 / 4)
    low, high = (round(100 * abs(edge) / (total + _Z**2), 2) for edge in (centre - half, centre + half))
    return round(100 * count / total, 2), (low, high)


def _mean(values: Sequence[int]) -> tuple[float | None, Interval | None]:
    if len(values) < 2:
        return (float(values[0]) if values else None), None
    mean = float(np.mean(values))
    half = float(stdtrit(len(values) - 1, 0.975) * np.std(values, ddof=1) / np.sqrt(len(values)))
    return round(mean, 3), (round(max(0.0, mean - half), 3), round(mean + half, 3))
