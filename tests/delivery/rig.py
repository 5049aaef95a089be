"""Events put into a real store as a worker would, and couriers in the test's own event loop."""

import asyncio
from contextlib import asynccontextmanager
from dataclasses import replace

import pytest

from tests.support.receivers import SECRET
from tests.support.stores import eventually
from voltwatch.delivery.courier import Courier
from voltwatch.delivery.pace import Timing
from voltwatch.delivery.targets import parse_targets
from voltwatch.model.settings import FeederSettings
from voltwatch.store.deliveries import read_deliveries
from voltwatch.store.keys import shard_of
from voltwatch.store.relay import Relay, event_message

QUICK = Timing(reply_within_s=60, first_pause_s=0.01, longest_pause_s=0.05, resend_alerts_every_s=0.05)
ON_ONE_STORE = pytest.mark.parametrize("backend", ["embedded"], indirect=True)
"""test_ledger.py is what runs on every kind of Redis."""


async def publish(store, *events, bounds=None):
    for feeder in {one.data.feeder for one in events}:
        await store.feeders.set_settings(feeder, FeederSettings(), "test")
    for one in events:
        shard = shard_of(one.data.feeder)
        message = event_message(one.data.feeder, one)
        await store.connection.command("XADD", shard.key("outbox"), "*", "message", message)
        await Relay(store.connection, bounds or store.bounds).flush(shard)


def webhook(url, name="oms", secret=SECRET):
    return parse_targets([f"{name}={url}"], [], secret)[0]


def alertmanager(url):
    return parse_targets([], [f"pager={url}"], "")[0]


@asynccontextmanager
async def delivering(store, *targets, console_url=None, **timing):
    couriers = [Courier(store, target, replace(QUICK, **timing), console_url) for target in targets]
    tasks = [asyncio.create_task(courier.run()) for courier in couriers]
    try:
        yield
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)
        assert all(task.cancelled() for task in tasks)


async def until(condition):
    """As `eventually`, for a condition that is a plain function. It runs in a thread, so it may block."""
    return await eventually(lambda: asyncio.to_thread(condition))


async def status_when(store, condition, name="oms"):
    async def found():
        return next(
            (s for s in await read_deliveries(store.connection) if s.target == name and condition(s)), None
        )

    return await eventually(found)


async def settled(store, delivered, name="oms"):
    """The target's status once it has taken this many requests, and has nothing waiting."""
    return await status_when(store, lambda status: status.delivered >= delivered and status.lag_s == 0, name)


def ids(events):
    return [one["id"] if isinstance(one, dict) else one.id for one in events]
