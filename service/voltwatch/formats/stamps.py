"""Reads all the distinct stamps of an input together, since some can only be read in the light of others."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from voltwatch.formats.date_order import day_number, decide_order
from voltwatch.formats.options import DateOrder
from voltwatch.formats.stamp_syntax import Instant, UnreadableStampError, Written, is_abbreviation, read_stamp
from voltwatch.formats.upload import Remarks
from voltwatch.model.errors import shown
from voltwatch.model.limits import DAY_S

EARLIEST_S = 946_684_800  # 2000-01-01
LATEST_S = 4_102_444_800  # 2100-01-01

_PACKED_HOUR = re.compile(r"20\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([01]\d|2[0-4])")
_SPREADSHEET_DAY = re.compile(r"[3-6]\d{4}([.,]\d+)?")
_SPREADSHEET_DAY_OF_1970 = 25_569
_ENOUGH_TO_TELL = 3


@dataclass(slots=True)
class Stamps:
    seconds: NDArray[np.int64]
    """Since 1970: in UTC or, for those in `local`, on the wall clock."""
    local: dict[int, str | None]
    """The stamps with no offset, each with the zone that it names, if any."""
    refused: dict[int, str]
    abbreviations: dict[int, str]
    """The stamps of `local` that end in letters such as CST, which only a zone can explain."""


def read_stamps(values: Sequence[object], order: DateOrder | None, remarks: Remarks) -> Stamps:
    if len(values) == 1 and type(values[0]) is str and (second := _instant_s(values[0])):
        return Stamps(np.array([second], np.int64), {}, {}, {})
    seconds = [0] * len(values)
    local: dict[int, str | None] = {}
    faults: dict[int, str] = {}
    written: dict[int, Written] = {}
    abbreviations: dict[int, str] = {}
    read = _reader_of_numbers(values, remarks)
    for index, value in enumerate(values):
        try:
            stamp = read(value)
        except UnreadableStampError as error:
            faults[index] = str(error)
            continue
        if isinstance(stamp, Written):
            written[index] = stamp
            continue
        seconds[index] = stamp.seconds
        if stamp.local:
            local[index] = None

    if written:
        # Some programs leave out the clock at midnight; if there is none anywhere, it has been lost.
        clocks = len(written) + len(faults) < len(values) or any(w.clock_s for w in written.values())
        days = _days(list(written.values()), order, remarks)
        for (index, stamp), day in zip(written.items(), days, strict=True):
            if day is None:
                faults[index] = "has no such date"
            elif stamp.clock_s is None and not clocks:
                faults[index] = "has no time of day"
            else:
                seconds[index] = day * DAY_S + (stamp.clock_s or 0) - (stamp.offset_s or 0)
                if stamp.zone and is_abbreviation(stamp.zone):
                    local[index], abbreviations[index] = None, stamp.zone
                elif stamp.offset_s is None:
                    local[index] = stamp.zone

    for index, second in enumerate(seconds):
        if not EARLIEST_S <= second < LATEST_S:
            faults.setdefault(index, "is not between 2000 and 2099; the meter's clock may not be set")
            local.pop(index, None)
            abbreviations.pop(index, None)
    refused = {index: _reason(values[index], fault) for index, fault in faults.items()}
    return Stamps(np.array(seconds, np.int64), local, refused, abbreviations)


def _instant_s(text: str) -> int | None:
    """For a stamp that needs no other to be read. It is all that a live frame has."""
    with suppress(UnreadableStampError):
        stamp = read_stamp(text)
        if isinstance(stamp, Instant) and not stamp.local and EARLIEST_S <= stamp.seconds < LATEST_S:
            return stamp.seconds
    return None


def _reason(value: object, fault: str) -> str:
    return "the time is missing" if value is None or value == "" else f"the time {shown(value)} {fault}"


def _days(stamps: list[Written], order: DateOrder | None, remarks: Remarks) -> list[int | None]:
    if unsettled := [stamp for stamp in stamps if not stamp.settled]:
        dotted = all(stamp.dotted for stamp in unsettled)
        order = order or decide_order({stamp.date for stamp in unsettled}, dotted, remarks)
        remarks.understood["dates"] = order
    days = {
        (date, settled): day_number(date, order if order and not settled else "year-first")
        for date, settled in {stamp[:2] for stamp in stamps}
    }
    return [days[stamp[:2]] for stamp in stamps]


def _reader_of_numbers(values: Sequence[object], remarks: Remarks) -> Callable[[object], Instant | Written]:
    """Two ways of writing a time look like seconds since 1970, and only all the stamps together can tell."""
    if len(values) >= _ENOUGH_TO_TELL:
        if all(_PACKED_HOUR.fullmatch(str(value)) for value in values):
            remarks.understood["dates"] = "YYYYMMDDHH"
            return lambda value: read_stamp(f"{value}00")
        if all(_SPREADSHEET_DAY.fullmatch(str(value)) for value in values if value != ""):
            days = [float(str(value).replace(",", ".")) for value in values if value != ""]
            # Uptimes in seconds may be of this size too, but are not several to a whole number.
            if len(set(days)) > 2 * len({int(day) for day in days}):
                remarks.understood["dates"] = "a spreadsheet's day numbers"
                return _spreadsheet_day
    return read_stamp


def _spreadsheet_day(value: object) -> Instant:
    if value == "":
        raise UnreadableStampError("is missing")
    return Instant(round((float(str(value).replace(",", ".")) - _SPREADSHEET_DAY_OF_1970) * DAY_S), True)
