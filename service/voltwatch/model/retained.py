"""The form in which a monitor hands over past frames to be kept."""

from typing import NamedTuple

from voltwatch.model.limits import DAY_S

CHUNK_SPAN_S = DAY_S


class Chunk(NamedTuple):
    """Some frames, none later than `through_s` and none more than `CHUNK_SPAN_S` before it.

    `data` is versioned and unique within a feeder, and chunks may be handed back in any order.
    """

    through_s: int
    data: bytes
