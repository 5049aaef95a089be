"""The sliding window of one zone."""

from collections.abc import Iterator

import numpy as np

from voltwatch.detection.interface import Floats, Ints
from voltwatch.detection.packing import pack, unpack

READING, LEVEL, INCREMENT = range(3)


class Window:
    """A ring of frames, each as read (per unit), as a level, and as a tamed increment.

    Each slot is saved on its own, so that a new frame rewrites one slot rather than the window.
    """

    def __init__(self, length: int, size: int) -> None:
        self.length = length
        self.count = 0
        self._slots = np.zeros((3, length, size))
        self._slots[READING] = np.nan
        self._normal = np.zeros(length, bool)
        self._ring = np.arange(2 * length) % length
        self._changed: set[int] = set()

    def append(self, readings: Floats, level: Floats) -> None:
        slot = self.count % self.length
        self._slots[READING, slot], self._slots[LEVEL, slot] = readings, level
        self._normal[slot] = True
        self._changed.add(slot)
        self.count += 1

    def last(self, kind: int, frames: int, skip: int = 0) -> Floats:
        """Oldest first, ending `skip` frames ago."""
        rows: Floats = self._slots[kind].take(self._positions(frames, skip), axis=0)
        return rows

    def set_increment(self, increment: Floats) -> None:
        self._slots[INCREMENT, (self.count - 1) % self.length] = increment

    def relevel(self, rows: Floats) -> None:
        """Replace the newest levels."""
        positions = self._positions(len(rows))
        self._slots[LEVEL, positions] = rows
        self._changed.update(positions.tolist())

    def mark_abnormal(self, frames: int) -> None:
        positions = self._positions(frames)
        self._changed.update(positions[self._normal[positions]].tolist())
        self._normal[positions] = False

    def is_normal(self, frames: int, skip: int) -> bool:
        return bool(self._normal[self._positions(frames, skip)].all())

    def normal_levels(self, skip: int) -> Floats:
        positions = self._positions(self.length - skip, skip)
        return np.asarray(self._slots[LEVEL, positions[self._normal[positions]]])

    def changes(self) -> Iterator[tuple[int, bytes]]:
        """The slots that changed since the last call."""
        while self._changed:
            slot = self._changed.pop()
            yield slot, pack({"frame": self._slots[:, slot], "normal": bool(self._normal[slot])})

    def restore(self, slot: int, packed: bytes) -> None:
        stored = unpack(packed)
        self._slots[:, slot], self._normal[slot] = stored["frame"], stored["normal"]

    def _positions(self, frames: int, skip: int = 0) -> Ints:
        end = (self.count - skip) % self.length + self.length
        return self._ring[end - min(frames, self.length) : end]
