"""Fixtures that give a test an empty store, and fail it if it leaks a key. Import them in a `conftest.py`."""

import asyncio
import itertools
import time
from contextlib import ExitStack, asynccontextmanager, suppress
from dataclasses import dataclass

import numpy as np
import pytest
import redis

from tests.support.redis_servers import RedisServer, leaked_keys, redis_cluster, system_redis
from voltwatch.model.readings import Batch, Readings
from voltwatch.store.embedded import EmbeddedServer
from voltwatch.store.keys import SHARDS, shard_of
from voltwatch.store.store import Store
from voltwatch.worker.worker import Worker

START_S = 1_767_225_600
INTERVAL_S = 900


@dataclass
class Backend:
    url: str
    clients: list


@pytest.fixture(scope="session")
def anyio_backend():
    return "asyncio"


@pytest.fixture(
    scope="session",
    params=[
        "embedded",
        pytest.param("redis7", marks=pytest.mark.system),
        pytest.param("cluster", marks=pytest.mark.system),
    ],
)
def backend(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    with ExitStack() as stack:
        if request.param == "embedded":
            urls = [stack.enter_context(EmbeddedServer(folder)).url]
        elif request.param == "redis7":
            urls = [stack.enter_context(RedisServer(folder, system_redis())).url]
        else:
            urls = [node.url for node in stack.enter_context(redis_cluster(folder, system_redis()))]
        yield Backend(urls[0], [stack.enter_context(redis.Redis.from_url(url, protocol=2)) for url in urls])


@pytest.fixture
async def store(backend):
    for client in backend.clients:
        client.flushall()
    async with Store(backend.url) as store:
        yield store
        for feeder in await store.feeders.all():
            await store.feeders.delete(feeder.name)
    assert leaked_keys(backend.clients) == []


@asynccontextmanager
async def working(store):
    """A worker in this event loop."""
    task = asyncio.create_task(Worker(store).run())
    try:
        yield
    finally:
        task.cancel()
        await asyncio.wait([task])
        assert task.cancelled(), task.exception()


async def eventually(condition, timeout_s=60.0):
    """Awaits `condition()` until it gives something true, and returns that."""
    deadline = time.monotonic() + timeout_s
    while not (result := await condition()):
        assert time.monotonic() < deadline, f"{condition} did not come true in {timeout_s} s"
        await asyncio.sleep(0.01)
    return result


async def caught_up(store, name):
    async def idle():
        feeder = await store.feeders.get(name)
        return feeder if feeder.backlog == 0 else None

    return await eventually(idle)


async def done_through(store, frame, feeder="north"):
    done = (await store.feeders.get(feeder)).status.processed_through
    return done is not None and done.timestamp() >= START_S + frame * INTERVAL_S


async def events_of(store, name=None):
    return [stored.parse() for stored in (await store.events.page(name, limit=10_000)).items]


def frames(start, stop, meters=("a", "b", "c"), volts=230.0):
    """Complete frames, a quarter of an hour apart, for tests that do not care what the voltages say."""
    times = START_S + INTERVAL_S * np.arange(start, stop)
    return Batch(Readings.from_table(tuple(meters), times, np.full((len(times), len(meters)), volts)))


def client_for(backend, key):
    """The client of the node that holds this key."""
    for client in backend.clients:
        with suppress(redis.ResponseError):
            client.exists(key)
            return client
    raise AssertionError(f"no node serves {key}")


def let_time_pass(backend, feeder, seconds, shut=False):
    """As if this long had gone by with nothing sent; with `shut`, because nothing could be."""
    shard = shard_of(feeder)
    client = client_for(backend, shard.prefix)
    until_ms = round((time.time() - seconds) * 1000) if shut else 2**50
    client.hset(shard.key("clock"), mapping={"runs_from_ms": 0, "runs_until_ms": until_ms})
    client.hincrby(shard.key("clock"), "behind_ms", -1000 * seconds)
    client.zincrby(shard.key("due"), -1000 * seconds, feeder)


def feeders_of_one_shard(count):
    names = (f"feeder-{number}" for number in itertools.count())
    return list(itertools.islice((name for name in names if shard_of(name) == SHARDS[0]), count))
