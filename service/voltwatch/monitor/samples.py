"""Readings whose meters have been given columns, and how several become one value."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from voltwatch.detection.interface import Bools, Floats, Ints
from voltwatch.detection.packing import pack, unpack


class Samples(NamedTuple):
    """In order of arrival."""

    column: Ints
    time_s: Ints
    volts: Floats

    @classmethod
    def join(cls, pieces: Sequence["Samples"]) -> "Samples":
        if len(pieces) == 1:
            return pieces[0]
        if not pieces:
            return cls(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))
        return cls(*(np.concatenate(arrays) for arrays in zip(*pieces, strict=True)))

    @classmethod
    def unpack(cls, packed: bytes) -> "Samples":
        return cls(**unpack(packed))

    def pack(self) -> bytes:
        return pack(self._asdict())

    @property
    def size(self) -> int:
        return len(self.volts)

    def take(self, which: Ints | Bools | slice) -> "Samples":
        return Samples(self.column[which], self.time_s[which], self.volts[which])

    def corrected(self) -> "Samples":
        """Sorted by meter and stamp, keeping only the last value sent for each."""
        ordered = self.take(np.lexsort((self.time_s, self.column)))
        last = np.ones(self.size, bool)
        last[:-1] = (np.diff(ordered.column) != 0) | (np.diff(ordered.time_s) != 0)
        return ordered.take(last)

    def grouped(self, keys: Ints) -> Iterator[tuple[int, "Samples"]]:
        """By rising key, each group in order of arrival."""
        order = np.argsort(keys, kind="stable") if (keys[1:] < keys[:-1]).any() else slice(None)
        keys, (column, time_s, volts) = keys[order], self.take(order)
        bounds = [0, *(np.flatnonzero(keys[1:] != keys[:-1]) + 1).tolist(), self.size] if self.size else []
        for key, (start, stop) in zip(keys[bounds[:-1]].tolist(), pairwise(bounds), strict=True):
            yield key, Samples(column[start:stop], time_s[start:stop], volts[start:stop])


def cell_means(cell: Ints, volts: Floats, cells: int) -> Floats:
    """The mean of the values in each cell, and NaN where there are none."""
    counts = np.bincount(cell, minlength=cells)
    means: Floats = np.divide(
        np.bincount(cell, volts, cells), counts, out=np.full(cells, np.nan), where=counts > 0
    )
    return means
