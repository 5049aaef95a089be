"""`voltwatch send`: a file of any size to a running service."""

import sys
from collections import Counter
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.progress import Progress

from voltwatch.cli.client import Client, RefusedError, UnreachableError
from voltwatch.cli.reading import PROBLEMS_SHOWN, only_batch, print_remarks, with_read_options
from voltwatch.formats import Draft, ReadOptions, Upload, read_draft
from voltwatch.formats.columns import listed
from voltwatch.formats.pieces import LonePhases, cut
from voltwatch.model.errors import InputError, naming, shown
from voltwatch.model.limits import FILE_LIMITS
from voltwatch.model.names import escaped, feeder_name
from voltwatch.model.readings import Batch

_COUNTS = ("accepted", "duplicates", "late", "rejected")


@with_read_options
def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Readings, in any form that an upload takes.")],
    *,
    url: Annotated[str, typer.Option(envvar="VOLTWATCH_URL", help="The service.")] = "http://127.0.0.1:8000",
    feeder: Annotated[
        str | None,
        typer.Option(help="The feeder. Without it, rows go by their feeder column or their meter."),
    ] = None,
    history: Annotated[bool, typer.Option("--history", help="Send it as history, for the baseline.")] = False,
    token: Annotated[
        str | None, typer.Option(envvar="VOLTWATCH_TOKEN", help="A token with the ingest role.")
    ] = None,
    retry_for: Annotated[
        float, typer.Option(min=0, metavar="SECONDS", help="How long to keep trying one piece.")
    ] = 300,
    options: ReadOptions,
) -> None:
    """Upload readings or history of any size, in pieces, oldest first."""
    feeder = None if feeder is None else feeder_name(feeder)
    with closing(Client(url, token, retry_for)) as client:
        try:
            with naming(file):
                draft = read_draft(file, None, options, FILE_LIMITS)
                upload = _finish(draft, feeder, client)
                print_remarks(file, upload)
                batches = _batches(upload, feeder, history)
            counts = _send(batches, draft.lone_phases, history, client)
        except UnreachableError as error:
            print(f"voltwatch: {error}. It is safe to send the whole file again.", file=sys.stderr)
            raise typer.Exit(1) from error
    counts["rejected"] += upload.rejected
    print(", ".join(f"{counts[name]:,} {name}" for name in _COUNTS))
    if counts["late"]:
        print("voltwatch: late readings are for frames that had closed, and are not judged", file=sys.stderr)
    if not counts["accepted"] + counts["duplicates"] + counts["late"]:
        raise InputError("the service took no reading")


def _finish(draft: Draft, feeder: str | None, client: Client) -> Upload:
    """Stamps are sent in UTC, so the feeders' zones must be asked for first."""
    zones = {}
    if draft.needs_timezone:
        if draft.meters and not feeder:
            raise InputError(
                "the stamps have no offset; give --timezone, or --feeder to use the feeder's zone"
            )
        zones = {name: _zone_of(name, client) for name in ({feeder} if feeder else draft.feeders)}
    # A file of several feeders is read whole, and the one that was asked for is picked from it.
    return draft.finish(
        feeder=None if draft.feeders else feeder, timezones=zones, known_meters=draft.lone_phases
    )


def _zone_of(feeder: str, client: Client) -> str | None:
    try:
        zone: str | None = client.get(f"/v1/feeders/{escaped(feeder)}").get("settings", {}).get("timezone")
    except RefusedError as error:
        if error.status == 404:
            return None
        if error.status == 403:
            raise InputError("the token may not read the feeder's time zone; give --timezone") from error
        raise
    return zone


def _batches(upload: Upload, feeder: str | None, history: bool) -> dict[str | None, Batch]:
    batches = upload.batches
    if feeder is not None or not batches:
        if feeder and batches and not {None, feeder} & batches.keys():
            names = listed(sorted(name for name in batches if name))
            raise InputError(f"no row is for feeder {shown(feeder)}; the file holds {names}")
        batches = {feeder: only_batch(upload, feeder)}
    if history and None in batches:
        raise InputError("history is for one feeder; name it with --feeder")
    return batches


def _send(
    batches: dict[str | None, Batch], lone_phases: LonePhases, history: bool, client: Client
) -> Counter[str]:
    counts: Counter[str] = Counter()
    told: set[str] = set()
    console = Console(stderr=True)
    total = sum(len(batch.readings) + len(batch.power_reports) for batch in batches.values())
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Sending", total=total)
        for feeder, batch in batches.items():
            route = "history" if history else "readings"
            path = f"/v1/feeders/{escaped(feeder)}/{route}" if feeder else "/v1/readings"
            for body in cut(batch, lone_phases):
                reply = client.post(path, body.json)
                if not all(isinstance(reply.get(name), int) for name in _COUNTS):
                    raise InputError("what answers is not Voltwatch; check --url")
                counts.update({name: reply[name] for name in _COUNTS})
                for remark in (*reply.get("warnings", ()), *(p["reason"] for p in reply.get("problems", ()))):
                    if remark not in told and len(told) < PROBLEMS_SHOWN:
                        told.add(remark)
                        print(f"voltwatch: the service says: {remark}", file=sys.stderr)
                bar.advance(task, body.size)
                if not console.is_terminal and total > body.size:
                    print(f"voltwatch: sent {bar.tasks[0].completed:,.0f} of {total:,}", file=sys.stderr)
    return counts
