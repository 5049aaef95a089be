"""Request bodies, received under a cap on each and on all together.

No body is judged by its `Content-Type`: `curl -d` calls everything a form.
"""

import asyncio
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from typing import TypeVar

from pydantic import BaseModel, ValidationError
from starlette.requests import Request

from voltwatch.api import limits
from voltwatch.api.problems import ProblemError, invalid
from voltwatch.model.errors import LimitError

Model = TypeVar("Model", bound=BaseModel)
NO_ROOM = "too many large uploads are under way"
_ALWAYS_ROOM_FOR_BYTES = 64 * 1024


class Bodies:
    def __init__(self) -> None:
        self._in_hand = 0

    @asynccontextmanager
    async def receive(self, request: Request, most_bytes: int) -> AsyncIterator[bytes]:
        """The body as it was sent. It counts against the process's memory until the block ends."""
        declared = int(request.headers.get("content-length", 0))
        self._check(declared, most_bytes, coming=declared)
        chunks: list[bytes] = []
        held = 0
        try:
            async for chunk in _chunks(request):
                self._check(held + len(chunk), most_bytes, coming=len(chunk))
                chunks.append(chunk)
                held += len(chunk)
                self._in_hand += len(chunk)
            body = b"".join(chunks)
            chunks.clear()
            yield body
        finally:
            self._in_hand -= held

    @contextmanager
    def holding(self, message: bytes) -> Iterator[None]:
        """The same count, for a WebSocket's message."""
        self._check(len(message), limits.MESSAGE_BYTES, coming=len(message))
        self._in_hand += len(message)
        try:
            yield
        finally:
            self._in_hand -= len(message)

    def recount(self, before: int, now: int) -> bool:
        """The same count, for what a WebSocket has received and not handed over. Says whether it has room."""
        self._in_hand += now - before
        return now <= before or self._has_room(now, coming=0)

    async def command(self, request: Request, model: type[Model]) -> Model:
        """A small JSON body. An empty one stands for `{}`."""
        async with self.receive(request, limits.COMMAND_BYTES) as body:
            try:
                return model.model_validate_json(body.removeprefix(b"\xef\xbb\xbf").strip() or b"{}")
            except ValidationError as error:
                raise invalid(error, "body") from None

    def _check(self, size: int, most_bytes: int, coming: int) -> None:
        if size > most_bytes:
            advice = "; gzip it, or send it in pieces as `voltwatch send` does"
            raise LimitError(
                f"the body is over this route's limit of {most_bytes:,} bytes"
                + (advice if most_bytes == limits.UPLOAD_BYTES else "")
            )
        if not self._has_room(size, coming):
            raise ProblemError(429, NO_ROOM, retry_after_s=5)

    def _has_room(self, size: int, coming: int) -> bool:
        return size <= _ALWAYS_ROOM_FOR_BYTES or self._in_hand + coming <= limits.BYTES_IN_HAND


async def _chunks(request: Request) -> AsyncIterator[bytes]:
    more = True
    while more:
        try:
            async with asyncio.timeout(limits.BODY_SILENCE_S):
                message = await request.receive()
        except TimeoutError:
            raise ProblemError(408, f"no more of the body came for {limits.BODY_SILENCE_S:.0f} s") from None
        if message["type"] == "http.disconnect":
            raise ProblemError(400, "the connection closed before the body had come")
        more = message.get("more_body", False)
        yield message.get("body", b"")
