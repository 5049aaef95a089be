"""A table of text cells, from a delimited file or a workbook. Nothing here knows what the columns mean."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from voltwatch.formats.options import DecimalMark

Row = Sequence[str]
HeaderFinder = Callable[[Sequence[Row]], int | None]
"""Given the first rows that are not blank, says which is the header, if any is."""

HEAD_ROWS = 100
PIECE_CELLS = 30_000


@dataclass(frozen=True, slots=True)
class Piece:
    numbers: NDArray[np.int64]
    """As in the user's editor."""
    rows: Sequence[Row]
    """Each as wide as the header."""


@dataclass(frozen=True, slots=True)
class Table:
    header: list[str]
    sample: Sequence[Row]
    """The first rows under the header, each as wide as it."""
    pieces: Iterator[Piece]
    """All the rows under the header that are not blank."""
    description: str
    usual_decimal: DecimalMark | None = None


def is_blank(row: Row) -> bool:
    return not "".join(row).strip()


def fitted(row: Row, width: int) -> Row:
    return row if len(row) == width else [*row[:width], *[""] * (width - len(row))]


def number_text(number: float) -> str:
    """A number as a cell. A last zero shows that the point in 11.547 does not mark thousands."""
    text = repr(number)
    return text + "0" if text[-4:-3] == "." else text
