"""Arrays and plain values as versioned bytes: a JSON header, then the arrays' raw contents."""

import json
import math
import struct
from collections.abc import Mapping
from typing import Any

import numpy as np

VERSION = 1
_PREFIX = struct.Struct("<2sHI")
_MAGIC = b"VW"
_to_json = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode


class StoredStateError(ValueError):
    """Stored bytes are damaged, or come from a newer release."""


def pack(values: Mapping[str, Any]) -> bytes:
    """Values are numeric arrays, or anything that JSON holds."""
    plain, shapes, contents = {}, [], []
    for name, value in values.items():
        if isinstance(value, np.ndarray):
            shapes.append((name, value.dtype.str, value.shape))
            contents.append(value.tobytes())
        else:
            plain[name] = value
    header = _to_json((plain, shapes)).encode()
    return b"".join((_PREFIX.pack(_MAGIC, VERSION, len(header)), header, *contents))


def unpack(packed: bytes) -> dict[str, Any]:
    if len(packed) < _PREFIX.size or not packed.startswith(_MAGIC):
        raise StoredStateError("stored state is damaged: it has no header")
    _, version, length = _PREFIX.unpack_from(packed)
    if version > VERSION:
        raise StoredStateError(f"stored state has format {version}, and this release reads up to {VERSION}")
    offset = _PREFIX.size + length
    try:
        plain, shapes = json.loads(packed[_PREFIX.size : offset])
        values = dict(plain)
        for name, dtype, shape in shapes:
            array = np.frombuffer(packed, dtype, math.prod(shape), offset)
            values[name] = array.reshape(shape).copy()
            offset += array.nbytes
    except (ValueError, TypeError) as error:
        raise StoredStateError(f"stored state is damaged: {error}") from error
    return values
