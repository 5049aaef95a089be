"""Feeders that are already watching, and the frames that each will send.

Fitting a thousand baselines would take twenty minutes. So one simulated feeder is fitted and run, and each
feeder of the fleet starts from its state at some frame, with meters of its own names.
"""

import json
import time
from dataclasses import dataclass
from itertools import product

import numpy as np

from tests.support.feeders import DAY, grid, loop_line
from voltwatch.detection.packing import pack
from voltwatch.model.inputs import Upload
from voltwatch.model.readings import Batch, Readings
from voltwatch.model.settings import FeederSettings
from voltwatch.model.status import FeederStatus
from voltwatch.monitor.feeder import Monitor
from voltwatch.monitor.replay import Replay
from voltwatch.store.crew import CrewMember
from voltwatch.store.keys import SHARDS
from voltwatch.store.work import ShardWork, Standing, Turn
from voltwatch.study.simulator.meters import MeterProfile
from voltwatch.study.simulator.recording import Recording, simulate
from voltwatch.study.simulator.script import Outage

METERS = 120
HISTORY_FRAMES = 28 * DAY
WINDOW_FRAMES = 110
OUTAGE_FRAMES = 3
QUIET_STARTS = 60
# No reading is lost, so each frame closes with its last reading and not after a wait.
PROFILE = MeterProfile(noise_pct=0.01, resolution_v=0.1, gain_error_pct=0.15)


@dataclass(frozen=True)
class Member:
    name: str
    meters: tuple[str, ...]
    parts: dict[str, bytes]
    recording: Recording
    first: int
    """The sample that is its frame 0."""

    def stamp(self, frame):
        return self.recording.stamp(self.first + frame)

    def upload(self, frame):
        rows = slice(self.first + frame, self.first + frame + 1)
        readings = Readings.from_table(self.meters, self.recording.time_s[rows], self.recording.volts[rows])
        return Upload(Batch(readings), time.time())

    def body(self, frame, form):
        stamp, volts = self.stamp(frame), self.recording.volts[self.first + frame].tolist()
        if form == "table":
            return json.dumps({"meters": self.meters, "times": [stamp], "volts": [volts]}).encode()
        rows = [{"meter": m, "time": stamp, "volts": v} for m, v in zip(self.meters, volts, strict=True)]
        return json.dumps({"readings": rows}).encode()


@dataclass(frozen=True)
class Fleet:
    members: list[Member]
    fit_s: float


def build_fleet(feeders, quiet_frames, later_frames):
    """After `quiet_frames`, every third feeder loses a line, and has it back, within `later_frames`."""
    earliest = HISTORY_FRAMES + WINDOW_FRAMES
    opens = earliest + QUIET_STARTS + later_frames + quiet_frames
    outage = Outage(opens, opens + OUTAGE_FRAMES, (loop_line(meters=METERS),))
    recording = simulate(grid(METERS), opens + later_frames, (outage,), PROFILE)

    replay, began_s = Replay("model"), time.process_time()
    replay.history(recording.readings(0, HISTORY_FRAMES))
    fit_s, states = time.process_time() - began_s, {}
    for sample in range(HISTORY_FRAMES, opens):
        states[sample] = dict(replay.parts())
        replay.feed(Upload(Batch(recording.readings(sample, sample + 1)), time.time()))

    members, rng = [], np.random.default_rng(0)
    for number in range(feeders):
        if number % 3:
            first = earliest + int(rng.integers(QUIET_STARTS))
        else:
            first = opens - quiet_frames - int(rng.integers(later_frames - OUTAGE_FRAMES))
        meters = tuple(f"{number:05d}{meter}" for meter in recording.meters)
        parts = states[first] | {"meters": pack({"names": meters})}
        members.append(Member(f"feeder-{number}", meters, parts, recording, first))
    return Fleet(members, fit_s)


class BareMonitors:
    """The same monitors with no HTTP, no Redis and no saving."""

    def __init__(self, members):
        self._members = members
        self._monitors = [Monitor.load(member.name, member.parts) for member in members]
        self.event_ids = set()

    def run(self, frames):
        """Seconds for these frames of every feeder in the order of sending."""
        pairs = list(zip(self._members, self._monitors, strict=True))
        work = [(monitor, member.upload(frame)) for frame, (member, monitor) in product(frames, pairs)]
        began_s = time.perf_counter()
        for monitor, upload in work:
            monitor.accept(upload)
            while monitor.busy:
                monitor.advance()
            self.event_ids.update(event.id for event in monitor.take_output().events)
        return time.perf_counter() - began_s


async def install(store, members):
    """Writes each member's state as a worker would. No worker may be running."""
    parts = {member.name: member.parts for member in members}
    for name in parts:
        await store.feeders.set_settings(name, FeederSettings(), "benchmark")
    crew = CrewMember(store.connection)
    for shard in SHARDS:
        work, turns = ShardWork(store.connection, shard, crew.holder), []
        while await crew.hold([shard]) and (claims := (await work.commit_and_claim(turns))[1].feeders):
            turns = [
                Turn(
                    claim,
                    taken=1,
                    done=1,
                    standing=Standing(FeederStatus(feeder=claim.feeder), None, None, busy=False),
                    changed_parts=parts[claim.feeder],
                )
                for claim in claims
            ]
    await crew.leave()
