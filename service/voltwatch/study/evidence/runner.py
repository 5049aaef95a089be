"""Runs the jobs that have no result yet, on every core, and keeps each result as soon as it has one."""

import hashlib
import json
import multiprocessing
import signal
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from voltwatch import __version__
from voltwatch.study.evidence.branches import choose_branches
from voltwatch.study.evidence.plan import Cell, Job, Setting
from voltwatch.study.evidence.published import CONFIGURATIONS, GRIDS
from voltwatch.study.figures import Figures, summarise
from voltwatch.study.protocol import Outcome, Trial, run_trial
from voltwatch.study.scenario import Scenario
from voltwatch.study.simulator.grid import Grid
from voltwatch.study.simulator.gridfiles import read_grid
from voltwatch.study.simulator.households import MeasuredLoads
from voltwatch.study.simulator.loadfiles import read_loads

RESULT_FORMAT = 1


@dataclass(frozen=True)
class Sources:
    grids: Path
    loads: Path | None


@dataclass(frozen=True)
class Results:
    """What has been measured so far."""

    figures: dict[Cell, Figures]
    numbers: dict[Cell, dict[str, Any]]


class Shelf:
    """A file for each result, named after the release, the job and the inputs, by detector."""

    def __init__(self, folder: Path, sources: Sources) -> None:
        self.sources = sources
        grids, loads = _read(sources)
        inputs = hashlib.sha256(b"" if loads is None else loads.kw.tobytes())
        for grid in grids.values():
            for array in (grid.load_mw, grid.ends, grid.r_pu, grid.x_pu, grid.tie):
                inputs.update(array.tobytes())
        self._folder, self._inputs = folder, inputs.hexdigest()

    def get(self, job: Job) -> Any:
        """None unless a whole result of this format is there."""
        try:
            kept = json.loads(self._path(job).read_bytes())
        except (FileNotFoundError, ValueError):
            return None
        return kept["result"] if kept.get("format") == RESULT_FORMAT else None

    def put(self, job: Job, result: Any) -> None:
        path = self._path(job)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps({"format": RESULT_FORMAT, "job": repr(job), "result": result}))

    def collect(self, cells: Mapping[Cell, list[Job]]) -> Results:
        results = Results({}, {})
        for cell, jobs in cells.items():
            kept = [self.get(job) for job in jobs]
            if None in kept:
                continue
            if isinstance(jobs[0].work, Trial):
                results.figures[cell] = summarise([Outcome(*row) for outcomes in kept for row in outcomes])
            else:
                results.numbers[cell] = kept[0]
        return results

    def _path(self, job: Job) -> Path:
        name = hashlib.sha256(f"{__version__}{job!r}{self._inputs}".encode()).hexdigest()[:16]
        return self._folder / job.owner / f"{name}.json"


def pending(jobs: Iterable[Job], shelf: Shelf) -> list[Job]:
    """In an order that keeps together the jobs that share power flows."""
    return sorted(
        (job for job in dict.fromkeys(jobs) if shelf.get(job) is None), key=lambda j: repr(j.setting)
    )


def run_jobs(jobs: list[Job], shelf: Shelf, processes: int) -> Iterator[Job]:
    """Yields each job as it finishes."""
    if not jobs:
        return
    with multiprocessing.get_context("spawn").Pool(processes, _prepare_process) as pool:
        for job, result in pool.imap_unordered(_perform, [(shelf.sources, job) for job in jobs]):
            shelf.put(job, result)
            yield job


def _prepare_process() -> None:
    threadpool_limits(1)
    # On Ctrl-C the parent ends the pool.
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _perform(task: tuple[Sources, Job]) -> tuple[Job, Any]:
    sources, job = task
    scenario = _scenario(sources, job.setting)
    if isinstance(job.work, Trial):
        return job, list(run_trial(scenario, job.work))
    return job, job.work.measure(scenario)


@lru_cache(maxsize=1)
def _read(sources: Sources) -> tuple[dict[str, Grid], MeasuredLoads | None]:
    grids = {name: read_grid(sources.grids / name) for name in GRIDS}
    return grids, None if sources.loads is None else read_loads(sources.loads)


@lru_cache(maxsize=1)
def _scenario(sources: Sources, setting: Setting) -> Scenario:
    grids, loads = _read(sources)
    row = CONFIGURATIONS[setting.configuration]
    grid = grids[row.grid].radial() if row.radial else grids[row.grid]
    opened = choose_branches(grid, row)
    return Scenario(grid, opened, loads, row.ders, setting.noise_pct, setting.coverage_pct, setting.seed)
