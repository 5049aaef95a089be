"""Stamps in any usual form, and local time through both changes of summer time."""

import pytest

from tests.support.forms import delimited
from tests.support.reading import T0, as_bytes, error_of, read, refusals, rows, rows_of
from voltwatch.formats import ReadOptions, read_draft

NEW_YORK = "America/New_York"
# The clocks of New York go back at 02:00 on this day.
AUTUMN = [f"2026-11-01 {clock}" for clock in ("00:30", "01:00", "01:30", "01:00", "01:30", "02:00")]
AUTUMN_UTC = [f"2026-11-01T{clock}:00Z" for clock in ("04:30", "05:00", "05:30", "06:00", "06:30", "07:00")]


def table(*stamps, header="time"):
    """Each reading's voltage is its place in the table."""
    return delimited([["meter", header, "volts"], *(["M", stamp, n] for n, stamp in enumerate(stamps))])


def times(content, **options):
    return [time for _, time, _ in rows(content, **options)]


@pytest.mark.parametrize(
    "written",
    [
        "2026-03-23T10:15Z",
        "2026-03-23T10:15:00.000Z",
        "2026-03-23T10:14:59.9999999Z",
        "2026-03-23 11:15:00+01:00",
        "2026-03-23 11:15:00+01",
        "2026-03-23T04:45:00-0530",
        "2026-03-23T11:15:00+01:00[Europe/Berlin]",
        "2026-03-23 11:15 Europe/Berlin",
        "2026-03-23 11:15 CET",
        "20260323T101500Z",
        "202603231015",
        "1774260900",
        "1774260900.0",
        "1774260900000",
        "/Date(1774260900000)/",
        "23/03/2026 10:15",
        "3/23/2026 10:15:00 AM",
        "23.03.2026 10:15",
        "2026/3/23 10:15",
        "10:15 23/03/2026",
        "23-MAR-26 10.15.00.000000 AM",
        "March 23, 2026 10:15",
        "Mon, 23 Mar 2026 10:15:00 GMT",
        "Mon Mar 23 10:15:00 UTC 2026",
    ],
)
def test_a_stamp_may_be_written_in_any_usual_way(written):
    assert times(table(written)) == [T0]
    assert times({"readings": [{"meter": "M", "time": written, "volts": 1}]}) == [T0]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("date,time", "2026-03-23,10:15"),
        ("time,date", "10:15:00,23.03.2026"),
        ("date,time", "2026-03-23 00:00:00,10:15"),
        ("date,time", "20260323,1015"),
        ("date,time", "46104,10:15"),
        ("date,hour,minute", "2026-03-23,10,15"),
        ("year,month,day,hour,minute", "2026,3,23,10,15"),
        ("date,time,AM/PM,timezone", "2026-03-23,09:15,PM,+11:00"),
        ("start,end", f"2026-03-23T10:00Z,{T0}"),
        ("local time,UTC time", f"2026-03-23 11:15,{T0}"),
        ("install date,timestamp", f"2020-01-01,{T0}"),
    ],
)
def test_the_time_may_be_spread_over_columns(header, cells):
    assert times(f"meter,{header},volts\nM,{cells},230\n") == [T0]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("start,end", "2026-03-22T23:45Z,2026-03-23T00:00Z"),
        ("timestamp,duration", "2026-03-23 00:00,00:15"),
        ("read_date,loaded", "2026-03-23 00:00,2026-03-24 04:00"),
    ],
)
def test_the_frame_of_midnight_takes_its_time_from_the_same_column_as_any_other(header, cells):
    assert times(f"meter,{header},volts\nM,{cells},230\n") == ["2026-03-23T00:00:00Z"]


@pytest.mark.parametrize(
    "written", ["2026-03-31T24:00:00Z", "31/03/2026 24:00", "4/1/2026 12:00 AM", "2026-04-01"]
)
def test_midnight_may_be_24_00_or_12_am_or_left_out(written):
    other = "3/31/2026 11:45 PM" if "AM" in written else "2026-03-31 23:45"
    assert times(table(other, written)) == ["2026-03-31T23:45:00Z", "2026-04-01T00:00:00Z"]


def test_the_order_of_day_and_month_is_decided_over_the_whole_file():
    early = ["01/02/2026 10:00"] * 20_000
    assert times(table(*early[:1], "13/02/2026 10:00"))[0] == "2026-02-01T10:00:00Z"
    late_clue = delimited([["time", "A", "B"], *([time, 1, 1] for time in [*early, "01/13/2026 10:00"])])
    assert times(late_clue)[0] == "2026-01-02T10:00:00Z"


def test_an_order_that_no_date_settles_is_asked_for():
    doubtful = table("01/02/2026 10:00")
    assert "01/02/2026" in error_of(doubtful)
    assert "--date-order" in error_of(doubtful)
    assert times(doubtful, date_order="day-first") == ["2026-02-01T10:00:00Z"]
    assert times(doubtful, date_order="month-first") == ["2026-01-02T10:00:00Z"]
    assert times(table("01/02/2026 10:00", header="Time (mm/dd/yyyy)")) == ["2026-01-02T10:00:00Z"]


