"""The frames that are still taking readings."""

import struct
from bisect import bisect_right, insort
from collections.abc import Iterable, Mapping

import numpy as np

from voltwatch.detection.interface import Floats
from voltwatch.monitor.roster import Roster
from voltwatch.monitor.samples import Samples, cell_means

_PART = "open/"
_MOST_PIECES = 256
_HEAD = struct.Struct("<dQ")


class OpenFrame:
    __slots__ = ("_packed", "_pieces", "_tidy", "present", "since_s")

    def __init__(self, since_s: float) -> None:
        self.since_s = since_s
        """The clock when its wait began."""
        self.present = 0
        """The meters that have a reading in it, as bits."""
        self._pieces: list[Samples] = []
        self._tidy = False
        self._packed: bytes | None = None

    @classmethod
    def unpack(cls, packed: bytes, time_s: int, roster: Roster) -> "OpenFrame":
        since_s, count = _HEAD.unpack_from(packed)
        column, offset_s = np.frombuffer(packed, "<i4", 2 * count, _HEAD.size).astype(np.int64).reshape(2, -1)
        volts = np.frombuffer(packed, "<f8", count, _HEAD.size + 8 * count)
        frame = cls(since_s)
        frame.add(Samples(column, offset_s + time_s, volts), roster)
        frame._packed = packed
        return frame

    def pack(self, time_s: int) -> bytes:
        if self._packed is None:
            column, stamps, volts = self.samples()
            self._packed = b"".join(
                (
                    _HEAD.pack(self.since_s, len(volts)),
                    column.astype("<i4").tobytes(),
                    (stamps - time_s).astype("<i4").tobytes(),
                    volts.astype("<f8", copy=False).tobytes(),
                )
            )
        return self._packed

    def add(self, samples: Samples, roster: Roster) -> None:
        self._pieces.append(samples)
        self.present |= roster.bits(samples.column)
        self._packed, self._tidy = None, False
        if len(self._pieces) > _MOST_PIECES:
            self.samples()

    def restart_wait(self, since_s: float) -> None:
        if since_s != self.since_s:
            self.since_s, self._packed = since_s, None

    def samples(self) -> Samples:
        """One value for each meter and stamp."""
        if not self._tidy:
            samples = Samples.join(self._pieces)
            self._pieces = [samples.corrected() if samples.size > self.present.bit_count() else samples]
            self._tidy = True
        return self._pieces[0]

    def volts(self, width: int) -> tuple[Floats, bool]:
        """A value for each column, and whether any is the mean of several readings."""
        samples = self.samples()
        if samples.size > self.present.bit_count():
            return cell_means(samples.column, samples.volts, width), True
        volts = np.empty(width)
        volts.fill(np.nan)
        volts[samples.column] = samples.volts
        return volts, False


class OpenFrames:
    def __init__(self, roster: Roster) -> None:
        self.at: dict[int, OpenFrame] = {}
        self.times: list[int] = []
        """Rising."""
        self._roster = roster

    @property
    def present(self) -> int:
        """The meters that have a reading in any of them, as bits."""
        bits = 0
        for frame in self.at.values():
            bits |= frame.present
        return bits

    def pack(self) -> dict[str, bytes]:
        return {f"{_PART}{time_s}": frame.pack(time_s) for time_s, frame in self.at.items()}

    def unpack(self, parts: Mapping[str, bytes]) -> None:
        for name, packed in parts.items():
            if name.startswith(_PART):
                time_s = int(name.removeprefix(_PART))
                self.at[time_s] = OpenFrame.unpack(packed, time_s, self._roster)
        self.times = sorted(self.at)

    def place(self, groups: Iterable[tuple[int, Samples]], received_s: float) -> list[int]:
        """Add each group to the frame of its time. Gives the times of the frames that this opened."""
        opened = []
        for time_s, samples in groups:
            if time_s not in self.at:
                self.at[time_s] = OpenFrame(received_s)
                insort(self.times, time_s)
                opened.append(time_s)
            self.at[time_s].add(samples, self._roster)
        return opened

    def count_through(self, time_s: int) -> int:
        return bisect_right(self.times, time_s)

    def between(self, after_s: int, through_s: int) -> list[int]:
        return self.times[bisect_right(self.times, after_s) : bisect_right(self.times, through_s)]

    def pop_first(self) -> tuple[int, OpenFrame]:
        time_s = self.times.pop(0)
        return time_s, self.at.pop(time_s)

    def drop(self, which: slice) -> Samples:
        """Take out these frames, counted from the oldest, and give their readings."""
        dropped = Samples.join([self.at.pop(time_s).samples() for time_s in self.times[which]])
        del self.times[which]
        return dropped
