"""Voltwatch finds line outages in smart-meter voltages.

Its public interface is the `voltwatch` command and the HTTP API. In Python only `__version__` is public:
every submodule is internal and may change in any release.
"""

from importlib.metadata import version

__all__ = ["__version__"]
__version__ = version("voltwatch")
