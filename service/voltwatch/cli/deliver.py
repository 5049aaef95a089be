"""`voltwatch deliver`, and the same role as a child of `serve`."""

import asyncio
import logging
import os
import signal
import sys
from contextlib import suppress
from typing import Annotated

import typer

from voltwatch import logs
from voltwatch.cli.options import LogFormatOption, LogLevelOption, RedisUrl
from voltwatch.delivery.courier import Courier
from voltwatch.delivery.pace import Timing
from voltwatch.delivery.targets import SECRET_VARIABLE, Target, parse_targets, parse_url
from voltwatch.logs import LogFormat, LogLevel
from voltwatch.model.errors import InputError
from voltwatch.store.store import Store

_WEBHOOKS, _ALERTMANAGERS, _PUBLIC = (f"VOLTWATCH_{x}_URL" for x in ("WEBHOOK", "ALERTMANAGER", "PUBLIC"))

WebhookUrls = Annotated[
    list[str] | None,
    typer.Option(
        "--webhook-url",
        envvar=_WEBHOOKS,
        metavar="[NAME=]URL",
        help=f"Post every event here, signed with {SECRET_VARIABLE}. May be repeated.",
    ),
]
AlertmanagerUrls = Annotated[
    list[str] | None,
    typer.Option(
        "--alertmanager-url",
        envvar=_ALERTMANAGERS,
        metavar="[NAME=]URL",
        help="Keep this Alertmanager firing while an alarm is open. May be repeated.",
    ),
]
PublicUrl = Annotated[
    str | None,
    typer.Option(
        "--public-url", envvar=_PUBLIC, metavar="URL", help="The console's address, for links in alerts."
    ),
]

log = logging.getLogger(__name__)


def command(
    redis_url: RedisUrl,
    webhooks: WebhookUrls = None,
    alertmanagers: AlertmanagerUrls = None,
    public_url: PublicUrl = None,
    log_format: LogFormatOption = LogFormat.TEXT,
    log_level: LogLevelOption = LogLevel.INFO,
) -> None:
    """Send notifications to webhooks and Alertmanager. Of several deliverers, one serves each target."""
    logs.configure(log_format, log_level)
    targets = _targets(webhooks, alertmanagers, public_url)
    if not targets:
        raise InputError("there is nowhere to send notifications; give --webhook-url or --alertmanager-url")
    with suppress(asyncio.CancelledError, KeyboardInterrupt):
        asyncio.run(_deliver(Store(redis_url), targets, public_url))
    log.info("deliverer stopped")


def delivery_settings(
    webhooks: list[str] | None, alertmanagers: list[str] | None, public_url: str | None
) -> dict[str, str]:
    """The environment that gives a child these targets; empty if there are none. Raises `InputError`."""
    if not _targets(webhooks, alertmanagers, public_url):
        return {}
    return {
        _WEBHOOKS: " ".join(webhooks or ()),
        _ALERTMANAGERS: " ".join(alertmanagers or ()),
        _PUBLIC: public_url or "",
    }


def _targets(
    webhooks: list[str] | None, alertmanagers: list[str] | None, public_url: str | None
) -> list[Target]:
    if public_url:
        parse_url(public_url, "--public-url")
    return parse_targets(webhooks or (), alertmanagers or (), os.environ.get(SECRET_VARIABLE, ""))


async def _deliver(store: Store, targets: list[Target], public_url: str | None) -> None:
    if (task := asyncio.current_task()) and sys.platform != "win32":
        asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, task.cancel)
    async with store:
        for warning in await store.check_at_start():
            log.warning(warning)
        await asyncio.gather(*(Courier(store, target, Timing(), public_url).run() for target in targets))
