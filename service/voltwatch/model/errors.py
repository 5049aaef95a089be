"""The error for input that cannot be used."""


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and, where there is one, the fix."""


class LimitError(InputError):
    """Input that is past a stated limit."""
