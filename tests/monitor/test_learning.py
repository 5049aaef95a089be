import numpy as np
import pytest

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
from voltwatch.model.inputs import ChangeSettings
from voltwatch.model.settings import FeederSettings
from voltwatch.monitor.fitting import baseline_problem

pytestmark = pytest.mark.usefixtures("band_detector")
PAST = readings(quiet(7 * DAY, loss=0.02), -7 * DAY)

PIECES = {
    "whole": [PAST],
    "by time": [pick(PAST, slice(n, n + 997)) for n in range(0, len(PAST), 997)],
    "newest first": [pick(PAST, slice(n, n + 997)) for n in range(0, len(PAST), 997)][::-1],
    "by meter": [pick(PAST, PAST.meter_index == n) for n in range(20)],
    "starting with one frame": [pick(PAST, slice(0, 20)), pick(PAST, slice(20, None))],
    "twice": [PAST, PAST],
    "with a wild clock": [joined(PAST, moved(pick(PAST, PAST.meter_index == 0), 10**8))],
}


@pytest.mark.parametrize("way", PIECES)
def test_history_in_any_pieces_is_fitted_once_before_the_next_readings(way, band_detector):
    rig = Rig(history=0, restarts=True)
    for piece in PIECES[way]:
        rig.send_history(piece)
    rig.stream(with_outage(quiet(8), 0, 4))
    (history,) = band_detector.histories
    assert np.allclose(history.volts, quiet(7 * DAY, loss=0.02), equal_nan=True)
    assert rig.story()[0] == ("alarm.raised", 0)


def test_history_is_fitted_when_nothing_follows_it():
    status = Rig().status()
    assert (status.state, status.learning, status.interval_s, status.meters) == ("watching", None, 900, 20)
    assert (status.baseline.start, status.baseline.end, status.processed_through) == (
        at(-7 * DAY),
        at(-1),
        None,
    )


@pytest.mark.parametrize(("frames", "problem"), [(3, "too few readings"), (DAY, "two days")])
def test_unusable_history_is_reported_and_counts_towards_learning(frames, problem):
    rig = Rig(history=frames)
    assert rig.status().state == "learning"
    assert problem in rig.status().problem
    assert problem in baseline_problem(readings(quiet(frames)))
    rig.send(readings(quiet(7 * DAY + 4)))
    assert (rig.status().state, rig.status().problem) == ("watching", None)
    assert rig.status().baseline.start == at(-frames)


def test_a_fit_that_breaks_is_reported_and_the_feeder_takes_other_history(band_detector, monkeypatch):
    with monkeypatch.context() as broken:
        broken.setattr(band_detector, "fit", lambda history, tuning: 1 / 0)
        rig = Rig()
    assert "ZeroDivisionError" in rig.status().problem
    rig.send_history(PAST)
    rig.sleep(1)
    assert (rig.status().state, rig.status().problem) == ("watching", None)


@pytest.mark.parametrize("frame", [-1, -200 * DAY], ids=["just before", "long before"])
def test_a_first_upload_under_wrong_names_does_not_keep_the_feeder_learning(frame):
    rig = Rig(history=0)
    rig.send(readings(quiet(1, 30), frame, tuple(f"wrong-{n}" for n in range(30))))
    for live, volts in enumerate(quiet(8 * DAY)):
        rig.date_s = time_of(live)
        rig.send(readings(volts[None], live), after=INTERVAL)
    assert (rig.status().state, rig.status().processed_through) == ("watching", at(8 * DAY - 1))


def test_a_feeder_with_no_history_learns_from_its_stream_and_shows_its_progress():
    volts, rig = with_outage(quiet(8 * DAY), 7 * DAY + 10, 7 * DAY + 20), Rig(history=0)
    rig.stream(volts[:2])
    assert (rig.status().processed_through, rig.status().learning.progress) == (at(1), 0)
    rig.stream(volts[2:336], 2)
    assert (rig.status().state, rig.status().learning.progress) == ("learning", 0.5)
    rig.send(readings(volts[336:], 336))
    assert rig.story() == [("alarm.raised", 7 * DAY + 10), ("alarm.resolved", 7 * DAY + 20)]


