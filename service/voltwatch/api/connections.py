"""Bounds on what a connection holds before any route sees it. uvicorn's own protocols set too few."""

import asyncio
from typing import Any, cast

from fastapi import FastAPI
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol
from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol

from voltwatch.api import limits
from voltwatch.api.bodies import NO_ROOM, Bodies
from voltwatch.api.sockets import TRY_AGAIN_LATER


class BoundedProtocol(HttpToolsProtocol):
    """Closes a connection whose request line and headers are too long, or too long in coming."""

    _head_bytes = 0
    _head_timer: asyncio.TimerHandle | None = None
    _upgraded = False

    def connection_made(self, transport: Any) -> None:
        super().connection_made(transport)
        self._expect_head()

    def data_received(self, data: bytes) -> None:
        self._head_bytes += len(data)
        super().data_received(data)
        if self._head_bytes > limits.HEAD_BYTES and not self.transport.is_closing():
            self.send_400_response("")
        elif not self._upgraded and (self.cycle is None or self.cycle.response_complete):
            self._expect_head()

    def on_headers_complete(self) -> None:
        # One read can bring a whole head that is too long, and some of the body after it.
        self._head_bytes = len(self.url) + sum(len(name) + len(value) for name, value in self.headers)
        if self._head_bytes > limits.HEAD_BYTES:
            raise ValueError("the head is too long")  # The parser stops, and uvicorn answers 400.
        self._head_bytes = 0
        self._stop_timer()
        super().on_headers_complete()

    def send_400_response(self, msg: str) -> None:
        too_long = f"The request's headers are over {limits.HEAD_BYTES:,} bytes."
        super().send_400_response(too_long if self._head_bytes > limits.HEAD_BYTES else msg)

    def on_body(self, body: bytes) -> None:
        self._head_bytes = 0
        super().on_body(body)

    def handle_websocket_upgrade(self) -> None:
        self._upgraded = True
        super().handle_websocket_upgrade()

    def connection_lost(self, exc: Exception | None) -> None:
        self._stop_timer()
        super().connection_lost(exc)

    def _expect_head(self) -> None:
        if self._head_timer is None:
            self._head_timer = self.loop.call_later(limits.IDLE_S, self.transport.close)

    def _stop_timer(self) -> None:
        if self._head_timer is not None:
            self._head_timer.cancel()
            self._head_timer = None


class BoundedWebSocket(WebSocketsSansIOProtocol):
    """Counts messages that are half received, or waiting, against the allowance for all bodies."""

    _held = 0

    def data_received(self, data: bytes) -> None:
        super().data_received(data)
        # With no message begun or waiting, whatever came was a ping or a pong, or is still in the parser.
        held = self._held + len(data) if self.frames or self.read_paused else len(self.conn.reader.buffer)
        if not self._hold(held) and not self.transport.is_closing():
            self.conn.fail(TRY_AGAIN_LATER, NO_ROOM)
            self.transport.write(b"".join(self.conn.data_to_send()))
            self.close_sent = True
            self.transport.close()

    async def receive(self) -> Any:
        message = await super().receive()
        if not (self.read_paused or self.disconnected):
            self._hold(len(self.conn.reader.buffer) + sum(map(len, self.frames)))
        return message

    def connection_lost(self, exc: Exception | None) -> None:
        self._hold(0)
        super().connection_lost(exc)

    def _hold(self, size: int) -> bool:
        bodies: Bodies = cast(FastAPI, self.config.app).state.service.bodies
        before, self._held = self._held, size
        return bodies.recount(before, size)
