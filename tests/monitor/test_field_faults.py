"""Stamps and values that other systems have tripped over, from a file's text to the events."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from tests.monitor.rig import DAY, INTERVAL, START, as_csv, at, quiet, time_of, with_outage

pytestmark = pytest.mark.usefixtures("band_detector")
NEW_YORK = ZoneInfo("America/New_York")
HISTORY = as_csv(quiet(2 * DAY), -2 * DAY)
OUTAGE = [("alarm.raised", "2026-03-23T02:30:00Z"), ("alarm.resolved", "2026-03-23T05:00:00Z")]


def from_local_midnight(month, day, frames=24):
    """The history before that midnight in New York, and the times of the frames from it."""
    midnight = datetime(2026, month, day, tzinfo=NEW_YORK).astimezone(UTC)
    first = (int(midnight.timestamp()) - START) // INTERVAL
    times = [(midnight + timedelta(seconds=n * INTERVAL)).astimezone(NEW_YORK) for n in range(frames)]
    return as_csv(quiet(2 * DAY), first - 2 * DAY), times


def zoneless(times):
    return [f"{time:%Y-%m-%d %H:%M}" for time in times]


@pytest.mark.parametrize("form", ["offsets", "no offsets", "no offsets, newest first"])
def test_the_hour_that_comes_twice_is_two_hours(form, replay):
    history, times = from_local_midnight(11, 1)
    volts = with_outage(quiet(24), 5, 9)  # From the first 01:15 to the second.
    stamps = [time.isoformat() for time in times] if form == "offsets" else zoneless(times)
    step = -1 if "newest" in form else 1
    live = as_csv(volts[::step], stamps=stamps[::step])
    run = replay(live, "--json", "--timezone", NEW_YORK.key, history=history)
    assert run.story == [("alarm.raised", "2026-11-01T05:15:00Z"), ("alarm.resolved", "2026-11-01T06:15:00Z")]
    assert run.err == ""


def test_with_no_zone_the_second_of_those_hours_is_refused_and_overwrites_nothing(replay):
    history, times = from_local_midnight(11, 1)
    run = replay(as_csv(with_outage(quiet(24), 8, 12), stamps=zoneless(times)), "--json", history=history)
    assert (run.code, run.story) == (0, [])
    assert "row 10 refused" in run.err
    assert "--timezone" in run.err


def test_a_time_that_summer_time_skips_is_refused_and_the_short_day_raises_nothing(replay):
    history, times = from_local_midnight(3, 8)
    stamps = zoneless(times)
    stamps.insert(8, "2026-03-08 02:30")
    run = replay(
        as_csv(with_outage(quiet(25), 8, 9), stamps=stamps), "--timezone", NEW_YORK.key, history=history
    )
    assert "0 alarms and 0 notices in 24 frames" in run.out
    assert "row 10 refused" in run.err


@pytest.mark.parametrize("stamp", ["86400", "1970-01-02T00:00:00Z", "-900"])
def test_an_uptime_or_a_negative_stamp_is_refused_and_no_gap_is_filled(stamp, replay):
    stamps = [stamp, *(at(n).isoformat() if "T" in stamp else time_of(n) for n in range(30))]
    run = replay(as_csv(with_outage(quiet(31), 11, 21), stamps=stamps), history=HISTORY)
    assert "1 alarm and 0 notices in 30 frames" in run.out
    assert "row 2 refused" in run.err


def test_milliseconds_are_read(replay):
    live = as_csv(with_outage(quiet(30), 10, 20), stamps=[1000 * time_of(n) for n in range(30)])
    assert replay(live, "--json", history=HISTORY).story == OUTAGE


def test_a_file_shuffled_and_repeated_gives_the_events_of_one_in_order(replay):
    clean = as_csv(with_outage(quiet(DAY, loss=0.02), 10, 20))
    head, *rows = clean.splitlines()
    shuffled = "\n".join([head, *np.random.default_rng(0).permutation(2 * rows)])
    run = replay(shuffled, "--json", history=HISTORY)
    assert run.story == OUTAGE
    assert run.out == replay(clean, "--json", history=HISTORY).out


@pytest.mark.parametrize("value", ["NaN", '"NaN"', "Infinity", "-Infinity", "1e999", "-230"])
def test_a_value_that_is_no_voltage_costs_only_itself(value, replay):
    volts = with_outage(quiet(30), 10, 20)
    volts[5, 7:9] = 777
    run = replay(as_csv(volts).replace("777.0", value), "--json", history=HISTORY)
    assert (run.code, run.story) == (0, OUTAGE)
