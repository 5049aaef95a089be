"""Reads a grid from a MATPOWER case, or from a table of buses and a table of branches."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from voltwatch.detection.interface import Floats
from voltwatch.formats.labels import name_in
from voltwatch.formats.source import load
from voltwatch.formats.table import Row
from voltwatch.formats.vocabulary import squashed
from voltwatch.model.errors import InputError, naming, shown
from voltwatch.model.limits import FILE_LIMITS
from voltwatch.study.simulator.grid import Grid, plain_grid
from voltwatch.study.simulator.matpower import parse_matpower
from voltwatch.study.simulator.sheets import Sheet, read_sheet, text_of

_TABLE_NAME = re.compile(r"(.*)\.(buses|branches)\.(csv|tsv|txt|xlsx)(\.gz)?", re.IGNORECASE)
_KINDS = {"": "line", "line": "line", "tie": "tie", "trafo": "trafo", "transformer": "trafo"}


def read_grid(path: Path) -> Grid:
    """`path` is a case file, the stem of STEM.buses.csv and STEM.branches.csv, or either of those."""
    table = _TABLE_NAME.fullmatch(path.name)
    if path.is_file() and not table:
        with naming(path):
            return _checked(parse_matpower(text_of(load(path, FILE_LIMITS)).open().read()))
    stem = table[1] if table else path.name
    named = [_TABLE_NAME.fullmatch(file.name) for file in sorted(path.parent.glob("*"), reverse=True)]
    files = {match[2].lower(): path.parent / match[0] for match in named if match and match[1] == stem}
    if table:
        files[table[2].lower()] = path
    if len(files) < 2:
        raise InputError(
            f"{path} is no MATPOWER case, and {stem}.buses.csv and {stem}.branches.csv are not both there"
        )
    with naming(files["buses"]):
        buses, load_mw = _read_buses(files["buses"])
    with naming(files["branches"]):
        grid = _read_branches(files["branches"], buses, load_mw)
    with naming(path):
        return _checked(grid)


def _read_columns(path: Path, *names: str) -> tuple[Sheet, dict[str, int]]:
    def find_header(rows: Sequence[Row]) -> int | None:
        return next(
            (n for n, row in enumerate(rows) if {*map(squashed, names)} <= {*map(squashed, row)}), None
        )

    sheet = read_sheet(path, find_header, f"the columns {', '.join(names)}")
    header = list(map(squashed, sheet.header))
    if twice := [name for name in names if header.count(squashed(name)) > 1]:
        raise InputError(f"there are two columns named {twice[0]}")
    return sheet, {name: index for index, name in enumerate(header)}


def _bus_names(sheet: Sheet, column: int) -> list[str]:
    """A spreadsheet may have made 7 into 7.0."""
    return [re.sub(r"^(\d+)[.,]0+$", r"\1", name_in(cell, "bus")) for cell in sheet.column(column)]


def _read_buses(path: Path) -> tuple[tuple[str, ...], Floats]:
    """Numbered buses are put in order, so that the lowest is the supply. Of named ones the first is."""
    sheet, at = _read_columns(path, "bus", "load_mw")
    names = _bus_names(sheet, at["bus"])
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise InputError(f"bus {shown(name)} is listed {count} times")
    order = list(range(len(names)))
    if all(map(str.isdecimal, names)):
        order.sort(key=lambda row: int(names[row]))
    return tuple(names[row] for row in order), sheet.numbers([at["loadmw"]])[order, 0]


def _read_branches(path: Path, buses: tuple[str, ...], load_mw: Floats) -> Grid:
    sheet, at = _read_columns(path, "from_bus", "to_bus", "r_pu", "x_pu")
    number = {name: n for n, name in enumerate(buses)}
    ends = list(zip(_bus_names(sheet, at["frombus"]), _bus_names(sheet, at["tobus"]), strict=True))
    written = sheet.column(at["kind"]) if "kind" in at else [""] * len(ends)
    for row, pair, kind in zip(sheet.row_numbers, ends, written, strict=True):
        if unknown := [name for name in pair if name not in number]:
            raise InputError(f"row {row}: bus {shown(unknown[0])} is not in the table of buses")
        if squashed(kind) not in _KINDS:
            raise InputError(f"row {row}: the kind {shown(kind)} is not line, tie or trafo")
    kinds = np.array([_KINDS[squashed(kind)] for kind in written])
    r_pu, x_pu = sheet.numbers([at["rpu"], at["xpu"]]).T
    numbered = np.array([[number[a], number[b]] for a, b in ends], np.int64)
    return replace(
        plain_grid(load_mw, numbered, r_pu + 1j * x_pu, kinds == "tie", kinds == "trafo"), buses=buses
    )


def _checked(grid: Grid) -> Grid:
    if len(grid.buses) < 3 or not (grid.load_mw[1:] > 0).any():
        raise InputError("a grid needs a supply, at least two more buses, and some load")
    if not all(
        np.isfinite(values).all()
        for values in (grid.load_mw, grid.plant_mw, grid.shunt_pu, grid.r_pu, grid.x_pu, grid.ratio)
    ):
        raise InputError("a load, generator, shunt, impedance or ratio is not a finite number")
    for fault, branches in (
        ("joins a bus to itself", grid.ends[:, 0] == grid.ends[:, 1]),
        ("has a negative resistance or ratio", (grid.r_pu < 0) | (grid.ratio < 0)),
        ("has no impedance; give a switch a small one, such as 1e-6", (grid.r_pu == 0) & (grid.x_pu == 0)),
    ):
        if branches.any():
            raise InputError(f"branch {grid.branch_name(int(branches.argmax()))} {fault}")
    if (stranded := grid.cut_off(())).any():
        raise InputError(
            f"bus {grid.buses[stranded.argmax()]} has no path to the supply, bus {grid.buses[0]}"
        )
    return grid
