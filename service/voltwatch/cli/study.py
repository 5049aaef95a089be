"""`voltwatch study`: one of the paper's experiments, or all of them."""

import json
import os
from dataclasses import asdict
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.progress import track

from voltwatch.model.errors import InputError
from voltwatch.study.detectors import DETECTORS, DetectorName
from voltwatch.study.evidence.plan import FULL_RUNS, plan
from voltwatch.study.evidence.runner import Shelf, Sources, pending, run_jobs
from voltwatch.study.evidence.tables import tables
from voltwatch.study.figures import Figures, Interval, summarise
from voltwatch.study.protocol import Trial, run_trial
from voltwatch.study.scenario import Scenario
from voltwatch.study.sequences import SequenceName
from voltwatch.study.simulator.gridfiles import read_grid
from voltwatch.study.simulator.loadfiles import read_loads

command = typer.Typer(no_args_is_help=True)

Loads = Annotated[Path | None, typer.Option(help="Households' kW, a column for each; generated if absent.")]


@command.callback(invoke_without_command=True)
def study(
    context: typer.Context,
    grid: Annotated[
        Path | None, typer.Option(help="A MATPOWER case, or the stem of two grid tables.")
    ] = None,
    outage: Annotated[str | None, typer.Option(help="The branch, as 3-6, or several, as 3-6,1-2.")] = None,
    loads: Loads = None,
    detector: DetectorName = "voltwatch",
    runs: Annotated[int, typer.Option(min=1)] = FULL_RUNS,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    sequence: Annotated[
        SequenceName, typer.Option(help="With the step in level, without it, or drawn from g and f.")
    ] = "physical",
    radial: Annotated[
        bool, typer.Option("--radial", help="Open the ties; the outage leaves an island.")
    ] = False,
    ders: Annotated[int, typer.Option(min=0, help="Buses with solar and storage.")] = 0,
    alpha: Annotated[float, typer.Option(min=1e-100, max=0.49, help="α, the bound on false alarms.")] = 0.01,
    rho: Annotated[float, typer.Option(min=0.001, max=0.99, help="ρ of the outage's time, Geo(ρ).")] = 0.04,
    noise_pct: Annotated[
        float, typer.Option(min=0, max=10, help="Standard deviation of a reading's error.")
    ] = 0,
    coverage_pct: Annotated[float, typer.Option(min=0, max=100, help="Buses with a meter.")] = 100,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Measure a detector's delay, false alarms and location by the paper's protocol."""
    if context.invoked_subcommand:
        return
    if grid is None or outage is None:
        raise InputError("a study needs --grid and --outage")
    wiring = read_grid(grid).radial() if radial else read_grid(grid)
    households = None if loads is None else read_loads(loads)
    scenario = Scenario(wiring, wiring.branches(outage), households, ders, noise_pct, coverage_pct, seed)
    trial = Trial(detector, runs, sequence, alpha, rho)
    console = Console(stderr=True)
    outcomes = track(
        run_trial(scenario, trial),
        "Runs",
        runs,
        console=console,
        transient=True,
        disable=not console.is_terminal,
    )
    figures = summarise(list(outcomes))
    if as_json:
        print(json.dumps({"detector": detector, "sequence": sequence, "seed": seed, **asdict(figures)}))
    else:
        _print(trial, figures)


def _print(trial: Trial, figures: Figures) -> None:
    def show(name: str, value: float | None, interval: Interval | None, unit: str) -> None:
        spread = f" (95% interval {interval[0]:g} to {interval[1]:g})" if interval else ""
        print(f"  {name:13}" + ("every run alarmed early" if value is None else f"{value:g}{unit}{spread}"))

    print(f"{trial.detector}, {figures.runs} runs of the {trial.sequence} sequence, {figures.missed} missed")
    show("false alarms", figures.false_alarm_pct, figures.false_alarm_pct_ci, "%")
    show("delay", figures.delay, figures.delay_ci, " samples")
    show("located", figures.located_pct, figures.located_pct_ci, "%")


@command.command()
def reproduce(
    folder: Annotated[Path, typer.Argument(file_okay=False, help="Where results, tables and plots go.")],
    grids: Annotated[Path, typer.Option(help="The folder with bus8, bus123, lv-suburban and mv-urban.")],
    loads: Loads = None,
    only: Annotated[
        list[str] | None, typer.Option(help="Run only this detector's jobs, or `theory`.")
    ] = None,
    runs: Annotated[int, typer.Option(min=1, help="The most runs in any one job.")] = FULL_RUNS,
    processes: Annotated[int | None, typer.Option(min=1, help="One for each core by default.")] = None,
) -> None:
    """Rerun all the paper's experiments. Stop it at any time; it carries on where it was."""
    if unknown := set(only or ()) - {*DETECTORS, "theory"}:
        raise InputError(f"--only takes theory or one of {', '.join(DETECTORS)}; not {min(unknown)!r}")
    shelf, cells = Shelf(folder / "results", Sources(grids, loads)), plan(runs)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {folder}: {error.strerror}") from error
    jobs = pending(
        (job for pooled in cells.values() for job in pooled if not only or job.owner in only), shelf
    )
    print(f"{len(jobs)} jobs to run")
    finished = run_jobs(jobs, shelf, processes or os.cpu_count() or 1)
    for _ in track(finished, "Jobs", len(jobs), console=Console(stderr=True)):
        pass

    results = shelf.collect(cells)
    (folder / "tables.md").write_text(tables(results), encoding="utf-8")
    print(f"Wrote {folder / 'tables.md'}")
    if find_spec("matplotlib") is None:
        print("For the plots, install the extra voltwatch[plots] and run this again.")
        return
    from voltwatch.study.evidence.plots import draw_plots

    for path in draw_plots(results, folder):
        print(f"Wrote {path}")
