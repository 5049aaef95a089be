"""Readings and power reports in JSON: as a list of records, as columns, or one on each line."""

from collections import Counter
from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np

from voltwatch.formats import json_syntax
from voltwatch.formats.collector import Collector, Entries, too_many_meters
from voltwatch.formats.draft import Draft
from voltwatch.formats.json_records import RecordReader
from voltwatch.formats.options import ReadOptions
from voltwatch.formats.stamps import read_stamps
from voltwatch.formats.upload import Remarks
from voltwatch.formats.voltages import LARGEST
from voltwatch.model.errors import InputError, LimitError, shown
from voltwatch.model.limits import MAX_NAME_LENGTH, Limits

_LISTS = ("readings", "events")
_COLUMNS = ("meters", "times", "volts")
_FORMS = (
    'send {"readings": [{"meter", "time", "volts"}]}, {"meters", "times", "volts"} '
    'or {"events": [{"meter", "time", "event"}]}'
)
_NUMBER_TYPES = {float, int, type(None)}
_PLAIN_NAME_BYTES = bytes(range(0x20, 0x7F)).translate(None, b"'=+")


def read_json(data: bytes, options: ReadOptions, limits: Limits) -> Draft:
    json_syntax.check_size(data, limits)
    try:
        document = json_syntax.parse(data)
    except LimitError:
        raise
    except InputError:
        if not json_syntax.is_json_lines(data):
            raise
        records = RecordReader(Collector(options, limits))
        for number, document in json_syntax.parse_lines(data, records.collector.remarks):
            _add_line(document, number, records)
        return records.close("JSON Lines")

    if draft := _plain_columns(document, options, limits):
        return draft
    records = RecordReader(Collector(options, limits))
    _add_document(document, records, None)
    return records.close("JSON")


def _plain_columns(document: Any, options: ReadOptions, limits: Limits) -> Draft | None:
    """The fast way for the form that live streams use, when nothing in it is amiss or needs tidying."""
    if type(document) is not dict or len(document) != len(_COLUMNS):
        return None
    meters, times, volts = map(document.get, _COLUMNS)
    if not (type(meters) is type(times) is type(volts) is list and 0 < len(meters) <= limits.meters):
        return None
    try:
        names = "\n".join(meters).encode("ascii")
        types = set(map(type, chain.from_iterable(volts)))
        if not types <= _NUMBER_TYPES or set(map(len, volts)) != {len(meters)} or len(volts) != len(times):
            return None
        table = np.array(volts, np.float64)
    except (TypeError, ValueError, OverflowError):
        return None
    if (
        len(names.translate(None, _PLAIN_NAME_BYTES)) != len(meters) - 1
        or (b" " in names and any(name != name.strip() for name in meters))
        or len({*meters, ""}) <= len(meters)
        or max(map(len, meters)) > MAX_NAME_LENGTH
    ):
        return None
    sound = (table >= 0) & (table <= LARGEST)
    rows, columns = sound.nonzero()
    if len(rows) < table.size and table.size - len(rows) != sum(row.count(None) for row in volts):
        return None
    remarks = Remarks(understood={"format": "JSON", "layout": "columns"})
    entries = Entries(rows + 1, columns.astype(np.int32), rows, table[sound])
    stamps = read_stamps(times, options.date_order, remarks)
    return Draft(tuple(meters), {}, stamps, entries, options, limits, remarks)


def _add_line(document: Any, line: int, records: RecordReader) -> None:
    if isinstance(document, dict) and list not in map(type, document.values()):
        records.add(line, document)
        return
    try:
        _add_document(document, records, line)
    except LimitError:
        raise
    except InputError as error:
        records.collector.remarks.refuse(line, str(error))


def _add_document(document: Any, records: RecordReader, line: int | None) -> None:
    """Rows are places in the list, or else all the `line` on which the document stands."""
    if isinstance(document, list):
        document = {"readings": document}
    if not isinstance(document, dict):
        raise InputError(f"the JSON holds no readings; {_FORMS}")
    fields = {key.strip().lower(): value for key, value in document.items()}
    shared = {key: fields[key] for key in ("feeder", "meter", "time") if key in fields}
    lists = [key for key in _LISTS if key in fields]
    columnar = "meters" in fields or "times" in fields
    if columnar:
        _add_columns(fields, records, line)
    elif not lists:
        lists = [
            key
            for key, value in fields.items()
            if isinstance(value, list) and value and isinstance(value[0], dict)
        ]
        if not lists and records.is_record(document):
            records.add(line or 1, document)
        elif len(lists) != 1:
            raise InputError(f"the JSON holds no readings; {_FORMS}")
    for key in lists:
        if not isinstance(fields[key], list):
            raise InputError(f"{shown(key)} must be a list; {_FORMS}")
        for place, record in enumerate(_drained(fields[key]), start=1):
            records.add(line or place, shared | record if shared and isinstance(record, dict) else record)


def _drained(items: list[Any]) -> Iterator[Any]:
    """Lets go of each item as it is used, so that the document shrinks while the arrays grow."""
    items.reverse()
    while items:
        yield items.pop()


def _add_columns(fields: dict[str, Any], records: RecordReader, line: int | None) -> None:
    for key in _COLUMNS:
        if not isinstance(fields.get(key), list):
            raise InputError(f"{shown(key)} must be a list; {_FORMS}")
    meters, times, volts = (fields[key] for key in _COLUMNS)
    if len(volts) != len(times):
        raise InputError(f"'volts' has {len(volts)} rows for {len(times)} times; it needs one for each")
    if len(meters) > records.collector.limits.meters:
        raise too_many_meters(records.collector.limits)
    series = [records.series_of(meter, fields.get("feeder")) for meter in meters]
    counts = Counter(series)
    for meter, code in zip(meters, series, strict=True):
        if code >= 0 and counts[code] > 1:
            raise InputError(f"'meters' names {shown(meter)} twice")
    records.layout = "columns"
    for place, (time, row) in enumerate(zip(times, volts, strict=True), start=1):
        if isinstance(row, list) and len(row) == len(meters):
            records.add_row(line or place, series, time, row)
        else:
            count = sum(value is not None for value in row) if isinstance(row, list) else 0
            reason = (
                f"the row of 'volts' must be a list of {len(meters)} values, with null for a lost reading"
            )
            records.collector.remarks.refuse(line or place, reason, max(count, 1))
