"""What streams need in order not to wait for ever on a client."""

import asyncio
from collections.abc import Awaitable, Coroutine
from typing import Any

from starlette.types import Receive

from voltwatch.api import limits

POLICY_VIOLATION = 1008
SERVICE_RESTART = 1012
TRY_AGAIN_LATER = 1013


async def send_in_time(sending: Awaitable[None]) -> None:
    """Raises `TimeoutError` when the client has stopped reading and the buffers are full."""
    async with asyncio.timeout(limits.SEND_TIMEOUT_S):
        await sending


async def while_connected(receive: Receive, work: Coroutine[Any, Any, None]) -> None:
    """Do the work until it ends or the client leaves. Whatever the client sends is dropped."""
    tasks = asyncio.create_task(work), asyncio.create_task(_until_gone(receive))
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
    for task in done:
        task.result()


async def _until_gone(receive: Receive) -> None:
    while not (await receive())["type"].endswith(".disconnect"):
        pass
