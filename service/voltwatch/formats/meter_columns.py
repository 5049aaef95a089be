"""The columns of a wide table, each of which is headed by a meter's name."""

import re
from collections import Counter

from voltwatch.formats import vocabulary
from voltwatch.formats.columns import Columns, ValueColumn
from voltwatch.formats.labels import name_in
from voltwatch.formats.stamp_syntax import is_stamp
from voltwatch.formats.vocabulary import Voltage
from voltwatch.formats.voltages import is_lost
from voltwatch.model.errors import InputError, shown

_NUMBER = re.compile(r"[-+]?[\d.,' ]*\d[\d.,]*(e[-+]?\d+)?\s*(k?v)?", re.I)
_SUFFIX = re.compile(r"[\s_.:/|-]")


def is_meter_column(columns: Columns, index: int) -> bool:
    name = columns.header[index]
    if not name.strip("# ") or vocabulary.is_other_quantity(name) or (columns.role(index) and len(name) > 1):
        return False
    words = [cell for cell in columns.cells(index) if not is_lost(cell) and cell.lower() != "nan"]
    return not words or any(
        _NUMBER.fullmatch(cell) and not (cell.count(".") > 1 and is_stamp(cell)) for cell in words[:20]
    )


def meter_columns(columns: Columns) -> list[ValueColumn]:
    names = {index: columns.header[index] for index in columns.free if is_meter_column(columns, index)}
    values = _read_headers(names)
    seen: dict[tuple[str, Voltage | None], int] = {}
    for value in values:
        if seen.setdefault((value.meter, value.voltage), value.index) != value.index:
            raise InputError(
                f"columns {seen[value.meter, value.voltage] + 1} and {value.index + 1} are both headed "
                f"{shown(names[value.index])}; give each meter and phase a name of its own"
            )
    return values


def _read_headers(names: dict[int, str]) -> list[ValueColumn]:
    """Split headers such as 'M1 Va' into meter and phase, if most of the table's are written so."""
    plain, suffixed = [], []
    for index, header in names.items():
        name, scale = vocabulary.without_unit(header)
        plain.append(ValueColumn(index, Voltage(scale=scale or 1.0), _header_name(name, index)))
        for cut in _SUFFIX.finditer(name, 1):
            stem, suffix = name[: cut.start()], name[cut.end() :]
            if voltage := vocabulary.voltage_named(suffix) or _line_named(suffix):
                voltage = voltage._replace(scale=scale or voltage.scale)
                suffixed.append(ValueColumn(index, voltage, _header_name(stem, index)))
                break
    phases = Counter(value.meter for value in suffixed)
    # 'Flat V1' and 'Street L2' are names, unless the same meter has other phases or all are written so.
    everywhere = len(suffixed) == len(plain) and not any(re.search(r"\d$", n) for n in names.values())
    several = any(count > 1 for count in phases.values())
    sure = {
        value.index: value
        for value in suffixed
        if everywhere or phases[value.meter] > 1 or (several and len(suffixed) == len(plain))
    }
    if any(re.search(r"[\s_.-][vul][4-9]$", value.meter, re.I) for value in plain):
        return plain  # L4 is no phase, so L1 to L3 are none either.
    return [sure.get(value.index, value) for value in plain]


def _line_named(suffix: str) -> Voltage | None:
    match = re.fullmatch(r"l[123]|(phase|ph)[\s_]?(l?[123]|[abc])", suffix, re.I)
    return Voltage(vocabulary.phase_named(suffix)) if match else None


def _header_name(header: str, index: int) -> str:
    try:
        return name_in(header)
    except InputError as error:
        raise InputError(f"column {index + 1}: {error}") from error
