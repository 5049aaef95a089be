"""Readings and power reports in JSON: as a list of records, as columns, or one on each line."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from voltwatch.formats import json_syntax
from voltwatch.formats.collector import Collector, too_many_meters
from voltwatch.formats.draft import Draft
from voltwatch.formats.json_plain import plain_draft
from voltwatch.formats.json_records import RecordReader
from voltwatch.formats.options import ReadOptions
from voltwatch.formats.stamp_syntax import is_stamp
from voltwatch.formats.time_columns import TimeColumns
from voltwatch.formats.vocabulary import VAGUE_METER_NAMES, role_of, squashed, voltage_named
from voltwatch.model.errors import InputError, LimitError, shown
from voltwatch.model.limits import Limits

Shared = dict[str, tuple[str, Any]]
"""By role, the key and its value."""

_LISTS = ("readings", "events")
_COLUMNS = ("meters", "times", "volts")
_SHARED_ROLES = ("feeder", "meter", "time", "date", "zone", "phase", "channel", "unit")
_FORMS = (
    'send {"readings": [{"meter", "time", "volts"}]}, {"meters", "times", "volts"} '
    'or {"events": [{"meter", "time", "event"}]}'
)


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

    if draft := plain_draft(document, options, limits):
        return draft
    records = RecordReader(Collector(options, limits))
    _add_document(document, records, None)
    return records.close("JSON")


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
    shared = _shared_by_its_records(document)
    lists = [key for key in _LISTS if key in fields]
    if "times" in fields or ("meters" in fields and not _is_list_of_objects(fields["meters"])):
        _add_columns(fields, shared, records, line)
    elif not lists:
        lists = [key for key, value in fields.items() if _is_list_of_objects(value)]
        if not lists and records.is_record(document):
            records.add(line or 1, document)
        elif len(lists) != 1:
            raise InputError(f"the JSON holds no readings; {_FORMS}")
    for key in lists:
        if not isinstance(fields[key], list):
            raise InputError(f"{shown(key)} must be a list; {_FORMS}")
        for place, record in enumerate(_records_in(fields[key], shared), start=1):
            records.add(line or place, record)


def _is_list_of_objects(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict)


def _shared_by_its_records(holder: dict[str, Any]) -> Shared:
    """What an object says of all the records under it. Its 'id' and 'name' may be the message's own."""
    ranked = sorted(
        (role, key)
        for key, value in holder.items()
        if (role := role_of(key[:200]))
        and role[0] in _SHARED_ROLES
        and squashed(key) not in VAGUE_METER_NAMES
        and not isinstance(value, list | dict | None)
    )
    return {role: (key, holder[key]) for (role, _), key in reversed(ranked)}


def _records_in(items: list[Any], shared: Shared) -> Iterator[Any]:
    """Each record with what it inherits. An object may hold the records of one meter or of one time."""
    for item in _drained(items):
        if type(item) is not dict:
            yield item
        elif list in map(type, item.values()) and (inner := _inner_records(item)) is not None:
            yield from _records_in(inner, shared | _shared_by_its_records(item))
        elif shared:
            own = {role[0] for key in item if (role := role_of(key[:200]))}
            if "time" in shared.keys() - own and any(type(v) is str and is_stamp(v) for v in item.values()):
                own.add("time")  # The holder's time is then that of the message.
            yield dict(pair for role, pair in shared.items() if role not in own) | item
        else:
            yield item


def _inner_records(item: dict[str, Any]) -> list[Any] | None:
    """None for a reading that only has a list beside its value, such as of flags."""
    if any(voltage_named(key) and not isinstance(value, list) for key, value in item.items()):
        return None
    lists = [value for value in item.values() if _is_list_of_objects(value)]
    if not lists and item.get("readings") != []:
        return None
    return [record for records in lists for record in records]


def _drained(items: list[Any]) -> Iterator[Any]:
    """Lets go of each item as it is used, so that the document shrinks while the arrays grow."""
    items.reverse()
    while items:
        yield items.pop()


def _add_columns(fields: dict[str, Any], shared: Shared, records: RecordReader, line: int | None) -> None:
    for key in _COLUMNS:
        if not isinstance(fields.get(key), list):
            raise InputError(f"{shown(key)} must be a list; {_FORMS}")
    meters, times, volts = (fields[key] for key in _COLUMNS)
    if len(volts) != len(times):
        raise InputError(f"'volts' has {len(volts)} rows for {len(times)} times; it needs one for each")
    if len(meters) > records.collector.limits.meters:
        raise too_many_meters(records.collector.limits)
    said = {role: value for role, (_, value) in shared.items()}
    labels = (said.get("feeder"), said.get("phase"), None, said.get("unit"))
    series = [records.series_of(meter, *labels) for meter in meters]
    if "zone" in said:
        zoned = TimeColumns((), zone=str(said["zone"]))
        times = [zoned.stamp([time], "") if isinstance(time, str) else time for time in times]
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
