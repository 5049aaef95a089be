"""Readings to frames.

A frame closes when it is complete, when the feeder has moved past it by the lateness, or when its wait runs
out. The feeder's time is the latest frame that half of its meters have reached, so no one clock moves it.
"""

from bisect import bisect_right, insort
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from voltwatch.detection.interface import Bools, Floats
from voltwatch.model.settings import FeederSettings
from voltwatch.monitor.arrivals import MOST_LATENESS_S, Arrivals
from voltwatch.monitor.grid import DAY_S, Grid
from voltwatch.monitor.open_frame import OpenFrame
from voltwatch.monitor.roster import Roster, has_column
from voltwatch.monitor.samples import Samples

NEVER = -(2**62)
DEFAULT_LATENESS_FRAMES = 2
_OPEN_PART = "open/"
_VOTING_FRAMES = 4
"""A meter has a say in the feeder's time until it has missed this many frames."""
_AWAITED_FRAMES = 96
"""A frame is incomplete without a meter until it has missed this many."""
_RUN_FRAMES = 3
"""When a few meters go on alone for this many frames, the rest are taken to be silent, not slow."""
_LONGEST_BACKFILL_S = 45 * DAY_S
_MOST_OPEN_FRAMES = 50_000


class Frame(NamedTuple):
    time_s: int
    volts: Floats
    heard: Bools


@dataclass
class Position:
    """How far the feeder has come, in meter time unless said otherwise."""

    done_s: int = NEVER
    """The last frame handed out."""
    history_s: int = NEVER
    """The last frame of the history, which the first live frame may follow."""
    closed_s: int = NEVER
    """Frames up to this take no more readings."""
    feeder_s: int = NEVER
    vanguard_s: int = NEVER
    """The latest frame that two meters have reached without a leap."""
    moved_at_s: float = 0.0
    """The clock when `feeder_s` last moved."""
    run: int = 0
    """Frames opened ahead of the feeder since then."""
    averaging_until_s: int = NEVER
    stragglers: tuple[int, ...] = ()
    """Meters that just missed the last frame, and that the next one waits for."""

    @property
    def reached_s(self) -> int:
        return self.history_s if self.feeder_s == NEVER else self.feeder_s


class Misfits(NamedTuple):
    """The columns of meters whose readings were left out."""

    late: list[int]
    early: list[int]


