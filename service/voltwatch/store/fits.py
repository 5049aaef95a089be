"""What a fit needs from Redis, given in a way that lets no large feeder hold up the others."""

from voltwatch.model.limits import MIB
from voltwatch.store.connection import Connection
from voltwatch.store.keys import shard_of

FREE_TRIES = 3
FIRST_WAIT_S, LONGEST_WAIT_S = 60, 3600
PAGE_BYTES = 4 * MIB


class FitPutOffError(Exception):
    def __init__(self, tries: int, wait_s: float) -> None:
        super().__init__(f"its fit was begun {tries} times and never ended; workers may need more memory")
        self.wait_s = wait_s


class Fits:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    async def begin(self, feeder: str, version: str) -> None:
        """Raises `FitPutOffError`, since a fit that kills its worker would otherwise kill each in turn."""
        waits_ms = (FIRST_WAIT_S * 1000, LONGEST_WAIT_S * 1000)
        wait_ms, tries = await self._connection.run(
            "fit_try", shard_of(feeder), feeder, version, FREE_TRIES, *waits_ms
        )
        if wait_ms:
            raise FitPutOffError(tries, wait_ms / 1000)

    async def chunks(self, feeder: str) -> list[bytes]:
        """All that are retained, read in pages. Only a commit moves them, and that also voids the fit."""
        chunks: list[bytes] = []
        shard = shard_of(feeder)
        while page := await self._connection.run("retained", shard, feeder, len(chunks), PAGE_BYTES):
            chunks += page
        return chunks
