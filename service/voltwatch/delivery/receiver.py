"""One request to a receiver, and what its answer means."""

import asyncio
import math
from collections.abc import Mapping
from http import HTTPStatus

import httpx

from voltwatch import __version__
from voltwatch.retry_after import retry_after_s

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
    if (rest_s := retry_after_s(reply.headers.get("retry-after", ""))) is not None:
        raise NotDeliveredError(reason, min(rest_s, LONGEST_RETRY_AFTER_S))
    raise NotDeliveredError(reason, 0.0 if reply.status_code in _OVERLOADED else None)
