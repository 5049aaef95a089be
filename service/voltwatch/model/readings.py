"""Readings and power reports, in the one form that every reader produces."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

PHASES = ("A", "B", "C")


def channel_name(meter: str, phase: str) -> str:
    """Each phase of a meter that reports several is watched as a meter of its own, under this name."""
    return f"{meter}:{phase}"


def split_channel(name: str) -> tuple[str, str | None]:
    meter, _, phase = name.rpartition(":")
    return (meter, phase) if meter and phase in PHASES else (name, None)


@dataclass(frozen=True, slots=True)
class Readings:
    """Readings as parallel columns, in the order in which they were sent."""

    meters: tuple[str, ...]
    """Distinct names; `meter_index` points into them."""
    meter_index: NDArray[np.int32]
    time_s: NDArray[np.int64]
    """Seconds since 1970 in UTC, as the meter stamped them."""
    volts: NDArray[np.float64]
    """Finite and not negative, in any unit. A lost reading has no row."""

    def __len__(self) -> int:
        return len(self.volts)

    @classmethod
    def empty(cls) -> "Readings":
        return cls((), np.empty(0, np.int32), np.empty(0, np.int64), np.empty(0))

    @classmethod
    def from_table(
        cls, meters: tuple[str, ...], time_s: NDArray[np.int64], volts: NDArray[np.float64]
    ) -> "Readings":
        """From a table with a row for each time and a column for each meter; NaN is a lost reading."""
        rows, columns = np.nonzero(~np.isnan(volts))
        return cls(meters, columns.astype(np.int32), time_s[rows], volts[rows, columns])


@dataclass(frozen=True, slots=True)
class PowerReport:
    """A meter's own word that it lost its supply (a last gasp) or has it back."""

    meter: str
    time_s: int
    powered: bool


@dataclass(frozen=True, slots=True)
class Batch:
    """What one upload brings for one feeder."""

    readings: Readings = field(default_factory=Readings.empty)
    power_reports: tuple[PowerReport, ...] = ()


@dataclass(frozen=True, slots=True)
class Problem:
    """Why a row was refused. Rows count from 1, as in the sender's editor or list."""

    row: int
    reason: str
