"""Time and memory to read a file of 122 meters for 28 days, and one ten times as long.

python -m benchmarks.reading_files [FORM ...]
"""

import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from datetime import UTC, datetime, timedelta
from functools import cache
from pathlib import Path

import numpy as np

from tests.support.forms import FORMS, Sheet
from voltwatch.formats import ReadOptions, read_upload
from voltwatch.model.limits import FILE_LIMITS, MIB

METERS, FRAMES = 122, 28 * 96
USUAL_FORMS = ("wide", "long", "json-columns", "json-lines", "cim")
RSS_UNIT = 1 if sys.platform == "darwin" else 1024


class Stamp(datetime):
    """Formatting each stamp once for every meter would take longer than reading the file."""

    __format__ = cache(datetime.__format__)


def write(name, frames, path):
    random = np.random.default_rng(0)
    volts = np.round(random.normal(230, 2, (frames, METERS)), 1).astype(object)
    volts[random.random(volts.shape) < 0.02] = None
    times = [Stamp(2026, 1, 1, tzinfo=UTC) + n * timedelta(minutes=15) for n in range(frames)]
    path.write_bytes(FORMS[name].write(Sheet([f"M{n:03}" for n in range(METERS)], times, volts.tolist())))


def read(name, path):
    """Processor seconds, and the bytes by which the process grew."""
    before, began = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    upload = read_upload(path, None, ReadOptions(**FORMS[name].options), FILE_LIMITS)
    seconds = time.process_time() - began
    assert upload.batches
    assert not upload.rejected
    return seconds, (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) * RSS_UNIT


def main():
    print("| Form | 28 days | Ten times that | Time grows | Memory grows |\n|---|---|---|---|---|")
    # A new process for each step, since a process's peak of memory never falls.
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        path = Path(folder) / "readings"
        for name in sys.argv[1:] or USUAL_FORMS:
            costs = []
            for frames in (FRAMES, 10 * FRAMES):
                pool.submit(write, name, frames, path).result()
                costs.append(pool.submit(read, name, path).result())
            cells = [f"{seconds:.1f} s, {size / MIB:,.0f} MiB" for seconds, size in costs]
            cells += [f"{large / small:.1f} times" for small, large in zip(*costs, strict=True)]
            print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
