import asyncio
from datetime import UTC, datetime, timedelta

import pytest

from tests.support.events import NOON, alarm
from tests.support.stores import client_for, events_of
from voltwatch.model.errors import InputError
from voltwatch.model.events import Event
from voltwatch.model.settings import FeederSettings
from voltwatch.store.bounds import Bounds
from voltwatch.store.events import START
from voltwatch.store.keys import shard_of
from voltwatch.store.relay import Relay, event_message

pytestmark = pytest.mark.anyio


def event(feeder, hour, status="open"):
    time = NOON + timedelta(hours=hour)
    data = alarm(feeder, time, id=f"{feeder}.{hour}", status=status, meters=["mètre"])
    kind = "alarm.raised" if status == "open" else "alarm.resolved"
    return Event(id=f"{data.id}.{status}", source=f"/v1/feeders/{feeder}", type=kind, time=time, data=data)


async def commit(store, *events):
    """Leaves events in their shards' outboxes, as a worker's commit does."""
    for one in events:
        feeder = one.data.feeder
        await store.feeders.set_settings(feeder, FeederSettings(), "ann")
        await store.connection.command(
            "XADD", shard_of(feeder).key("outbox"), "*", "message", event_message(feeder, one)
        )


async def publish(store, *events, bounds=None):
    for one in events:
        await commit(store, one)
        await Relay(store.connection, bounds or store.bounds).flush(shard_of(one.data.feeder))


async def test_pages_give_each_event_once_oldest_first_for_all_feeders_or_one(store):
    events = [event(feeder, hour) for hour in range(3) for feeder in ("north", "south")]
    await publish(store, *events)

    first = await store.events.page(limit=4)
    rest = await store.events.page(after=first.items[-1].cursor)
    south = await store.events.page("south", after=first.items[2].cursor)

    assert [stored.parse() for stored in first.items + rest.items] == events
    assert [stored.parse() for stored in south.items] == [events[3], events[5]]
    assert (await store.events.page(after=rest.items[-1].cursor)).items == []
    assert await store.events.newest_cursor() == rest.items[-1].cursor
    assert not any(page.missed for page in (first, rest, south))


async def test_events_come_out_once_however_many_carry_them_and_wherever_one_is_cut_off(store, backend):
    events, shard = [event("north", hour) for hour in range(250)], shard_of("north")
    await commit(store, *events)
    client, relay = client_for(backend, shard.prefix), Relay(store.connection, store.bounds)
    before = client.dump(shard.key("outbox"))

    await asyncio.gather(*(relay.flush(shard) for _ in range(3)))
    # As if the carrier had been killed before it could clear the outbox.
    client.restore(shard.key("outbox"), 0, before, replace=True)
    await relay.flush(shard)

    assert await events_of(store) == events
    assert client.xlen(shard.key("outbox")) == 0


async def test_whoever_has_read_a_status_can_read_the_events_behind_it(store):
    await commit(store, event("north", 0))
    assert await events_of(store) == []

    await store.feeders.get("north")

    assert await events_of(store) == [event("north", 0)]


async def test_a_damaged_message_is_counted_and_those_after_it_go_on(store):
    await store.connection.command("XADD", shard_of("north").key("outbox"), "*", "message", "{cut sho")
    await publish(store, event("north", 0))

    assert await events_of(store) == [event("north", 0)]
    assert (await store.totals()).inputs_set_aside == 1


@pytest.mark.parametrize("feeder", [None, "north"])
async def test_a_reader_is_told_when_events_after_its_cursor_were_trimmed(store, feeder):
    await publish(store, event("north", 0), event("north", 1))
    first, second = (await store.events.page(feeder)).items
    await publish(store, event("north", 2), event("north", 3), bounds=Bounds(events=2, events_per_feeder=2))

    assert (await store.events.page(feeder, first.cursor)).missed
    assert not (await store.events.page(feeder, second.cursor)).missed
    assert not (await store.events.page(feeder, START)).missed
    assert await events_of(store, feeder) == [event("north", 2), event("north", 3)]


async def test_a_waiting_reader_wakes_for_an_event(store):
    assert await store.events.wait(START, timeout_s=0.01) is False

    woken, _ = await asyncio.gather(store.events.wait(START), publish(store, event("north", 0)))

    assert woken is True


@pytest.mark.parametrize("cursor", ["$", "+", "1", "1-2-3", "١-١", "9" * 30 + "-0", "1-0\n"])
async def test_what_is_not_a_cursor_is_refused(store, cursor):
    with pytest.raises(InputError, match="not a cursor"):
        await store.events.page(after=cursor)
    with pytest.raises(InputError, match="not a cursor"):
        await store.alarms.page(after=cursor)


async def test_alarms_are_listed_newest_first_as_they_last_stood(store):
    await publish(
        store, event("north", 0), event("south", 1), event("north", 2), event("north", 0, "resolved")
    )

    async def ids(**filters):
        return [alarm.id for alarm in (await store.alarms.page(**filters)).items]

    assert await ids() == ["north.2", "south.1", "north.0"]
    assert await ids(status="open") == ["north.2", "south.1"]
    assert await ids(feeder="north", status="resolved") == ["north.0"]
    assert await ids(since=NOON + timedelta(hours=1)) == ["north.2", "south.1"]
    assert await ids(since=datetime(1, 1, 2, tzinfo=UTC), feeder="south") == ["south.1"]
    assert await ids(after=(await store.alarms.page(limit=2)).next) == ["north.0"]
    assert (await store.alarms.page(limit=3)).next is None
    assert await store.alarms.get("north.0") == event("north", 0, "resolved").data
    assert await store.alarms.get("north.9") is None


async def test_old_resolved_alarms_are_trimmed_and_open_ones_never(store):
    resolved = [event("north", hour, "resolved") for hour in (1, 2, 3)]
    await publish(store, event("north", 0), *resolved, bounds=Bounds(resolved_alarms_per_feeder=2))

    assert [alarm.id for alarm in (await store.alarms.page()).items] == ["north.3", "north.2", "north.0"]
    assert await store.alarms.get("north.1") is None


async def test_a_deleted_feeder_takes_its_events_and_alarms_even_those_on_their_way(store):
    await publish(store, event("north", 0), event("south", 1))
    await commit(store, event("north", 2))

    await store.feeders.delete("north")

    assert await events_of(store) == [event("south", 1)]
    assert [alarm.id for alarm in (await store.alarms.page()).items] == ["south.1"]
