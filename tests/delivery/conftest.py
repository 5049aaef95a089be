import pytest

from tests.support.receivers import ScriptedReceiver
from tests.support.stores import anyio_backend, backend, store

__all__ = ["anyio_backend", "backend", "store"]


@pytest.fixture
def receiver():
    with ScriptedReceiver() as listening:
        yield listening
