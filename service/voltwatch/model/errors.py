"""The error for input that cannot be used."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and, where there is one, the fix."""


class LimitError(InputError):
    """Input that is past a stated limit."""


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Say which file an error is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def shown(value: object, longest: int = 40) -> str:
    """A sender's value as it may be quoted in a message: short, on one line, with no control characters."""
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "an object"
    text = str(value)
    return repr(text if len(text) <= longest else text[:longest] + "…")
