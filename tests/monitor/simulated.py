"""Simulated recordings through the monitor and its real detectors."""

from functools import cache

import numpy as np

from tests.monitor.rig import Rig
from tests.support.feeders import DAY, LIVE, simulated
from voltwatch.model.inputs import ChangeSettings
from voltwatch.model.readings import Batch, Readings
from voltwatch.model.settings import FeederSettings
from voltwatch.monitor.feeder import Monitor

START, END = LIVE + 20, LIVE + 40


@cache
def _fitted(radial, days, detector):
    """Every script meets the same loads and noise, so one fit serves them all."""
    rig = Rig(history=0, detector=detector)
    rig.history(simulated(radial=radial).readings(LIVE - days * DAY, LIVE))
    assert rig.status().problem is None
    return rig


def watching(radial=False, days=14, restarts=False, **settings):
    """A feeder that has been given its history."""
    fitted = _fitted(radial, days, settings.get("detector", "voltwatch"))
    rig = Rig(history=0, restarts=restarts)
    rig.monitor, rig.saved = Monitor.load("north", fitted.parts()), dict(fitted.parts())
    rig.chunks = list(fitted.chunks)
    rig.feed(ChangeSettings(FeederSettings(**settings)))
    return rig


def judged(recording, rig=None, end=LIVE + DAY):
    rig = rig or watching()
    rig.live(Batch(recording.readings(LIVE, end)))
    return rig


def readings_of(recording, volts, start=0, end=None):
    """As `recording.readings`, from a changed copy of its table."""
    return Readings.from_table(recording.meters, recording.time_s[start:end], volts[start:end])


def sample_at(recording, time):
    return int(np.searchsorted(recording.time_s, time.timestamp()))


def best_pair(alarm):
    return {alarm.branches[0].from_meter, alarm.branches[0].to_meter}


def notices(rig, kind):
    return [event.data for event in rig.events if event.type == f"notice.{kind}"]
