"""Bearer tokens: what each role may do, and how tokens are made, kept and recognised."""

import asyncio
import hashlib
import logging
import math
import re
import secrets
import time
from dataclasses import dataclass
from datetime import UTC, datetime
from enum import StrEnum
from typing import Literal

from pydantic import BaseModel, ValidationError

from voltwatch.model.errors import InputError, shown
from voltwatch.store.tokens import Tokens

FRESH_FOR_S = 0.5
"""How long an API process goes without asking Redis which tokens there are."""
_NAME = re.compile(r"\w[\w.@ -]{0,63}")

log = logging.getLogger(__name__)


class Role(StrEnum):
    INGEST = "ingest"
    READ = "read"
    OPERATE = "operate"
    ADMIN = "admin"

    def covers(self, needed: "Role") -> bool:
        return self in (needed, Role.ADMIN) or (self, needed) == (Role.OPERATE, Role.READ)


@dataclass(frozen=True, slots=True)
class Caller:
    name: str
    role: Role


FIRST_ADMIN = Caller("admin", Role.ADMIN)
"""Whoever holds `VOLTWATCH_ADMIN_TOKEN`."""
LOCAL_USER = Caller("local", Role.ADMIN)
"""Anyone on this machine, while there is no token."""


class TokenRecord(BaseModel):
    format: Literal[1] = 1
    sha256: str
    role: Role
    created_at: datetime


def digest(secret: bytes) -> str:
    # A made token is 256 random bits, which no guessing reaches, so a slow hash would add nothing.
    return hashlib.sha256(secret).hexdigest()


async def create_token(tokens: Tokens, name: str, role: Role) -> str:
    """Returns the secret, which is kept nowhere."""
    if not _NAME.fullmatch(name):
        raise InputError(f"a token's name is up to 64 letters, digits, spaces and . @ _ -, not {shown(name)}")
    if name in (FIRST_ADMIN.name, LOCAL_USER.name):
        raise InputError(f"the name {shown(name)} is reserved; name a token after who or what holds it")
    secret = f"vw_{secrets.token_urlsafe(32)}"
    now = datetime.now(UTC).replace(microsecond=0)
    record = TokenRecord(sha256=digest(secret.encode()), role=role, created_at=now)
    if not await tokens.add(name, record.model_dump_json()):
        raise InputError(f"there is a token named {shown(name)} already; revoke it first")
    return secret


def readable_records(stored: dict[str, str]) -> dict[str, TokenRecord]:
    records = {}
    for name, text in stored.items():
        try:
            records[name] = TokenRecord.model_validate_json(text)
        except ValidationError:
            log.warning(
                "token is damaged or from a newer release, and is refused", extra={"token_name": name}
            )
    return records


class Keyring:
    """The tokens in force, as one API process knows them."""

    def __init__(self, tokens: Tokens, admin_token: str | None, *, always_required: bool) -> None:
        self._tokens = tokens
        self._admin_digest = digest(admin_token.encode()) if admin_token else None
        self._required = always_required or admin_token is not None
        self._stored: dict[str, str] = {}
        self._callers: dict[str, Caller] = {}
        self._asked_at = -math.inf
        self._asking: asyncio.Task[None] | None = None

    async def required(self) -> bool:
        """Once true it stays true, so that a Redis that comes back empty does not open the door."""
        if not self._required:
            await self._refresh()
        return self._required

    async def caller(self, secret: bytes) -> Caller | None:
        # Only digests are compared, so the time taken says nothing of a secret.
        found = digest(secret)
        if found == self._admin_digest:
            return FIRST_ADMIN
        await self._refresh()
        return self._callers.get(found)

    async def _refresh(self) -> None:
        if time.monotonic() - self._asked_at > FRESH_FOR_S:
            if self._asking is None or self._asking.done():
                self._asking = asyncio.create_task(self._ask())
            await asyncio.shield(self._asking)

    async def _ask(self) -> None:
        asked_at = time.monotonic()
        stored = await self._tokens.all()
        if stored != self._stored:
            records = readable_records(stored)
            self._callers = {record.sha256: Caller(name, record.role) for name, record in records.items()}
        self._required |= bool(stored)
        self._stored, self._asked_at = stored, asked_at
