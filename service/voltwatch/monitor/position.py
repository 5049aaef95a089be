"""How far a feeder has come."""

from dataclasses import dataclass

NEVER = -(2**62)


@dataclass
class Position:
    """In meter time unless said otherwise."""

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
    first_s: int = NEVER
    """The first frame handed out."""
    doubters: tuple[int, ...] = ()
    """While that lies in the future, the meters that have sent an earlier date since the last frame."""

    @property
    def reached_s(self) -> int:
        return self.history_s if self.feeder_s == NEVER else self.feeder_s
