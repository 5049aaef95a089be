"""Where notifications go, as the service's settings say.

A URL may hold a password or a key, so no message, log or metric shows more of it than its host and port.
"""

import base64
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import httpx

from voltwatch.model.errors import InputError

SECRET_VARIABLE = "VOLTWATCH_WEBHOOK_SECRET"
SHORTEST_KEY_BYTES = 24
_NAMED = re.compile(r"([A-Za-z0-9_.-]{1,64})=(.*)", re.DOTALL)
_MAKE_A_SECRET = 'make one with: echo "whsec_$(openssl rand -base64 32)"'

Kind = Literal["webhook", "alertmanager"]


@dataclass(frozen=True, slots=True)
class Target:
    kind: Kind
    name: str
    """What its progress is kept under, and its label in the metrics."""
    url: httpx.URL = field(repr=False)
    keys: tuple[bytes, ...] = field(default=(), repr=False)
    """A webhook is signed with each."""


def parse_targets(webhooks: Sequence[str], alertmanagers: Sequence[str], secrets: str) -> list[Target]:
    """Each target is `URL` or `NAME=URL`. Raises `InputError`."""
    return [*_with_keys(_parse("webhook", webhooks), secrets), *_parse("alertmanager", alertmanagers)]


def parse_url(text: str, what: str) -> httpx.URL:
    try:
        url = httpx.URL(text)
        usable = url.scheme in ("http", "https") and url.host and (url.port is None or 0 < url.port < 65_536)
    except (httpx.InvalidURL, UnicodeError):
        usable = False
    if not usable or any(map(str.isspace, text)):
        raise InputError(f"{what} must be an http:// or https:// URL with a host, a valid port and no spaces")
    return url


def _parse(kind: Kind, texts: Sequence[str]) -> list[Target]:
    targets = []
    for number, text in enumerate(map(str.strip, texts), 1):
        name, address = named.groups() if (named := _NAMED.fullmatch(text)) else (None, text)
        what = f"--{kind}-url" + (f" number {number}" if len(texts) > 1 else "")
        if re.search(r",([\w.-]+=)?https?://", address):
            raise InputError(f"{what} holds several URLs; part them with spaces, or repeat the flag")
        url = parse_url(address, what)
        targets.append(Target(kind, name or url.netloc.decode(), url))
    for name, count in Counter(target.name for target in targets).items():
        if count > 1:
            raise InputError(f"{count} of --{kind}-url are called {name}; give each a name, as NAME=URL")
    return targets


def _with_keys(webhooks: list[Target], secrets: str) -> list[Target]:
    """One secret serves all, or each has its own. Two joined by a comma both sign, for a change of key."""
    if not webhooks:
        return []
    given = secrets.split()
    if not given:
        raise InputError(f"webhooks are signed, so --webhook-url needs {SECRET_VARIABLE}; {_MAKE_A_SECRET}")
    if len(given) not in (1, len(webhooks)):
        raise InputError(
            f"{SECRET_VARIABLE} holds {len(given)} secrets for {len(webhooks)} of --webhook-url; "
            "give one for all, or one for each in the same order"
        )
    given *= len(webhooks) // len(given)
    return [
        replace(webhook, keys=tuple(map(_key, secret.split(","))))
        for webhook, secret in zip(webhooks, given, strict=True)
    ]


def _key(secret: str) -> bytes:
    encoded = secret.removeprefix("whsec_").rstrip("=")
    try:
        key = base64.b64decode(encoded + "=" * (-len(encoded) % 4), validate=True)
    except ValueError:
        key = b""
    if len(key) < SHORTEST_KEY_BYTES:
        raise InputError(
            f"{SECRET_VARIABLE} must be whsec_ and then {SHORTEST_KEY_BYTES} or more bytes in base64; "
            f"{_MAKE_A_SECRET}"
        )
    return key
