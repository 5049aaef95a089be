"""A frame that is still taking readings."""

import struct

import numpy as np

from voltwatch.detection.interface import Floats
from voltwatch.monitor.roster import Roster
from voltwatch.monitor.samples import Samples, cell_means

_MOST_PIECES = 256
_HEAD = struct.Struct("<dQ")


class OpenFrame:
    __slots__ = ("_packed", "_pieces", "present", "since_s")

    def __init__(self, since_s: float) -> None:
        self.since_s = since_s
        """The clock when its wait began."""
        self.present = 0
        """The meters that have a reading in it, as bits."""
        self._pieces: list[Samples] = []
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
        self._packed = None
        if len(self._pieces) > _MOST_PIECES:
            self.samples()

    def restart_wait(self, since_s: float) -> None:
        if since_s != self.since_s:
            self.since_s, self._packed = since_s, None

    def samples(self) -> Samples:
        """One value for each meter and stamp."""
        samples = Samples.join(self._pieces)
        if samples.size > self.present.bit_count():
            samples = samples.corrected()
        self._pieces = [samples]
        return samples

    def volts(self, width: int) -> tuple[Floats, bool]:
        """A value for each column, and whether any is the mean of several readings."""
        samples = self.samples()
        if samples.size > self.present.bit_count():
            return cell_means(samples.column, samples.volts, width), True
        volts = np.empty(width)
        volts.fill(np.nan)
        volts[samples.column] = samples.volts
        return volts, False
