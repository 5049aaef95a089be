"""What the columns of a table of readings mean."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from voltwatch.formats import vocabulary
from voltwatch.formats.columns import Columns, ValueColumn
from voltwatch.formats.labels import Labels
from voltwatch.formats.meter_columns import is_meter_column, meter_columns
from voltwatch.formats.options import ReadOptions, option
from voltwatch.formats.stamp_syntax import is_clock_alone, is_stamp
from voltwatch.formats.table import Row
from voltwatch.formats.time_columns import TimeColumns, find_time_columns
from voltwatch.formats.vocabulary import Voltage
from voltwatch.model.errors import InputError, shown
from voltwatch.model.readings import PHASES


@dataclass(frozen=True, slots=True)
class Layout:
    kind: str
    time: TimeColumns
    values: list[ValueColumn]
    labels: dict[str, int] = field(default_factory=dict)
    """The column for each field of `Labels` that the table has."""


def plan(header: Sequence[str], sample: Sequence[Row], options: ReadOptions) -> Layout:
    columns = Columns(header, sample)
    labels = {}
    for role, name in (("meter", options.meter_column), ("feeder", options.feeder_column)):
        if name:
            labels[role] = columns.take_named(name, f"{role}_column")
    chosen = _chosen_values(columns, options)
    times_across = _times_across(columns)
    columns.take(*times_across)
    time = find_time_columns(columns, options, across=[header[index] for index in times_across])

    if "meter" not in labels and (index := columns.best("meter")) is not None:
        labels["meter"] = index
    values = chosen or [ValueColumn(index, None, time=header[index]) for index in times_across]
    if not values and "meter" in labels:
        values = _voltage_columns(columns, labels["meter"])
    only_events = not values and columns.best("event") is not None
    if "meter" in labels and (values or only_events):
        columns.take(labels["meter"])
        for role in Labels._fields:
            if role not in labels and (index := columns.best(role)) is not None:
                labels[role] = index
        if not options.meter_column:
            _doubt_row_numbers(columns, labels["meter"], time, values)
        if "channel" not in labels and not times_across and values and values[0].voltage is None:
            labels |= _channel_by_its_cells(columns)
        kind = "a row for each meter, a column for each time" if times_across else "long"
        return Layout(kind, time, values, labels)

    if "meter" in labels and (options.meter_column or not _may_be_wide(columns, labels["meter"])):
        raise InputError(
            f"no column is known to hold voltages among {columns.listed()}; "
            f"name it with {option('volts_column')}"
        )
    if values or _lacks_meter_column(columns):
        raise InputError(
            f"no column is known to hold meter names among {columns.listed()}; name it with "
            f"{option('meter_column')}, or head each column of voltages with its meter's name"
        )
    labels.pop("meter", None)
    for role in ("feeder", "phase", "channel", "unit", "quality", "estimated"):
        if role not in labels and (index := columns.best(role)) is not None:
            labels[role] = index
    return Layout("wide", time, meter_columns(columns), labels)


def _times_across(columns: Columns) -> list[int]:
    """The columns that are headed by a time. A meter's name, such as 20110523, may look like a date."""
    names = {index: columns.header[index] for index in columns.free}
    times = [
        i for i, name in names.items() if not name.isdigit() and (is_clock_alone(name) or is_stamp(name))
    ]
    return times if len(times) > 1 and any(":" in names[index] for index in times) else []


def _chosen_values(columns: Columns, options: ReadOptions) -> list[ValueColumn]:
    if not options.volts_column:
        return []
    indices = columns.take_listed(options.volts_column, "volts_column")
    named = [vocabulary.voltage_named(columns.header[index]) or Voltage() for index in indices]
    if len(indices) > 1 and len({voltage.phase for voltage in named} - {None}) < len(indices):
        if len(indices) > len(PHASES):
            raise InputError(f"{option('volts_column')} takes one column, or one for each of three phases")
        named = [voltage._replace(phase=phase) for voltage, phase in zip(named, PHASES, strict=False)]
    # A column called 'value' is still to be read in the light of the channel and unit beside it.
    return [
        ValueColumn(index, None if len(indices) == 1 and columns.role(index) == "value" else voltage)
        for index, voltage in zip(indices, named, strict=True)
    ]


