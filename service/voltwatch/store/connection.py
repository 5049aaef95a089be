"""One way to talk to Redis, single or a cluster, and one set of errors."""

import asyncio
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from redis import exceptions
from redis.asyncio import Redis, RedisCluster
from redis.asyncio.connection import parse_url
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from voltwatch.model.errors import InputError
from voltwatch.store.errors import StoreFullError, StoreUnavailableError, UnusableStoreError
from voltwatch.store.keys import FORMAT_VERSION, HUB, Place
from voltwatch.store.scripts import script

CONNECT_TIMEOUT_S = 2.0
REPLY_TIMEOUT_S = 5.0
LONGEST_BLOCK_S = 3.0
"""A blocking read must come back before the socket gives up on it."""
MAX_CONNECTIONS = 2000
READ_AT_ONCE_BYTES = 16 * 1024
"""Redis reads this much of a request, runs it, and syncs to disk before it reads on."""

Argument = bytes | str | int | float
Command = Sequence[Argument]
Call = tuple[str, Place, Sequence[Argument]]
"""A script's name, the place whose keys it uses, and its arguments."""

# No retries: callers hear of a fault at once, and decide what is safe to repeat.
_OPTIONS: dict[str, Any] = {
    "protocol": 2,
    "socket_connect_timeout": CONNECT_TIMEOUT_S,
    # The library's own time-out costs a task a command, and on Python 3.11 can swallow a cancellation.
    "socket_timeout": None,
    "max_connections": MAX_CONNECTIONS,
    "retry": Retry(NoBackoff(), 0),
}

# A time-out of its own, and one retry, are how a cluster's client learns that a slot has a new node.
_CLUSTER_OPTIONS: dict[str, Any] = {
    "socket_timeout": REPLY_TIMEOUT_S - 1,
    "retry": Retry(NoBackoff(), 1),
    "require_full_coverage": False,
}


class Connection:
    """Connects on first use, and again after any fault."""

    def __init__(self, url: str) -> None:
        try:
            unknown = set(parse_url(url)) - _URL_PARTS
        except ValueError as error:
            raise InputError(f"the Redis URL cannot be used: {error}") from error
        if unknown:
            raise InputError(f"the Redis URL has an unknown option: {', '.join(sorted(unknown))}")
        self._url = url
        self._client: Redis | RedisCluster | None = None
        self._connecting: asyncio.Task[Redis | RedisCluster] | None = None
        self._scripts_sent: set[str] = set()
        self._has_transactions = False

    @property
    def is_single(self) -> bool:
        """Whether it has connected, and found a server that is not part of a cluster."""
        return isinstance(self._client, Redis)

    async def aclose(self) -> None:
        if self._connecting is not None:
            self._connecting.cancel()
            await asyncio.gather(self._connecting, return_exceptions=True)
        client, self._client, self._connecting = self._client, None, None
        if client is not None:
            await client.aclose()

    async def check_format(self) -> None:
        """Raises `UnusableStoreError` if a newer release has begun to write since this one connected."""
        await self.heed_format(await self.command(*_READ_FORMAT))

    async def heed_format(self, version: bytes | None) -> None:
        """A newer one ends the connection, so that every call fails for as long as it is there."""
        try:
            _check_format(version)
        except UnusableStoreError:
            client, self._client = self._client, None
            if client is not None:
                await client.aclose()
            raise

    async def command(self, *command: Argument) -> Any:
        with _translated():
            return await _execute(self._client or await self._connected(), command)

    async def commands(self, commands: Sequence[Command]) -> list[Any]:
        """Many commands in one round trip. They are not atomic."""
        with _translated():
            return _raise_first(await self._pipelined(commands))

    async def run(self, name: str, place: Place, *arguments: Argument) -> Any:
        """Run `lua/<name>.lua` on the keys of one place."""
        with _translated():
            client = self._client or await self._connected()
            try:
                return await _execute(client, ("EVALSHA", script(name).sha, 1, place.prefix, *arguments))
            except exceptions.NoScriptError:
                return await _execute(client, ("EVAL", script(name).source, 1, place.prefix, *arguments))

    async def run_many(self, calls: Sequence[Call]) -> list[Any]:
        """Many scripts in one round trip, and so with one sync to disk."""
        return _raise_first(await self.try_many(calls))

    async def run_in_order(self, calls: Sequence[Call]) -> list[Any]:
        """As `run_many`, where on a cluster too each script starts after the one before."""
        if self.is_single:
            return await self.run_many(calls)
        return [await self.run(name, place, *rest) for name, place, rest in calls]

    async def try_many(self, calls: Sequence[Call]) -> list[Any]:
        """As `run_many`, but a script that fails has its `StoreUnavailableError` for a reply."""
        commands = [self._evaluating(*call) for call in calls]
        with _translated():
            if self._has_transactions and len(calls) > 2 and bytes_in(calls) > READ_AT_ONCE_BYTES:
                replies = await self._with_one_sync(commands)
            else:
                replies = await self._pipelined(commands)
        for index, reply in enumerate(replies):
            if isinstance(reply, exceptions.NoScriptError):
                name, place, rest = calls[index]
                try:
                    replies[index] = await self.run(name, place, *rest)
                except StoreUnavailableError as error:
                    replies[index] = error
            elif isinstance(reply, _REDIS_FAULTS):
                replies[index] = _translate(reply)
            elif isinstance(reply, BaseException):
                raise reply
        return replies

    async def on_each_node(self, *command: Argument) -> list[Any]:
        with _translated():
            client = self._client or await self._connected()
            if isinstance(client, Redis):
                return [await _execute(client, command)]
            return [await _execute(client, command, target_nodes=node) for node in client.get_primaries()]

    async def listen(self, *channels: str) -> AsyncIterator[bytes]:
        """Messages on these channels. A cluster passes each to every node, so the URL's own node will do."""
        with _translated():
            client = Redis.from_url(self._url, health_check_interval=REPLY_TIMEOUT_S, **_OPTIONS)
            async with client, client.pubsub(ignore_subscribe_messages=True) as subscription:
                await subscription.subscribe(*channels)
                while True:
                    if message := await subscription.get_message(timeout=LONGEST_BLOCK_S):
                        yield message["data"]

    def _evaluating(self, name: str, place: Place, arguments: Sequence[Argument]) -> Command:
        """A script goes whole the first time. Sent again after NOSCRIPT, it would run out of its order."""
        if name in self._scripts_sent:
            return ("EVALSHA", script(name).sha, 1, place.prefix, *arguments)
        self._scripts_sent.add(name)
        return ("EVAL", script(name).source, 1, place.prefix, *arguments)

    async def _with_one_sync(self, commands: Sequence[Command]) -> list[Any]:
        """In a transaction, none of them runs until all have been read."""
        try:
            return await self._pipelined(commands, transaction=True)
        except _TRANSACTION_DISCARDED:
            # A full Redis queues nothing, not even the scripts that it would run.
            return await self._pipelined(commands)

    async def _pipelined(self, commands: Sequence[Command], transaction: bool = False) -> list[Any]:
        client = self._client or await self._connected()
        if isinstance(client, RedisCluster):
            # Sent one by one, a node that is away fails only its own commands.
            return await asyncio.gather(*(_execute(client, c) for c in commands), return_exceptions=True)
        pipeline: Any = client.pipeline(transaction=transaction)
        for command in commands:
            pipeline.execute_command(*command)
        async with asyncio.timeout(REPLY_TIMEOUT_S):
            return list(await pipeline.execute(raise_on_error=False))

    async def _connected(self) -> Redis | RedisCluster:
        """Callers share one attempt, so that none queues behind another's time-out."""
        if self._connecting is None or self._connecting.done():
            self._connecting = asyncio.create_task(self._connect())
        return await asyncio.shield(self._connecting)

    async def _connect(self) -> Redis | RedisCluster:
        client: Redis | RedisCluster = Redis.from_url(self._url, **_OPTIONS)
        try:
            server = await _execute(client, ("INFO",))
            if int(str(server["redis_version"]).partition(".")[0]) < 7:
                raise UnusableStoreError(f"Redis is {server['redis_version']}; Voltwatch needs 7.0 or later")
            if server.get("cluster_enabled"):
                await client.aclose()
                client = RedisCluster.from_url(self._url, **_OPTIONS | _CLUSTER_OPTIONS)
            _check_format(await _execute(client, _READ_FORMAT))
            self._has_transactions = isinstance(client, Redis) and await _allows_transactions(client)
        except BaseException:
            await client.aclose()
            raise
        self._client = client
        return client


