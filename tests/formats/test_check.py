"""`voltwatch check`."""

from dataclasses import replace

from tests.support.feeders import LIVE, simulated
from tests.support.forms import FORMS, Sheet, small_sheet
from tests.support.reading import T0


def facts(run):
    """The lines by their label; those with none are joined to the one above."""
    found, label = {}, None
    for line in filter(None, run.out.splitlines()):
        label = line[:17].strip() or label
        found[label] = f"{found.get(label, '')} {line[17:]}".strip()
    return found


def test_it_says_how_a_file_was_understood(voltwatch, tmp_path):
    sheet = small_sheet()
    volts = [
        [v if n not in (2, 3) else None for v in (row[0], 0.0, row[2])] for n, row in enumerate(sheet.volts)
    ]
    volts[0][0] = "defekt"
    form, path = FORMS["german-spreadsheet"], tmp_path / "export.csv"
    path.write_bytes(form.write(replace(sheet, volts=volts)))
    run = voltwatch("check", path, *form.flags)
    found = facts(run)
    assert run.code == 0
    assert found.pop("baseline").startswith("not enough: ")
    assert found == {
        "format": "text in cp1252, separated by semicolons, decimal commas",
        "layout": "wide",
        "time columns": "'Datum', 'Uhrzeit'",
        "voltage columns": "'007', 'M2', 'M3'",
        "ignored column": "'Bemerkung'",
        "dates": "day-first",
        "time zone": "Europe/Berlin",
        "refused": "1 reading row 5: meter '007': the voltage 'defekt' is not a number",
        "warning": "these columns were not taken for meters: 'Bemerkung'",
        "meters": "3: '007', 'M2', 'M3'",
        "readings": "17",
        "voltage": "median 223.5, from 0 to 237.5",
        "resolution": "0.5",
        "span": "2026-03-23T23:00:00Z to 2026-03-24T00:45:00Z (105 min)",
        "interval": "15 min",
        "missing": "29.2% of readings",
        "gaps": "1 with no reading at all; the longest is 30 min from 2026-03-23T23:30:00Z",
    }


def test_two_weeks_are_enough_for_a_baseline_and_idle_meters_are_named(voltwatch, tmp_path):
    sheet = Sheet.of(simulated(meters=8), 0, LIVE)
    volts = [[*row, 0.0, 230.0 + n % 7 if n % 5 == 0 else None] for n, row in enumerate(sheet.volts)]
    path = tmp_path / "history.csv"
    path.write_bytes(FORMS["wide"].write(Sheet([*sheet.meters, "dead", "shy"], sheet.times, volts)))
    found = facts(voltwatch("check", path))
    assert (found["baseline"], found["resolution"], found["refused"]) == ("enough", "0.1", "nothing")
    assert (found["constant meters"], found["mostly silent"]) == ("'dead'", "'shy'")


def test_each_feeder_and_its_power_reports_are_told_apart(voltwatch, tmp_path):
    path = tmp_path / "both.csv"
    path.write_text(f"feeder,meter,time,volts,event\nN,A,{T0},230,\nS,B,{T0},,last_gasp\n")
    found = facts(voltwatch("check", path))
    assert found["feeder"] == "N S"
    assert found["power reports"] == "1 last gasp, 0 power restored"


def test_bad_input_exits_2_and_names_the_file_and_the_cause(voltwatch, tmp_path):
    path = tmp_path / "export.csv"
    for content, flags, cause in [
        (None, [], "export.csv: cannot be read"),
        ("time,A\n01/02/2026 10:00,230\n", [], "--date-order"),
        ("time,A\n", [], "export.csv: no reading can be used"),
        (f"time,A\n{T0},230\n", ["--timezone", "Mars/Olympus"], "not a time zone"),
    ]:
        if content:
            path.write_text(content)
        run = voltwatch("check", path, *flags)
        assert run.code == 2
        assert cause in run.err
