import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.monitor.rig import (
    DAY,
    INTERVAL,
    METERS,
    Rig,
    at,
    joined,
    moved,
    pick,
    quiet,
    readings,
    time_of,
    with_outage,
)
from voltwatch.model.inputs import Upload, WaitOver
from voltwatch.model.readings import Batch

pytestmark = pytest.mark.usefixtures("band_detector")
HOUR = 3600


def eventful(frames=3 * DAY):
    return with_outage(quiet(frames, loss=0.02), 20, 40)


def in_one_upload(volts, **settings):
    rig = Rig(**settings)
    rig.send(readings(volts))
    rig.wait()
    return rig


def one_at_a_time(r):
    return [pick(r, [n]) for n in range(len(r))]


def by_meter(r):
    return [pick(r, r.meter_index == column) for column in range(len(r.meters))]


WAYS = {
    "newest first": lambda r: [pick(r, slice(None, None, -1))],
    "sorted by meter": lambda r: [joined(*by_meter(r))],
    "in pieces cut anywhere": lambda r: [pick(r, slice(n, n + 333)) for n in range(0, len(r), 333)],
    "a meter at a time": by_meter,
    "a reading at a time": one_at_a_time,
    "each piece twice": lambda r: [pick(r, slice(n, n + 333)) for n in range(0, len(r), 333) for _ in "12"],
}


