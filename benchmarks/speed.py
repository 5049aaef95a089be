"""A frame with all of the monitor's work, beside one of gridcp: `python -m benchmarks.speed [METERS…]`.

Times are this thread's CPU time. The contenders take turns of 250 frames, so that both meet the same machine.
The peak memory is the whole process's so far, with the simulator and gridcp in it.
"""

import resource
import sys
import time

import numpy as np
from gridcp import GridDetector
from gridcp.scores import GaussianMeanOrCovariance
from threadpoolctl import threadpool_limits

from voltwatch.model.readings import Batch
from voltwatch.monitor.replay import Replay
from voltwatch.study.simulator.generate import generate_grid
from voltwatch.study.simulator.recording import simulate
from voltwatch.study.simulator.script import Outage

HISTORY, WARM_UP, FRAMES, TURN = 21 * 96, 500, 2000, 250
OUTAGE_FRAMES, OUTAGES = 20, 5
LARGEST_FOR_GRIDCP = 122


class Gridcp:
    def __init__(self, recording):
        volts = recording.volts[HISTORY - 1 : HISTORY + FRAMES]
        self._increments = np.nan_to_num(np.diff(volts, axis=0))
        score = GaussianMeanOrCovariance(n_features=volts.shape[1])
        self._detector = GridDetector(score=score, threshold=1e300)
        self._state = self._detector.init_state()

    def run(self, first, end):
        for increment in self._increments[first:end]:
            self._state, _ = self._detector.update(self._state, increment)


class Voltwatch:
    def __init__(self, recording):
        self._recording, self._replay, self.alarms = recording, Replay("bench"), 0
        began_s = time.thread_time()
        self._replay.history(recording.readings(0, HISTORY))
        self.fit_s = time.thread_time() - began_s

    def run(self, first, end):
        self._replay.live(Batch(self._recording.readings(HISTORY + first, HISTORY + end)))
        self.alarms = len(self._replay.alarms())


def seconds(contender, first, end):
    began_s = time.thread_time()
    contender.run(first, end)
    return time.thread_time() - began_s


def measure(meters):
    grid = generate_grid(meters, seed=1)
    loops = [line for line, cut_off in grid.lines().items() if not cut_off]
    ties = sorted(loops, reverse=True)[:OUTAGES]
    starts = [FRAMES + 3 * OUTAGE_FRAMES * number for number in range(len(ties))]
    script = [
        Outage(HISTORY + at, HISTORY + at + OUTAGE_FRAMES, (tie,))
        for at, tie in zip(starts, ties, strict=True)
    ]
    recording = simulate(grid, HISTORY + starts[-1] + 3 * OUTAGE_FRAMES, script)
    ours = Voltwatch(recording)
    contenders = [ours, Gridcp(recording)] if meters <= LARGEST_FOR_GRIDCP else [ours]
    turns = [[seconds(one, at, at + TURN) for one in contenders] for at in range(0, FRAMES, TURN)]
    quiet_ms, *peer_ms = 1e3 * np.mean(turns[WARM_UP // TURN :], axis=0) / TURN

    alarmed_s = []
    for at in starts:
        before, spent_s = ours.alarms, seconds(ours, at, at + OUTAGE_FRAMES)
        alarmed_s += [spent_s] * (ours.alarms > before)
        ours.run(at + OUTAGE_FRAMES, at + 3 * OUTAGE_FRAMES)
    outage_ms = 1e3 * np.mean(alarmed_s) / OUTAGE_FRAMES if alarmed_s else np.nan
    peer = f"{peer_ms[0]:9.2f}{quiet_ms / peer_ms[0]:7.2f}" if peer_ms else " " * 16
    peak_mib = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{meters:6}{quiet_ms:9.2f}{outage_ms:10.2f}{peer}{ours.fit_s:7.1f}{peak_mib:10.0f}", flush=True)


if __name__ == "__main__":
    print("meters quiet ms outage ms gridcp ms  ratio  fit s  peak MiB")
    with threadpool_limits(1):
        for size in map(int, sys.argv[1:] or (8, 32, 122, 200, 2000)):
            measure(size)
