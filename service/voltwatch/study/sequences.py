"""The frames of one run: a lead-in that sets the level, λ − 1 samples before the outage, and the rest."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.random import Generator

from voltwatch.detection.interface import Floats, Ints
from voltwatch.study.scenario import A_DAY, INTERVAL_S, Scenario

SequenceName = Literal["physical", "idealised", "gaussian"]


@dataclass(frozen=True)
class Run:
    time_s: Ints
    volts: Floats
    onset: int
    """λ: the row of the first frame after the outage."""


@dataclass(frozen=True, eq=False)
class Sequences:
    """`physical` has the step in level that a real outage brings. `idealised` is the paper's model (5):
    increments from before, then increments from after. `gaussian` draws those from g and f themselves.
    """

    scenario: Scenario
    name: SequenceName

    def draw(self, onset: int, horizon: int, rng: Generator) -> Run:
        scenario, length = self.scenario, onset + horizon
        live = np.arange(scenario.live_start, len(scenario.before.time_s))
        # Only a run longer than all the live days wraps round.
        rows = np.resize(live[rng.integers(max(1, len(live) - length + 1)) :], length)
        before, after = scenario.before.volts, scenario.after.volts
        volts = np.vstack([before[rows[:onset]], after[rows[onset:]]])
        if self.name == "idealised":
            volts[onset:] += before[rows[onset - 1]] - after[rows[onset - 1]]
        elif self.name == "gaussian":
            draws = zip(self._gaussians, (onset - 1, horizon), strict=True)
            steps = [mean + rng.standard_normal((count, len(mean))) @ root for (mean, root), count in draws]
            volts = np.vstack([volts[:1], *steps]).cumsum(axis=0)
        # Each run is stamped as if it came on the day after the history, at its own time of day.
        first_s = scenario.before.time_s[scenario.live_start + rows[0] % A_DAY]
        return Run(first_s + INTERVAL_S * np.arange(length), volts, onset)

    @cached_property
    def _gaussians(self) -> list[tuple[Floats, Floats]]:
        """The increments' mean and a root of their covariance in the history's days, before and after."""
        moments = []
        for recording in (self.scenario.before, self.scenario.after):
            steps = np.diff(recording.volts[: self.scenario.live_start], axis=0)
            variances, vectors = np.linalg.eigh(np.cov(steps, rowvar=False))
            moments.append((steps.mean(axis=0), (vectors * np.sqrt(variances.clip(0))).T))
        return moments
