"""A replay's progress bar."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from voltwatch.model.readings import Readings
from voltwatch.model.status import FeederStatus


@contextmanager
def progress_bar(live: Readings, printing_events: bool) -> Iterator[Callable[[FeederStatus], None]]:
    """Gives the function that moves the bar. Only a terminal gets one, and not if events would cross it."""
    if not sys.stderr.isatty() or (printing_events and sys.stdout.isatty()) or not len(live):
        yield lambda status: None
        return
    # Imported here because it is a good part of the start-up of a replay whose output goes to a program.
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    # Measured in readings rather than in time, which one wild clock would stretch.
    stamps = np.sort(live.time_s[:: 1 + len(live) // 10_000])
    columns = (TextColumn("{task.description}"), BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("Fitting the baseline", total=None)

        def move(status: FeederStatus) -> None:
            if status.processed_through is not None:
                done = int(stamps.searchsorted(status.processed_through.timestamp(), "right"))
                bar.update(task, description="Replaying", completed=done, total=len(stamps))

        yield move
