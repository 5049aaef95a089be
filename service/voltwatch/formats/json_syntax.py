"""JSON and JSON Lines as Python values, within the limits."""

import io
import re
from collections.abc import Iterator
from typing import Any

from pydantic_core import from_json

from voltwatch.formats.collector import too_many_values
from voltwatch.formats.upload import Remarks
from voltwatch.model.errors import InputError, LimitError
from voltwatch.model.limits import MAX_NESTING, Limits

_SMALL = 2**16
_SECOND_LINE = re.compile(rb"\}[ \t]*+[\r\n]\s*+\{")


def check_size(data: bytes, limits: Limits) -> None:
    """Each item costs memory before anything can look at it, so they are counted unparsed."""
    if len(data) > limits.values and sum(map(data.count, (b",", b"{", b"[", b"\n"))) > limits.values:
        raise too_many_values(limits, "items of JSON")


def parse(data: bytes) -> Any:
    try:
        # A large document repeats its names and stamps; in one frame, looking them up only costs time.
        return from_json(data, allow_inf_nan=True, cache_strings="all" if len(data) > _SMALL else "keys")
    except ValueError as error:
        if "recursion limit" in str(error):
            raise LimitError(f"the JSON is nested more than {MAX_NESTING} deep") from error
        raise InputError(f"the JSON is not valid: {error}") from error


def is_json_lines(data: bytes) -> bool:
    """In a single document, two objects never follow each other without a comma."""
    return _SECOND_LINE.search(data) is not None


def parse_lines(data: bytes, remarks: Remarks) -> Iterator[tuple[int, Any]]:
    parsed = 0
    fault = None
    for number, line in enumerate(io.BytesIO(data if b"\n" in data else data.replace(b"\r", b"\n")), start=1):
        if line.isspace():
            continue
        try:
            yield number, parse(line)
            parsed += 1
        except LimitError:
            raise
        except InputError as error:
            fault = fault or f"line {number}: {error}"
            remarks.refuse(number, str(error).replace("line 1 ", "").replace(" at line 2 column 0", ""))
    if fault and not parsed:
        raise InputError(fault)
