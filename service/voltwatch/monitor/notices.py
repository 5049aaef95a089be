"""What operators should know of that is not an outage. Each trouble is told once, however long it lasts."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from voltwatch.model.events import Notice, stamp
from voltwatch.model.limits import DAY_S
from voltwatch.monitor.outbox import Outbox
from voltwatch.monitor.position import NEVER
from voltwatch.monitor.roster import SILENT_AFTER_FRAMES, Roster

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
    other_unit_s: int | None = None
    """Since when the readings have not been in the baseline's unit."""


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
                if self._is_new_fault(meter, time_s, time_s):
                    what = _FAULTS.get(faults[meter], "is at fault")
                    message = f"Meter {meter} {what}. It is set aside until it is well."
                    self._tell("meter_fault", time_s, message, [meter], faults[meter])
            troubles.set_aside = faults

    def wild_clocks(self, time_s: int, through_s: int, columns: list[int]) -> None:
        """Of an upload that takes the feeder from `time_s` on to `through_s`."""
        names = sorted({self._roster.names[column] for column in columns})
        if meters := [meter for meter in names if self._is_new_fault(meter, time_s, through_s)]:
            who = f"Meter {meters[0]} has" if len(meters) == 1 else f"{len(meters)} meters have"
            message = f"{who} a wrong clock. Readings stamped far from the feeder's time are dropped."
            self._tell("meter_fault", time_s, message, meters, "clock")

    def late(self, time_s: int, through_s: int, columns: list[int], suggested_s: int | None) -> None:
        if time_s > self.troubles.late_s + DAY_S and suggested_s is not None:
            message = f"Readings came too late to be used. A lateness of {suggested_s} s would let them in."
            self._tell("late_readings", time_s, message, [self._roster.names[column] for column in columns])
        self.troubles.late_s = through_s

    def last_gasp(self, time_s: int, meter: str) -> None:
        self._tell("last_gasp", time_s, f"Meter {meter} has lost its supply; no other has said so.", [meter])

    def stopped(self, time_s: int, explained: bool) -> None:
        """No frame has come after this one."""
        self.troubles.stopped_s = time_s
        self.troubles.blind |= explained
        self._blind(time_s, "no_readings", "The feeder's readings have stopped.")

    def unjudged(self, time_s: int, reason: str, message: str) -> None:
        """The feeder is blind until a later frame is judged."""
        self.troubles.stopped_s = time_s
        self._blind(time_s, reason, message)

    def reporting(self, time_s: int, watched: int, present: int, dark: Callable[[], set[str]]) -> None:
        """Judge a frame's silence, from sets of meters as bits. `dark` names those whose silence is known."""
        troubles, roster, count = self.troubles, self._roster, watched.bit_count()
        patchy_from, silent_from = max(3, count // 10), max(2, count // 20)
        if (watched & ~present).bit_count() >= min(silent_from, count // 2) and (excused := dark()):
            watched &= ~roster.bits_of(excused)
            count = watched.bit_count()
        absent = watched & ~present
        unusable = missing = absent.bit_count()
        if 2 * (missing + len(troubles.set_aside)) > count:
            unusable = (absent | watched & roster.bits_of(troubles.set_aside)).bit_count()

        troubles.thin = troubles.thin + 1 if 2 * unusable > count else 0
        if troubles.thin >= _THIN_FRAMES:
            self._blind(time_s, "too_few", f"Only {count - unusable} of {count} meters give usable readings.")
            return
        troubles.blind &= troubles.thin > 0 or time_s <= troubles.stopped_s
        troubles.patchy = troubles.patchy + 1 if missing >= patchy_from else 0
        silent = absent & ~roster.heard_within(SILENT_AFTER_FRAMES) if missing >= silent_from else 0
        if troubles.patchy < _PATCHY_FRAMES and silent.bit_count() < silent_from:
            troubles.clear = min(troubles.clear + 1, _CLEAR_FRAMES)
            return
        if troubles.clear == _CLEAR_FRAMES:
            quiet = roster.named(silent if troubles.patchy < _PATCHY_FRAMES else absent)
            message = f"{len(quiet)} of {count} meters are not reporting, with no sign of a supply loss."
            self._tell("communications", time_s, message, quiet)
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

    def _is_new_fault(self, meter: str, time_s: int, through_s: int) -> bool:
        """Notes that the meter is at fault over this span."""
        troubles, last_s = self.troubles, self.troubles.faulty_s.get(meter, NEVER)
        troubles.faulty_s[meter] = max(through_s, last_s)
        if meter in troubles.set_aside or time_s - last_s <= DAY_S:
            return False
        troubles.newest_fault_s = time_s
        return True

    def _tell(
        self, kind: str, time_s: int, message: str, meters: Iterable[str], reason: str | None = None
    ) -> None:
        told = self.troubles.told
        told[kind] = told.get(kind, 0) + 1
        notice = Notice(feeder=self._outbox.feeder, message=message, meters=sorted(meters), reason=reason)
        self._outbox.emit(f"notice.{kind}", stamp(time_s), notice, time_s, told[kind])