class Framer:
    def __init__(
        self, grid: Grid, settings: FeederSettings, roster: Roster, position: Position, arrivals: Arrivals
    ) -> None:
        self.grid = grid
        self.settings = settings
        self.position = position
        self.arrivals = arrivals
        self._roster = roster
        self._open: dict[int, OpenFrame] = {}
        self._times: list[int] = []

    @property
    def lateness_s(self) -> int:
        chosen = self.settings.lateness_s
        return DEFAULT_LATENESS_FRAMES * self.grid.interval_s if chosen is None else chosen

    @property
    def closed_before_s(self) -> int | None:
        if self.position.closed_s == NEVER:
            return None
        return self.grid.floor(self.position.closed_s) + self.grid.interval_s - self.grid.lead_s

    @property
    def newest_s(self) -> int | None:
        return self._times[-1] if self._times else None

    def pack_open(self) -> dict[str, bytes]:
        return {f"{_OPEN_PART}{time_s}": frame.pack(time_s) for time_s, frame in self._open.items()}

    def unpack_open(self, parts: Mapping[str, bytes]) -> None:
        for name, packed in parts.items():
            if name.startswith(_OPEN_PART):
                time_s = int(name.removeprefix(_OPEN_PART))
                self._open[time_s] = OpenFrame.unpack(packed, time_s, self._roster)
        self._times = sorted(self._open)

    def open_samples(self) -> Samples:
        return Samples.join([self._open[time_s].samples() for time_s in self._times])

    def add(self, samples: Samples, received_s: float, more: bool = False) -> Misfits:
        position, misfits = self.position, Misfits([], [])
        opened: list[int] = []
        if samples.size:
            stamps = samples.time_s
            first_s = self.grid.snap(stamps.item(stamps.argmin()))
            last_s = self.grid.snap(stamps.item(stamps.argmax()))
            just_closed = position.closed_s - self.lateness_s <= last_s <= position.closed_s
            self.arrivals.note_upload(received_s, just_closed or last_s in self._open)
            self.arrivals.backfilling = last_s - first_s > DAY_S and self._is_narrow(samples)
            if first_s < position.feeder_s or first_s <= position.closed_s:
                samples = self._without_late(samples, misfits.late)
            if samples.size and first_s == last_s:
                self._place(first_s, samples, received_s, opened)
            else:
                for time_s, group in samples.grouped(self.grid.snap(samples.time_s)):
                    self._place(time_s, group, received_s, opened)
        self.arrivals.more_follows = more
        moved = self.reckon(received_s)
        position.run += sum(time_s > position.feeder_s for time_s in opened)
        if self._times and self._times[-1] > position.vanguard_s:
            self._drop_early(moved, misfits.early)
        if position.done_s == NEVER and not self.arrivals.backfilling:
            self._drop_ancient()
        return misfits

    def reckon(self, now_s: float) -> bool:
        """Work out the feeder's time and what has closed by it. Says whether it moved."""
        position, voters = self.position, self._roster.heard_within(_VOTING_FRAMES)
        for frame in self._open.values():
            voters |= frame.present
        half, reached, pair_s = max(2, (voters.bit_count() + 1) // 2), 0, NEVER
        feeder_s = position.feeder_s
        for time_s in reversed(self._times):
            reached |= self._open[time_s].present
            if pair_s == NEVER and reached.bit_count() >= 2:
                pair_s = time_s
            if time_s <= feeder_s or reached.bit_count() >= half:
                feeder_s = max(feeder_s, time_s)
                break
        moved = feeder_s > position.feeder_s
        if moved:
            for time_s in self._between(position.feeder_s, feeder_s):
                self._open[time_s].restart_wait(now_s)
            position.feeder_s, position.moved_at_s, position.run = feeder_s, now_s, 0
        position.vanguard_s = feeder_s
        for time_s in self._between(feeder_s, pair_s):
            if position.vanguard_s != NEVER and time_s > position.vanguard_s + DAY_S:
                break
            position.vanguard_s = time_s
        # Meters that have yet to send their share of a backfill are not late; the wait deals with them.
        if feeder_s != NEVER and not (self.arrivals.backfilling and self.settings.lateness_s is None):
            position.closed_s = max(position.closed_s, feeder_s - self.lateness_s - 1)
        return moved

    @property
    def next_s(self) -> int | None:
        """The time of the frame that `pop` has to give, if any has closed."""
        if self._times and (self._times[0] <= self.position.closed_s or self._first_is_complete()):
            return self._times[0]
        return None

    def pop(self) -> Frame:
        position, time_s = self.position, self._times.pop(0)
        volts, averaged = self._open.pop(time_s).volts(len(self._roster))
        heard = volts == volts
        if averaged:
            position.averaging_until_s = time_s + DAY_S
        position.done_s, position.closed_s = time_s, max(position.closed_s, time_s)
        position.feeder_s, position.stragglers = max(position.feeder_s, time_s), ()
        self._roster.note_frame(heard)
        self.arrivals.note_frame(time_s)
        return Frame(time_s, volts, heard)

    @property
    def deadline_s(self) -> float | None:
        """When, by the clock, the oldest open frame has waited long enough."""
        return self._deadline(self._times[0]) if self._times else None

    def wait_over(self, now_s: float) -> None:
        for time_s in self._times:
            deadline_s = self._deadline(time_s)
            if deadline_s is None or deadline_s > now_s:
                break
            self.position.closed_s = max(self.position.closed_s, time_s)

    @property
    def one_meter_runs_alone(self) -> bool:
        """A single meter cannot close frames; if it goes on in step while all others stop, none will."""
        position = self.position
        if position.run < 2 * _RUN_FRAMES or not self._times or self.settings.lateness_s is not None:
            return False
        return position.vanguard_s < self._times[0] == position.done_s + self.grid.interval_s

    def _deadline(self, time_s: int) -> float | None:
        position, settings = self.position, self.settings
        if time_s > position.vanguard_s:
            return None
        since_s = self._open[time_s].since_s
        ahead = time_s > position.feeder_s
        if ahead:  # A few fast clocks close nothing for as long as the rest of the feeder keeps moving.
            since_s = max(since_s, position.moved_at_s)
        if settings.wait_s is not None:
            return since_s + settings.wait_s
        longest_s = since_s + max(self.lateness_s + self.grid.interval_s, self.arrivals.patience_s)
        if ahead and position.run < _RUN_FRAMES:
            return longest_s
        quiet_s = max(self.arrivals.patience_s, settings.lateness_s or 0)
        return min(longest_s, self.arrivals.received_s + quiet_s)

    def _first_is_complete(self) -> bool:
        position, time_s = self.position, self._times[0]
        # After a gap an earlier frame may yet come, and a faster meter may have more to add.
        previous_s = position.history_s if position.done_s == NEVER else position.done_s
        if time_s != previous_s + self.grid.interval_s or time_s <= position.averaging_until_s:
            return False
        present = self._open[time_s].present
        return (
            time_s <= position.feeder_s
            and not self._roster.heard_within(_AWAITED_FRAMES) & ~present
            and all(has_column(present, column) for column in position.stragglers)
        )

    def _place(self, time_s: int, samples: Samples, received_s: float, opened: list[int]) -> None:
        if time_s not in self._open:
            self._open[time_s] = OpenFrame(received_s)
            insort(self._times, time_s)
            opened.append(time_s)
        self._open[time_s].add(samples, self._roster)

    def _between(self, after_s: int, through_s: int) -> list[int]:
        return self._times[bisect_right(self._times, after_s) : bisect_right(self._times, through_s)]

    def _is_narrow(self, samples: Samples) -> bool:
        """Whether it holds long runs from under half of the meters, rather than a few wild stamps."""
        meters = self._roster.bits(samples.column).bit_count()
        known = max(self._roster.heard_within(_VOTING_FRAMES).bit_count(), len(self._roster) // 2 + 1)
        return 2 * meters <= known and samples.size > meters * self.grid.frames_in(DAY_S) // 2

    def _without_late(self, samples: Samples, missed_by: list[int]) -> Samples:
        position, interval_s = self.position, self.grid.interval_s
        frame_s = self.grid.snap(samples.time_s)
        late = frame_s <= position.closed_s
        behind_s = position.feeder_s - frame_s
        # A late reading for a frame in which its meter was heard may be a repeat, which must change nothing.
        missed = self._roster.missed[samples.column] > (position.done_s - frame_s) // interval_s
        telling = (~late | missed) & (behind_s <= MOST_LATENESS_S)
        if telling.any():
            self.arrivals.note_behind(max(0, int(behind_s[telling].max())), position.feeder_s)
        if not late.any():
            return samples
        self.arrivals.late += int(np.count_nonzero(late))
        missed_by += np.unique(samples.column[late & telling]).tolist()
        just = frame_s == position.done_s
        position.stragglers = tuple({*position.stragglers, *samples.column[just & missed].tolist()})
        if (just & ~missed & (samples.time_s != frame_s)).any():
            position.averaging_until_s = max(position.averaging_until_s, position.done_s + 2 * interval_s)
        return samples.take(~late)

    def _drop_ancient(self) -> None:
        """Before any frame has closed nothing is late, so a wild clock could give the feeder its first."""
        shared = (time_s for time_s in self._times if self._open[time_s].present.bit_count() > 1)
        count = bisect_right(self._times, next(shared, NEVER) - self.lateness_s - DAY_S)
        self.arrivals.late += sum(self._open.pop(time_s).samples().size for time_s in self._times[:count])
        del self._times[:count]

    def _drop_early(self, feeder_moved: bool, sent_by: list[int]) -> None:
        """Let go of what a wild clock put far ahead of a feeder that is moving on without it."""
        position = self.position
        horizon_s = max(position.vanguard_s, position.feeder_s + self.lateness_s + DAY_S)
        keep = bisect_right(self._times, horizon_s) if feeder_moved else len(self._times)
        most = min(self.grid.frames_in(_LONGEST_BACKFILL_S), _MOST_OPEN_FRAMES)
        keep = min(keep, bisect_right(self._times, position.vanguard_s) + most)
        dropped = Samples.join([self._open.pop(time_s).samples() for time_s in self._times[keep:]])
        del self._times[keep:]
        self.arrivals.early += dropped.size
        sent_by += np.unique(dropped.column).tolist()
