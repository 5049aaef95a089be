"""Holds a workbook's parts to the limits before openpyxl, which builds whatever they describe, sees them."""

import io
import zipfile

from voltwatch.formats.collector import too_many_values
from voltwatch.formats.source import unpacking
from voltwatch.model.errors import LimitError
from voltwatch.model.limits import MIB, Limits

# openpyxl holds one row of a sheet at a time, and one shared string; any other part it holds whole.
_MOST_TAGS_HELD = 1_000_000
_STREAMED_ENDS = (b"</row>", b":row>", b"</si>", b":si>")


def check_parts(data: bytes, limits: Limits) -> None:
    tags = 0
    with unpacking("workbook"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        for part in archive.infolist():
            streamed = "worksheets/" in part.filename or "sharedstrings" in part.filename.lower()
            held = 0
            with archive.open(part) as stream:
                while block := stream.read(MIB):
                    count = block.count(b"<")
                    released = streamed and any(end in block for end in _STREAMED_ENDS)
                    tags, held = tags + count, count if released else held + count
                    if tags > limits.values:
                        raise too_many_values(limits, "XML tags in the workbook")
                    if held > _MOST_TAGS_HELD and "calcchain" not in part.filename.lower():
                        raise LimitError("a row or a part of the workbook is too large; save it as CSV")