def bytes_in(calls: Sequence[Call]) -> int:
    return sum(len(word) for _, _, arguments in calls for word in arguments if isinstance(word, bytes))


def _check_format(version: bytes | None) -> None:
    if version is not None and int(version) > FORMAT_VERSION:
        raise UnusableStoreError(
            f"the stored data has format {int(version)}, and this release reads up to {FORMAT_VERSION}; "
            "run the newer Voltwatch that wrote it"
        )


_URL_PARTS = {"host", "port", "path", "db", "username", "password", "connection_class", "client_name"} | {
    f"ssl_{name}" for name in ("ca_certs", "certfile", "keyfile", "cert_reqs", "check_hostname")
}
_READ_FORMAT = ("HGET", HUB.key("format"), "version")
_REDIS_FAULTS = (exceptions.RedisError, exceptions.RedisClusterException, OSError)
_TRANSACTION_DISCARDED = (exceptions.OutOfMemoryError, exceptions.ExecAbortError)


async def _allows_transactions(client: Any) -> bool:
    """Asked beforehand, since the commands that follow a refused MULTI run all the same."""
    try:
        async with asyncio.timeout(REPLY_TIMEOUT_S):
            await client.pipeline(transaction=True).execute_command(*_READ_FORMAT).execute()
    except exceptions.ResponseError:
        return False
    return True


async def _execute(client: Any, command: Command, **options: Any) -> Any:
    async with asyncio.timeout(REPLY_TIMEOUT_S):
        if isinstance(client, RedisCluster):
            # `gather` passes a cancellation on even if the library swallows it.
            return (await asyncio.gather(client.execute_command(*command, **options)))[0]
        return await client.execute_command(*command, **options)


def _raise_first(replies: list[Any]) -> list[Any]:
    for reply in replies:
        if isinstance(reply, BaseException):
            raise reply
    return replies


@contextmanager
def _translated() -> Iterator[None]:
    try:
        yield
    except _REDIS_FAULTS as error:
        raise _translate(error) from error


def _translate(error: Exception) -> StoreUnavailableError:
    if isinstance(error, exceptions.OutOfMemoryError):
        return StoreFullError("Redis is full; raise its maxmemory, or delete feeders that are not needed")
    if isinstance(error, exceptions.AuthenticationError | exceptions.NoPermissionError):
        return UnusableStoreError(f"Redis refused the user or password in its URL: {error}")
    return StoreUnavailableError(f"Redis is not available: {str(error) or 'it did not answer in time'}")
