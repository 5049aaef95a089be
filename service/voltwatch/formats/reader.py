"""The way in: tells the format from the bytes, and hands them to its reader."""

import re
from functools import partial
from pathlib import Path

from voltwatch.formats.cim import collect_cim
from voltwatch.formats.collector import Collector
from voltwatch.formats.delimited import first_line, open_delimited
from voltwatch.formats.draft import Draft
from voltwatch.formats.json_forms import read_json
from voltwatch.formats.options import DEFAULT_OPTIONS, ReadOptions, option
from voltwatch.formats.source import ZIP, load
from voltwatch.formats.tabular import collect_table
from voltwatch.formats.text import Text, decode
from voltwatch.formats.time_columns import find_header
from voltwatch.formats.upload import Upload
from voltwatch.formats.workbook import only_table, open_workbook
from voltwatch.model.errors import InputError, shown
from voltwatch.model.limits import UPLOAD_LIMITS, Limits

_CHARSET = re.compile(r"charset\s*=\s*\"?([\w.-]+)", re.I)
_NEEDS_HEADER = (
    "a table needs a header such as 'meter,time,volts' or 'time,M001,M002'; "
    f"if the times are under another name, give it with {option('time_column')}"
)


def read_upload(
    source: bytes | Path,
    media_type: str | None = None,
    options: ReadOptions = DEFAULT_OPTIONS,
    limits: Limits = UPLOAD_LIMITS,
) -> Upload:
    """Read readings and power reports in any form, gzipped or not.

    Bad rows are refused one by one. Raises `InputError` if the whole cannot be read or is ambiguous,
    and `LimitError` if it is past a limit.
    """
    return read_draft(source, media_type, options, limits).finish()


def read_draft(
    source: bytes | Path,
    media_type: str | None = None,
    options: ReadOptions = DEFAULT_OPTIONS,
    limits: Limits = UPLOAD_LIMITS,
) -> Draft:
    """The first half of `read_upload`. Senders mislabel bodies, so `media_type` gives only the charset."""
    data = load(source, limits)
    if data.startswith(ZIP):
        collector = Collector(options, limits)
        table = only_table(open_workbook(data, partial(find_header, options=options), options.sheet, limits))
        if table is None:
            raise InputError(f"no sheet of the workbook holds readings; {_NEEDS_HEADER}")
        collect_table(table, collector)
        return Draft.of(collector, layout_inferred=True)

    charset = _CHARSET.search(media_type) if media_type and ";" in media_type else None
    text = decode(data, options.encoding, charset[1] if charset else None)
    draft = _read_text(text, options, limits)
    if text.guessed and (name := text.doubtful_name((*draft.names, *draft.feeders))):
        draft.remarks.warn(
            f"the text is not UTF-8 and was read as cp1252; if the name {shown(name)} is garbled, "
            f"set {option('encoding')}"
        )
    return draft


def _read_text(text: Text, options: ReadOptions, limits: Limits) -> Draft:
    if text.is_json():
        return read_json(text.as_utf8(), options, limits)
    collector = Collector(options, limits)
    if text.is_xml():
        collect_cim(text, collector)
        return Draft.of(collector)
    table = open_delimited(text, partial(find_header, options=options), limits, collector.remarks)
    if table is None:
        if not (line := first_line(text)):
            raise InputError("the input is empty")
        raise InputError(f"no header was found in the text that starts {shown(line, 60)}; {_NEEDS_HEADER}")
    collect_table(table, collector)
    return Draft.of(collector, layout_inferred=True)