def test_a_feeder_of_one_meter_shows_how_far_it_has_come_and_never_says_all_clear():
    rig = Rig(history=0)
    rig.stream(quiet(20, 1))
    rig.sleep(10)
    assert (rig.status().state, rig.status().processed_through) == ("learning", at(19))


@pytest.mark.parametrize(
    ("days", "fits"), [(21, [(-21, 0), (2, 30)]), (7, [(-7, 0), (-7, 7), (-7, 21)])], ids=["long", "short"]
)
def test_a_baseline_is_fitted_again_when_its_frames_have_doubled_and_then_monthly(days, fits, band_detector):
    Rig(days * DAY).send(readings(quiet(31 * DAY)))
    spans = [(np.array([h.time_s[0], h.time_s[-1]]) - time_of(0)) / 86_400 for h in band_detector.histories]
    assert [tuple(span.round()) for span in spans] == fits


@pytest.mark.parametrize(("verdict", "learned"), [(None, False), ("real", False), ("false", True)])
def test_a_refit_waits_for_an_open_alarm_and_leaves_it_out_unless_it_was_false(
    verdict, learned, band_detector
):
    start, end = 7 * DAY - 10, 7 * DAY + 30
    volts, rig = with_outage(quiet(8 * DAY), start, end), Rig()
    rig.send(readings(volts[: 7 * DAY + 5]))
    if verdict:
        rig.close(verdict)
    rig.send(readings(volts[7 * DAY + 5 :], 7 * DAY + 5))
    refit = band_detector.histories[1]
    assert refit.time_s[-1] > time_of(end)
    assert (refit.volts.min() < 220) == learned
    assert len(rig.alarms()) == 1


def test_meters_join_and_leave_without_a_restart():
    names = (*METERS, "new1", "new2")
    volts, rig = quiet(15 * DAY, 22), Rig()
    volts[: 2 * DAY, 20:] = volts[DAY:, 0] = np.nan
    with_outage(volts, 8 * DAY, 8 * DAY + 8, (20, 21))
    rig.send(readings(volts[: 3 * DAY], meters=names))
    health = {meter.meter: meter.health for meter in rig.feeder_evidence().meters}
    assert (health["new1"], health["M00"], health["M01"]) == ("joining", "silent", "ok")
    rig.send(readings(volts[3 * DAY :], 3 * DAY, names))
    assert rig.alarms()[0].meters == ["new1", "new2"]
    assert (rig.status().meters, rig.status().baseline.meters, rig.status().reporting_share) == (21, 21, 1)


@pytest.mark.parametrize(("absent", "meters", "days"), [(slice(0, DAY), 21, 4.5), (slice(None), 19, 7)])
def test_a_meter_that_joins_or_leaves_brings_the_next_fit_forward_once(absent, meters, days, band_detector):
    volts, rig = quiet(12 * DAY, 21), Rig(21 * DAY)
    volts[absent, 20] = np.nan
    volts[:, 19] *= 1 if meters > 20 else np.nan
    rig.send(readings(volts, meters=(*METERS, "new")))
    _, refit = band_detector.histories
    assert (refit.volts.shape[1], refit.time_s[-1]) == (meters, pytest.approx(time_of(days * DAY), abs=900))


def test_a_new_interval_refits_from_the_same_frames_and_reframes_what_is_open(band_detector):
    volts, rig = quiet(8, loss=0.1), Rig(restarts=True)
    rig.stream(volts[:2])
    rig.feed(ChangeSettings(FeederSettings(interval_s=1800)))
    refit = band_detector.histories[-1]
    assert (refit.interval_s, set(np.diff(refit.time_s)), rig.status().state) == (1800, {1800}, "watching")
    rig.stream(volts[2:], 2)
    rig.wait()
    times, framed = rig.framed()
    assert times.tolist() == [time_of(n) for n in (0, 2, 4, 6, 8)]
    assert np.allclose(framed[1], np.nanmean(volts[1:3], axis=0))


def test_a_new_detector_is_fitted_at_once_but_a_new_budget_needs_no_fit(band_detector):
    rig = Rig()
    rig.feed(ChangeSettings(FeederSettings(false_alarms_per_year=10)))
    assert len(band_detector.histories) == 1
    rig.feed(ChangeSettings(FeederSettings(detector="paper")))
    assert (len(band_detector.histories), rig.status().state) == (2, "watching")
