"""The cost of reading one live frame of 120 meters, beside that of `json.loads` alone on the same bytes.

python -m benchmarks.reading_frames
"""

import json
import time
from datetime import UTC, datetime

import numpy as np

from tests.support.forms import FORMS, Sheet
from voltwatch.formats import read_draft

FEEDERS, METERS, ROUNDS = 200, 120, 15


def frames():
    """One for each feeder, with names of its own, so that no cache of names flatters the result."""
    random = np.random.default_rng(0)
    for feeder in range(FEEDERS):
        volts = np.round(random.normal(230, 2, (1, METERS)), 1).astype(object)
        volts[random.random(volts.shape) < 0.02] = None
        meters = [f"F{feeder}-M{meter}" for meter in range(METERS)]
        yield Sheet(meters, [datetime(2026, 3, 23, 10, 15, tzinfo=UTC)], volts.tolist())


def read(body):
    return read_draft(body, "application/json").finish(feeder="north")


def seconds_each(work, bodies):
    began = time.process_time()
    for body in bodies:
        work(body)
    return (time.process_time() - began) / len(bodies)


def main():
    print("| Form | Bytes to checked readings | Against `json.loads` alone |\n|---|---|---|")
    for name in ("json-columns", "json-records"):
        bodies = [FORMS[name].write(frame) for frame in frames()]
        rounds = np.array(
            [[seconds_each(work, bodies) for work in (read, json.loads)] for _ in range(ROUNDS)]
        )
        ours, bare = rounds.T
        print(f"| {name} | {np.median(ours) * 1e6:.0f} µs | {np.median(ours / bare):.1f} times |")


if __name__ == "__main__":
    main()
