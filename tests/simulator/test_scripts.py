import numpy as np
import pytest

from tests.support.feeders import DAY, grid, loop_line, simulated, spur_line
from voltwatch.study.simulator.script import (
    Capacitor,
    CommsGap,
    LoadStep,
    MeterFault,
    Outage,
    RegulatorStep,
    TapChange,
)
from voltwatch.study.simulator.truth import open_branches

START, END = 100, 160
DURING = slice(START, END)


def record(*script, radial=False, profile="exact"):
    return simulated(*script, radial=radial, profile=profile, samples=3 * DAY)


def change(*script, radial=False):
    return record(*script, radial=radial).volts - record(radial=radial).volts


def behind(line):
    return grid(radial=True).cut_off([line])[record(radial=True).meter_bus]


def test_an_open_loop_moves_voltages_for_exactly_its_span_and_most_between_its_ends():
    outage = Outage(START, END, (loop_line(),))
    moved, (true,) = change(outage), record(outage).outages
    assert np.flatnonzero(np.abs(moved).max(axis=1)).tolist() == list(range(START, END))
    mean = moved[DURING].mean(axis=0)
    assert true.branches[0].is_named_by(int(mean.argmin()), int(mean.argmax()))
    assert (true.kind, true.shift_pct) == ("loop", pytest.approx(np.ptp(mean) / 2.3, abs=1e-3))


def test_overlapping_outages_act_together_while_both_last():
    one, other = loop_line(0), loop_line(1)
    overlapping = change(Outage(START, 140, (one,)), Outage(120, END, (other,)))
    np.testing.assert_allclose(
        overlapping[120:140], change(Outage(START, END, (one, other)))[120:140], atol=2e-4
    )
    np.testing.assert_allclose(overlapping[140:END], change(Outage(START, END, (other,)))[140:END], atol=2e-4)


@pytest.mark.parametrize(("kind", "reading"), [("dark", 0), ("silent", np.nan)])
def test_a_section_that_is_cut_off_reads_zero_or_nothing(kind, reading):
    recording, cut_off = record(Outage(START, END, (spur_line(),), kind), radial=True), behind(spur_line())
    np.testing.assert_array_equal(recording.volts[DURING, cut_off], reading)
    assert (recording.volts[:, ~cut_off] > 200).all()
    assert recording.dark.sum() == (END - START) * cut_off.sum()
    assert recording.outages[0].kind == "dark"


def test_an_island_keeps_its_voltage_and_stops_following_the_supply():
    recording = record(Outage(START, END, (spur_line(),), "island"), radial=True)
    cut_off, volts = behind(spur_line()), recording.volts[DURING]
    assert recording.outages[0].kind == "island"
    assert (np.abs(volts[:, cut_off] - 232) < 6).all()
    assert volts[:, cut_off].std(axis=0).max() < volts[:, ~cut_off].std(axis=0).min() / 2


def test_a_tap_change_moves_every_meter_alike():
    np.testing.assert_allclose(change(TapChange(START, END, 0.01))[DURING], 2.3, rtol=0.05)


def test_a_regulator_raises_only_what_is_behind_it():
    moved = change(RegulatorStep(START, END, spur_line(), 0.01), radial=True)[DURING]
    np.testing.assert_allclose(moved[:, behind(spur_line())], 2.33, rtol=0.06)
    np.testing.assert_allclose(moved[:, ~behind(spur_line())], 0, atol=0.01)


@pytest.mark.parametrize(
    ("happening", "sign"), [(LoadStep(START, END, 9), -1), (Capacitor(START, END, 9, 0.01), 1)]
)
def test_a_load_lowers_and_a_capacitor_raises_its_own_bus_most(happening, sign):
    moved = sign * change(happening)[DURING].mean(axis=0)
    assert moved.min() > 0
    assert record().meter_bus[moved.argmax()] == 9


@pytest.mark.parametrize(
    ("kind", "size", "expected"),
    [
        ("stuck", None, lambda well: well[START - 1]),
        ("zero", None, lambda well: 0),
        ("rescaled", 0.5, lambda well: well[DURING] / 2),
        ("replaced", 1.01, lambda well: well[DURING] * 1.01),
        ("clock", 4, lambda well: well[START - 4 : END - 4]),
    ],
)
def test_a_meter_fault_spoils_one_meter_in_its_own_way(kind, size, expected):
    wanted = record().volts.copy()
    wanted[DURING, 3] = expected(record().volts[:, 3])
    np.testing.assert_allclose(record(MeterFault(START, END, 3, kind, size)).volts, wanted, atol=2e-4)


def test_a_glitch_and_a_gap_touch_only_their_own_readings():
    moved = change(MeterFault(START, START + 1, 3, "glitch"), CommsGap(10, 12, (0, 1)))
    assert np.argwhere(np.isnan(moved)).tolist() == [[10, 0], [10, 1], [11, 0], [11, 1]]
    assert np.argwhere(np.abs(moved) > 5).tolist() == [[START, 3]]


def test_coarse_meters_round_lose_readings_and_cover_three_buses_in_four():
    coarse, exact = record(profile="coarse"), record()
    assert len(coarse.meters) == 18
    assert np.isnan(coarse.volts).mean() == pytest.approx(0.02, abs=0.006)
    assert np.nanmax(np.abs(coarse.volts - coarse.volts.round(1))) == 0
    assert np.nanstd(coarse.volts / exact.volts[:, :18], axis=0).mean() == pytest.approx(0.001, rel=0.1)


def test_the_truth_looks_past_buses_that_have_no_meter():
    wiring = grid(radial=True)
    line = spur_line()
    upstream, downstream = wiring.ends[line]
    meter_bus = np.setdiff1d(np.arange(1, len(wiring.buses)), [downstream])
    (branch,) = open_branches(wiring, (line,), meter_bus)
    assert meter_bus[list(branch.ends[0])].tolist() == [upstream]
    assert set(meter_bus[list(branch.ends[1])]) == set(wiring.adjacent([line])[downstream])
