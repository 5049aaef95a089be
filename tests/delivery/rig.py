"""Events put into a real store as a worker would, and couriers in the test's own event loop."""

import asyncio
import itertools
from contextlib import asynccontextmanager
from dataclasses import replace
from datetime import UTC, datetime

import pytest

from tests.support.receivers import SECRET
from tests.support.stores import eventually
from voltwatch.delivery.courier import Courier
from voltwatch.delivery.pace import Timing
from voltwatch.delivery.targets import parse_targets
from voltwatch.model.events import Alarm, Event, Notice, RankedBranch, alarm_id
from voltwatch.model.settings import FeederSettings
from voltwatch.store.deliveries import read_deliveries
from voltwatch.store.keys import shard_of
from voltwatch.store.relay import Relay, event_message

QUICK = Timing(reply_within_s=60, first_pause_s=0.01, longest_pause_s=0.05, resend_alerts_every_s=0.05)
NOON = datetime(2026, 3, 23, 12, tzinfo=UTC)
ON_ONE_STORE = pytest.mark.parametrize("backend", ["embedded"], indirect=True)
"""test_ledger.py is what runs on every kind of Redis."""
_serials = itertools.count()


def branch(one, other, confidence=0.93, **buses):
    return RankedBranch(from_meter=one, to_meter=other, confidence=confidence, **buses)


def alarm(feeder="north", started_at=NOON, **changes):
    return Alarm(
        id=alarm_id(feeder, int(started_at.timestamp())),
        feeder=feeder,
        kind="line_outage",
        cause="line",
        status="open",
        started_at=started_at,
        raised_at=started_at,
        log_posterior_ratio=41.7,
        log_threshold=7.8,
        branches=[branch("M014", "M087")],
        meters=["M014", "M087"],
    ).model_copy(update=changes)


def event(kind, data):
    return Event(
        id=f"e{next(_serials)}", source=f"/v1/feeders/{data.feeder}", type=kind, time=NOON, data=data
    )


def raised(feeder="north", **changes):
    return event("alarm.raised", alarm(feeder, **changes))


def updated(feeder="north", **changes):
    return event("alarm.updated", alarm(feeder, **changes))


def resolved(feeder="north", **changes):
    return event("alarm.resolved", alarm(feeder, status="resolved", resolved_at=NOON, **changes))


def notice(feeder="north"):
    return event(
        "notice.meter_fault", Notice(feeder=feeder, message="Zähler 7 is stuck", meters=["Zähler 7"])
    )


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
