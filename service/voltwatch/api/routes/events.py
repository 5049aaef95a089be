"""Events: by page, and live by SSE or WebSocket."""

import logging
from collections.abc import AsyncGenerator
from contextlib import aclosing, suppress
from typing import Annotated

from fastapi import Header, Query, Request, Response, WebSocket, WebSocketDisconnect
from pydantic import BaseModel, Field
from starlette.requests import HTTPConnection
from starlette.types import Receive, Scope, Send

from voltwatch.api.access import READ, check_again
from voltwatch.api.openapi import refusals
from voltwatch.api.parameters import After, FeederFilter, Limit
from voltwatch.api.problems import REFUSALS, ProblemError
from voltwatch.api.routes.router import router_for
from voltwatch.api.service import Service, TheService, TheStore
from voltwatch.api.sockets import POLICY_VIOLATION, SERVICE_RESTART, send_in_time, while_connected
from voltwatch.model.events import Event
from voltwatch.store.errors import StoreUnavailableError
from voltwatch.store.events import START, StoredEvent

router = router_for("Events")
log = logging.getLogger(__name__)

StreamAfter = Annotated[
    str | None, Query(description=f"A cursor to go on from; `{START}` for all. Without one, from now.")
]


class EventPage(BaseModel):
    items: list[Event]
    next: str | None = Field(description="Pass it as `after`. Null when the page is empty, which is the end.")
    missed: bool = Field(description="Some events after the cursor that was given are no longer kept.")


@router.get("/v1/events", dependencies=[READ], response_model=EventPage)
async def list_events(
    store: TheStore, feeder: FeederFilter = None, after: After = None, limit: Limit = 100
) -> Response:
    """Oldest first. A WebSocket on this path sends them live, each with a `cursor` to resume from."""
    page = await store.events.page(feeder, after, limit)
    # The stored bytes are passed on, so that an event is the same here, in a stream and in a webhook.
    body = b'{"items":[%b],"next":%b,"missed":%b}' % (
        b",".join(event.json for event in page.items),
        b'"%b"' % page.items[-1].cursor.encode() if page.items else b"null",
        b"true" if page.missed else b"false",
    )
    return Response(body, media_type="application/json")


@router.get(
    "/v1/events/stream",
    dependencies=[READ],
    response_class=Response,
    responses={200: {"content": {"text/event-stream": {"schema": {"type": "string"}}}}, **refusals(429)},
)
async def stream_events(
    request: Request,
    service: TheService,
    feeder: FeederFilter = None,
    after: StreamAfter = None,
    last_event_id: Annotated[str | None, Header(description="As `after`, and wins over it.")] = None,
) -> Response:
    """Server-sent events: `data` is the event, and `id` is the cursor to resume from."""
    cursor = await service.feed.start_of(last_event_id or after)
    return _ServerSentEvents(service, cursor, _permitted(service, request, feeder, cursor))


@router.websocket("/v1/events", dependencies=[READ])
async def stream_events_by_websocket(
    socket: WebSocket, service: TheService, feeder: FeederFilter = None, after: StreamAfter = None
) -> None:
    async def relay() -> None:
        code = SERVICE_RESTART
        try:
            async with aclosing(_permitted(service, socket, feeder, cursor)) as batches:
                async for events in batches:
                    for event in events:
                        text = b'%b,"cursor":"%b"}' % (event.json[:-1], event.cursor.encode())
                        await send_in_time(socket.send_text(text.decode()))
        except ProblemError:
            code = POLICY_VIOLATION
        except StoreUnavailableError:
            pass
        await send_in_time(socket.close(code))

    with service.event_streams.take(), suppress(WebSocketDisconnect):
        cursor = await service.feed.start_of(after)
        await socket.accept()
        try:
            await while_connected(socket.receive, relay())
        except TimeoutError:
            _log_dropped(socket.scope)


async def _permitted(
    service: Service, connection: HTTPConnection, feeder: str | None, cursor: str
) -> AsyncGenerator[list[StoredEvent]]:
    """The feed, for as long as the caller's token holds."""
    async with aclosing(service.feed.follow(feeder, cursor)) as batches:
        async for events in batches:
            try:
                await check_again(service.keyring, connection)
            except StoreUnavailableError:
                if events:
                    raise
            yield events


class _ServerSentEvents(Response):
    """FastAPI's own stream waits for ever on a client that does not read, and cannot refuse at the start."""

    def __init__(self, service: Service, cursor: str, batches: AsyncGenerator[list[StoredEvent]]) -> None:
        self.background = None
        self._places = service.event_streams
        self._cursor = cursor
        self._batches = batches

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        with self._places.take():
            headers = [
                (b"content-type", b"text/event-stream; charset=utf-8"),
                (b"cache-control", b"no-store"),
                (b"x-accel-buffering", b"no"),
            ]
            await send({"type": "http.response.start", "status": 200, "headers": headers})
            try:
                await while_connected(receive, self._relay(send))
            except TimeoutError:
                _log_dropped(scope)

    async def _relay(self, send: Send) -> None:
        async def write(text: bytes, more: bool = True) -> None:
            await send_in_time(send({"type": "http.response.body", "body": text, "more_body": more}))

        # With an id from the start, a client that is cut off before its first event misses nothing.
        await write(b"retry: 2000\nid: %b\n\n" % self._cursor.encode())
        with suppress(*REFUSALS):
            async with aclosing(self._batches):
                async for events in self._batches:
                    blocks = (b"id: %b\ndata: %b\n\n" % (e.cursor.encode(), e.json) for e in events)
                    await write(b"".join(blocks) or b": alive\n\n")
        await write(b"", more=False)


def _log_dropped(scope: Scope) -> None:
    log.warning("stream closed because its client does not read", extra={"client": scope["client"][0]})
