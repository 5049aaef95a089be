"""Flags that several of the service's commands share. Each is also `VOLTWATCH_<FLAG>`."""

from pathlib import Path
from typing import Annotated

import typer

from voltwatch.logs import LogFormat, LogLevel

DEFAULT_DATA_DIR = Path("voltwatch-data")

_REDIS_URL = typer.Option(
    "--redis-url",
    envvar="VOLTWATCH_REDIS_URL",
    metavar="URL",
    help="Your own Redis or Valkey, single or a cluster: redis://, rediss:// or unix://.",
)

RedisUrl = Annotated[str, _REDIS_URL]
OptionalRedisUrl = Annotated[str | None, _REDIS_URL]
DataDir = Annotated[
    Path,
    typer.Option(
        "--data-dir",
        envvar="VOLTWATCH_DATA_DIR",
        help="The embedded server's folder. Not used with --redis-url.",
    ),
]
LogFormatOption = Annotated[
    LogFormat,
    typer.Option("--log-format", envvar="VOLTWATCH_LOG_FORMAT", case_sensitive=False, help="Form of logs."),
]
LogLevelOption = Annotated[
    LogLevel,
    typer.Option(
        "--log-level", envvar="VOLTWATCH_LOG_LEVEL", case_sensitive=False, help="Least level logged."
    ),
]
