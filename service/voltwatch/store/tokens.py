"""Records of access tokens. The caller hashes the secret; it never comes here."""

from voltwatch.store.connection import Connection
from voltwatch.store.keys import HUB

_TOKENS = HUB.key("tokens")


class Tokens:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    async def add(self, name: str, record: str) -> bool:
        """False, with nothing changed, if the name is taken."""
        return bool(await self._connection.command("HSETNX", _TOKENS, name, record))

    async def remove(self, name: str) -> bool:
        """False if there was no such token."""
        return bool(await self._connection.command("HDEL", _TOKENS, name))

    async def all(self) -> dict[str, str]:
        records = await self._connection.command("HGETALL", _TOKENS)
        return {name.decode(): record.decode() for name, record in records.items()}
