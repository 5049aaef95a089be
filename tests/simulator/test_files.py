import gzip

import numpy as np
import openpyxl
import pytest

from voltwatch.model.errors import InputError
from voltwatch.study.simulator.demand import Conditions, draw_demand
from voltwatch.study.simulator.gridfiles import read_grid
from voltwatch.study.simulator.loadfiles import read_loads
from voltwatch.study.simulator.recording import simulate

BUSES = "bus,load_mw\n0,0\n1,0.25\n2,0.5\n3,0.125\n"
BRANCHES = """from_bus,to_bus,r_pu,x_pu,kind
0,1,0.01,0.02,trafo
1,2,0.03,0.04,line
1,3,0.05,0.06,line
2,3,0.07,0.08,tie
"""
CASE = """function mpc = small
%% mpc.baseMVA = 1; is only a comment
mpc.version = '2';
mpc.baseMVA = 10;
mpc.bus = [ % bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin
    7 1 0.25  0.1 0 0 1 1 0 20 1 1.1 0.9;
    5 3 0     0   0 0 1 1 0 20 1 1.1 0.9;
    8, 1, 0.5, 0.1, 0, 0.3, 1, 1, 0, 20, 1, 1.1, 0.9
    9 1 0.125 0.1 0 0 1 1 0 ...
        20 1 1.1 0.9;
];
mpc.gen = [5 0 0 10 -10 1 100 1 10 0];
mpc.branch = [
    5 7 0.1 0.2 0 0 0 0 0.98 0 1 -360 360;
    7 8 0.3 0.4 0 0 0 0 0 0 1 -360 360;
    7 9 0.5 0.6 0 0 0 0 0 0 1 -360 360;
    8 9 0.7 0.8 0 0 0 0 0 0 0 -360 360;
];
"""
SAVED_AS = {
    "clean": str.encode,
    "byte-order mark and CRLF": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16 with tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "semicolons and decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "title, capitals and blank rows": lambda text: ("Réseau\n\n" + text.upper() + "\n,\n").encode("cp1252"),
    "gzip": lambda text: gzip.compress(text.encode()),
}


def tables(folder, buses=BUSES, branches=BRANCHES, save=str.encode):
    (folder / "north.buses.csv").write_bytes(save(buses))
    (folder / "north.branches.csv").write_bytes(save(branches))
    return folder / "north"


def written(folder, name, text, save=str.encode):
    (folder / name).write_bytes(save(text))
    return folder / name


def assert_is_the_small_grid(grid):
    assert grid.load_mw.tolist() == [0, 0.25, 0.5, 0.125]
    assert grid.ends.tolist() == [[0, 1], [1, 2], [1, 3], [2, 3]]
    np.testing.assert_allclose([grid.r_pu, grid.x_pu], [[0.01, 0.03, 0.05, 0.07], [0.02, 0.04, 0.06, 0.08]])
    assert grid.tie.tolist() == [False, False, False, True]
    assert grid.transformer.tolist() == [True, False, False, False]


@pytest.mark.parametrize("form", SAVED_AS)
def test_grid_tables_read_the_same_however_they_were_saved(tmp_path, form):
    assert_is_the_small_grid(read_grid(tables(tmp_path, save=SAVED_AS[form])))


def test_either_table_names_the_grid_and_may_be_a_workbook_in_any_order(tmp_path):
    written(tmp_path, "north.branches.csv", BRANCHES)
    book = openpyxl.Workbook()
    for row in [("Load (MW)", "Bus"), (0.125, 3), (0.5, 2), (0.25, 1), (0, 0)]:
        book.active.append(row)
    book.save(tmp_path / "north.buses.xlsx")
    assert_is_the_small_grid(read_grid(tmp_path / "north.buses.xlsx"))


@pytest.mark.parametrize(
    ("buses", "branches", "cause"),
    [
        (BUSES.replace("load_mw", "kw"), BRANCHES, "needs the columns bus, load_mw"),
        (BUSES.replace("0.5", "much"), BRANCHES, "row 4, column 'load_mw': 'much' is not a number"),
        (BUSES.replace("0.5", '"1,500"'), BRANCHES, "thousands or decimals"),
        (BUSES + "2,0.1\n", BRANCHES, "listed 2 times"),
        (BUSES + "4,0.1\n", BRANCHES, "bus 4 has no path"),
        (BUSES, BRANCHES.replace("2,3,", "2,9,"), "row 5: bus '9' is not in"),
        (BUSES, BRANCHES.replace("tie", "fuse"), "not line, tie or trafo"),
        (BUSES, BRANCHES.replace("0.03,0.04", "0,0"), "branch 1-2 has no impedance"),
    ],
)
def test_a_bad_grid_table_is_refused_with_its_cause(tmp_path, buses, branches, cause):
    with pytest.raises(InputError, match=cause):
        read_grid(tables(tmp_path, buses, branches))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_matpower_case_is_brought_onto_one_mva_with_its_supply_first(tmp_path, encoding):
    grid = read_grid(written(tmp_path, "small.m", CASE, lambda text: text.encode(encoding)))
    assert_is_the_small_grid(grid)
    assert (grid.buses, grid.ratio[0], grid.shunt_pu[2]) == (("5", "7", "8", "9"), 0.98, 0.3)
    assert grid.branch("8-7") == 1


