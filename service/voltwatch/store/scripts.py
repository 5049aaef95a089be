"""Loads the Lua scripts in `lua/`."""

import hashlib
import re
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

_INCLUDE = re.compile(r"^-- include (\w+)\.lua$", re.MULTILINE)


@dataclass(frozen=True, slots=True)
class Script:
    source: str
    sha: str


@cache
def script(name: str) -> Script:
    """Redis has no `require`, so a line `-- include NAME.lua` is replaced by that file."""
    source = _INCLUDE.sub(lambda found: _files()[found[1]], _files()[name])
    return Script(source, hashlib.sha1(source.encode(), usedforsecurity=False).hexdigest())


@cache
def _files() -> dict[str, str]:
    """Read together, so that upgrading the package under a running process cannot mix two releases."""
    folder = files("voltwatch.store") / "lua"
    return {file.name.removesuffix(".lua"): file.read_text(encoding="utf-8") for file in folder.iterdir()}
