"""Paths and query parameters that several routes share."""

import re
from datetime import UTC, datetime
from typing import Annotated
from urllib.parse import unquote

from fastapi import Path, Query
from pydantic import AfterValidator, BeforeValidator
from starlette.types import ASGIApp, Receive, Scope, Send

from voltwatch.api.limits import PAGE_ITEMS
from voltwatch.model.errors import InputError
from voltwatch.model.limits import MAX_NAME_LENGTH
from voltwatch.model.names import feeder_name


class LiteralUrls:
    """Middleware that routes on the path as sent, so that `a%2Fb` is one name, and drops `?blank=`."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "lifespan":
            scope["path"] = scope["raw_path"].decode("latin-1")
            if query := scope["query_string"]:
                scope["query_string"] = b"&".join(p for p in query.split(b"&") if p.partition(b"=")[2])
        await self._app(scope, receive, send)


def feeder_in_path(segment: str) -> str:
    try:
        return feeder_name(unquote(segment, errors="strict"))
    except UnicodeDecodeError:
        raise InputError("the feeder name is not percent-encoded UTF-8") from None


def _with_plus(time: object) -> object:
    """A `+` that was not percent-encoded arrives as a space."""
    return re.sub(r"(:[\d.]+) (\d\d:?\d\d)$", r"\1+\2", time) if isinstance(time, str) else time


def _utc_unless_stated(time: datetime) -> datetime:
    return time if time.tzinfo else time.replace(tzinfo=UTC)


FEEDER_DESCRIPTION = f"Any text of up to {MAX_NAME_LENGTH} characters, percent-encoded."

FeederName = Annotated[str, Path(description=FEEDER_DESCRIPTION), AfterValidator(feeder_in_path)]
FeederFilter = Annotated[
    Annotated[str, AfterValidator(feeder_name)] | None, Query(description="Only this feeder's.")
]
After = Annotated[str | None, Query(description="The `next` of the page before.")]
Limit = Annotated[
    int,
    Query(ge=1, description=f"At most this many items. A page never has more than {PAGE_ITEMS:,}."),
    AfterValidator(lambda limit: min(limit, PAGE_ITEMS)),
]
IdInPath = Annotated[str, Path(alias="id"), AfterValidator(lambda segment: unquote(segment))]
Since = Annotated[
    Annotated[datetime, BeforeValidator(_with_plus), AfterValidator(_utc_unless_stated)] | None,
    Query(description="Only those raised at or after this time. UTC, unless it has an offset."),
]
