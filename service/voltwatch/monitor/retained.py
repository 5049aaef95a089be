"""Past frames as chunks of bytes, which the driver keeps for refits and for evidence."""

import struct
from collections.abc import Iterable
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from voltwatch.detection.interface import Floats, Ints
from voltwatch.detection.packing import StoredStateError
from voltwatch.model.retained import CHUNK_SPAN_S, Chunk
from voltwatch.monitor.grid import Grid
from voltwatch.monitor.samples import Samples, cell_means

VERSION = 1
# Version, whether columns are listed (else they count from 0), serial, interval, rows and width.
_HEAD = struct.Struct("<B?QIII")
_LARGEST = np.array(np.finfo(np.float32).max, np.float64)

Singles = NDArray[np.float32]


class Block(NamedTuple):
    serial: int
    """Where two blocks hold the same reading, the higher serial is right."""
    interval_s: int
    time_s: Ints
    scores: Singles
    """log Λ and its threshold for each frame; NaN if it was not judged."""
    columns: Ints
    volts: Singles


def live_chunk(
    serial: int, interval_s: int, times: list[int], scores: list[tuple[float, float]], rows: list[Floats]
) -> Chunk:
    """The rows are equally wide."""
    head = _HEAD.pack(VERSION, False, serial, interval_s, len(rows), len(rows[0]))
    numbers = struct.pack(f"<{len(times)}q{2 * len(times)}f", *times, *chain.from_iterable(scores))
    return Chunk(
        times[-1], head + numbers + _singles(rows[0] if len(rows) == 1 else np.array(rows)).tobytes()
    )


def history_chunks(serial: int, grid: Grid, samples: Samples) -> tuple[list[Chunk], bool]:
    """A chunk for each day, and whether any meter is faster than the grid."""
    chunks, averaged = [], False
    for _, day in samples.grouped(grid.snap(samples.time_s) // CHUNK_SPAN_S):
        day = day.corrected()
        times, row = np.unique(grid.snap(day.time_s), return_inverse=True)
        columns, column = np.unique(day.column, return_inverse=True)
        volts = cell_means(row * len(columns) + column, day.volts, len(times) * len(columns))
        averaged |= day.size - int(np.count_nonzero(volts == volts)) > len(times) // 2
        head = _HEAD.pack(VERSION, True, serial, grid.interval_s, len(times), len(columns))
        scores = np.full(2 * len(times), np.nan, "<f4")
        arrays = (times.astype("<i8"), scores, _singles(volts), columns.astype("<i4"))
        chunks.append(Chunk(int(times[-1]), head + b"".join(array.tobytes() for array in arrays)))
    return chunks, averaged


def read_blocks(chunks: Iterable[bytes]) -> list[Block]:
    """Oldest serial first. A damaged chunk is passed over: it is one more gap in the history."""
    blocks = [block for block in map(_read, chunks) if block is not None]
    return sorted(blocks, key=lambda block: block.serial)


def table(blocks: list[Block], columns: Ints, from_s: int, through_s: int) -> tuple[Ints, Floats]:
    """The frames from `from_s` through `through_s`, with the given columns."""
    blocks = [block for block in blocks if block.time_s[-1] >= from_s and block.time_s[0] <= through_s]
    if not blocks or not len(columns):
        return np.empty(0, np.int64), np.empty((0, len(columns)))
    times = np.unique(np.concatenate([block.time_s for block in blocks]))
    place = np.full(1 + max(columns.max(), *(block.columns[-1] for block in blocks)), -1)
    place[columns] = np.arange(len(columns))
    volts = np.full((len(times), len(columns)), np.nan)
    for block in blocks:
        row, column = np.nonzero(~np.isnan(block.volts) & (place[block.columns] >= 0))
        volts[np.searchsorted(times, block.time_s)[row], place[block.columns[column]]] = block.volts[
            row, column
        ]
    inside = (times >= from_s) & (times <= through_s)
    return times[inside], volts[inside]


def _singles(volts: Floats) -> Singles:
    return np.minimum(volts, _LARGEST).astype("<f4")


def _read(data: bytes) -> Block | None:
    if data and data[0] > VERSION:
        raise StoredStateError(f"retained frames have format {data[0]}; this release reads up to {VERSION}")
    if len(data) < _HEAD.size:
        return None
    _, listed, serial, interval_s, rows, width = _HEAD.unpack_from(data)
    scores_at = _HEAD.size + 8 * rows
    volts_at = scores_at + 8 * rows
    columns_at = volts_at + 4 * rows * width
    if not rows * width or len(data) != columns_at + 4 * width * listed:
        return None
    return Block(
        serial,
        interval_s,
        np.frombuffer(data, "<i8", rows, _HEAD.size),
        np.frombuffer(data, "<f4", 2 * rows, scores_at).reshape(rows, 2),
        np.frombuffer(data, "<i4", width, columns_at).astype(np.int64) if listed else np.arange(width),
        np.frombuffer(data, "<f4", rows * width, volts_at).reshape(rows, width),
    )
