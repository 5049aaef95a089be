"""`voltwatch simulate`: history, live readings and truth for a simulated feeder."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

import typer

from voltwatch.model.errors import InputError
from voltwatch.study.simulator.case import write_case
from voltwatch.study.simulator.demand import Conditions
from voltwatch.study.simulator.drawing import Timeline, draw_script
from voltwatch.study.simulator.generate import generate_grid
from voltwatch.study.simulator.gridfiles import read_grid
from voltwatch.study.simulator.loadfiles import read_loads
from voltwatch.study.simulator.meters import PROFILES
from voltwatch.study.simulator.recording import simulate

GENERATED_BUSES = 60
_METERS = "Meters (each overrides the profile)"


def _percent(help: str) -> typer.models.OptionInfo:
    return typer.Option(min=0, max=100, help=help, rich_help_panel=_METERS)  # type: ignore[no-any-return]


def command(
    folder: Annotated[Path, typer.Argument(file_okay=False, help="Where to write the case.")],
    grid: Annotated[
        Path | None, typer.Option(help="A MATPOWER case, or the stem of two grid tables.")
    ] = None,
    loads: Annotated[
        Path | None, typer.Option(help="Households' kW, a column for each; generated if absent.")
    ] = None,
    buses: Annotated[int | None, typer.Option(help="Generate a grid with this many buses to meter.")] = None,
    radial: Annotated[
        bool, typer.Option("--radial", help="Open the ties; solar and storage hold islands.")
    ] = False,
    profile: Annotated[Literal["exact", "ami", "coarse"], typer.Option(help="The kind of meter.")] = "ami",
    interval: Annotated[int, typer.Option(help="Seconds between readings, 60 to 3600.")] = 900,
    history_days: Annotated[int, typer.Option(min=1)] = 21,
    live_days: Annotated[int, typer.Option(min=1)] = 28,
    outage: Annotated[
        list[str] | None,
        typer.Option(
            help="Open this branch, as 3-6, or several at once, as 3-6,1-2. Repeat for more outages."
        ),
    ] = None,
    outages: Annotated[int | None, typer.Option(min=0, help="How many; by default one in 28 hours.")] = None,
    solar_pct: Annotated[float, typer.Option(min=0, max=100, help="Loaded buses with solar.")] = 20,
    noise_pct: Annotated[float | None, _percent("Standard deviation of a reading's error.")] = None,
    loss_pct: Annotated[float | None, _percent("Readings lost at random.")] = None,
    coverage_pct: Annotated[float | None, _percent("Buses with a meter.")] = None,
    resolution_v: Annotated[
        float | None, typer.Option(min=1e-6, max=10, help="Step of a reading.", rich_help_panel=_METERS)
    ] = None,
    seed: Annotated[int, typer.Option(min=0)] = 0,
) -> None:
    """Simulate a feeder with outages, and write its history, live readings and truth."""
    if grid is not None and buses is not None:
        raise InputError("give --grid to read a grid or --buses to generate one, not both")
    wiring = read_grid(grid) if grid else generate_grid(GENERATED_BUSES if buses is None else buses, seed)
    wiring = wiring.radial() if radial else wiring
    conditions = Conditions(interval, read_loads(loads) if loads else None, solar_pct / 100, storage=radial)
    asked = {
        "noise_pct": noise_pct,
        "loss_pct": loss_pct,
        "coverage_pct": coverage_pct,
        "resolution_v": resolution_v,
    }
    meters = replace(PROFILES[profile], **{k: v for k, v in asked.items() if v is not None})  # type: ignore[arg-type]
    timeline = Timeline(history_days, live_days, interval)
    chosen = tuple(map(wiring.branches, outage or ()))

    script = draw_script(wiring, timeline, meters, seed, islands=radial, outages=outages, branches=chosen)
    recording = simulate(wiring, timeline.samples, script, meters, conditions, seed)
    try:
        write_case(recording, timeline.live_start, folder)
    except OSError as error:
        raise InputError(f"cannot write {error.filename}: {error.strerror}") from error
    live = sum(true.start >= timeline.live_start for true in recording.outages)
    print(f"Wrote {len(recording.meters)} meters and {live} live outages to {folder}. To judge them:")
    print(f"  voltwatch replay {folder / 'live.csv.gz'} --history {folder / 'history.csv.gz'}")
