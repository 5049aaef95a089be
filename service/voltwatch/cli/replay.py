"""`voltwatch replay`: files through the service's own monitor, with no Redis."""

import sys
from pathlib import Path
from typing import Annotated

import typer
from pydantic import ValidationError
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from voltwatch.cli.reading import read_file, with_read_options
from voltwatch.cli.replay_table import print_summary
from voltwatch.formats import ReadOptions, read_topology
from voltwatch.model.errors import InputError
from voltwatch.model.events import Event
from voltwatch.model.names import feeder_name
from voltwatch.model.readings import Batch, Readings
from voltwatch.model.settings import DetectorName, FeederSettings
from voltwatch.model.status import FeederStatus
from voltwatch.model.topology import Topology
from voltwatch.monitor.replay import Replay

_UNNAMED_FEEDER = "replay"
_FLAGS = {"interval_s": "interval", "lateness_s": "lateness"}


@with_read_options
def command(
    live: Annotated[Path, typer.Argument(metavar="LIVE", help="The readings to judge.")],
    *,
    history: Annotated[
        Path | None,
        typer.Option(help="Past readings to fit the baseline from. Without them the first week is learned."),
    ] = None,
    topology: Annotated[Path | None, typer.Option(help="The branches: from_bus, to_bus.")] = None,
    meters: Annotated[Path | None, typer.Option(help="Where the meters are: meter, bus, phase.")] = None,
    feeder: Annotated[
        str | None, typer.Option(help="The feeder's name; it also picks one from a file of several.")
    ] = None,
    false_alarms_per_year: Annotated[
        float, typer.Option(help="The budget of false alarms.")
    ] = FeederSettings().false_alarms_per_year,
    detector: Annotated[DetectorName, typer.Option(help="The detector.")] = "voltwatch",
    interval: Annotated[
        int | None, typer.Option(metavar="SECONDS", help="Time between frames; inferred if not given.")
    ] = None,
    lateness: Annotated[
        int | None, typer.Option(metavar="SECONDS", help="The feeder's lateness; two intervals if not given.")
    ] = None,
    without: Annotated[list[str] | None, typer.Option(hidden=True)] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print only events, one a line.")] = False,
    options: ReadOptions,
) -> None:
    """Show what the service would have raised on recorded readings."""
    settings = _settings(
        detector=detector,
        false_alarms_per_year=false_alarms_per_year,
        interval_s=interval,
        lateness_s=lateness,
    )
    feeder = None if feeder is None else feeder_name(feeder)
    sources = [path for path in (topology, meters) if path is not None]
    wiring = read_topology(*sources, options=options) if sources else None
    past = None if history is None else read_file(history, options, feeder).readings
    batch = read_file(live, options, feeder, known_meters=past.meters if past else ())
    _check_meters(past, batch.readings, wiring)

    replay = Replay(feeder or _UNNAMED_FEEDER, settings, wiring, frozenset(without or ()))
    _run(replay, past, batch, as_json)
    _warn_of_gaps(replay.status())
    if not as_json:
        print_summary(replay, options.timezone)


def _settings(**values: object) -> FeederSettings:
    try:
        return FeederSettings.model_validate(values)
    except ValidationError as error:
        first = error.errors()[0]
        name = str(first["loc"][0])
        raise InputError(f"--{_FLAGS.get(name, name).replace('_', '-')}: {first['msg'].lower()}") from None


def _check_meters(past: Readings | None, live: Readings, wiring: Topology | None) -> None:
    if past is not None and len(live) and set(past.meters).isdisjoint(live.meters):
        raise InputError("the history and the live readings have no meter in common")
    if wiring is not None and wiring.branches and not wiring.meters:
        _warn("the topology places no meter, so it cannot be used; give --meters too")


def _run(replay: Replay, past: Readings | None, batch: Batch, as_json: bool) -> None:
    stamps = batch.readings.time_s
    first_s, last_s = (int(stamps.min()), int(stamps.max())) if len(stamps) else (0, 0)
    console = Console(stderr=True)
    columns = (TextColumn("{task.description}"), BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    # Events on the same terminal would be drawn over by the bar.
    hidden = not console.is_terminal or (as_json and sys.stdout.isatty())
    with Progress(*columns, console=console, transient=True, redirect_stdout=False, disable=hidden) as bar:
        task = bar.add_task("Fitting the baseline", total=None)

        def show(events: list[Event], status: FeederStatus) -> None:
            if as_json:
                sys.stdout.buffer.writelines(event.model_dump_json().encode() + b"\n" for event in events)
            if status.processed_through is not None:
                done_s = status.processed_through.timestamp() - first_s
                bar.update(task, description="Replaying", completed=done_s, total=max(last_s - first_s, 1))

        replay.observer = show
        if past is not None:
            replay.history(past)
            if problem := replay.status().problem:
                raise InputError(
                    f"no baseline can be fitted: {problem}. "
                    "Give a longer history, or leave out --history to learn from the live readings"
                )
        replay.live(batch)


def _warn_of_gaps(status: FeederStatus) -> None:
    """Whatever makes "no alarms" mean less than it seems to."""
    if status.baseline is None:
        reason = status.problem or "the readings ended while the baseline was still being learned"
        _warn(f"no frame was judged: {reason}; give past readings with --history")
    if status.early_readings:
        _warn(f"{status.early_readings:,} readings were stamped far ahead of the rest, and were left out")


def _warn(message: str) -> None:
    print(f"voltwatch: warning: {message}", file=sys.stderr)
