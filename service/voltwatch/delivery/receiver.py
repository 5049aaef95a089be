"""One request to a receiver, and what its answer means."""

import asyncio
import math
import time
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC
from email.utils import parsedate_to_datetime
from http import HTTPStatus

import httpx

from voltwatch import __version__

LONGEST_RETRY_AFTER_S = 3600.0
LONGEST_REPLY_BYTES = 64 * 1024
_OVERLOADED = (429, 502, 503, 504)


class NotDeliveredError(Exception):
    def __init__(self, reason: str, rest_s: float | None) -> None:
        """`rest_s` is the least time to leave the receiver alone; None if it refused only this message."""
        super().__init__(reason)
        self.rest_s = rest_s


class Receiver:
    def __init__(self, reply_within_s: float) -> None:
        self._reply_within_s = reply_within_s
        self._client = httpx.AsyncClient(
            headers={"user-agent": f"voltwatch/{__version__}"}, timeout=None, follow_redirects=False
        )

    async def aclose(self) -> None:
        await self._client.aclose()

    async def post(self, url: httpx.URL, body: bytes, headers: Mapping[str, str]) -> httpx.Response:
        """Gives the answer, without its body. Raises `NotDeliveredError` if there is none."""
        reply = None
        try:
            # The library's time-outs are for each read, so a trickle of bytes would outlast them.
            async with (
                asyncio.timeout(self._reply_within_s),
                self._client.stream("POST", url, content=body, headers=headers) as reply,
            ):
                # Reading a short body to its end lets the connection be used again.
                async for _ in reply.aiter_raw():
                    if reply.num_bytes_downloaded > LONGEST_REPLY_BYTES:
                        break
        except (httpx.HTTPError, OSError) as error:
            if reply is None:
                timed_out = isinstance(error, TimeoutError)
                reason = f"no answer in {self._reply_within_s:g} s" if timed_out else repr(error)
                raise NotDeliveredError(reason, 0.0) from error
        return reply


def check(reply: httpx.Response, *, gone_is_final: bool = False) -> None:
    """Raises `NotDeliveredError` for anything but 2xx."""
    if reply.is_success:
        return
    reason = f"it answered {reply.status_code}"
    if gone_is_final and reply.status_code == HTTPStatus.GONE:
        raise NotDeliveredError(f"{reason}, so it is disabled until the deliverer is restarted", math.inf)
    if reply.is_redirect:
        reason += ", and redirects are not followed"
    rest_s = _retry_after_s(reply.headers.get("retry-after", ""))
    raise NotDeliveredError(reason, 0.0 if rest_s is None and reply.status_code in _OVERLOADED else rest_s)


def _retry_after_s(header: str) -> float | None:
    if header.isascii() and header.isdigit():
        return min(float(header), LONGEST_RETRY_AFTER_S)
    with suppress(ValueError, OverflowError):
        date = parsedate_to_datetime(header)
        wait_s = date.replace(tzinfo=date.tzinfo or UTC).timestamp() - time.time()
        return min(max(wait_s, 0.0), LONGEST_RETRY_AFTER_S)
    return None
