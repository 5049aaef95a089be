"""What can go wrong between Voltwatch and Redis."""


class StoreUnavailableError(Exception):
    """Redis cannot be used just now. The request may or may not have taken effect, and is safe to repeat."""

    retry_after_s = 2


class StoreFullError(StoreUnavailableError):
    """Redis has reached its memory limit, and takes no more uploads."""

    retry_after_s = 5
    """No longer than frames wait for senders to try again, in `lua/open.lua`."""


class BackloggedError(Exception):
    """Workers are too far behind, so the upload was not taken."""

    retry_after_s = 5


class UnknownFeederError(LookupError):
    def __init__(self, feeder: str) -> None:
        super().__init__(f"there is no feeder named {feeder!r}")


class UnusableStoreError(StoreUnavailableError):
    """This Redis needs an administrator: the password is wrong, the server old, or the data newer."""