@pytest.mark.parametrize("way", WAYS)
def test_the_way_readings_are_sent_changes_no_frame_and_no_event(way):
    volts, rig = eventful(DAY // 2 if way == "a reading at a time" else 3 * DAY), Rig()
    for piece in WAYS[way](readings(volts)):
        rig.send(piece)
    rig.wait()
    assert rig.saw(volts)
    assert rig.story() == [("alarm.raised", 20), ("alarm.resolved", 40)]
    assert rig.events == in_one_upload(volts).events


def test_a_day_shuffled_and_repeated_within_the_lateness_gives_the_same_alarms():
    volts, rig = eventful(DAY), Rig(lateness_s=24 * HOUR)
    r = readings(volts)
    for some in np.array_split(np.random.default_rng(0).permutation(np.tile(np.arange(len(r)), 2)), 200):
        rig.send(pick(r, some))
    rig.wait()
    assert rig.saw(volts)
    assert rig.events == in_one_upload(volts).events


def test_any_order_within_the_lateness_gives_the_same_frames_across_restarts():
    @settings(max_examples=15, derandomize=True, deadline=None, database=None)
    @given(st.integers(0, 10**6), st.integers(0, 6), st.sampled_from([0, 0.02, 0.2]), st.integers(1, 60))
    def check(seed, frames_late, loss, pieces):
        volts, rig = (
            quiet(24, loss=loss, seed=seed),
            Rig(2 * DAY, restarts=True, lateness_s=frames_late * INTERVAL),
        )
        r = readings(volts)
        arrival = r.time_s + np.random.default_rng(seed).uniform(0, frames_late * INTERVAL, len(r))
        for some in np.array_split(np.argsort(arrival), pieces):
            rig.send(pick(r, some))
        rig.wait()
        assert rig.saw(volts)

    check()


def test_a_complete_frame_closes_at_once():
    rig = Rig()
    rig.stream(quiet(3))
    rig.sleep(6)
    rig.stream(quiet(1), 3)
    assert rig.status().processed_through == at(3)
    assert rig.monitor.closed_before_s == time_of(3) + INTERVAL // 2


def test_the_first_frame_after_the_history_closes_at_once_too():
    rig = Rig()
    rig.stream(quiet(1))
    assert rig.status().processed_through == at(0)


def test_a_complete_frame_waits_for_an_earlier_one_that_may_yet_come():
    volts, rig = quiet(4), Rig()
    for frame in (0, 2, 1, 3):
        rig.stream(volts[frame : frame + 1], frame)
    rig.wait()
    assert rig.saw(volts)


def test_an_incomplete_frame_closes_when_the_feeder_has_moved_past_it_by_the_lateness():
    volts, rig = quiet(5), Rig(lateness_s=3 * INTERVAL)
    volts[0, 0] = np.nan
    rig.stream(volts[:4])
    assert rig.status().processed_through is None
    rig.stream(volts[4:], 4)
    assert rig.status().processed_through == at(4)


@pytest.mark.parametrize(("settings", "wait_s"), [({}, 5), ({"wait_s": 40}, 40), ({"lateness_s": 600}, 600)])
def test_an_incomplete_frame_closes_when_its_wait_runs_out(settings, wait_s):
    volts, rig = quiet(1), Rig(**settings)
    volts[0, 0] = np.nan
    rig.stream(volts)
    rig.feed(WaitOver(rig.clock + wait_s - 1))
    assert rig.status().processed_through is None
    rig.sleep(wait_s)
    assert rig.status().processed_through == at(0)


def test_it_makes_no_difference_whether_a_worker_was_there_when_a_wait_ran_out():
    volts = quiet(2)
    volts[0, 0] = np.nan
    prompt, absent = Rig(), Rig()
    for rig in (prompt, absent):
        rig.stream(volts[:1])
    prompt.sleep(60)
    for rig in (prompt, absent):
        rig.feed(Upload(Batch(readings(quiet(2))), 1100.0))
        rig.wait()
    assert absent.saw(volts)
    assert prompt.saw(volts)


def test_the_wait_is_learned_from_meters_that_are_polled_minutes_apart():
    volts, rig = quiet(12, loss=0.02), Rig()
    r = readings(volts)
    r = moved(r, 30 * r.meter_index)
    for n in range(len(r)):
        rig.send(pick(r, [n]), after=r.time_s[n] - r.time_s[max(n - 1, 0)])
    assert rig.status().late_readings <= 10  # Half of the first frame, before any pause had been seen.


def test_a_meter_that_left_is_not_waited_for_after_a_day():
    volts, rig = quiet(DAY + 4), Rig()
    volts[:, 7] = np.nan
    rig.stream(volts)
    assert rig.status().processed_through == at(DAY + 3)


def test_a_new_meter_that_always_comes_last_is_waited_for():
    volts, rig = quiet(8, 21), Rig()
    names = (*METERS, "new")
    for piece in one_at_a_time(readings(volts, meters=names)):
        rig.send(piece)
    assert np.allclose(rig.framed(names)[1][1:], volts[1:])


def test_a_corrected_value_replaces_the_first_while_its_frame_is_open():
    volts, rig = quiet(1), Rig(restarts=True)
    volts[0, 0] = np.nan
    rig.stream(volts - 30)
    rig.stream(volts)
    rig.wait()
    assert rig.saw(volts)


def test_within_one_upload_the_later_value_is_the_correction():
    volts, rig = quiet(6), Rig()
    rig.send(joined(readings(volts - 30), readings(volts)))
    rig.wait()
    assert rig.saw(volts)


def test_stamps_a_little_off_the_grid_snap_to_it():
    volts, rig = eventful(DAY), Rig()
    r = readings(volts)
    rig.send(moved(r, np.random.default_rng(0).integers(-200, 200, len(r))))
    rig.wait()
    assert rig.saw(volts)


@pytest.mark.parametrize("trickle", [False, True])
def test_a_faster_meter_is_averaged_onto_the_grid(trickle):
    def fast(volts, first):
        step = np.zeros(20)
        step[19] = 1
        only = np.where(step, volts, np.nan)
        r = joined(
            readings(volts - 2 * step, first),
            moved(readings(only + 1, first), -300),
            moved(readings(only + 1, first), 300),
        )
        return pick(r, np.argsort(r.time_s, kind="stable"))

    volts, rig = quiet(12), Rig(history=0)
    rig.send_history(fast(quiet(3 * DAY), -3 * DAY))
    for piece in one_at_a_time(fast(volts, 0)) if trickle else [fast(volts, 0)]:
        rig.send(piece)
    rig.wait()
    assert rig.saw(volts)


def send_in_blocks(rig, volts):
    """Each meter sends four hours at a time, and the last does so nearly four hours after the first."""
    for start in range(0, len(volts), 16):
        for piece in by_meter(readings(volts[start : start + 16], start)):
            rig.send(piece, after=4 * HOUR / 20)


def test_four_hour_blocks_give_the_alarms_of_a_live_stream_when_the_lateness_allows():
    volts, rig = eventful(DAY), Rig(lateness_s=5 * HOUR)
    send_in_blocks(rig, volts)
    rig.wait()
    assert rig.saw(volts)
    assert rig.events == in_one_upload(volts).events


def test_late_blocks_are_counted_and_the_suggested_lateness_lets_them_in():
    volts, hasty = eventful(DAY), Rig()
    send_in_blocks(hasty, volts)
    hasty.wait()
    status = hasty.status()
    used = np.count_nonzero(~np.isnan(hasty.framed()[1]))
    assert status.late_readings == len(readings(volts)) - used > 0
    assert len(hasty.story("notice.late_readings")) == 1

    patient = Rig(lateness_s=status.suggested_lateness_s)
    send_in_blocks(patient, volts)
    patient.wait()
    assert patient.saw(volts)


def test_frames_go_on_closing_when_most_meters_fall_silent():
    volts, rig = quiet(16), Rig()
    volts[4:, 4:] = np.nan
    rig.stream(volts, every=INTERVAL)
    rig.sleep(10)
    assert rig.saw(volts)
