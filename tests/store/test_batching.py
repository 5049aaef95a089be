import asyncio

import pytest

from voltwatch.store import batching
from voltwatch.store.batching import COMPANY, Batcher
from voltwatch.store.keys import HUB

pytestmark = [pytest.mark.anyio, pytest.mark.parametrize("backend", ["embedded"], indirect=True)]


def count(batcher):
    return asyncio.create_task(batcher.run("count", HUB, "readings:rejected", 1))


async def rejected(store):
    return (await store.totals()).readings["rejected"]


async def test_a_lone_sender_never_waits_and_those_that_overlap_wait_for_company(store, monkeypatch):
    monkeypatch.setattr(batching, "COMPANY_WITHIN_S", 3600)
    batcher, before = Batcher(store.connection, patient=True), await rejected(store)
    for _ in range(3):
        await count(batcher)

    early = [count(batcher) for _ in range(COMPANY - 1)]
    assert await rejected(store) == await rejected(store) == before + 3
    await asyncio.gather(*early, count(batcher))
    assert await rejected(store) == before + 3 + COMPANY


async def test_after_a_wait_in_vain_a_few_senders_do_not_wait(store, monkeypatch):
    monkeypatch.setattr(batching, "RETRY_WAITING_AFTER_S", 3600)
    batcher, before = Batcher(store.connection, patient=True), await rejected(store)
    await asyncio.gather(count(batcher), count(batcher))

    monkeypatch.setattr(batching, "COMPANY_WITHIN_S", 3600)
    await asyncio.gather(count(batcher), count(batcher))
    assert await rejected(store) == before + 4
