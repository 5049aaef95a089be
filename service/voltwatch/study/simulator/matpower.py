"""Reads a MATPOWER case file. The file is a program: what it does beyond plain data is matched, never run."""

import math
import re
from contextlib import suppress

import numpy as np

from voltwatch.detection.interface import Floats
from voltwatch.model.errors import InputError
from voltwatch.study.simulator.grid import Grid

# Columns of the case format, from 0.
_BUS_I, _BUS_TYPE, _PD, _GS, _BS, _BASE_KV = 0, 1, 2, 4, 5, 9
_FROM, _TO, _R, _X, _B, _TAP, _SHIFT, _STATUS = 0, 1, 2, 3, 4, 8, 9, 10
_GEN_BUS, _PG, _GEN_STATUS = 0, 1, 7
_REFERENCE, _ISOLATED = 3, 4

# MATPOWER's distribution cases list ohms and kW and then convert them, thus (less spaces and commas).
_OHMS = "mpc.branch(:[BR_RBR_X])=mpc.branch(:[BR_RBR_X])/(Vbase^2/Sbase)"
_KILOWATTS = "mpc.bus(:[PDQD])=mpc.bus(:[PDQD])/1e3"
_APPARENT = "mpc.bus(:PD)=mpc.bus(:PD)*pf"
_REACTIVE = "mpc.bus(:QD)="
_QUOTIENT = re.compile(r"([-+.\d]+)/(?:([1-9][.\d]*)|sqrt\(([1-9]\d*)\))")


def parse_matpower(text: str) -> Grid:
    """Reference buses become the one supply, and branches that are out of service become ties."""
    code = re.sub(r"(?ms)^\s*%\{\s*$.*?^\s*%\}\s*$", "", "\n".join(text.splitlines()))
    code = re.sub(r"\.\.\..*\n", " ", re.sub(r"[%#].*", "", code))
    base_mva = _scalar(code, "mpc.baseMVA")
    bus, branch = _matrix(code, "bus", _BASE_KV + 1), _matrix(code, "branch", _STATUS + 1)
    _convert_units(code, base_mva, bus, branch)

    supplies = bus[:, _BUS_TYPE] == _REFERENCE
    if not supplies.any():
        raise InputError("mpc.bus has no reference bus (type 3) to supply the feeder")
    if len(np.unique(bus[:, _BUS_I])) < len(bus):
        raise InputError("mpc.bus lists a bus number twice")
    if unknown := set(branch[:, [_FROM, _TO]].ravel()) - set(bus[:, _BUS_I]):
        raise InputError(f"mpc.branch names bus {min(unknown):g}, which is not in mpc.bus")
    if branch[:, _SHIFT].any():
        raise InputError("the case has phase shifts, which the simulator does not model; set them to 0")

    kept = np.vstack([bus[supplies][:1], bus[~supplies & (bus[:, _BUS_TYPE] != _ISOLATED)]])
    number = dict.fromkeys(bus[supplies, _BUS_I], 0) | {name: n for n, name in enumerate(kept[:, _BUS_I])}
    branch = branch[np.isin(branch[:, [_FROM, _TO]], list(number)).all(axis=1)]
    ends = np.array([[number[a], number[b]] for a, b in branch[:, [_FROM, _TO]]], np.int64).reshape(-1, 2)
    branch, ends = branch[ends.any(axis=1)], ends[ends.any(axis=1)]
    shunt_pu = kept[:, _BS].copy()
    np.add.at(shunt_pu, ends, (branch[:, _B] * (branch[:, _STATUS] != 0) * base_mva / 2)[:, None])
    return Grid(
        buses=tuple(str(int(name)) for name in kept[:, _BUS_I]),
        load_mw=kept[:, _PD] + kept[:, _GS],
        plant_mw=_plants(code, kept[:, _BUS_I]),
        shunt_pu=shunt_pu,
        ends=ends,
        r_pu=branch[:, _R] / base_mva,
        x_pu=branch[:, _X] / base_mva,
        ratio=np.where(branch[:, _TAP] == 0, 1.0, branch[:, _TAP]),
        tie=branch[:, _STATUS] == 0,
        transformer=branch[:, _TAP] != 0,
    )


def _number(written: str) -> float:
    """Cases in per-phase units write such numbers as 50/3 and 12/sqrt(3)."""
    if quotient := _QUOTIENT.fullmatch(written):
        return float(quotient[1]) / (float(quotient[2]) if quotient[2] else math.sqrt(float(quotient[3])))
    return float(written)


def _scalar(code: str, name: str) -> float:
    found = re.search(rf"\b{re.escape(name)}\s*=([^;\n]*)", code)
    with suppress(ValueError):
        if found and 0 < (value := _number("".join(found[1].split()))) < math.inf:
            return value
    raise InputError(f"{name} is not set to a positive number; is this a MATPOWER case of version 2?")


def _matrix(code: str, name: str, columns: int) -> Floats:
    found = re.search(rf"\bmpc\.{name}\s*=\s*\[([^\]]*)\]", code)
    if found is None:
        raise InputError(f"there is no matrix mpc.{name}")
    rows = [cells for line in re.split(r"[;\n]", found[1]) if (cells := line.replace(",", " ").split())]
    matrix = np.empty((len(rows), columns))
    for row, cells in enumerate(rows):
        where = f"row {row + 1} of mpc.{name}"
        if len(cells) < columns or len(cells) != len(rows[0]):
            raise InputError(f"{where} has {len(cells)} columns, and needs {max(columns, len(rows[0]))}")
        try:
            matrix[row] = [_number(cell) for cell in cells[:columns]]
        except ValueError as error:
            raise InputError(f"{where} holds something other than plain numbers: {error}") from error
    return matrix


def _convert_units(code: str, base_mva: float, bus: Floats, branch: Floats) -> None:
    for statement in re.findall(r"\bmpc\.(?:bus|branch)\s*\([^=;\n]*\)\s*=[^;\n]*", code):
        squeezed = re.sub(r"[\s,]", "", statement)
        if squeezed == _OHMS and len(bus) and bus[0, _BASE_KV] > 0:
            branch[:, [_R, _X]] /= bus[0, _BASE_KV] ** 2 / base_mva
        elif squeezed == _KILOWATTS:
            bus[:, _PD] /= 1e3
        elif squeezed == _APPARENT:
            bus[:, _PD] *= _scalar(code, "pf")
        elif not squeezed.startswith(_REACTIVE):
            raise InputError(
                f"the case changes its data with {statement!r}, which is not run here. "
                "Write it out as plain data with MATPOWER's savecase"
            )


def _plants(code: str, numbers: Floats) -> Floats:
    """The MW of each of these buses' generators in service. The first bus is the supply, which has none."""
    if not re.search(r"\bmpc\.gen\s*=", code):
        return np.zeros(len(numbers))
    generators = _matrix(code, "gen", _GEN_STATUS + 1)
    running = generators[generators[:, _GEN_STATUS] > 0]
    return np.append(0.0, (numbers[1:, None] == running[:, _GEN_BUS]) @ running[:, _PG])
