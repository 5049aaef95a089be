from functools import cache

import pytest

from tests.support.stores import anyio_backend, backend, store
from voltwatch.monitor.fitting import fit_baseline
from voltwatch.worker import fits

__all__ = ["anyio_backend", "backend", "store"]

_fit_once = cache(fit_baseline)


@pytest.fixture(autouse=True)
def _fit_each_history_once(monkeypatch):
    """Most tests here send the same history, and fitting it again would be most of their time."""
    monkeypatch.setattr(fits, "fit_baseline", lambda request, chunks: _fit_once(request, tuple(chunks)))
