"""Whatever a feeder is sent, in whatever order, some things hold."""

import numpy as np
import pytest

from tests.monitor.rig import DAY, INTERVAL, METERS, NOW, Rig, moved, pick, quiet, readings, time_of
from voltwatch.model import inputs
from voltwatch.model.events import Alarm
from voltwatch.model.settings import FeederSettings

pytestmark = pytest.mark.usefixtures("band_detector")
STEPS = 60


def some_readings(rng, frame):
    """A few frames of a few meters, perhaps low, dark, or on another clock."""
    volts = quiet(rng.choice([1, 1, 2, 16, 110]), rng.choice([20, 20, 22]), rng.choice([0, 0.02, 0.9]))
    volts[rng.integers(2) :, rng.integers(18) :][:, :3] *= rng.choice([1, 1, 0.9, 0.9, 0, 2])
    sent = readings(volts, frame, (*METERS, "new1", "new2"))
    sent = pick(sent, sent.meter_index < rng.choice([0, 1, 3, 22, 22, 22, 22]))
    skew_s = rng.choice([0, 0, 0, 0, 200, -3600, 3600, 10**8, -(10**8)])
    return moved(sent, skew_s * (sent.meter_index < rng.choice([1, 1, 2]))), len(volts)


def act(rig, rng, frame):
    """Does one thing at random, and gives the frame that the head-end has reached."""
    match rng.choice(["send"] * 8 + ["sleep", "skip", "history", "report", "report", "settings", "operate"]):
        case "send":
            sent, frames = some_readings(rng, frame)
            rig.send(sent)
            return frame + frames * rng.choice([0, 1, 1, 1])
        case "sleep":
            rig.sleep(rng.choice([6, INTERVAL, 10**5]))
        case "skip":
            return frame + rng.choice([-5, 8, 2 * DAY])
        case "history":
            frames = rng.choice([0, 1, 2 * DAY])
            rig.send_history(readings(quiet(frames), frame - frames - rng.choice([-20, 0, 40 * DAY])))
        case "report":
            meters = (*METERS, "unknown")[rng.integers(21) :][: rng.choice([1, 3, 21])]
            rig.report(
                meters, int(time_of(frame) + rng.choice([0, -500, 5000, -(10**8)])), rng.random() < 0.4
            )
        case "settings":
            chosen = FeederSettings(
                interval_s=rng.choice([None, None, 300, 900, 1800]),
                lateness_s=rng.choice([None, 0, 20_000]),
                wait_s=rng.choice([None, 1]),
            )
            rig.feed(inputs.ChangeSettings(chosen))
        case "operate" if rig.alarms():
            rig.feed(inputs.Acknowledge(rig.alarms()[-1], "ops", NOW))
            rig.close(str(rng.choice(["real", "false", "new_normal"])), alarm=rng.integers(len(rig.alarms())))
    return frame


def lived(seed, restarts):
    rng, rig, frame = np.random.default_rng(seed), Rig(2 * DAY * (seed % 3 > 0), restarts), 0
    for _ in range(STEPS):
        frame = act(rig, rng, frame)
    rig.wait()
    return rig


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 25])
def test_a_restart_changes_nothing_and_every_alarm_has_one_orderly_life(seed):
    rig, restarted = lived(seed, False), lived(seed, True)
    assert (restarted.events, restarted.status()) == (rig.events, rig.status())
    assert len({event.id for event in rig.events}) == len(rig.events) > 0
    assert rig.status().open_alarms == sum(alarm.status == "open" for alarm in rig.alarms())
    for alarm in rig.alarms():
        life = [e.type for e in rig.events if isinstance(e.data, Alarm) and e.data.id == alarm.id]
        assert (life[0], life.count("alarm.raised")) == ("alarm.raised", 1)
        assert life.count("alarm.resolved") == (alarm.status == "resolved")
        assert alarm.started_at <= alarm.raised_at <= (alarm.resolved_at or alarm.raised_at)
        rig.alarm_evidence(alarm).model_dump_json()
    assert 0 <= (rig.status().reporting_share or 0) <= 1
