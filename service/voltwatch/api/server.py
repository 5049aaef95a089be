"""The listening socket, and uvicorn on it."""

import asyncio
import gc
import logging
import signal
import socket
import ssl
import sys
from collections.abc import Callable, Coroutine, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import uvicorn
from fastapi import FastAPI
from uvicorn.loops.auto import auto_loop_factory

from voltwatch import __version__
from voltwatch.api import limits
from voltwatch.api.connections import BoundedProtocol, BoundedWebSocket
from voltwatch.model.errors import InputError

REQUESTS_END_WITHIN_S = 2
DEAD_PEER_AFTER_MS = 60_000
OPEN_FILES = 10_240
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)

log = logging.getLogger(__name__)


def bind(host: str, port: int) -> socket.socket:
    """Takes the address, but lets nobody connect before `listen`."""
    try:
        family, kind, protocol, _, address = min(socket.getaddrinfo(host, port, type=socket.SOCK_STREAM))
    except (OSError, UnicodeError) as error:
        raise InputError(f"--host {host!r} is not an address: {error}") from error
    listener = socket.socket(family, kind, protocol)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    if hasattr(socket, "TCP_USER_TIMEOUT"):
        # Closing waits for unsent data, so a client that never reads would keep its socket for ever.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, DEAD_PEER_AFTER_MS)
    try:
        listener.bind(address)
    except OSError as error:
        listener.close()
        raise _cannot_listen(host, port, error) from error
    return listener


def listen(listener: socket.socket) -> None:
    """Two services that start together can both bind a port. Only one can listen on it."""
    try:
        listener.listen()
    except OSError as error:
        host, port = listener.getsockname()[:2]
        raise _cannot_listen(host, port, error) from error


def _cannot_listen(host: str, port: int, error: OSError) -> InputError:
    return InputError(
        f"cannot listen on {host} port {port}: {error.strerror}; choose another --host or --port"
    )


def _url_of(listener: socket.socket, tls: bool) -> str:
    host, port = listener.getsockname()[:2]
    return f"{'https' if tls else 'http'}://{f'[{host}]' if ':' in host else host}:{port}"


def tls_context(certificate: Path | None, key: Path | None) -> ssl.SSLContext | None:
    if certificate is None:
        if key is not None:
            raise InputError("--tls-key needs --tls-cert")
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        # Without a password, OpenSSL would wait for one at the terminal.
        context.load_cert_chain(certificate, key, password="")
    except OSError as error:
        raise InputError(
            "--tls-cert and --tls-key must be a PEM certificate and its key, with no passphrase: "
            f"{error.strerror}"
        ) from error
    return context


def allow_many_connections() -> None:
    """The usual limit of 1,024 open files is less than the streams that one process may have."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = OPEN_FILES if hard == resource.RLIM_INFINITY else min(OPEN_FILES, hard)
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))


def run_loop(main: Coroutine[Any, Any, None]) -> None:
    """As `asyncio.run`, but on uvloop where there is one."""
    with asyncio.Runner(loop_factory=auto_loop_factory(use_subprocess=True)) as runner:
        runner.run(main)


class Server(uvicorn.Server):
    """Runs until SIGTERM or SIGINT, and then returns, so that its caller can tidy up."""

    def __init__(self, app: FastAPI, tls: ssl.SSLContext | None, on_stop: Callable[[], None]) -> None:
        super().__init__(
            uvicorn.Config(
                app,
                http=BoundedProtocol,
                ws=BoundedWebSocket,
                lifespan="off",
                log_config=None,
                access_log=False,
                server_header=False,
                proxy_headers=False,
                headers=[("x-content-type-options", "nosniff")],
                timeout_keep_alive=limits.IDLE_S,
                timeout_graceful_shutdown=REQUESTS_END_WITHIN_S,
                ws_max_size=limits.MESSAGE_BYTES,
                # One small packet could unpack to many whole messages at once.
                ws_per_message_deflate=False,
                ssl_context_factory=(lambda *_: tls) if tls else None,
            )
        )
        self._tls = tls is not None
        self._on_stop = on_stop

    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        # uvicorn's own raises the signal again afterwards, which would end the process half tidied.
        for number in _STOP_SIGNALS:
            signal.signal(number, self.handle_exit)
        yield

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        # What start-up made lives for ever, and looking through it would pause requests at each collection.
        gc.freeze()
        for listener in sockets or ():
            log.info("serving", extra={"url": _url_of(listener, self._tls), "version": __version__})

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._on_stop()
        await super().shutdown(sockets)
