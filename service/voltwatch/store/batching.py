"""Scripts that are asked for at about the same time share one round trip, and so one sync to disk."""

import asyncio
from typing import Any

from voltwatch.store.connection import Argument, Call, Connection
from voltwatch.store.keys import Place

LARGEST_SHARED_BYTES = 64 * 1024
MOST_AT_ONCE = 256


class Batcher:
    """Nothing waits for company: a batch is whatever came while the one before was on its way."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._queued: list[tuple[Call, asyncio.Future[Any]]] = []
        self._sending: asyncio.Task[None] | None = None

    async def run(self, name: str, place: Place, *arguments: Argument) -> Any:
        size = sum(len(argument) for argument in arguments if isinstance(argument, bytes))
        # On a cluster, a node that is away would hold up the calls for the others.
        if size > LARGEST_SHARED_BYTES or not self._connection.is_single:
            return await self._connection.run(name, place, *arguments)
        reply = asyncio.get_running_loop().create_future()
        self._queued.append(((name, place, arguments), reply))
        if self._sending is None or self._sending.done():
            self._sending = asyncio.create_task(self._send_queued())
        return await reply

    async def _send_queued(self) -> None:
        while self._queued:
            batch, self._queued = self._queued[:MOST_AT_ONCE], self._queued[MOST_AT_ONCE:]
            try:
                results = await self._connection.try_many([call for call, _ in batch])
            except Exception as error:
                # Those behind would only wait out a time-out of their own.
                batch, self._queued = batch + self._queued, []
                results = [error] * len(batch)
            for (_, reply), result in zip(batch, results, strict=True):
                if reply.cancelled():
                    continue
                if isinstance(result, Exception):
                    reply.set_exception(result)
                else:
                    reply.set_result(result)
