"""Every job that the evidence needs. A cell of a table or a point of a plot pools one or more of them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple

from voltwatch.study.detectors import DETECTORS, DetectorName
from voltwatch.study.evidence.numerics import Convergence, Correlations, Divergence, Series, Timing
from voltwatch.study.evidence.published import BUS8, CONFIGURATIONS, GRIDS, NOISE
from voltwatch.study.protocol import HORIZON, Trial
from voltwatch.study.sequences import SequenceName

FULL_RUNS, FEW_RUNS, FEWEST_RUNS = 1_000, 200, 50
LOCATED_RUNS = 100
ALPHAS = (1e-1, 1e-2, 1e-3, 1e-4, 1e-6, 1e-9)
RHOS = (0.004, 0.01, 0.04, 0.05)
COVERAGES = (100.0, 75.0, 50.0)
COVERAGE_DRAWS = 5
SEQUENCES: tuple[SequenceName, ...] = ("physical", "idealised", "gaussian")
TABLED: tuple[DetectorName, ...] = ("voltwatch", "known", "paper", "mle")
SWEPT: tuple[DetectorName, ...] = ("voltwatch", "known", "paper")
# The sequences on which a detector meets every configuration. On the others it meets only the first.
EVERYWHERE: dict[DetectorName, tuple[SequenceName, ...]] = {
    "voltwatch": ("physical",),
    "known": SEQUENCES,
    "paper": SEQUENCES[:2],
    "mle": ("idealised",),
}
# The first configuration on each grid is its plain mesh.
MESHES = {grid: [row.grid for row in CONFIGURATIONS].index(grid) for grid in GRIDS}
SMALL, LARGE = MESHES["bus8"], MESHES["bus123"]


@dataclass(frozen=True)
class Setting:
    configuration: int
    noise_pct: float = 0.0
    coverage_pct: float = 100.0
    seed: int = 0


# This much noise brings KL(f‖g) on bus8 down to the 1.7 that the paper's optimal delay there implies.
FAINT = Setting(SMALL, noise_pct=0.045)


@dataclass(frozen=True)
class Job:
    setting: Setting
    work: Trial | Timing | Divergence | Convergence | Correlations | Series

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
    runs = FULL_RUNS
    if detector.startswith("paper") or detector == "mle":
        runs = FEW_RUNS if CONFIGURATIONS[number].grid == BUS8 else FEWEST_RUNS
    elif detector == "voltwatch":
        runs = FEW_RUNS if sequence == "physical" else FEWEST_RUNS
    elif sequence == "gaussian" and number != SMALL:
        runs = FEW_RUNS
    # The others have an experiment of their own for location.
    located_runs = LOCATED_RUNS if (detector, sequence) == ("voltwatch", "physical") else 0
    return replace(Trial(detector, runs, sequence, located_runs=located_runs), **options)


def _configuration(number: int, detector: DetectorName, sequence: SequenceName) -> Job:
    trial = _trial(number, detector, sequence)
    if (detector, sequence) == ("voltwatch", "physical"):
        located_runs = None if number in MESHES.values() else trial.located_runs
        trial = replace(trial, runs=FULL_RUNS, located_runs=located_runs)
    return Job(Setting(number), trial)


def _trials() -> Iterator[tuple[Cell, Job]]:
    for sequence, detector in product(SEQUENCES, DETECTORS):
        # The default watches levels, and Gaussian increments add up to a random walk.
        if (detector, sequence) == ("voltwatch", "gaussian"):
            continue
        everywhere = sequence in EVERYWHERE.get(detector, ())
        for number in range(len(CONFIGURATIONS)) if everywhere else (SMALL,):
            job = _configuration(number, detector, sequence)
            yield Cell("configuration", number, detector, sequence), job
        if sequence != "idealised":
            setting = FAINT if sequence == "gaussian" else Setting(SMALL)
            swept = detector in (*TABLED, "paper-taylor")
            for alpha in ALPHAS if swept else (Trial.alpha,):
                job = Job(setting, _trial(SMALL, detector, sequence, alpha=alpha, located_runs=0))
                yield Cell("alpha", alpha, detector, sequence), job
    for number in MESHES.values():
        for detector in TABLED[1:]:
            runs = 100 if number == SMALL else 5
            trial = Trial(detector, runs, "idealised", locate_by=HORIZON, onset=1)
            yield Cell("location", number, detector, "idealised"), Job(Setting(number), trial)


def _sweeps() -> Iterator[tuple[Cell, Job]]:
    for detector in SWEPT:
        plain, trial = _configuration(LARGE, detector, "physical"), _trial(LARGE, detector)
        for noise in NOISE:
            job = Job(Setting(LARGE, noise_pct=noise), trial) if noise else plain
            yield Cell("noise", noise, detector, "physical"), job
        for rho in RHOS:
            job = plain if rho == trial.rho else Job(Setting(LARGE), replace(trial, rho=rho))
            yield Cell("rho", rho, detector, "physical"), job
        yield Cell("coverage", COVERAGES[0], detector, "physical"), plain
        # Which meters are missing matters more than the run does, so the runs are shared among some draws.
        located_runs = (trial.located_runs or 0) // COVERAGE_DRAWS
        share = replace(trial, runs=trial.runs // COVERAGE_DRAWS, located_runs=located_runs)
        for coverage, seed in product(COVERAGES[1:], range(COVERAGE_DRAWS)):
            yield (
                Cell("coverage", coverage, detector, "physical"),
                Job(Setting(LARGE, 0.0, coverage, seed), share),
            )


def _numerics() -> Iterator[tuple[Cell, Job]]:
    for number in range(len(CONFIGURATIONS)):
        yield Cell("divergence", number), Job(Setting(number), Divergence())
    yield Cell("convergence", SMALL), Job(Setting(SMALL), Convergence())
    yield Cell("faint convergence", SMALL), Job(FAINT, Convergence())
    yield Cell("faint divergence", SMALL), Job(FAINT, Divergence())
    yield Cell("correlations", SMALL), Job(Setting(SMALL), Correlations())
    for number in (SMALL, LARGE):
        yield Cell("series", number), Job(Setting(number), Series())
        for detector in DETECTORS:
            yield Cell("timing", number, detector), Job(Setting(number), Timing(detector))
