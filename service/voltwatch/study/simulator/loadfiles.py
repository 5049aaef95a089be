"""Reads measured loads: a column of kW for each household, and perhaps a column of times."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from voltwatch.detection.interface import Floats, Ints
from voltwatch.formats.stamps import read_stamps
from voltwatch.formats.table import Row
from voltwatch.formats.upload import Remarks
from voltwatch.formats.vocabulary import role_of
from voltwatch.model.errors import InputError, naming, shown
from voltwatch.model.limits import DAY_S
from voltwatch.study.simulator.households import HOUR_S, MeasuredLoads
from voltwatch.study.simulator.sheets import Sheet, read_sheet

USUAL_INTERVAL_S = 900
_NEEDS = "a header that names two or more households"
_NUMBER = re.compile(r"[-+−]?[\d.,]+(e[-+]?\d+)?", re.IGNORECASE)
# A decimal number, or cells that were split at their decimal commas and not at their separator.
_NOT_A_NAME = re.compile(r"\s*-?\d*[.,]\d+\s*|.*[;\t|].*")


def read_loads(path: Path) -> MeasuredLoads:
    """With no times, rows are 15 minutes apart from midnight. Gaps are bridged; only whole days are kept."""
    with naming(path):
        sheet = read_sheet(path, _find_header, _NEEDS)
        roles = [(role_of(name) or ("", 0))[0] for name in sheet.header]
        if "meter" in roles and len(roles) <= 4 and "time" in roles:
            raise InputError("the table has a row for each reading; give each household a column of its own")
        clock = [column for role in ("date", "time") for column, found in enumerate(roles) if found == role]
        homes = [column for column in range(len(roles)) if column not in clock and _is_a_home(sheet, column)]
        kw = sheet.numbers(homes, lost_allowed=True)
        time_s = _times(sheet, clock[:2]) if clock else USUAL_INTERVAL_S * np.arange(len(kw))
        return _on_whole_days(time_s, kw[:, np.nansum(np.abs(kw), axis=0) > 0])


def _find_header(rows: Sequence[Row]) -> int | None:
    """The first row that is as full as the data: titles above it are shorter."""
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    usual = max(2, int(np.median(filled[-20:] or [0])))
    for index, row in enumerate(rows):
        if filled[index] + (not row[0].strip()) >= usual:
            return None if any(_NOT_A_NAME.fullmatch(cell) for cell in row) else index
    return None


def _is_a_home(sheet: Sheet, column: int) -> bool:
    """Not so a column with no name, one of remarks, or one that numbers the rows."""
    cells = sheet.column(column)
    counts = any(all(cell == str(n) for n, cell in enumerate(cells, first)) for first in (0, 1))
    return bool(sheet.header[column]) and not counts and any(_NUMBER.fullmatch(cell) for cell in cells)


def _times(sheet: Sheet, columns: list[int]) -> Ints:
    written = [" ".join(row[column] for column in columns).strip() for row in sheet.rows]
    try:
        stamps = read_stamps(written, None, Remarks())
    except InputError as error:
        raise InputError(f"times such as {shown(written[0])} are unclear; write 2025-01-31 18:00") from error
    if stamps.refused:
        index, reason = min(stamps.refused.items())
        raise InputError(f"row {sheet.row_numbers[index]}: {reason}")
    return stamps.seconds


def _on_whole_days(time_s: Ints, kw: Floats) -> MeasuredLoads:
    if not kw.shape[1]:
        raise InputError("no household has any load")
    time_s, rows = np.unique(time_s, return_index=True)
    interval_s = int(np.median(np.diff(time_s))) if len(time_s) > 1 else USUAL_INTERVAL_S
    if interval_s > HOUR_S or DAY_S % interval_s:
        raise InputError(f"rows are {interval_s} s apart; that must be an hour at most, and divide a day")
    # Stamps that mark each interval's end begin one interval past midnight.
    first_s = -((interval_s - int(time_s[0])) // DAY_S) * DAY_S
    days = (int(time_s[-1]) + interval_s - first_s) // DAY_S
    if days < 1:
        raise InputError("the loads must cover at least one day from midnight to midnight")
    if days * DAY_S > 2 * len(time_s) * interval_s:
        raise InputError(f"the times span {days} days, and more than half of their rows are missing")
    wanted_s = np.arange(first_s, first_s + days * DAY_S, interval_s)
    homes = [np.interp(wanted_s, time_s[~np.isnan(home)], home[~np.isnan(home)]) for home in kw[rows].T]
    return MeasuredLoads(np.column_stack(homes), interval_s)
