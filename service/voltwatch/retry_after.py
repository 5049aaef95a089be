"""The `Retry-After` header, as clients read it."""

import re
import time
from datetime import UTC
from email.utils import parsedate_to_datetime


def retry_after_s(header: str) -> float | None:
    """The header is a number of seconds or a date. None if it is neither."""
    if re.fullmatch(r"[0-9]+(\.[0-9]+)?", header.strip()):
        return float(header)
    try:
        date = parsedate_to_datetime(header)
        return max(date.replace(tzinfo=date.tzinfo or UTC).timestamp() - time.time(), 0.0)
    except (ValueError, OverflowError):
        return None
