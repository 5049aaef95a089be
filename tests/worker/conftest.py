from tests.support.stores import anyio_backend, backend, store

__all__ = ["anyio_backend", "backend", "store"]
