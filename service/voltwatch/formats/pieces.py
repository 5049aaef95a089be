"""Cuts a batch of any size into JSON bodies, in order of time, so that none is late for another."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic_core import to_json

from voltwatch.formats.screening import iso
from voltwatch.model.limits import DAY_S
from voltwatch.model.readings import Batch, PowerReport, Readings

LonePhases = Mapping[str, tuple[str, str]]

PIECE_SIZE = 100_000
_PIECE_SPAN_S = 31 * DAY_S
_SPARSEST_TABLE = 4
"""Cells for each reading, above which records are smaller than columns."""


class Body(NamedTuple):
    json: bytes
    size: int
    """Readings and power reports."""


def cut(batch: Batch, lone_phases: LonePhases, size: int = PIECE_SIZE) -> Iterator[Body]:
    """Those in `lone_phases` are sent as a meter and a phase, for the service to name."""
    readings, reports = batch.readings, batch.power_reports
    times = np.concatenate((readings.time_s, np.array([report.time_s for report in reports], np.int64)))
    # Stable, so that a correction still follows the value that it corrects.
    order = np.argsort(times, kind="stable")
    times = times[order]
    start = 0
    while start < len(times):
        end = _end_of_piece(times, start, size)
        chosen = order[start:end]
        document = _readings(readings, chosen[chosen < len(readings)], lone_phases)
        if events := [_event(reports[at - len(readings)]) for at in chosen[chosen >= len(readings)]]:
            document["events"] = events
        yield Body(to_json(document, inf_nan_mode="null"), end - start)
        start = end


def _end_of_piece(times: NDArray[np.int64], start: int, size: int) -> int:
    end = min(start + size, int(np.searchsorted(times, times[start] + _PIECE_SPAN_S)))
    if end == len(times):
        return end
    # The widest gap in the second half of the piece lies between frames, even if stamps are off the grid.
    gaps = np.diff(times[(start + end) // 2 : end + 1])[::-1]
    return end - int(gaps.argmax())


def _readings(readings: Readings, chosen: NDArray[np.intp], lone_phases: LonePhases) -> dict[str, Any]:
    meters, column = np.unique(readings.meter_index[chosen], return_inverse=True)
    times, row = np.unique(readings.time_s[chosen], return_inverse=True)
    names, stamps = [readings.meters[meter] for meter in meters], [iso(time) for time in times.tolist()]
    volts = readings.volts[chosen]
    if lone_phases.keys().isdisjoint(names) and 0 < len(names) * len(stamps) <= _SPARSEST_TABLE * len(chosen):
        table = np.full((len(stamps), len(names)), np.nan)
        table[row, column] = volts
        if np.count_nonzero(~np.isnan(table)) == len(chosen):
            return {"meters": names, "times": stamps, "volts": table.tolist()}
    records = zip(column.tolist(), row.tolist(), volts.tolist(), strict=True)
    labels = [dict(zip(("meter", "phase"), lone_phases.get(name, (name,)), strict=False)) for name in names]
    return {"readings": [{**labels[c], "time": stamps[r], "volts": value} for c, r, value in records]}


def _event(report: PowerReport) -> dict[str, str]:
    event = "power_restored" if report.powered else "last_gasp"
    return {"meter": report.meter, "time": iso(report.time_s), "event": event}
