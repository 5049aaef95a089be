"""Every job that the evidence needs. A cell of a table or a point of a plot pools one or more of them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from voltwatch.study.detectors import DETECTORS, DetectorName
from voltwatch.study.evidence.numerics import Convergence, Divergence, Series, Timing
from voltwatch.study.evidence.published import BUS8, CONFIGURATIONS, GRIDS, NOISE
from voltwatch.study.protocol import HORIZON, Trial
from voltwatch.study.sequences import SequenceName

FULL_RUNS = 1_000
ALPHAS = (1e-1, 1e-2, 1e-3, 1e-4, 1e-6, 1e-9)
RHOS = (0.004, 0.01, 0.04, 0.05)
COVERAGES = (100.0, 90.0, 75.0, 50.0)
COVERAGE_DRAWS = 5
SEQUENCES: tuple[SequenceName, ...] = ("physical", "idealised", "gaussian")
TABLED: tuple[DetectorName, ...] = ("voltwatch", "known", "paper", "mle")
SWEPT: tuple[DetectorName, ...] = ("voltwatch", "known", "paper")
# The first configuration on each grid is its plain mesh.
MESHES = {grid: [row.grid for row in CONFIGURATIONS].index(grid) for grid in GRIDS}
SMALL, LARGE = MESHES["bus8"], MESHES["bus123"]


@dataclass(frozen=True)
class Setting:
    configuration: int
    noise_pct: float = 0.0
    coverage_pct: float = 100.0
    seed: int = 0


@dataclass(frozen=True)
class Job:
    setting: Setting
    work: Trial | Timing | Divergence | Convergence | Series

    @property
    def owner(self) -> str:
        """The detector whose change makes this job stale."""
        return self.work.detector if isinstance(self.work, Trial | Timing) else "theory"


class Cell(NamedTuple):
    experiment: str
    row: float
    """A configuration's number, or the value that is swept."""
    detector: str = ""
    sequence: str = ""


def plan(most_runs: int = FULL_RUNS) -> dict[Cell, list[Job]]:
    cells: dict[Cell, list[Job]] = {}
    for cell, job in (*_trials(), *_sweeps(), *_numerics()):
        if isinstance(job.work, Trial):
            job = replace(job, work=replace(job.work, runs=min(job.work.runs, most_runs)))
        cells.setdefault(cell, []).append(job)
    return cells


def _trial(number: int, detector: DetectorName, sequence: SequenceName = "physical", **options: Any) -> Trial:
    if detector.startswith("paper") or detector == "mle":
        runs = 200 if CONFIGURATIONS[number].grid == BUS8 else 30
    elif sequence == "physical" or CONFIGURATIONS[number].grid == BUS8:
        runs = FULL_RUNS
    else:
        runs = 200
    return Trial(detector, runs, sequence, **options)


def _trials() -> Iterator[tuple[Cell, Job]]:
    for sequence in SEQUENCES:
        for detector in DETECTORS:
            # The default watches levels, and Gaussian increments add up to a random walk.
            if (detector, sequence) == ("voltwatch", "gaussian"):
                continue
            for number in range(len(CONFIGURATIONS)) if detector in TABLED else (SMALL,):
                job = Job(Setting(number), _trial(number, detector, sequence))
                yield Cell("configuration", number, detector, sequence), job
            if detector in (*TABLED, "paper-taylor") and sequence != "idealised":
                for alpha in ALPHAS:
                    job = Job(Setting(SMALL), _trial(SMALL, detector, sequence, alpha=alpha))
                    yield Cell("alpha", alpha, detector, sequence), job
    for number in MESHES.values():
        for detector in TABLED[1:]:
            runs = 100 if number == SMALL else 5 if detector == "paper" else 20
            trial = Trial(detector, runs, "idealised", locate_by=HORIZON, onset=1)
            yield Cell("location", number, detector, "idealised"), Job(Setting(number), trial)


def _sweeps() -> Iterator[tuple[Cell, Job]]:
    for detector in SWEPT:
        trial = _trial(LARGE, detector)
        for noise in NOISE:
            yield Cell("noise", noise, detector, "physical"), Job(Setting(LARGE, noise_pct=noise), trial)
        for rho in RHOS:
            yield Cell("rho", rho, detector, "physical"), Job(Setting(LARGE), replace(trial, rho=rho))
        for coverage in COVERAGES:
            draws = 1 if coverage == 100 else COVERAGE_DRAWS
            for seed in range(draws):
                job = Job(Setting(LARGE, 0.0, coverage, seed), replace(trial, runs=trial.runs // draws))
                yield Cell("coverage", coverage, detector, "physical"), job


def _numerics() -> Iterator[tuple[Cell, Job]]:
    for number in range(len(CONFIGURATIONS)):
        yield Cell("divergence", number), Job(Setting(number), Divergence())
    yield Cell("convergence", SMALL), Job(Setting(SMALL), Convergence())
    for number in (SMALL, LARGE):
        yield Cell("series", number), Job(Setting(number), Series())
        for detector in DETECTORS:
            yield Cell("timing", number, detector), Job(Setting(number), Timing(detector))
