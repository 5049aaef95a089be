"""Whether 01/02/2026 is in January or February, decided over all the dates of a file."""

from collections.abc import Collection
from datetime import date
from itertools import pairwise

from voltwatch.formats.options import DateOrder, option
from voltwatch.formats.stamp_syntax import full_year
from voltwatch.formats.upload import Remarks
from voltwatch.model.errors import InputError

Numbers = tuple[int, int, int]

_EPOCH_DAY = date(1970, 1, 1).toordinal()
_SHORTEST_MONTH = 28


def day_number(numbers: Numbers, order: DateOrder) -> int | None:
    """Days since 1970, or None if there is no such date."""
    a, b, c = numbers
    year, month, day = {"year-first": (a, b, c), "day-first": (c, b, a), "month-first": (c, a, b)}[order]
    try:
        return date(full_year(year), month, day).toordinal() - _EPOCH_DAY
    except ValueError:
        return None


def decide_order(dates: Collection[Numbers], dotted: bool, remarks: Remarks) -> DateOrder:
    day_first, month_first = _days(dates, "day-first"), _days(dates, "month-first")
    if all(numbers[2] < 100 for numbers in dates):
        year_first = _days(dates, "year-first")
        if len(year_first) == len(dates):
            if _runs_on(year_first) and not (_runs_on(day_first) or _runs_on(month_first)):
                return _inferred("year-first", remarks)
            if len(dates) == 1 and (day_first or month_first):
                remarks.warn(f"the year was taken to come last; if it does not, set {option('date_order')}")

    only_day, only_month = day_first.keys() - month_first.keys(), month_first.keys() - day_first.keys()
    if only_day and only_month:
        raise InputError(
            f"the dates are mixed: {_shown(min(only_day))} is day-first and {_shown(min(only_month))} is "
            f"month-first; mend the file, or set {option('date_order')} to refuse the rows of the other kind"
        )
    if only_month:
        return "month-first"
    # No country writes the month first with dots.
    if only_day or dotted or day_first == month_first:
        return "day-first"
    if _runs_on(day_first) != _runs_on(month_first):
        return _inferred("day-first" if _runs_on(day_first) else "month-first", remarks)
    example = min(numbers for numbers in day_first if day_first[numbers] != month_first[numbers])
    raise InputError(
        f"the date {_shown(example)} could be day-first or month-first, and no other date settles it; "
        f"set {option('date_order')} to day-first or month-first"
    )


def _days(dates: Collection[Numbers], order: DateOrder) -> dict[Numbers, int]:
    return {numbers: day for numbers in dates if (day := day_number(numbers, order)) is not None}


def _runs_on(days: dict[Numbers, int]) -> bool:
    """Read in the wrong order, days that follow each other lie a month or a year apart."""
    steps = [later - earlier for earlier, later in pairwise(sorted(days.values()))]
    return 1 in steps and max(steps) < _SHORTEST_MONTH - 1


def _inferred(order: DateOrder, remarks: Remarks) -> DateOrder:
    remarks.warn(
        f"the dates were read {order}, as only then do the days follow each other; "
        f"{option('date_order')} makes it certain"
    )
    return order


def _shown(numbers: Numbers) -> str:
    return "/".join(f"{number:02}" for number in numbers)
