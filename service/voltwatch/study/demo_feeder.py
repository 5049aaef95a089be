"""The demo's feeder: a mesh with real meters' faults, on which a line opens every day and a half."""

from itertools import cycle

from voltwatch.model.limits import DAY_S
from voltwatch.study.simulator.drawing import Timeline, draw_script, loop_lines_by_shift
from voltwatch.study.simulator.generate import generate_grid
from voltwatch.study.simulator.meters import PROFILES
from voltwatch.study.simulator.recording import Recording, simulate
from voltwatch.study.simulator.script import Outage

METERS = 48
TIMELINE = Timeline(history_days=21, live_days=21, interval_s=900)
DAYS_BEHIND = 7
"""The live readings begin this long ago, so that they can be sent fast without stamps from the future."""
_FIRST_OUTAGE_HOUR, _OUTAGE_HOURS, _HOURS_APART = 2, 11, 36
_LINES = 8


def demo_recording(now_s: int, seed: int) -> Recording:
    grid, profile = generate_grid(METERS, seed), PROFILES["ami"]
    first = TIMELINE.live_start + TIMELINE.hours(_FIRST_OUTAGE_HOUR)
    starts = range(first, TIMELINE.samples, TIMELINE.hours(_HOURS_APART))
    # A line that carries almost nothing leaves almost no trace, so the busiest ones take turns.
    lines = cycle(loop_lines_by_shift(grid)[:_LINES])
    outages = [Outage(start, start + TIMELINE.hours(_OUTAGE_HOURS), (next(lines),)) for start in starts]
    script = [*draw_script(grid, TIMELINE, profile, seed, outages=0), *outages]
    midnight_s = (now_s // DAY_S - DAYS_BEHIND - TIMELINE.history_days) * DAY_S
    return simulate(grid, TIMELINE.samples, script, profile, seed=seed, first_midnight_s=midnight_s)
