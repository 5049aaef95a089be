"""Simulated feeders for tests. Results are cached and read-only: copy `volts` before changing it.

recording = simulated(Outage(LIVE + 20, LIVE + 40, (loop_line(),)))
recording.history(LIVE), recording.readings(LIVE), recording.wide_csv(0, LIVE), recording.topology()
true_pair(recording)  # the names of the meters at the ends of the branch that opened
"""

from functools import cache

from voltwatch.study.simulator.drawing import loop_lines_by_shift
from voltwatch.study.simulator.generate import generate_grid
from voltwatch.study.simulator.meters import PROFILES
from voltwatch.study.simulator.recording import simulate
from voltwatch.study.simulator.script import Outage

DAY = 96
LIVE = 14 * DAY
"""The first sample after the history."""
METERS = 24


@cache
def grid(meters=METERS, radial=False):
    meshed = generate_grid(meters, seed=1)
    return meshed.radial() if radial else meshed


@cache
def loop_line(rank=0, meters=METERS):
    """A line of the mesh. Rank 0 leaves the clearest trace; each can be open with those ranked before it."""
    chosen = []
    for line in loop_lines_by_shift(grid(meters)):
        if not grid(meters).cut_off([*chosen, line]).any():
            chosen.append(line)
    return chosen[rank]


@cache
def spur_line(behind=4, meters=METERS, radial=True):
    """The line that cuts off as near to this many meters as any does."""
    spurs = {line: count for line, count in grid(meters, radial).lines().items() if count}
    return min(spurs, key=lambda line: abs(spurs[line] - behind))


@cache
def simulated(*script, meters=METERS, radial=False, profile="ami", samples=LIVE + 2 * DAY, seed=0):
    """A recording at 15 minutes in which only the script happens."""
    recording = simulate(grid(meters, radial), samples, script, PROFILES[profile], seed=seed)
    recording.volts.flags.writeable = False
    return recording


def one_outage(**options):
    """The clearest line opens 20 samples after the history, for 20 samples."""
    line = loop_line(meters=options.get("meters", METERS))
    return simulated(Outage(LIVE + 20, LIVE + 40, (line,)), **options)


def true_pair(recording, outage=0, branch=0):
    ends = recording.outages[outage].branches[branch].ends
    return {recording.meters[meter] for side in ends for meter in side}
