"""What a feeder's uploads have shown of how late readings come."""

from dataclasses import dataclass

from voltwatch.model.limits import DAY_S

SHORTEST_WAIT_S = 5.0
BACKFILL_WAIT_S = 30.0
MOST_LATENESS_S = 7 * DAY_S
_PAUSE_KEPT = 0.98
"""The share of the longest pause that is still remembered after a frame."""


@dataclass
class Arrivals:
    received_s: float = 0.0
    """The clock at the last upload."""
    pause_s: float = 0.0
    """The longest recent pause, by the clock, between uploads that brought readings of one frame."""
    backfilling: bool = False
    """Days of readings are coming a few meters at a time."""
    more_follows: bool = False
    behind_s: int | None = None
    """The furthest that a reading has lately been behind its feeder."""
    behind_at_s: int = 0
    late: int = 0
    early: int = 0
    rest_s: float = 0.0
    """By the clock, how long the feeder stood still when it last did so for long enough to be blind."""
    rest_ended_s: float = 0.0
    rhythm_s: float = 0.0
    """Such a rest is usual, as it is when a head-end collects every few hours."""
    date_s: float = 0.0
    """The true time of the last upload; 0 if unknown."""

    @property
    def patience_s(self) -> float:
        """How long after the last upload no more readings are to be expected for its frames."""
        shortest_s = BACKFILL_WAIT_S if self.backfilling or self.more_follows else SHORTEST_WAIT_S
        return max(shortest_s, 2 * self.pause_s)

    def note_upload(self, received_s: float, continues_a_frame: bool) -> None:
        if continues_a_frame:
            self.pause_s = max(self.pause_s, received_s - self.received_s)
        self.received_s = received_s

    def note_move(self, last_move_s: float, now_s: float, blind_after_s: int) -> None:
        """Two long rests, one straight after the other, are a rhythm. A steady stream ends it."""
        if last_move_s - self.rest_ended_s > blind_after_s:
            self.rest_s = self.rhythm_s = 0.0
        if (rest_s := now_s - last_move_s) > blind_after_s:
            self.rhythm_s, self.rest_s, self.rest_ended_s = min(rest_s, self.rest_s), rest_s, now_s

    def note_behind(self, behind_s: int, feeder_s: int) -> None:
        if self.behind_s is None or behind_s >= self.behind_s:
            self.behind_s, self.behind_at_s = behind_s, feeder_s

    def note_frame(self, time_s: int) -> None:
        self.pause_s = self.pause_s * _PAUSE_KEPT if self.pause_s > 1 else 0.0
        if time_s > self.behind_at_s + MOST_LATENESS_S:
            self.behind_s = None

    def suggested_lateness_s(self, interval_s: int) -> int | None:
        return None if self.behind_s is None else min(self.behind_s + interval_s, MOST_LATENESS_S)
