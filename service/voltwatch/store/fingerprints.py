"""Tells a repeated reading from a new one, by 64 bits of its meter, stamp and value.

Fingerprints are stored, so the way they are made must not change within a format version.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import compress
from typing import Self

import numpy as np
from numpy.typing import NDArray

from voltwatch.model.limits import DAY_S
from voltwatch.model.readings import Batch, Readings

GROUP_S = 60
"""Fingerprints are filed by the minute of their stamp, so that a look-up reads only a few."""
HISTORY_GROUP_S = DAY_S

_POWER_LOST, _POWER_BACK = -1.0, -2.0  # No voltage is negative.
_LARGEST_REMEMBERED = 8192

Prints = NDArray[np.uint64]
Bools = NDArray[np.bool_]


@dataclass(frozen=True, slots=True)
class Printed:
    """A batch, with a fingerprint and a stamp for each reading and then for each power report."""

    batch: Batch
    prints: Prints
    time_s: NDArray[np.int64]

    @classmethod
    def of(cls, batch: Batch) -> Self:
        return cls(batch, *_prints(batch))

    def __len__(self) -> int:
        return len(self.prints)

    def only(self, keep: Bools) -> "Printed":
        readings, reports = self.batch.readings, self.batch.power_reports
        kept_reports = tuple(compress(reports, keep[len(readings) :]))
        batch = Batch(rows(readings, np.flatnonzero(keep[: len(readings)])), kept_reports)
        return Printed(batch, self.prints[keep], self.time_s[keep])

    def without_repeats(self) -> "Printed":
        """Of the rows that say exactly the same, the last is kept: it may be undoing a correction."""
        ordered = np.sort(self.prints)
        if not np.count_nonzero(ordered[1:] == ordered[:-1]):
            return self
        keep = np.zeros(len(self), np.bool_)
        keep[len(self) - 1 - np.unique(self.prints[::-1], return_index=True)[1]] = True
        return self.only(keep)


@dataclass(frozen=True, slots=True)
class Fingerprints:
    """A batch's fingerprints, filed in groups as `lua/upload.lua` takes them."""

    groups: list[str]
    sizes: list[int]
    packed: bytes
    position: NDArray[np.intp]
    """For each reading and then each power report, which fingerprint stands for it."""

    @classmethod
    def of_live(cls, printed: Printed) -> Self:
        return cls._filed(printed.prints, printed.time_s // GROUP_S, "")

    @classmethod
    def of_history(cls, printed: Printed) -> Self:
        """One fingerprint for all the readings of a minute: history is large, and is resent whole."""
        prints, time_s = printed.prints, printed.time_s
        minutes, minute_of = np.unique(time_s // GROUP_S, return_inverse=True)
        sums = np.zeros(len(minutes), np.uint64)
        np.add.at(sums, minute_of, _mixed(prints))
        filed = cls._filed(sums, minutes * GROUP_S // HISTORY_GROUP_S, "history:")
        return cls(filed.groups, filed.sizes, filed.packed, filed.position[minute_of])

    @classmethod
    def _filed(cls, prints: Prints, group: NDArray[np.int64], prefix: str) -> Self:
        if len(group) and not np.count_nonzero(group != group[0]):
            packed = prints.astype("<u8", copy=False).tobytes()
            return cls([f"{prefix}{group[0]}"], [len(group)], packed, np.arange(len(group)))
        order = np.argsort(group, kind="stable")
        groups, sizes = np.unique(group, return_counts=True)
        position = np.empty_like(order)
        position[order] = np.arange(len(order))
        names = [f"{prefix}{number}" for number in groups.tolist()]
        return cls(names, sizes.tolist(), prints[order].astype("<u8", copy=False).tobytes(), position)

    def unseen(self, marks: bytes) -> Bools:
        """From the script's mark for each fingerprint, which readings and reports are new."""
        return np.asarray(np.frombuffer(marks, np.uint8)[self.position] == ord("0"))


def rows(readings: Readings, index: NDArray[np.intp]) -> Readings:
    return Readings(
        readings.meters, readings.meter_index[index], readings.time_s[index], readings.volts[index]
    )


def _prints(batch: Batch) -> tuple[Prints, NDArray[np.int64]]:
    readings, reports = batch.readings, batch.power_reports
    keys = _meter_keys(readings.meters)[readings.meter_index]
    time_s, values = readings.time_s, readings.volts
    if reports:
        keys = np.append(keys, _meter_keys([report.meter for report in reports]))
        time_s = np.append(time_s, [report.time_s for report in reports])
        values = np.append(values, [_POWER_BACK if report.powered else _POWER_LOST for report in reports])
    # The keys are random and the factor is odd, so the product is as good as random for each meter and stamp.
    return (keys * (2 * time_s + 1).astype(np.uint64)) ^ values.view(np.uint64), time_s


def _mixed(prints: Prints) -> Prints:
    """Spreads each bit over the others, so that changes to two values do not cancel in a sum."""
    mixed = (prints ^ (prints >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
    return mixed ^ (mixed >> np.uint64(29))


def _meter_keys(names: Sequence[str]) -> Prints:
    """Remembered for the list as a whole, since a feeder's uploads mostly name the same meters."""
    text = "\0".join(names)  # No name holds a control character.
    keys_in = _remembered_keys_in if len(text) + 8 * len(names) <= _LARGEST_REMEMBERED else _keys_in
    return np.frombuffer(keys_in(text), "<u8", len(names))


def _keys_in(text: str) -> bytes:
    return b"".join([hashlib.blake2b(name, digest_size=8).digest() for name in text.encode().split(b"\0")])


_remembered_keys_in = lru_cache(maxsize=4096)(_keys_in)
