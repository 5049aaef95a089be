"""`voltwatch token`: make, list and revoke the API's bearer tokens."""

import asyncio
import sys
import time
from collections.abc import Awaitable, Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, TypeVar

import typer

from voltwatch.api.tokens import FRESH_FOR_S, Role, create_token, readable_records
from voltwatch.cli.options import DEFAULT_DATA_DIR, DataDir, OptionalRedisUrl
from voltwatch.model.errors import InputError, shown
from voltwatch.store.embedded import EmbeddedServer, running_url
from voltwatch.store.errors import StoreUnavailableError
from voltwatch.store.store import Store
from voltwatch.store.tokens import Tokens

Result = TypeVar("Result")
Name = Annotated[str, typer.Argument(help="Who or what holds it. Alarms and logs record this name.")]

command = typer.Typer(no_args_is_help=True, help="Make, list and revoke access tokens.")


@command.command()
def create(
    name: Name,
    role: Annotated[Role, typer.Option(help="What it may do.")],
    data_dir: DataDir = DEFAULT_DATA_DIR,
    redis_url: OptionalRedisUrl = None,
) -> None:
    """Print a new token. From now on the API asks every caller for one."""
    secret = _with_tokens(data_dir, redis_url, lambda tokens: create_token(tokens, name, role), create=True)
    _wait_until_in_force()
    print(secret)
    where = "Redis" if redis_url else data_dir.resolve()
    print(f"Only its hash is kept, in {where}, so it cannot be shown again.", file=sys.stderr)


@command.command("list")
def list_tokens(data_dir: DataDir = DEFAULT_DATA_DIR, redis_url: OptionalRedisUrl = None) -> None:
    """Print each token's name, role and time of making, with tabs between."""
    for name, record in sorted(readable_records(_with_tokens(data_dir, redis_url, Tokens.all)).items()):
        print(name, record.role, f"{record.created_at:%Y-%m-%dT%H:%M:%SZ}", sep="\t")


@command.command()
def revoke(name: Name, data_dir: DataDir = DEFAULT_DATA_DIR, redis_url: OptionalRedisUrl = None) -> None:
    """End a token. When this returns, no API process accepts it."""
    if not _with_tokens(data_dir, redis_url, lambda tokens: tokens.remove(name)):
        raise InputError(f"there is no token named {shown(name)}; `voltwatch token list` shows them")
    _wait_until_in_force()


def _with_tokens(
    data_dir: Path, redis_url: str | None, action: Callable[[Tokens], Awaitable[Result]], create: bool = False
) -> Result:
    async def act(url: str) -> Result:
        async with Store(url) as store:
            return await action(store.tokens)

    if not (redis_url or create or data_dir.expanduser().is_dir()):
        raise InputError(f"there is no data folder {data_dir}; pass the service's --data-dir or --redis-url")
    with ExitStack() as stack:
        url = redis_url or running_url(data_dir) or stack.enter_context(EmbeddedServer(data_dir)).url
        try:
            return asyncio.run(act(url))
        except StoreUnavailableError as error:
            raise InputError(str(error)) from error


def _wait_until_in_force() -> None:
    time.sleep(FRESH_FOR_S)
