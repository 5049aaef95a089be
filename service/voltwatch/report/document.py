"""Puts a backtest, and the console's scripts and styles, into one HTML file."""

import hashlib
import html
import json
import posixpath
import re
from base64 import b64encode
from collections.abc import Iterable
from pathlib import Path
from string import Template

from voltwatch.model.errors import InputError
from voltwatch.report.backtest import Backtest

_PACKAGE = Path(__file__).parent.parent
_ENTRY = "report/page/main.js"
_UPLOT = "console/vendor/uplot"
_IMPORT = re.compile(r'(?<= from ")\.[^"]+(?=";)')
_STYLESHEET = re.compile(r'rel="stylesheet" href="([^"]+)"')


def check_destination(path: Path, inputs: Iterable[Path | None]) -> None:
    """Called before the replay, so that a slip in the path does not cost a long run or a file of readings."""
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}")
    if path.exists() and any(other and other.exists() and path.samefile(other) for other in inputs):
        raise InputError(f"the report would overwrite {path}, which is one of the inputs")


def write_report(path: Path, backtest: Backtest) -> None:
    try:
        path.write_bytes(_document(backtest).encode())
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error


def _document(backtest: Backtest) -> str:
    modules = {name: _data_url("text/javascript", text) for name, text in _modules().items()}
    import_map = json.dumps({"imports": modules})
    sheets = [*_STYLESHEET.findall(_read("console/index.html")), "report/page/report.css"]
    styles = "\n".join(map(_read, sheets))
    return Template(_read("report/page/template.html")).substitute(
        feeder=html.escape(backtest.status.feeder),
        licence=_read(f"{_UPLOT}/LICENSE"),
        icon=_data_url("image/svg+xml", _read("console/icon.svg")),
        styles=styles,
        styles_hash=_hash(styles),
        import_map=import_map,
        import_map_hash=_hash(import_map),
        uplot=_data_url("text/javascript", _read(f"{_UPLOT}/uPlot.iife.min.js")),
        entry=modules[_ENTRY],
        # With no "<" in it, no name can end the element or open a comment.
        backtest=backtest.model_dump_json().replace("<", "\\u003c"),
    )


def _modules() -> dict[str, str]:
    """The entry and all that it imports. A data URL has no folder, so imports are given their full names."""
    modules: dict[str, str] = {}
    wanted = [_ENTRY]

    def full_name(relative: re.Match[str]) -> str:
        wanted.append(posixpath.normpath(posixpath.join(posixpath.dirname(name), relative[0])))
        return wanted[-1]

    while wanted:
        if (name := wanted.pop()) not in modules:
            modules[name] = _IMPORT.sub(full_name, _read(name))
    return modules


def _read(name: str) -> str:
    return (_PACKAGE / name).read_text(encoding="utf-8")


def _data_url(media_type: str, text: str) -> str:
    return f"data:{media_type};base64,{b64encode(text.encode()).decode()}"


def _hash(text: str) -> str:
    return f"sha256-{b64encode(hashlib.sha256(text.encode()).digest()).decode()}"
