"""The paper's protocol: many runs, each from a freshly fitted detector, with the outage at λ ~ Geo(ρ)."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from voltwatch.detection.interface import Assessment, Detector, Tuning
from voltwatch.study.detectors import DetectorName, fitted
from voltwatch.study.scenario import Scenario
from voltwatch.study.sequences import Run, SequenceName, Sequences
from voltwatch.study.simulator.truth import OpenBranch

HORIZON = 100
"""A run that has no alarm this many samples after the outage has missed it."""


@dataclass(frozen=True)
class Trial:
    detector: DetectorName
    runs: int
    sequence: SequenceName = "physical"
    alpha: float = 0.01
    rho: float = 0.04
    locate_by: int = 8
    """The branch is judged on this sample of the outage, or on the alarm's if that is later."""
    onset: int | None = None
    """A fixed λ. At 1 nothing can alarm early, which lets a detector that always does show how it locates."""


class Outcome(NamedTuple):
    delay: int | None
    """τ − λ: negative for a false alarm, and None for a miss."""
    located: bool


def run_trial(scenario: Scenario, trial: Trial) -> Iterator[Outcome]:
    """Run n has the same frames whatever the detector, and however many runs follow."""
    tuning = Tuning(alpha=trial.alpha, rho=trial.rho)
    template = fitted(trial.detector, scenario, tuning)
    saved, sequences = template.save(), Sequences(scenario, trial.sequence)
    for number in range(trial.runs):
        rng = np.random.default_rng([scenario.seed, number])
        run = sequences.draw(trial.onset or int(rng.geometric(trial.rho)), HORIZON, rng)
        yield judge(template.load(saved, tuning), run, scenario.after.outages[0].branches, trial.locate_by)


def judge(detector: Detector, run: Run, truth: tuple[OpenBranch, ...], locate_by: int) -> Outcome:
    delay, latest = None, None
    for row, (time_s, volts) in enumerate(zip(run.time_s.tolist(), run.volts, strict=True)):
        assessment = detector.update(time_s, volts)
        if assessment.findings:
            latest = assessment
            delay = row - run.onset if delay is None else delay
        if delay is not None and (delay < 0 or row >= run.onset + locate_by - 1):
            break
    return Outcome(delay, latest is not None and delay is not None and delay >= 0 and _names(latest, truth))


def _names(assessment: Assessment, truth: tuple[OpenBranch, ...]) -> bool:
    """Whether the first suspects, as many as there are open branches, are those branches."""
    findings = assessment.findings
    ranked = [suspect for finding in findings for suspect in finding.suspects[: finding.lines]]
    ranked += [suspect for finding in findings for suspect in finding.suspects[finding.lines :]]
    named = ranked[: len(truth)]
    return all(any(branch.is_named_by(one.from_meter, one.to_meter) for one in named) for branch in truth)
