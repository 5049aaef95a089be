"""Every refusal as an RFC 9457 problem document."""

import logging
from collections.abc import Iterable, Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI
from fastapi.exceptions import RequestValidationError, WebSocketRequestValidationError
from pydantic import BaseModel, Field, ValidationError
from starlette.exceptions import HTTPException
from starlette.requests import HTTPConnection
from starlette.responses import Response
from starlette.types import Scope

from voltwatch.model.errors import InputError, LimitError, shown
from voltwatch.store.errors import BackloggedError, StoreUnavailableError, UnknownFeederError

MEDIA_TYPE = "application/problem+json"
FAULTS_NAMED = 5
# These come in floods, and their causes are logged once elsewhere or need no log.
_EVERYDAY = (404, 429, 503)

log = logging.getLogger(__name__)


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
        case HTTPException():
            what = "method for this route" if error.status_code == 405 else "route"
            return ProblemError(error.status_code, f"no such {what}; /docs lists them", headers=error.headers)
    return ProblemError(500, "Voltwatch failed on this request; its log has the cause")


def refuse(scope: Scope, error: Exception) -> Response:
    problem = problem_for(error)
    # Neither the query nor the detail is logged: a sender may have put a token anywhere.
    request = {"method": scope.get("method", "WebSocket"), "path": scope["path"][:200]}
    client = scope["client"][0] if scope.get("client") else None
    level = logging.DEBUG if problem.document.status in _EVERYDAY else logging.INFO
    log.log(level, "request refused", extra={"status": problem.document.status, **request, "client": client})
    return problem.response()


def invalid(error: ValidationError, where: str) -> InputError:
    return InputError(_sentence({**fault, "loc": (where, *fault["loc"])} for fault in error.errors()))


def answer_with_problems(app: FastAPI) -> None:
    async def answer(connection: HTTPConnection, error: Exception) -> Response:
        return refuse(connection.scope, error)

    for kind in (*REFUSALS, Exception):
        app.add_exception_handler(kind, answer)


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