def test_a_generator_in_service_lowers_its_buss_demand_by_a_steady_amount(tmp_path):
    plants = "[8 0.2 0 0 0 1 100 1 9 0; 9 5 0 0 0 1 100 0 9 0; 5 7 0"
    plain, fed = (
        read_grid(written(tmp_path, "small.m", CASE.replace("[5 0 0", to))) for to in ("[5 0 0", plants)
    )
    before, after = (
        draw_demand(grid, 96, Conditions(), np.random.default_rng(0)).p_mw for grid in (plain, fed)
    )
    np.testing.assert_allclose(before - after, [[0, 0, 0.35 * 0.2, 0]] * 96, atol=1e-12)


def test_a_case_that_needs_generators_to_hold_its_voltages_is_not_simulated(tmp_path):
    grid = read_grid(written(tmp_path, "small.m", CASE.replace("0, 0.3, 1", "0, 6, 1")))
    with pytest.raises(InputError, match="no working feeder"):
        simulate(grid, 4)


def test_a_case_may_write_its_numbers_as_quotients(tmp_path):
    text = CASE.replace("baseMVA = 10", "baseMVA = 30/3").replace("0.125", "0.25/sqrt(4)")
    assert_is_the_small_grid(read_grid(written(tmp_path, "small.m", text)))


def test_a_case_that_lists_ohms_and_kilowatts_is_converted_as_its_code_says(tmp_path):
    code = """Vbase = mpc.bus(1, BASE_KV) * 1e3;  Sbase = mpc.baseMVA * 1e6;
    mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (Vbase^2 / Sbase);
    mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;"""
    grid = read_grid(written(tmp_path, "small.m", CASE + code))
    assert (grid.r_pu[0], grid.load_mw[1]) == pytest.approx((0.1 / 20**2, 0.00025))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CASE + "mpc.branch(:, BR_R) = 2 * mpc.branch(:, BR_R);", "savecase"),
        (CASE.replace("5 3 0", "5 1 0"), "no reference bus"),
        (CASE.replace("8 9 0.7", "8 4 0.7"), "bus 4, which is not in mpc.bus"),
        (CASE.replace("0.98 0 1", "0.98 30 1"), "phase shifts"),
        (CASE.replace("0.3 0.4", "0.3"), "row 2 of mpc.branch has 12 columns"),
        ("not a case", "MATPOWER case"),
    ],
)
def test_a_case_that_would_be_misread_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_grid(written(tmp_path, "small.m", text))


@pytest.mark.parametrize("form", SAVED_AS)
def test_loads_read_the_same_however_they_were_saved(tmp_path, form):
    text = "a,b\n" + "".join(f"{row}.5,-0.25\n" for row in range(100))
    loads = read_loads(written(tmp_path, "loads.csv", text, SAVED_AS[form]))
    assert loads.interval_s == 900
    assert loads.kw.tolist() == [[row + 0.5, -0.25] for row in range(96)]


def test_units_row_numbers_and_remarks_are_not_taken_for_loads(tmp_path):
    text = "No,a,b,Remarks\n-,kW,[kW],\n" + "".join(f"{row + 1},{row}.5,2,seen\n" for row in range(96))
    assert read_loads(written(tmp_path, "loads.csv", text)).kw.tolist() == [
        [row + 0.5, 2] for row in range(96)
    ]


def test_timed_loads_are_sorted_bridged_and_cut_to_whole_days(tmp_path):
    rows = [
        f"2025-01-{1 + hour // 24:02} {hour % 24:02}:00,{hour},,1" for hour in range(20, 60) if hour != 30
    ]
    loads = read_loads(written(tmp_path, "loads.csv", "\n".join(["time,a,empty,b", *reversed(rows), ""])))
    assert loads.interval_s == 3600
    assert loads.kw.tolist() == [[hour, 1] for hour in range(24, 48)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,b\n1,2\n", "at least one day"),
        ("1.5,2.5\n" * 96, "needs a header"),
        ("a,b\n1,x\n" + "1,2\n" * 96, "row 2, column 'b'"),
        ("time,a,b\n01/02/2025 00:00,1,2\n02/01/2025 00:00,1,2\n", "write 2025-01-31"),
        ("meter,time,kw\n" + "7,2025-01-01 00:00,1\n" * 96, "a column of its own"),
    ],
)
def test_bad_loads_are_refused_with_their_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_loads(written(tmp_path, "loads.csv", text))