def test_an_order_that_is_inferred_from_days_that_follow_each_other_is_told():
    upload = read(table("02/01/2026 23:45Z", "02/02/2026 00:00Z"))
    assert rows_of(upload)[0][1] == "2026-02-01T23:45:00Z"
    assert "month-first" in upload.warnings[0]


def test_dates_in_both_orders_are_refused():
    assert "mixed" in error_of(table("13/02/2026 10:00", "02/14/2026 10:00"))


@pytest.mark.parametrize(
    ("written", "cause"),
    [
        ("86400", "clock may not be set"),
        ("1970-01-01T00:10:00Z", "clock may not be set"),
        ("-5", "clock may not be set"),
        ("2026-02-30 10:00", "no such date"),
        ("2026-03-23 24:15", "no such time"),
        ("2026-03-23 10:15 -300", "no known zone"),
        ("1.77426E+12", "lost its digits"),
        ("10:15", "no date"),
        ("Total", "not a time"),
        ("", "missing"),
        ("2062-03-23T10:15:00Z", "far from the others"),
    ],
)
def test_a_bad_stamp_costs_only_its_row(written, cause):
    upload = read(table(T0, "2026-03-23T10:30Z", written))
    assert len(rows_of(upload)) == 2
    assert cause in refusals(upload)[4]


def test_stamps_with_no_offset_and_no_zone_are_utc_with_a_warning():
    upload = read(table("2026-03-23 10:15"))
    assert rows_of(upload) == [("M", T0, 0)]
    assert "read as UTC" in upload.warnings[0]
    assert read(table("2026-03-23 10:15"), timezone="utc").warnings == read(table(T0)).warnings == ()


def test_each_feeder_s_zone_applies_unless_the_sender_gives_one():
    data = as_bytes("feeder,meter,time,volts\nN,A,2026-03-23 06:15,1\nB,A,2026-03-23 11:15,1\n")
    zones = {"N": NEW_YORK, "B": "Europe/Berlin"}
    upload = read_draft(data).finish(timezones=zones)
    assert rows_of(upload, "N") == rows_of(upload, "B") == [("A", T0, 1)]
    upload = read_draft(data, options=ReadOptions(timezone="UTC")).finish(timezones=zones)
    assert rows_of(upload, "N") == [("A", "2026-03-23T06:15:00Z", 1)]


@pytest.mark.parametrize(
    ("header", "clock"),
    [
        ("Time (UTC)", "10:15"),
        ("TimestampUTC", "10:15"),
        ("Time UTC+1", "11:15"),
        ("Time [Asia/Tokyo]", "19:15"),
    ],
)
def test_a_zone_in_the_header_goes_before_the_feeder_s(header, clock):
    assert times(table(f"2026-03-23 {clock}", header=header), timezone=NEW_YORK) == [T0]


def test_an_abbreviation_with_several_meanings_is_read_by_the_zone():
    data = table("2026-11-01 01:15 CDT", "2026-11-01 01:15 CST")
    assert times(data, timezone="America/Chicago") == ["2026-11-01T06:15:00Z", "2026-11-01T07:15:00Z"]
    assert "--timezone" in refusals(read(data))[2]
    assert "not used in Europe/London" in refusals(read(data, timezone="Europe/London"))[2]


def test_the_hour_that_comes_twice_is_two_samples_by_its_offsets():
    data = table("2026-11-01T01:15-04:00", "2026-11-01T01:15-05:00")
    assert times(data) == ["2026-11-01T05:15:00Z", "2026-11-01T06:15:00Z"]


@pytest.mark.parametrize("way", [1, -1], ids=["oldest first", "newest first"])
def test_the_hour_that_comes_twice_is_told_apart_by_order(way):
    assert times(table(*AUTUMN[::way]), timezone=NEW_YORK) == AUTUMN_UTC[::way]


def test_a_meter_that_missed_one_pass_is_placed_by_its_neighbours():
    data = delimited(
        [["time", "A", "B"], *([time, 1, "" if n in (1, 2) else 2] for n, time in enumerate(AUTUMN))]
    )
    found = [time for meter, time, _ in rows(data, timezone=NEW_YORK) if meter == "B"]
    assert found == [AUTUMN_UTC[0], *AUTUMN_UTC[3:]]


def test_a_stamp_that_order_cannot_place_is_refused():
    upload = read(table("2026-11-01 01:15"), timezone=NEW_YORK)
    assert upload.batches == {}
    assert "comes twice" in refusals(upload)[2]


def test_with_no_zone_the_second_pass_does_not_overwrite_the_first():
    upload = read(table(*AUTUMN))
    assert [volts for *_, volts in rows_of(upload)] == [0, 1, 2, 5]
    assert ["--timezone" in reason for reason in refusals(upload).values()] == [True, True]


def test_a_time_that_the_clocks_jumped_over_is_refused_and_the_rest_kept():
    upload = read(table("2026-03-08 01:45", "2026-03-08 02:30", "2026-03-08 03:00"), timezone=NEW_YORK)
    assert [time for _, time, _ in rows_of(upload)] == ["2026-03-08T06:45:00Z", "2026-03-08T07:00:00Z"]
    assert "does not exist in America/New_York" in refusals(upload)[3]
