"""Reads a small input and gives its readings in a form that is easy to compare."""

import json
from datetime import UTC, datetime

import pytest

from voltwatch.formats import ReadOptions, read_upload
from voltwatch.model.errors import InputError

T0, T1 = "2026-03-23T10:15:00Z", "2026-03-23T10:30:00Z"


def as_bytes(content):
    """Bytes as they are, text as UTF-8, and anything else as JSON."""
    if isinstance(content, bytes):
        return content
    return (content if isinstance(content, str) else json.dumps(content)).encode()


def read(content, **options):
    return read_upload(as_bytes(content), options=ReadOptions(**options))


def stamp(time_s):
    return f"{datetime.fromtimestamp(time_s, UTC):%Y-%m-%dT%H:%M:%SZ}"


def rows_of(upload, feeder=None):
    """(meter, stamp, volts) for each reading, in order."""
    if feeder not in upload.batches:
        return []
    readings = upload.batches[feeder].readings
    columns = zip(readings.meter_index, readings.time_s.tolist(), readings.volts.tolist(), strict=True)
    return [(readings.meters[meter], stamp(time_s), volts) for meter, time_s, volts in columns]


def rows(content, **options):
    """The readings of an input in which nothing may be refused."""
    upload = read(content, **options)
    assert (upload.rejected, upload.problems) == (0, ())
    return rows_of(upload)


def reports_of(upload):
    return [(r.meter, stamp(r.time_s), r.powered) for r in upload.batches[None].power_reports]


def refusals(upload):
    return {problem.row: problem.reason for problem in upload.problems}


def error_of(content, **options):
    with pytest.raises(InputError) as raised:
        read(content, **options)
    return str(raised.value)
