"""Who may come in. The gate is shut on every path but a few, so a new route starts out closed."""

from typing import Annotated, Any

from fastapi import Depends
from starlette.datastructures import Headers
from starlette.requests import HTTPConnection
from starlette.types import ASGIApp, Receive, Scope, Send

from voltwatch.api.loopback import foreign_sign
from voltwatch.api.problems import REFUSALS, ProblemError, redis_away, refuse
from voltwatch.api.tokens import LOCAL_USER, Caller, Keyring, Role
from voltwatch.store.errors import StoreUnavailableError

PUBLIC_PATHS = frozenset({"/", "/healthz", "/readyz", "/docs", "/openapi.json"})
PUBLIC_FOLDERS = ("/console/", "/docs/")
_CALLER = "voltwatch.caller"


class Gate:
    """Middleware that finds out who is calling, before anything of the body is read."""

    def __init__(self, app: ASGIApp, keyring: Keyring) -> None:
        self._app = app
        self._keyring = keyring

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        app = self._app
        if scope["type"] != "lifespan":
            try:
                await self._admit(scope)
            except StoreUnavailableError:
                app = refuse(scope, redis_away())
            except REFUSALS as error:
                app = refuse(scope, error)
        await app(scope, receive, send)

    async def _admit(self, scope: Scope) -> None:
        headers = Headers(scope=scope)
        if scope["path"] not in PUBLIC_PATHS and not scope["path"].startswith(PUBLIC_FOLDERS):
            scope[_CALLER] = await identify(self._keyring, headers)
        elif foreign_sign(headers) and not await self._token_required():
            _refuse_foreign(headers)

    async def _token_required(self) -> bool:
        try:
            return await self._keyring.required()
        except StoreUnavailableError:
            return False


async def identify(keyring: Keyring, headers: Headers) -> Caller:
    if not await keyring.required():
        _refuse_foreign(headers)
        return LOCAL_USER
    scheme, _, secret = headers.get("authorization", "").partition(" ")
    if scheme.lower() != "bearer":
        detail = "this route needs a token; send it as 'Authorization: Bearer TOKEN'"
        raise ProblemError(401, detail, headers={"www-authenticate": "Bearer"})
    caller = await keyring.caller(secret.encode("latin-1").strip())
    if caller is None:
        detail = "the token is not known, or has been revoked"
        raise ProblemError(401, detail, headers={"www-authenticate": 'Bearer error="invalid_token"'})
    return caller


async def check_again(keyring: Keyring, connection: HTTPConnection) -> None:
    """For a connection that lasts: raises once the token that opened it is revoked, or one is needed."""
    await identify(keyring, connection.headers)


def _refuse_foreign(headers: Headers) -> None:
    if sign := foreign_sign(headers):
        raise ProblemError(
            403,
            f"the request is refused because {sign}, and with no token configured Voltwatch serves only "
            "this machine; set VOLTWATCH_ADMIN_TOKEN",
        )


class Needs:
    """The dependency by which a route names the role that it takes."""

    def __init__(self, role: Role) -> None:
        self.role = role

    async def __call__(self, connection: HTTPConnection) -> Caller:
        caller: Caller = connection.scope[_CALLER]
        if not caller.role.covers(self.role):
            raise ProblemError(403, f"this route needs the {self.role} role, and the token has {caller.role}")
        return caller


def _needs(role: Role) -> Any:
    return Depends(Needs(role))


INGEST, READ, OPERATE, ADMIN = map(_needs, (Role.INGEST, Role.READ, Role.OPERATE, Role.ADMIN))
Operator = Annotated[Caller, OPERATE]
Admin = Annotated[Caller, ADMIN]


def role_of(route: Any) -> Role | None:
    dependencies = route.dependant.dependencies if hasattr(route, "dependant") else ()
    return next((each.call.role for each in dependencies if isinstance(each.call, Needs)), None)
