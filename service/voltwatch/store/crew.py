"""How workers share the shards. Each works out the same division from the list of those alive."""

from collections.abc import AsyncIterator, Collection

from voltwatch.store.connection import Connection
from voltwatch.store.keys import HUB, SHARDS, WAKE_CHANNEL, WORKER_CHANNEL_PREFIX, Place
from voltwatch.store.leases import TERM_MS, new_holder

_LEASE = "shard"


class CrewMember:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self.holder = new_holder()
        self._alive = b""

    async def share(self) -> set[Place]:
        """Say that this worker is alive, and learn which shards should be its own."""
        await self._connection.check_format()
        # A node of a cluster knows only of its own listeners.
        channels = WORKER_CHANNEL_PREFIX if self._connection.is_single else ""
        alive = sorted(await self._connection.run("heartbeat", HUB, self.holder, TERM_MS, channels))
        self._alive = b" ".join(alive)
        return set(SHARDS[alive.index(self.holder.encode()) :: len(alive)])

    async def hold(self, shards: Collection[Place]) -> set[Place]:
        """Take or renew the leases of these shards. Returns those held."""
        calls = [("lease_hold", shard, (_LEASE, self.holder, TERM_MS, self._alive)) for shard in shards]
        replies = await self._connection.try_many(calls)
        return {shard for shard, reply in zip(shards, replies, strict=True) if reply == 1}

    async def release(self, shards: Collection[Place]) -> None:
        await self._connection.try_many([("lease_release", s, (_LEASE, self.holder)) for s in shards])

    async def leave(self) -> None:
        """Let the others take over now, and not when the leases run out."""
        await self.release(SHARDS)
        await self._connection.run("heartbeat", HUB, self.holder, 0, "")

    async def wake_calls(self) -> AsyncIterator[Place]:
        """Shards in which a feeder has just become due. Calls can be missed, so poll as well."""
        async for prefix in self._connection.listen(WAKE_CHANNEL, WORKER_CHANNEL_PREFIX + self.holder):
            yield Place(prefix.decode(errors="replace"))
