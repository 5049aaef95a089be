import time

import pytest

from tests.delivery.rig import publish, status_when
from tests.support.events import alarm, notice
from tests.support.stores import client_for
from voltwatch.store.bounds import Bounds
from voltwatch.store.deliveries import LeaseLostError, Ledger, read_deliveries
from voltwatch.store.keys import HUB

pytestmark = pytest.mark.anyio


async def taken(store, name="oms"):
    ledger = Ledger(store.connection, "webhook", name)
    assert await ledger.lease.hold()
    await ledger.begin()
    return ledger


async def test_a_new_target_starts_with_the_last_ten_minutes(store):
    for feeder, minutes in (("old", 11), ("recent", 9)):
        place = f"{round((time.time() - 60 * minutes) * 1000)}-0"
        await store.connection.command("XADD", HUB.key("events"), place, "feeder", feeder, "event", "{}")

    assert await (await taken(store)).waiting() == {"recent"}
    assert (await read_deliveries(store.connection))[0].lag_s >= 9 * 60 - 1


async def test_an_event_is_given_until_it_is_done_and_never_after(store):
    first, second = notice(), notice()
    await publish(store, first)
    ledger = await taken(store)
    await publish(store, second)

    stored = await ledger.first("north")
    assert stored.parse() == first
    assert await ledger.first("north") == stored
    assert not await ledger.done(stored)
    assert (await ledger.scan())[1] == ["north"]
    assert (await ledger.first("north")).parse() == second


async def test_a_deliverer_that_was_paused_cannot_write_even_with_the_lease_back(store):
    await publish(store, notice())
    paused = await taken(store)
    stored = await paused.first("north")
    await paused.lease.release()
    other = await taken(store)

    with pytest.raises(LeaseLostError):
        await paused.done(stored)
    with pytest.raises(LeaseLostError):
        await paused.begin()
    await other.lease.release()
    assert await paused.lease.hold()
    with pytest.raises(LeaseLostError):
        await paused.done(stored)
    assert await paused.begin() == {"north"}


async def test_only_alarms_that_were_told_as_open_are_remembered(store):
    ledger, north, south = await taken(store), alarm("north"), alarm("south")
    await ledger.fired([north, south])
    await ledger.fired([alarm("north", status="resolved")])

    assert await ledger.firing() == await ledger.firing(south.id) == {south.id: south}
    assert await ledger.firing(north.id) == {}


async def test_with_no_deliverer_a_target_is_down_and_its_lag_grows(store):
    ledger = await taken(store)
    assert (await read_deliveries(store.connection))[0].up
    await ledger.lease.release()
    await publish(store, notice())

    assert not (await status_when(store, lambda status: status.lag_s > 0.05)).up


async def test_events_trimmed_before_any_deliverer_saw_them_are_one_gap(store):
    ledger = await taken(store)
    await publish(store, notice("a"), notice("b"), notice("c"), bounds=Bounds(events=1))

    assert await ledger.begin() == {"c"}
    assert (await read_deliveries(store.connection))[0].gaps == 1


async def test_a_target_taken_out_of_the_settings_leaves_the_metrics_and_keeps_its_place(store, backend):
    await publish(store, notice())
    await (await taken(store, "removed")).lease.release()
    listed = HUB.key("deliveries")
    client_for(backend, listed).zincrby(listed, -61_000, "webhook/removed")

    await taken(store, "kept")

    assert [status.target for status in await read_deliveries(store.connection)] == ["kept"]
    assert await Ledger(store.connection, "webhook", "removed").waiting() == {"north"}
