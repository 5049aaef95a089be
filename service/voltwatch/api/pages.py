"""The two pages: the operators' console, and the API's own documentation. Neither needs the internet."""

from pathlib import Path

from fastapi import FastAPI, Request
from starlette.responses import Response
from starlette.staticfiles import StaticFiles
from starlette.types import Scope

CONSOLE_FOLDER = Path(__file__).parent.parent / "console"
DOCS_FOLDER = Path(__file__).parent / "docs_page"

CONTENT_SECURITY_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; font-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_HEADERS = {
    "content-security-policy": CONTENT_SECURITY_POLICY,
    "referrer-policy": "no-referrer",
    # Browsers ask again each time, so that an upgrade never mixes old scripts with new.
    "cache-control": "no-cache",
}


class _PageFiles(StaticFiles):
    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers.update(_HEADERS)
        return response


def add_pages(app: FastAPI) -> None:
    _add_page(app, "/", "/console", _PageFiles(directory=CONSOLE_FOLDER, check_dir=False))
    _add_page(
        app, "/docs", "/docs", _PageFiles(directory=DOCS_FOLDER, packages=[("fastapi_offline", "static")])
    )


def _add_page(app: FastAPI, path: str, files_path: str, files: _PageFiles) -> None:
    async def index(request: Request) -> Response:
        return await files.get_response("index.html", request.scope)

    app.add_route(path, index, methods=["GET"], include_in_schema=False)
    app.mount(files_path, files)
