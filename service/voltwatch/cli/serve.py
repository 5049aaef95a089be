"""`voltwatch serve`: the API in this process, with its workers and, if need be, its own store beside it."""

import logging
import os
import socket
import ssl
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from voltwatch import logs
from voltwatch.api.app import build_app
from voltwatch.api.loopback import is_loopback
from voltwatch.api.server import Server, allow_many_connections, bind, listen, run_loop, tls_context
from voltwatch.api.service import Service
from voltwatch.api.tokens import Keyring
from voltwatch.cli.deliver import AlertmanagerUrls, PublicUrl, WebhookUrls, delivery_settings
from voltwatch.cli.options import DEFAULT_DATA_DIR, DataDir, LogFormatOption, LogLevelOption, OptionalRedisUrl
from voltwatch.cli.supervisor import Child, Restartable, Supervisor
from voltwatch.formats.options import DEFAULT_OPTIONS, ReadOptions
from voltwatch.logs import LogFormat, LogLevel
from voltwatch.model.errors import InputError
from voltwatch.store.embedded import EmbeddedServer
from voltwatch.store.errors import StoreUnavailableError
from voltwatch.store.store import Store

ADMIN_TOKEN = "VOLTWATCH_ADMIN_TOKEN"
SHORT_TOKEN = 20
CHILDREN_STOP_WITHIN_S = 3.0

log = logging.getLogger(__name__)


def command(
    host: Annotated[
        str,
        typer.Option(
            envvar="VOLTWATCH_HOST", help="The address to listen on. Any but loopback needs a token."
        ),
    ] = "127.0.0.1",
    port: Annotated[
        int, typer.Option(envvar="VOLTWATCH_PORT", min=0, max=65_535, help="The port; 0 takes a free one.")
    ] = 8000,
    data_dir: DataDir = DEFAULT_DATA_DIR,
    redis_url: OptionalRedisUrl = None,
    workers: Annotated[
        int, typer.Option(envvar="VOLTWATCH_WORKERS", min=0, help="Worker processes to run beside the API.")
    ] = 1,
    tls_cert: Annotated[
        Path | None,
        typer.Option(envvar="VOLTWATCH_TLS_CERT", help="Serve HTTPS with this PEM certificate chain."),
    ] = None,
    tls_key: Annotated[
        Path | None, typer.Option(envvar="VOLTWATCH_TLS_KEY", help="Its key, if that is in another file.")
    ] = None,
    gasp_codes: Annotated[
        str, typer.Option(envvar="VOLTWATCH_GASP_CODES", help="The event codes that mean a last gasp.")
    ] = DEFAULT_OPTIONS.gasp_codes,
    restored_codes: Annotated[
        str,
        typer.Option(envvar="VOLTWATCH_RESTORED_CODES", help="The event codes that mean power is restored."),
    ] = DEFAULT_OPTIONS.restored_codes,
    webhooks: WebhookUrls = None,
    alertmanagers: AlertmanagerUrls = None,
    public_url: PublicUrl = None,
    log_format: LogFormatOption = LogFormat.TEXT,
    log_level: LogLevelOption = LogLevel.INFO,
) -> None:
    """Run the service: the API, workers and, without --redis-url, a durable store in the data folder.

    VOLTWATCH_ADMIN_TOKEN sets the first token. With no token, only this machine is served.
    """
    logs.configure(log_format, log_level)
    admin_token = _admin_token()
    tls = tls_context(tls_cert, tls_key)
    read_options = ReadOptions(gasp_codes=gasp_codes, restored_codes=restored_codes)
    allow_many_connections()
    # Otherwise a user's own `random.py`, in the working folder, would be imported by the helper processes.
    os.environ["PYTHONSAFEPATH"] = "1"
    delivery = delivery_settings(webhooks, alertmanagers, public_url)
    with ExitStack() as stack:
        listener = stack.enter_context(bind(host, port))
        also_watch: dict[str, Restartable] = {}
        if not redis_url:
            also_watch["embedded server"] = embedded = stack.enter_context(EmbeddedServer(data_dir))
            redis_url = embedded.url

        env = {
            "VOLTWATCH_REDIS_URL": redis_url,
            "VOLTWATCH_LOG_FORMAT": log_format,
            "VOLTWATCH_LOG_LEVEL": log_level,
        }
        supervisor = Supervisor(_children(workers, delivery, env), also_watch, CHILDREN_STOP_WITHIN_S)
        stack.callback(supervisor.stop)
        run_loop(_serve(Store(redis_url), listener, tls, admin_token, read_options, supervisor))
    log.info("stopped")


def _children(workers: int, delivery: dict[str, str], env: dict[str, str]) -> list[Child]:
    """Every role that runs in a process of its own beside the API."""
    deliverer = [Child("deliverer", ["deliver"], env | delivery)] if delivery else []
    return [Child(f"worker {number + 1}", ["worker"], env) for number in range(workers)] + deliverer


async def _serve(
    store: Store,
    listener: socket.socket,
    tls: ssl.SSLContext | None,
    admin_token: str | None,
    read_options: ReadOptions,
    supervisor: Supervisor,
) -> None:
    async with store:
        for warning in await store.check_at_start():
            log.warning(warning)
        address = listener.getsockname()[0]
        keyring = await keyring_for(address, store, admin_token)
        if tls is None and not is_loopback(address):
            log.warning("tokens cross the network in the clear unless a proxy adds TLS; see --tls-cert")

        service = Service(store, keyring, read_options)

        def on_stop() -> None:
            service.feed.close()
            supervisor.ask_to_stop()

        supervisor.start()
        server = Server(build_app(service), tls, on_stop)
        listen(listener)
        async with service.running():
            await server.serve([listener])


async def keyring_for(address: str, store: Store, admin_token: str | None) -> Keyring:
    """Off loopback there must be a token to start with, and one is asked for even if all are revoked."""
    exposed = not is_loopback(address)
    if exposed and admin_token is None:
        await _insist_on_a_token(store, address)
    return Keyring(store.tokens, admin_token, always_required=exposed)


async def _insist_on_a_token(store: Store, address: str) -> None:
    try:
        if await store.tokens.all():
            return
        reason = "no token is configured"
    except StoreUnavailableError:
        reason = "Redis is not there to say whether any token exists"
    raise InputError(
        f"will not listen on {address}, which is not loopback, since {reason}; "
        f"set {ADMIN_TOKEN}, or make one with `voltwatch token create`"
    )


def _admin_token() -> str | None:
    """Taken out of the environment, since no child needs it."""
    token = os.environ.pop(ADMIN_TOKEN, "").strip()
    if not (token.isascii() and token.isprintable()):
        raise InputError(f"{ADMIN_TOKEN} must be printable ASCII, to fit in a header")
    if 0 < len(token) < SHORT_TOKEN:
        log.warning(f"{ADMIN_TOKEN} is short enough to guess; use {SHORT_TOKEN} or more random characters")
    return token or None
