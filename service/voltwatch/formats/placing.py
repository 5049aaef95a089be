"""Gives each value its time in UTC, once the zones of the feeders are known."""

from collections.abc import Iterable

import numpy as np

from voltwatch.formats import local_time, screening
from voltwatch.formats.collector import Codes, Entries, Indices
from voltwatch.formats.options import option, zone_named
from voltwatch.formats.stamps import Stamps
from voltwatch.formats.upload import Remarks

_HAS_OFFSET = -1
_SET_A_ZONE = f"set the feeder's time zone or {option('timezone')}"


def in_utc(
    entries: Entries, stamps: Stamps, zones_of_series: Iterable[str | None], remarks: Remarks
) -> Entries:
    """`entries.time` points into `stamps`; in the result it is seconds."""
    if stamps.refused:
        codes = entries.time
        bad = np.isin(codes, list(stamps.refused))
        entries = entries.without(bad, lambda at: stamps.refused[int(codes[at])], remarks)
    timed = Entries(entries.row, entries.series, stamps.seconds[entries.time], entries.volts)
    if not stamps.local:
        return timed

    names, zone = _zone_of_each(entries, stamps, zones_of_series)
    lettered = np.isin(entries.time, list(stamps.abbreviations))
    for code, name in enumerate(names):
        here = zone == code
        if name and here.any():
            remarks.understood["time zone"] = name
        if name and (bare := here & ~lettered).any():
            timed.time[bare] = local_time.to_utc(timed.time[bare], timed.series[bare], zone_named(name))
        if (here := here & lettered).any():
            timed.time[here] = _by_abbreviations(entries.time[here], stamps, name)

    def reason(at: int) -> str:
        stamp, name = int(entries.time[at]), names[zone[at]]
        time = f"the time {screening.iso(int(stamps.seconds[stamp])).rstrip('Z')}"
        if timed.time[at] == local_time.UNEXPLAINED:
            fault = f"is not used in {name}" if name else "means different things in different places"
            return f"{time} is in {stamps.abbreviations[stamp]}, which {fault}; {_SET_A_ZONE}"
        if timed.time[at] == local_time.SKIPPED:
            return f"{time} does not exist in {name}, where the clocks went forward"
        return f"{time} comes twice in {name}, and the order does not tell which; add the offset"

    sound = timed.time >= 0
    placed = timed.without(~sound, reason, remarks)
    if (zoneless := zone[sound] == names.index(None)).any():
        remarks.warn(f"stamps with no offset were read as UTC; if they are local time, {_SET_A_ZONE}")
        placed = screening.refuse_doubled_hour(placed, zoneless, remarks)
    return placed


def _zone_of_each(
    entries: Entries, stamps: Stamps, zones_of_series: Iterable[str | None]
) -> tuple[list[str | None], Indices]:
    """The zones, and each entry's place among them. A zone in the stamp goes before the feeder's."""
    zones: Codes[str | None] = Codes()
    no_zone = zones[None]
    of_stamp = np.full(len(stamps.seconds), _HAS_OFFSET, np.int32)
    of_stamp[list(stamps.local)] = zones.of(stamps.local.values())
    of_series, zone = zones.of(zones_of_series), of_stamp[entries.time]
    return list(zones), np.where(zone == no_zone, of_series[entries.series], zone)


def _by_abbreviations(codes: local_time.Ints, stamps: Stamps, name: str | None) -> local_time.Ints:
    zone = zone_named(name) if name else None
    distinct, position = np.unique(codes, return_inverse=True)
    seconds = [
        local_time.by_abbreviation(int(stamps.seconds[code]), stamps.abbreviations[code], zone)
        for code in distinct.tolist()
    ]
    return np.array(seconds, np.int64)[position]
