"""A small table of names and numbers, however it was saved."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from voltwatch.detection.interface import Floats
from voltwatch.formats.delimited import first_line, open_delimited
from voltwatch.formats.options import option
from voltwatch.formats.source import ZIP, load
from voltwatch.formats.table import HeaderFinder, Row
from voltwatch.formats.text import Text, decode
from voltwatch.formats.upload import Remarks
from voltwatch.formats.vocabulary import squashed
from voltwatch.formats.voltages import is_lost
from voltwatch.formats.workbook import open_workbook
from voltwatch.model.errors import InputError, shown
from voltwatch.model.limits import FILE_LIMITS

_UNITS = {"", "w", "kw", "mw", "wh", "kwh", "pu"}
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


@dataclass(frozen=True)
class Sheet:
    header: list[str]
    rows: list[Row]
    row_numbers: list[int]
    commas_are_decimal: bool

    def column(self, index: int) -> list[str]:
        return [row[index].strip() for row in self.rows]

    def numbers(self, columns: Sequence[int], lost_allowed: bool = False) -> Floats:
        """The decimal mark is decided over all these columns. A cell that may be lost, and is, gives NaN."""
        cells = [row[column] for row in self.rows for column in columns]

        def refusal(index: int, fault: str) -> InputError:
            row, place = divmod(index, len(columns))
            where = f"row {self.row_numbers[row]}, column {shown(self.header[columns[place]])}"
            return InputError(f"{where}: {shown(cells[index])} {fault}")

        if commas := [index for index, cell in enumerate(cells) if "," in cell]:
            doubtful = all(_MAYBE_THOUSANDS.fullmatch(cells[index].strip()) for index in commas)
            if (doubtful and not self.commas_are_decimal) or any("." in cell for cell in cells):
                raise refusal(
                    commas[0], "may mark thousands or decimals; write it with a point and no grouping"
                )
        try:
            values = np.fromiter(map(float, cells), np.float64, len(cells))
        except ValueError:
            values = np.fromiter(map(_number, cells), np.float64, len(cells))
        for index in np.flatnonzero(~np.isfinite(values)).tolist():
            if not (lost_allowed and is_lost(cells[index])):
                raise refusal(index, "is not a number")
        return values.reshape(len(self.rows), len(columns))


def _number(cell: str) -> float:
    try:
        return float(cell.replace(",", ".").replace("−", "-"))
    except ValueError:
        return np.nan


def text_of(data: bytes) -> Text:
    try:
        return decode(data)
    except InputError as error:
        # The simulator's commands have no such option.
        raise InputError(str(error).removesuffix(f", or set {option('encoding')}")) from error


def _is_units(row: Row) -> bool:
    """A second line of the header, such as '-,kW,[kW]'."""
    return all(squashed(cell) in _UNITS for cell in row)


def read_sheet(path: Path, find_header: HeaderFinder, needs: str) -> Sheet:
    data, remarks = load(path, FILE_LIMITS), Remarks()
    if data.startswith(ZIP):
        tables = open_workbook(data, find_header, None, FILE_LIMITS)
        if len(tables) != 1:
            raise InputError(f"the workbook must have exactly one sheet with {needs}, and has {len(tables)}")
        table = tables[0]
    elif found := open_delimited(text := text_of(data), find_header, FILE_LIMITS, remarks):
        table = found
    else:
        raise InputError(f"the table needs {needs}, and starts {shown(first_line(text), 60)}")
    numbered = [
        (number, row)
        for piece in table.pieces
        for number, row in zip(piece.numbers.tolist(), piece.rows, strict=True)
        if row[-1].strip() != table.header[-1] or [cell.strip() for cell in row] != table.header
    ]
    if remarks.problems:
        raise InputError("row {}: {}".format(*min(remarks.problems.items())))
    if numbered and _is_units(numbered[0][1]):
        del numbered[0]
    if not numbered:
        raise InputError("there are no rows under the header")
    numbers, rows = zip(*numbered, strict=True)
    return Sheet(table.header, list(rows), list(numbers), table.usual_decimal == "comma")
