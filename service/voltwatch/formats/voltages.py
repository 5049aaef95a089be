"""Voltages written as text, with either decimal mark."""

import math
import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from voltwatch.formats.options import DecimalMark, option
from voltwatch.model.errors import InputError, shown

Floats = NDArray[np.float64]

LARGEST = 1e12
"""Far above any voltage in any unit, and low enough for its square to be finite in single precision."""
UNIT_SCALES = {"v": 1.0, "volt": 1.0, "volts": 1.0, "vrms": 1.0, "vac": 1.0, "kv": 1e3, "mv": 1e-3, "pu": 1.0}

_MARKS: dict[DecimalMark, str] = {"point": ".", "comma": ","}
_LOST = {"", "-", "--", "---", "–", "—", "?", ".", "na", "n/a", "n.a.", "#n/a", "#nv", "null", "none", "\\n"}
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_NUMBER = re.compile(r"([-+−]?)\s*([\d.,][\d.,'’\s]*?)(e[-+]?\d{1,4})?\s*(v|kv|mv|pu)?", re.ASCII)
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,' ’])\d{3}(?:\1\d{3})*")
# 11.547 and 11,547 may be eleven or eleven thousand; any other number shows what its mark is.
_DOUBTFUL = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_SHOWS_DECIMAL_POINT = re.compile(r"\.(?!\d{3}\n)|\d{4}\.|\n0*\.")


def is_lost(cell: str) -> bool:
    return cell.strip().lower() in _LOST


def fault_of(number: float) -> str | None:
    if not math.isfinite(number):
        return "is not a finite number"
    if number < 0:
        return "is negative"
    return "is too large" if number > LARGEST else None


def refusal(value: object, fault: str) -> str:
    return f"the voltage {shown(value)} {fault}"


class VoltageReader:
    """Reads an input's voltages piece by piece. `settle` then mends those whose mark was in doubt."""

    def __init__(self, decimal: DecimalMark | None, usual: DecimalMark | None = None) -> None:
        self._decimal = decimal
        self._usual = usual
        self._shown: set[str] = set()
        self._doubtful: list[tuple[str, Floats, NDArray[np.intp]]] = []
        self._example = ""

    def read(self, cells: Sequence[str]) -> tuple[Floats, dict[int, str]]:
        """The values, NaN where lost or refused, and the reasons for those refused."""
        volts = self._read_plain(cells)
        if volts is not None:
            return volts, {}
        known = {cell: self._read_one(cell) for cell in set(cells)}
        volts = np.array([known[cell][0] for cell in cells], np.float64)
        for mark in _MARKS.values():
            if doubtful := {cell for cell, (_, doubt, _) in known.items() if doubt == mark}:
                self._doubt(mark, volts, cells, [cell in doubtful for cell in cells])
        faults = {cell: refusal(cell, fault) for cell, (_, _, fault) in known.items() if fault}
        return volts, {i: faults[cell] for i, cell in enumerate(cells) if cell in faults} if faults else {}

    def settle(self) -> DecimalMark:
        """Call once, after the last `read`. It changes the arrays that `read` gave."""
        doubted = {mark for mark, _, _ in self._doubtful}
        if self._decimal:
            decimal = {_MARKS[self._decimal]}
        elif self._shown:
            decimal = self._shown
        elif doubted == {","} and self._usual == "comma":
            decimal = {","}
        elif "," not in doubted:
            decimal = {"."}
        else:
            raise InputError(
                f"the comma in the voltage {shown(self._example)} could mark decimals or thousands; "
                f"set {option('decimal')} to comma or point"
            )
        for mark, volts, where in self._doubtful:
            if mark not in decimal:
                volts[where] = np.rint(volts[where] * 1000)
        return "comma" if decimal == {","} else "point"

    def _read_plain(self, cells: Sequence[str]) -> Floats | None:
        """The fast way, for cells that are all digits with one kind of mark, or empty."""
        joined = "\n" + "\n".join(cells) + "\n"
        mark = "," if "," in joined else "."
        if not joined.isascii() or joined.encode().translate(None, b"0123456789\n" + mark.encode()):
            return None
        joined = joined.replace(",", ".")
        texts = joined[1:-1].split("\n") if mark == "," else cells
        try:
            volts = np.array([text or "nan" for text in texts], np.float64)
        except ValueError:
            return None
        if len(volts) != len(cells) or (volts > LARGEST).any():
            return None
        if self._decimal and _MARKS[self._decimal] != mark and "." in joined:
            return None
        if _SHOWS_DECIMAL_POINT.search(joined):
            self._shown.add(mark)
        elif "." in joined:
            self._doubt(mark, volts, cells, [mark in cell for cell in cells])
        return volts

    def _doubt(self, mark: str, volts: Floats, cells: Sequence[str], doubtful: list[bool]) -> None:
        where = np.flatnonzero(doubtful)
        self._doubtful.append((mark, volts, where))
        if mark == ",":
            self._example = self._example or cells[where[0]]

    def _read_one(self, cell: str) -> tuple[float, str | None, str | None]:
        """The value, the mark if it is in doubt, and the fault."""
        text = " ".join(cell.translate(_FULL_WIDTH).lower().split())
        if is_lost(text):
            return math.nan, None, None
        match = _NUMBER.fullmatch(text) if len(text) < 60 else None
        digits = match and self._plain_digits(match[2], exponent=bool(match[3]))
        if not match or not digits:
            endless = text.lstrip("+-") in ("nan", "inf", "infinity")
            return math.nan, None, "is not a finite number" if endless else "is not a number"
        number = float(digits + (match[3] or "")) * (-1 if match[1] in ("-", "−") else 1)
        if (scale := UNIT_SCALES[match[4] or "v"]) != 1:
            number = float(f"{number * scale:.15g}")
        if fault := fault_of(number):
            return math.nan, None, fault
        doubtful = not match[3] and scale == 1 and _DOUBTFUL.fullmatch(match[2])
        return abs(number), match[2][-4] if doubtful else None, None

    def _plain_digits(self, text: str, exponent: bool) -> str | None:
        """The number with a decimal point and no grouping."""
        place = max(text.rfind("."), text.rfind(","))
        mark = text[place] if place >= 0 and text.count(text[place]) == 1 else None
        whole, decimals = (text[:place], text[place + 1 :]) if mark else (text, "")
        if _GROUPED.fullmatch(whole):
            whole = re.sub(r"\D", "", whole)
        if not (whole + decimals).isdigit():
            return None
        if mark and (exponent or not _DOUBTFUL.fullmatch(text)):
            self._shown.add(mark)
        return f"{whole}.{decimals}"
