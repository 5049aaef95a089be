"""JSON and JSON Lines."""

import json

import pytest

from tests.support.reading import T0, T1, error_of, read, refusals, reports_of, rows, rows_of

A, B = {"meter": "007", "time": T0, "volts": 230.5}, {"meter": "B", "time": T0, "volts": 231}
EXPECTED = [("007", T0, 230.5), ("B", T0, 231)]


@pytest.mark.parametrize(
    "document",
    [
        {"readings": [A, B, {"meter": "C", "time": T0, "volts": None}]},
        [A, B],
        {"meters": ["007", "C", "B"], "times": [T0], "volts": [[230.5, None, 231]]},
        {"meters": ["007", "B"], "times": [1774260900000], "volts": [["230,5", "231"]]},
        {
            "meters": ["007", "B"],
            "times": ["2026-03-23 11:15"],
            "volts": [[230.5, 231]],
            "timezone": "+01:00",
        },
        {"meters": ["007", "B"], "times": [T0], "volts": [[0.2305, 0.231]], "unit": "kV"},
        {"id": "message 1", "timestamp": T1, "data": [A, B]},
        {"timestamp": T1, "data": [{"meter": r["meter"], "taken": T0, "volts": r["volts"]} for r in (A, B)]},
        {"time": T0, "readings": [{"meter": "007", "volts": 230.5}, {"meter": "B", "volts": 231}]},
        {"meters": [{"meterId": r["meter"], "readings": [{"ts": T0, "v": r["volts"]}]} for r in (A, B)]},
        [{"MeterId": "007", "ts": T0, "Voltage": 230.5}, {"meterId": "B", "ts": T0, "voltage": 231, "kW": 1}],
        [{**A, "flags": [{"code": 1}]}, B],
        {"time": T0, "007": 230.5, "B": 231},
        f"{json.dumps(A)}\r\n\r\n{json.dumps(B)}",
        f"{json.dumps({'readings': [A]})}\n{json.dumps({'readings': [B]})}\n",
        json.dumps([A, B], indent=2).encode("utf-16"),
        json.dumps([A, B]).encode("utf-8-sig"),
    ],
)
def test_each_form_gives_the_same_readings(document):
    assert sorted(rows(document)) == EXPECTED


def test_what_a_holder_says_of_its_records_is_heeded():
    upload = read({"meterId": "M", "unit": "kWh", "readings": [{"time": T0, "value": 3}]})
    assert (upload.batches, upload.warnings) == ({}, ("values passed over as not voltage: 1",))


def test_keys_can_be_named():
    document = {"readings": [{"meter": "X", "time": T0, "volts": 1, "tag": "M", "u7": 230}]}
    assert rows(document, meter_column="tag", volts_column="u7") == [("M", T0, 230)]


@pytest.mark.parametrize(
    "value", ["NaN", "Infinity", "-Infinity", "1e999", '"NaN"', "-1", "true", "[1]", "9" * 400]
)
@pytest.mark.parametrize("form", ["records", "columns"])
def test_a_bad_value_costs_only_itself(form, value):
    records, columns = {"readings": [A, B]}, {"meters": ["007", "B"], "times": [T0], "volts": [[230.5, 231]]}
    upload = read(json.dumps(records if form == "records" else columns).replace("230.5", value))
    assert rows_of(upload) == EXPECTED[1:]
    assert upload.rejected == 1
    assert "meter '007': the voltage" in refusals(upload)[1]


@pytest.mark.parametrize(
    ("record", "cause"),
    [
        (7, "not an object"),
        ({"meter": "M", "time": T0}, "neither 'volts' nor 'event'"),
        ({"meter": "M", "volts": 1}, "time is missing"),
        ({**A, "time": True}, "not a time"),
        ({**A, "meter": " "}, "no name"),
        ({**A, "meter": ["M"]}, "must be text"),
        ({**A, "meter": "a\nb"}, "control character"),
        ({**A, "meter": "m" * 129}, "longer than 128"),
        ({**A, "phase": "D"}, "phase 'D'"),
        ({"meter": "M", "time": T0, "event": "hiccup"}, "neither last_gasp nor power_restored"),
    ],
)
def test_a_bad_record_costs_only_itself(record, cause):
    upload = read({"readings": [B, record]})
    assert rows_of(upload) == EXPECTED[1:]
    assert cause in refusals(upload)[2]


def test_a_row_of_the_wrong_length_is_not_shifted_to_other_meters():
    upload = read({"meters": ["A", "B"], "times": [T0, T1], "volts": [[1], [2, 3]]})
    assert rows_of(upload) == [("A", T1, 2), ("B", T1, 3)]
    assert "list of 2 values" in refusals(upload)[1]


@pytest.mark.parametrize("line", ['{"meter": "M", "ti', "// exported today"])
def test_a_bad_line_costs_only_itself(line):
    upload = read(f"{line}\n{json.dumps(A)}\n{json.dumps(B)}\n")
    assert rows_of(upload) == EXPECTED
    assert "not valid" in refusals(upload)[1]


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        ('{"readings": [', "not valid"),
        ("// exported today\n" + json.dumps({"readings": [A, B]}), "not valid"),
        ({}, "no readings"),
        ({"readings": {"M": 1}}, "must be a list"),
        ({"meters": ["A"], "times": [T0]}, "'volts' must be a list"),
        ({"meters": ["A"], "times": [T0], "volts": [[1], [2]]}, "2 rows for 1 times"),
        ({"meters": ["A", "A"], "times": [T0], "volts": [[1, 2]]}, "names 'A' twice"),
    ],
)
def test_a_document_that_cannot_be_used_is_refused_whole(document, cause):
    assert cause in error_of(document)


def test_power_reports_come_alone_or_beside_readings_and_repeats_are_one():
    gasp = {"meter": "M", "time": T0, "event": "last_gasp"}
    restored = {"meter": "M", "time": T1, "event": "3.26.0.216", "volts": 229}
    upload = read({"readings": [B], "events": [gasp] * 6 + [restored]})
    assert reports_of(upload) == [("M", T0, False), ("M", T1, True)]
    assert sorted(rows_of(upload)) == [("B", T0, 231), ("M", T1, 229)]
    assert reports_of(read(gasp)) == [("M", T0, False)]
