"""What operators should know of that is not an outage. Each trouble is told once, however long it lasts."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from voltwatch.detection.interface import Ints
from voltwatch.model.events import Notice, stamp
from voltwatch.monitor.framing import NEVER
from voltwatch.monitor.grid import DAY_S
from voltwatch.monitor.outbox import Outbox
from voltwatch.monitor.roster import SILENT_AFTER_FRAMES, Counts, Roster

_FAULTS = {
    "stuck": "repeats one value",
    "rescaled": "has stepped to a new level by itself, as a replaced or rescaled meter does",
    "glitching": "gives readings that its neighbours do not bear out",
    "clock": "has a wrong clock",
}
_THIN_FRAMES = 2
"""Frames in a row with under half of the meters that make a feeder blind."""
_PATCHY_FRAMES = 4
_CLEAR_FRAMES = 8


@dataclass
class Troubles:
    told: dict[str, int] = field(default_factory=dict)
    """How many notices of each type there have been."""
    set_aside: dict[str, str] = field(default_factory=dict)
    faulty_s: dict[str, int] = field(default_factory=dict)
    """When each meter was last seen at fault. It must be well for a day before a fault is a new one."""
    newest_fault_s: int = NEVER
    late_s: int = NEVER
    blind: bool = False
    stopped_s: int = NEVER
    thin: int = 0
    patchy: int = 0
    clear: int = _CLEAR_FRAMES
    """Frames since communications were last in trouble."""


class Notices:
    def __init__(self, outbox: Outbox, roster: Roster, troubles: Troubles) -> None:
        self.troubles = troubles
        self._outbox = outbox
        self._roster = roster

    def meter_faults(self, time_s: int, faults: dict[str, str]) -> None:
        """`faults` are all the meters that the detector sets aside now."""
        troubles = self.troubles
        if faults != troubles.set_aside:
            troubles.faulty_s.update(dict.fromkeys(troubles.set_aside, time_s))
            for meter in sorted(faults.keys() - troubles.set_aside.keys()):
                self._fault(time_s, meter, faults[meter], "It is set aside until it is well.")
            troubles.set_aside = faults

    def early(self, time_s: int, columns: list[int]) -> None:
        for meter in sorted(self._roster.names[column] for column in columns):
            self._fault(time_s, meter, "clock", "Its readings stamped far ahead of the feeder's are dropped.")

    def late(self, time_s: int, columns: list[int], suggested_s: int | None) -> None:
        if time_s > self.troubles.late_s + DAY_S and suggested_s is not None:
            message = f"Readings came too late to be used. A lateness of {suggested_s} s would let them in."
            self._tell("late_readings", time_s, message, [self._roster.names[column] for column in columns])
        self.troubles.late_s = time_s

    def last_gasp(self, time_s: int, meter: str) -> None:
        self._tell("last_gasp", time_s, f"Meter {meter} has lost its supply; no other has said so.", [meter])

    def stopped(self, time_s: int, explained: bool) -> None:
        """No frame has come after this one."""
        self.troubles.stopped_s = time_s
        self.troubles.blind |= explained
        self._blind(time_s, "no_readings", "The feeder's readings have stopped.")

    def reporting(self, time_s: int, columns: Ints, missed: Counts, dark: Callable[[], set[str]]) -> None:
        """Judge a frame's silence. `missed` belongs to the watched `columns`; `dark` names the excused."""
        troubles, watched = self.troubles, len(columns)
        patchy_from, silent_from = max(3, watched // 10), max(2, watched // 20)
        missing = int(np.count_nonzero(missed))
        if missing >= min(silent_from, watched // 2) and (excused := dark()):
            lit = np.array([self._roster.names[column] not in excused for column in columns], bool)
            columns, missed = columns[lit], missed[lit]
            watched, missing = len(columns), int(np.count_nonzero(missed))

        troubles.thin = troubles.thin + 1 if 2 * missing > watched else 0
        if troubles.thin >= _THIN_FRAMES:
            self._blind(time_s, "too_few", f"Only {watched - missing} of {watched} meters are reporting.")
            return
        troubles.blind &= troubles.thin > 0 or time_s <= troubles.stopped_s
        troubles.patchy = troubles.patchy + 1 if missing >= patchy_from else 0
        silent = int(np.count_nonzero(missed >= SILENT_AFTER_FRAMES)) if missing >= silent_from else 0
        if troubles.patchy < _PATCHY_FRAMES and silent < silent_from:
            troubles.clear = min(troubles.clear + 1, _CLEAR_FRAMES)
            return
        if troubles.clear == _CLEAR_FRAMES:
            quiet = columns[missed >= (SILENT_AFTER_FRAMES if troubles.patchy < _PATCHY_FRAMES else 1)]
            message = f"{len(quiet)} of {watched} meters are not reporting, with no sign of a supply loss."
            self._tell("communications", time_s, message, [self._roster.names[column] for column in quiet])
        troubles.clear = 0

    def forget(self, time_s: int) -> None:
        faulty_s = self.troubles.faulty_s
        self.troubles.faulty_s = {
            meter: seen_s for meter, seen_s in faulty_s.items() if time_s - seen_s <= DAY_S
        }

    def _blind(self, time_s: int, reason: str, message: str) -> None:
        if not self.troubles.blind:
            self._tell("blind", time_s, f"{message} An outage would not be seen.", (), reason)
        self.troubles.blind, self.troubles.clear = True, 0

    def _fault(self, time_s: int, meter: str, reason: str, outcome: str) -> None:
        troubles = self.troubles
        if meter not in troubles.set_aside and time_s - troubles.faulty_s.get(meter, NEVER) > DAY_S:
            troubles.newest_fault_s = time_s
            self._tell(
                "meter_fault",
                time_s,
                f"Meter {meter} {_FAULTS.get(reason, 'is at fault')}. {outcome}",
                [meter],
                reason,
            )
        troubles.faulty_s[meter] = time_s

    def _tell(
        self, kind: str, time_s: int, message: str, meters: Iterable[str], reason: str | None = None
    ) -> None:
        told = self.troubles.told
        told[kind] = told.get(kind, 0) + 1
        notice = Notice(feeder=self._outbox.feeder, message=message, meters=sorted(meters), reason=reason)
        self._outbox.emit(f"notice.{kind}", stamp(time_s), notice, time_s, told[kind])
