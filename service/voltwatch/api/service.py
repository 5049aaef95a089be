"""What the routes of one API process share."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Annotated

from fastapi import Depends
from starlette.requests import HTTPConnection

from voltwatch.api import limits
from voltwatch.api.bodies import Bodies
from voltwatch.api.feed import EventFeed, Places
from voltwatch.api.helpers import Helpers
from voltwatch.api.tokens import Keyring
from voltwatch.formats.options import DEFAULT_OPTIONS, ReadOptions
from voltwatch.store.errors import StoreUnavailableError
from voltwatch.store.store import Store

CHECK_REDIS_EVERY_S = 2.0

log = logging.getLogger(__name__)


class Service:
    def __init__(self, store: Store, keyring: Keyring, read_options: ReadOptions = DEFAULT_OPTIONS) -> None:
        self.store = store
        self.keyring = keyring
        self.read_options = read_options
        self.bodies = Bodies()
        self.helpers = Helpers()
        self.feed = EventFeed(store.events)
        self.event_streams = Places("event streams", limits.EVENT_STREAMS)
        self.upload_streams = Places("WebSockets for readings", limits.UPLOAD_SOCKETS)

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(self.feed.listen()), group.create_task(self._watch_redis())]
            yield
            for task in tasks:
                task.cancel()

    async def _watch_redis(self) -> None:
        """Asking often is also how the store notices that Redis has come back empty."""
        away, known_loss = False, None
        while True:
            try:
                loss = (await self.store.health()).recent_loss
                # A token must be seen while it is there, though no request may have asked for one yet.
                await self.keyring.required()
                for warning in await self.store.overdue_warnings():
                    log.warning(warning)
                await self.store.keep_open()
            except StoreUnavailableError as error:
                if not away:
                    log.error("Redis is away; requests get 503 until it is back", extra={"cause": error})
                away = True
            else:
                if away:
                    log.info("Redis is back")
                if loss is not None and loss != known_loss:
                    log.error("data was lost", extra={"cause": loss})
                away, known_loss = False, loss
            await asyncio.sleep(CHECK_REDIS_EVERY_S)


def service_of(connection: HTTPConnection) -> Service:
    service: Service = connection.app.state.service
    return service


async def _service(connection: HTTPConnection) -> Service:
    return service_of(connection)


async def _store(connection: HTTPConnection) -> Store:
    return service_of(connection).store


TheService = Annotated[Service, Depends(_service)]
TheStore = Annotated[Store, Depends(_store)]
