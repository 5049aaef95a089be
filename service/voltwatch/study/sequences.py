"""The frames of one run: a lead-in that sets the level, λ − 1 samples before the outage, and the rest."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.random import Generator

from voltwatch.detection.interface import Floats, Ints
from voltwatch.study.scenario import Scenario

SequenceName = Literal["physical", "idealised", "gaussian"]


@dataclass(frozen=True)
class Run:
    time_s: Ints
    volts: Floats
    onset: int
    """λ: the row of the first frame after the outage."""
    first_sample: int
    """Where the run begins in the scenario's recordings."""

    @property
    def onset_sample(self) -> int:
        return self.first_sample + self.onset


@dataclass(frozen=True, eq=False)
class Sequences:
    """`physical` has the step in level that a real outage brings. `idealised` is the paper's model (5):
    increments from before, then increments from after. `gaussian` draws those from g and f themselves.
    """

    scenario: Scenario
    name: SequenceName

    def draw(self, onset: int, horizon: int, rng: Generator) -> Run:
        """The run starts at a random sample after the history. A λ too long for those days is cut to fit."""
        before, after = self.scenario.before, self.scenario.after
        room = len(before.time_s) - self.scenario.live_start - horizon
        onset = min(onset, room)
        first = self.scenario.live_start + int(rng.integers(room - onset + 1))
        change, end = first + onset, first + onset + horizon
        volts = np.vstack([before.volts[first:change], after.volts[change:end]])
        if self.name == "idealised":
            volts[onset:] += before.volts[change - 1] - after.volts[change - 1]
        elif self.name == "gaussian":
            draws = zip(self._gaussians, (onset - 1, horizon), strict=True)
            steps = [mean + rng.standard_normal((count, len(mean))) @ root for (mean, root), count in draws]
            volts = np.vstack([volts[:1], *steps]).cumsum(axis=0)
        return Run(before.time_s[first:end], volts, onset, first)

    @cached_property
    def _gaussians(self) -> list[tuple[Floats, Floats]]:
        """The increments' mean and a root of their covariance in the history's days, before and after."""
        moments = []
        for recording in (self.scenario.before, self.scenario.after):
            steps = np.diff(recording.volts[: self.scenario.live_start], axis=0)
            variances, vectors = np.linalg.eigh(np.cov(steps, rowvar=False))
            moments.append((steps.mean(axis=0), (vectors * np.sqrt(variances.clip(0))).T))
        return moments
