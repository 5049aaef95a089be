"""Every refusal as an RFC 9457 problem document."""

import asyncio
import logging
import math
import time
from collections.abc import Iterable, Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI
from fastapi.exceptions import RequestValidationError, WebSocketRequestValidationError
from pydantic import BaseModel, Field, ValidationError
from starlette.exceptions import HTTPException
from starlette.requests import HTTPConnection
from starlette.responses import Response
from starlette.routing import Route
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from voltwatch.api.helpers import HelperEndedError
from voltwatch.model.errors import InputError, LimitError, shown
from voltwatch.store.errors import BackloggedError, StoreUnavailableError, UnknownFeederError

MEDIA_TYPE = "application/problem+json"
FAULTS_NAMED = 5
LOG_OVERLOAD_EVERY_S = 60.0

log = logging.getLogger(__name__)
_overload_logged_at: dict[int, float] = {}


class ProblemDocument(BaseModel):
    """Why a request was refused, as RFC 9457 has it."""

    type: str = "about:blank"
    title: str = Field(examples=["Not Found"])
    status: int = Field(examples=[404])
    detail: str = Field(description="The cause and, where there is one, the fix.")
    retry_after_s: int | None = Field(None, description="With 429 and 503: when to send the same again.")


class ProblemError(Exception):
    def __init__(
        self,
        status: int,
        detail: str,
        *,
        retry_after_s: int | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(detail)
        self.document = ProblemDocument(
            title=HTTPStatus(status).phrase,
            status=status,
            # Half a surrogate pair, quoted from the request, has no UTF-8.
            detail=detail.encode(errors="backslashreplace").decode(),
            retry_after_s=retry_after_s,
        )
        self._headers = dict(headers or {})
        if retry_after_s is not None:
            self._headers["retry-after"] = str(retry_after_s)

    def json(self) -> str:
        return self.document.model_dump_json(exclude_none=True)

    def response(self) -> Response:
        return Response(self.json(), self.document.status, self._headers, MEDIA_TYPE)


REFUSALS: tuple[type[Exception], ...] = (
    ProblemError,
    InputError,
    StoreUnavailableError,
    BackloggedError,
    UnknownFeederError,
    HelperEndedError,
    HTTPException,
    RequestValidationError,
    WebSocketRequestValidationError,
)


def problem_for(error: Exception) -> ProblemError:
    match error:
        case ProblemError():
            return error
        case LimitError():
            return ProblemError(413, str(error))
        case InputError():
            return ProblemError(422, str(error))
        case RequestValidationError() | WebSocketRequestValidationError():
            return ProblemError(422, _sentence(error.errors()))
        case UnknownFeederError():
            return ProblemError(404, str(error))
        case BackloggedError():
            return ProblemError(429, str(error), retry_after_s=error.retry_after_s)
        case StoreUnavailableError():
            return ProblemError(503, str(error), retry_after_s=error.retry_after_s)
        case HelperEndedError():
            detail = "the process that was reading the body ended; if it does so again, send smaller pieces"
            return ProblemError(503, detail, retry_after_s=5)
        case HTTPException():
            what = "method for this route" if error.status_code == 405 else "route"
            return ProblemError(error.status_code, f"no such {what}; /docs lists them", headers=error.headers)
    return ProblemError(500, "Voltwatch failed on this request; its log has the cause")


def redis_away() -> ProblemError:
    """For a caller who may be anyone, and so is not told the cause, which names hosts."""
    detail = "Redis is not available; the service's log has the cause"
    return ProblemError(503, detail, retry_after_s=StoreUnavailableError.retry_after_s)


def refuse(scope: Scope, error: Exception) -> Response:
    problem = problem_for(error)
    log_refusal(scope, problem.document)
    return problem.response()


def log_refusal(scope: Scope, problem: ProblemDocument) -> None:
    """Neither the query nor a detail that quotes the sender is logged: a token may be anywhere in them."""
    fields = {
        "status": problem.status,
        "method": scope.get("method", "WebSocket"),
        "path": scope["path"][:200],
        "client": scope["client"][0] if scope.get("client") else None,
    }
    if problem.retry_after_s is None:
        log.log(logging.DEBUG if problem.status == 404 else logging.INFO, "request refused", extra=fields)
    elif time.monotonic() - _overload_logged_at.get(problem.status, -math.inf) > LOG_OVERLOAD_EVERY_S:
        _overload_logged_at[problem.status] = time.monotonic()
        log.warning("requests are being put off", extra=fields | {"cause": problem.detail})


def invalid(error: ValidationError, where: str) -> InputError:
    return InputError(_sentence({**fault, "loc": (where, *fault["loc"])} for fault in error.errors()))


def answer_with_problems(app: FastAPI) -> None:
    async def answer(connection: HTTPConnection, error: Exception) -> Response:
        response = refuse(connection.scope, error)
        if response.status_code == 405:
            response.headers["allow"] = _methods_of(app, connection.scope["path"])
        return response

    for kind in (*REFUSALS, Exception):
        app.add_exception_handler(kind, answer)


class PutOffWhenStopping:
    """Middleware for a request that a shutdown cuts short, to which uvicorn would answer 500."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        answered = False

        async def noting(message: Message) -> None:
            nonlocal answered
            answered = True
            await send(message)

        try:
            await self._app(scope, receive, noting)
        except asyncio.CancelledError:
            if not answered:
                problem = ProblemError(503, "the service is stopping", retry_after_s=5)
                await problem.response()(scope, receive, send)


def _methods_of(app: FastAPI, path: str) -> str:
    """The router names only those of the first route that has the path."""
    routes = (route for route in app.routes if isinstance(route, Route) and route.path_regex.match(path))
    return ", ".join(sorted({method for route in routes for method in route.methods or ()})) or "GET, HEAD"


def _sentence(faults: Iterable[Mapping[str, Any]]) -> str:
    named = [_fault(fault) for fault in faults]
    rest = [f"and {len(named) - FAULTS_NAMED} more"] if len(named) > FAULTS_NAMED else []
    return "; ".join(named[:FAULTS_NAMED] + rest)


def _fault(fault: Mapping[str, Any]) -> str:
    where, *path = fault["loc"]
    place = f"{where} {shown('.'.join(map(str, path)))}" if path else where
    if fault["type"] == "extra_forbidden":
        return f"{place} is not known; /docs lists what is"
    return f"{place}: {fault['msg'].removeprefix('Value error, ')}"
