"""A feeder whose meters are replaced over the years must not grow with each."""

import numpy as np
import pytest

from tests.monitor.rig import DAY, METERS, Rig, quiet, readings, with_outage
from voltwatch.monitor.retained import read_blocks

pytestmark = pytest.mark.usefixtures("band_detector")


def send_days(rig, days, meters, volts=None):
    for day in days:
        rig.send(readings(quiet(DAY, len(meters), seed=day) if volts is None else volts, day * DAY, meters))


def known(rig):
    return [meter.meter for meter in rig.feeder_evidence().meters]


def test_names_sent_by_mistake_are_forgotten_and_frames_are_narrow_again():
    rig = Rig(restarts=True)
    rig.send(readings(quiet(1, 30), 0, (*METERS, *(f"stray{n}" for n in range(10)))))
    send_days(rig, range(1, 30), METERS)
    assert len(known(rig)) == 30
    send_days(rig, range(30, 42), METERS)
    assert known(rig) == list(METERS)
    assert read_blocks([rig.chunks[-1].data])[0].volts.shape[1] == 20


@pytest.mark.parametrize("restarts", [False, True])
def test_a_new_meter_takes_a_forgotten_ones_column_and_none_of_its_readings(restarts, band_detector):
    rig, stayed = Rig(restarts=restarts), METERS[:3] + METERS[5:]
    send_days(rig, range(42), stayed)
    assert known(rig) == list(stayed)

    names, volts = (*stayed, "new1", "new2"), quiet(DAY)
    volts[:, 18:] /= 2
    send_days(rig, range(42, 47), names, volts)
    send_days(rig, [47], names, with_outage(volts, 10, 20, (18, 19)))
    assert [alarm.meters for alarm in rig.alarms()] == [["new1", "new2"]]
    assert np.nanmax(band_detector.histories[-1].volts[:, 18:]) < 120
    assert read_blocks([rig.chunks[-1].data])[0].volts.shape[1] == 20


def test_a_meter_that_is_mentioned_in_history_is_kept_while_that_is_retained():
    rig = Rig()
    send_days(rig, range(30), METERS[:-1])
    rig.send_history(readings(quiet(DAY), 29 * DAY))
    send_days(rig, range(30, 45), METERS[:-1])
    assert known(rig) == list(METERS)
