"""What a feeder, a meter or a bus may be called."""

import re
import unicodedata
from urllib.parse import quote

from voltwatch.model.errors import InputError, shown
from voltwatch.model.limits import MAX_NAME_LENGTH

# Control characters, line breaks, overrides of text direction and halves of surrogate pairs.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060")) | {0xA0: " "}


def clean_name(text: str, kind: str = "meter") -> str:
    """The one spelling of a name: trimmed, and with accents composed. Letter case and zeros are kept."""
    name = text if text.isascii() else unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    name = name.strip()
    if not name:
        raise InputError(f"the {kind} has no name")
    if len(name) > MAX_NAME_LENGTH:
        raise InputError(f"the {kind} name {shown(name)} is longer than {MAX_NAME_LENGTH} characters")
    if _UNPRINTABLE.search(name):
        raise InputError(f"the {kind} name {shown(name)} holds a control character")
    return name


def feeder_name(text: str) -> str:
    name = clean_name(text, "feeder")
    if name in (".", ".."):
        raise InputError(f"a feeder cannot be called {shown(name)}, which has no URL")
    return name


def escaped(name: str) -> str:
    """The name as one segment of a URL or a key, in letters, digits and `%_.~-`. `unquote` undoes it."""
    return quote(name, safe="")
