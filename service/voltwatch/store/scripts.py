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
    source = _INCLUDE.sub(lambda found: _read(found[1]), _read(name))
    return Script(source, hashlib.sha1(source.encode(), usedforsecurity=False).hexdigest())


def _read(name: str) -> str:
    return (files("voltwatch.store") / "lua" / f"{name}.lua").read_text(encoding="utf-8")