def _voltage_columns(columns: Columns, meter: int) -> list[ValueColumn]:
    header = columns.header
    found = _named_voltages(columns)
    if not found:
        found = {i: Voltage(scale=s) for i in columns.free if (s := vocabulary.without_unit(header[i])[1])}
        found = {i: voltage for i, voltage in found.items() if not vocabulary.is_other_quantity(header[i])}
        if len(found) > 1 and vocabulary.squashed(header[meter]) in vocabulary.VAGUE_METER_NAMES:
            return []
    if not found:
        found = _bare_phase_columns(columns)
    if not found:
        index = columns.best("value")
        if index is None or vocabulary.is_other_quantity(header[index]):
            return []
        return [ValueColumn(index, None)]
    for kind, count in Counter(voltage[:2] for voltage in found.values()).items():
        if count > 1:
            raise _rivals([header[i] for i, voltage in found.items() if voltage[:2] == kind])
    phases = {voltage.phase for voltage in found.values()} & {*PHASES}
    others = [index for index, voltage in found.items() if voltage.phase not in PHASES]
    if len(phases) == 1 and others:
        raise _rivals([header[index] for index in found])
    return [
        ValueColumn(index, voltage._replace(spare=bool(phases) and index in others))
        for index, voltage in found.items()
    ]


def _named_voltages(columns: Columns) -> dict[int, Voltage]:
    """Two letters such as VA, Vs or UT are a phase beside other phases, and else may be anything."""
    header = columns.header
    found = {i: voltage for i in columns.free if (voltage := vocabulary.voltage_named(header[i]))}
    phases = [voltage.phase for voltage in found.values() if voltage.phase in PHASES]
    if phases.count("A") > 1:
        found = {index: voltage for index, voltage in found.items() if header[index] != "VA"}
    if len(set(phases)) != 1:
        return found
    beside_another = any(voltage.phase is None for voltage in found.values())
    doubtful = r"(?i:[vu][a-t])" if beside_another else r"VA|(?i:[vu][rst])"
    return {index: voltage for index, voltage in found.items() if not re.fullmatch(doubtful, header[index])}


def _rivals(names: list[str]) -> InputError:
    rivals = " and ".join(map(shown, names[:4]))
    return InputError(f"{rivals} could each be the voltage; choose with {option('volts_column')}")


def _bare_phase_columns(columns: Columns) -> dict[int, Voltage]:
    """Columns called only L1, L2 and L3, or A, B and C."""
    names = {i: vocabulary.squashed(columns.header[i]) for i in columns.free}
    found = {i: name for i, name in names.items() if re.fullmatch("(phase)?(l[123]|[abc])", name)}
    return {i: Voltage(vocabulary.phase_named(name)) for i, name in found.items()} if len(found) == 3 else {}


def _channel_by_its_cells(columns: Columns) -> dict[str, int]:
    """Beside a column called 'value', one that says 'voltage' in some rows tells what each value is."""
    for index in columns.free:
        if not columns.role(index) and any(map(vocabulary.voltage_named, set(columns.cells(index)))):
            return {"channel": index}
    return {}


def _doubt_row_numbers(columns: Columns, meter: int, time: TimeColumns, values: list[ValueColumn]) -> None:
    """A column called 'id' that counts up, or never repeats as the times move on, may number the rows."""
    name, cells = columns.header[meter], columns.cells(meter)
    if vocabulary.squashed(name) not in vocabulary.VAGUE_METER_NAMES or len(set(cells)) < len(cells):
        return
    times = {tuple(row[index] for index in time.indices) for row in columns.sample}
    unknown = {i for i in columns.free if not columns.role(i)} - {value.index for value in values}
    counts_up = len(cells) > 2 and cells == [str(number) for number in range(1, len(cells) + 1)]
    if (counts_up or len(times) > 1) and any(
        not vocabulary.is_other_quantity(columns.header[i]) for i in unknown
    ):
        raise InputError(
            f"{shown(name)} is different in each row, and may number the rows; name the column of meters "
            f"among {columns.listed()} with {option('meter_column')}"
        )


def _may_be_wide(columns: Columns, meter: int) -> bool:
    """A wide table may have a column such as 'id' or 'site' that is no meter's name."""
    cells = columns.cells(meter)
    name = vocabulary.squashed(columns.header[meter])
    vague = name in vocabulary.VAGUE_METER_NAMES or name.startswith(("site", "bus", "node"))
    numbers = [index for index in columns.free if index != meter and is_meter_column(columns, index)]
    return vague and len(numbers) > 1 and len(set(cells)) in (0, 1, len(cells))


def _lacks_meter_column(columns: Columns) -> bool:
    """Whether the columns that would be taken for meters are by their names one meter's quantities."""
    candidates = [index for index in columns.free if is_meter_column(columns, index)]
    names = [columns.header[index] for index in candidates]
    voltages = [name for name in names if vocabulary.is_only_a_voltage(name)]
    # V1, V2 … V9 are meters.
    numbered = [name for name in names if re.fullmatch(r"[vu]\W?\d+", name, re.I)]
    if len(numbered) > len(PHASES):
        return False
    return not candidates or (bool(voltages) and len(names) <= len(voltages) + 3)
