"""CSV that is safe to open in a spreadsheet."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime

BOM = "\ufeff"
"""Put once before the first row: without it, Excel does not read the text as UTF-8."""

# The last four are the full-width forms, which spreadsheets take for the same in some languages.
_FORMULA_STARTS = r"-=+@－＝＋＠"
# Where the list separator is a semicolon or a tab, a spreadsheet starts a new cell there, quotes or not.
_BEFORE_FORMULA = re.compile(rf'(^|[;\t\r\n])(?=[\s"]*[{_FORMULA_STARTS}])')


def spreadsheet_csv(rows: Iterable[Sequence[object]]) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe. Numbers stay numbers."""
    text = io.StringIO()
    csv.writer(text).writerows([_cell(value) for value in row] for row in rows)
    return text.getvalue()


def _cell(value: object) -> object:
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return value
    if isinstance(value, datetime):
        return value.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    return _BEFORE_FORMULA.sub(r"\1'", str(value).replace("\0", ""))
