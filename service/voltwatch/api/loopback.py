"""What counts as this machine, for a service that has no token to keep strangers out.

Listening on loopback is not enough: any web page open in a browser here can send to it, and can read the
replies too by pointing its own name at 127.0.0.1.
"""

from functools import lru_cache
from ipaddress import ip_address
from urllib.parse import urlsplit

from starlette.datastructures import Headers

_PROXY_HEADERS = ("forwarded", "x-forwarded-for")


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def foreign_sign(headers: Headers) -> str | None:
    """What shows that a request comes from elsewhere, if anything does."""
    port = _loopback_port(f"http://{headers.get('host', 'localhost')}")
    if port is None:
        return "its Host is not a loopback address"
    origin = headers.get("origin")
    if origin is not None and _loopback_port(origin) != port:
        return "its Origin is another site"
    if any(name in headers for name in _PROXY_HEADERS):
        return "it came through a proxy"
    return None


@lru_cache(maxsize=64)
def _loopback_port(url: str) -> int | None:
    """The port of a loopback URL, 0 when it names none; `None` for any other URL."""
    try:
        parts = urlsplit(url)
        local = parts.scheme in ("http", "https") and "@" not in url and is_loopback(parts.hostname or "")
        return (parts.port or 0) if local else None
    except ValueError:
        return None
