"""Logs and state that are corrupt, cut short or from a newer release."""

import pytest

from tests.support.feeders import LIVE, one_outage
from tests.support.stores import (
    caught_up,
    client_for,
    done_through,
    events_of,
    eventually,
    frames,
    working,
)
from tests.worker.unbroken import END, send, unbroken_events
from voltwatch.model.inputs import Upload
from voltwatch.monitor.baseline import Baseline
from voltwatch.monitor.feeder import Monitor
from voltwatch.store.keys import shard_of
from voltwatch.worker import shard, turn

pytestmark = pytest.mark.anyio

SHARD = shard_of("north")
INBOX = SHARD.key("inbox", "north")


@pytest.mark.parametrize(
    "fields",
    [{"anything": "else"}, {"number": 2, "at": 0, "bytes": 9, "ask": 0, "data": b"\x01\x01cut short"}],
)
async def test_a_corrupt_entry_between_two_good_ones_is_set_aside(store, backend, fields):
    await send(store, 0, LIVE + 22)
    client_for(backend, INBOX).xadd(INBOX, fields)
    await send(store, LIVE + 22, END)

    async with working(store):
        feeder = await caught_up(store, "north")

    assert await events_of(store) == unbroken_events()
    assert (feeder.inputs_set_aside, feeder.inputs_lost) == (1, 0)
    assert client_for(backend, INBOX).xlen(SHARD.key("aside", "north")) == 1


@pytest.mark.parametrize(("failures", "set_aside"), [(turn.TRIES - 1, 0), (99, 1)])
async def test_an_entry_that_breaks_the_monitor_is_tried_again_and_then_set_aside(
    store, monkeypatch, failures, set_aside
):
    accept, tries = Monitor.accept, []

    def fails_after_changing_state(monitor, item):
        accept(monitor, item)
        if isinstance(item, Upload) and "d" in item.batch.readings.meters and len(tries) < failures:
            tries.append(item)
            raise ZeroDivisionError

    monkeypatch.setattr(Monitor, "accept", fails_after_changing_state)
    for batch in (frames(0, 20), frames(20, 21, "abcd"), frames(21, 30)):
        await store.uploads.add_readings("north", batch)
    async with working(store):
        feeder = await caught_up(store, "north")

    assert (feeder.inputs_set_aside, feeder.status.meters) == (set_aside, 4 - set_aside)
    assert len(tries) == min(failures, turn.TRIES)
    assert await done_through(store, 25)


@pytest.mark.parametrize("kept", [0, 1])
async def test_entries_trimmed_before_they_were_read_are_counted_and_the_feeder_goes_on(store, backend, kept):
    for start in (0, 20, 40):
        await store.uploads.add_readings("north", frames(start, start + 20))
    client_for(backend, INBOX).xtrim(INBOX, maxlen=kept, approximate=False)

    async with working(store):
        assert (await caught_up(store, "north")).inputs_lost == 3 - kept
        await store.uploads.add_readings("north", frames(60, 80))
        await eventually(lambda: done_through(store, 79))
    totals = await store.totals()
    assert (totals.inputs_lost, totals.backlog_bytes) == (3 - kept, 0)


@pytest.mark.parametrize(
    ("part", "reason"),
    [(b"\x63" * 99, "this release reads up to"), (b"?", "damaged")],
    ids=["newer", "damaged"],
)
async def test_state_that_cannot_be_read_stalls_one_feeder_and_loses_nothing(
    store, backend, monkeypatch, part, reason
):
    monkeypatch.setattr(shard, "RETRY_STALLED_S", 0.05)
    await send(store, 0, LIVE + 10)
    async with working(store):
        await caught_up(store, "north")
    client, key = client_for(backend, INBOX), SHARD.key("state", "north")
    parts = client.hgetall(key)
    client.hset(key, mapping=dict.fromkeys(parts, part))

    async def stalled():
        return (await store.feeders.get("north")).stalled

    await send(store, LIVE + 10, END)
    async with working(store):
        assert reason in await eventually(stalled)
        assert (await store.feeders.get("north")).status.state == "blind"
        client.hset(key, mapping=parts)
        assert (await caught_up(store, "north")).stalled is None

    assert await events_of(store) == unbroken_events()


async def test_an_input_from_a_newer_release_is_kept_for_a_newer_worker(store, backend):
    await store.uploads.add_readings("north", frames(0, 20))
    client_for(backend, INBOX).xadd(INBOX, {"number": 2, "at": 0, "bytes": 2, "ask": 0, "data": b"\x63\x01"})

    async def stalled():
        return (await store.feeders.get("north")).stalled

    async with working(store):
        assert "format 99" in await eventually(stalled)
    assert await done_through(store, 15)
    assert client_for(backend, INBOX).xlen(INBOX) == 1


async def test_a_detector_that_fails_in_the_midst_of_a_backlog_stalls_nothing(store, monkeypatch, caplog):
    judge, fatal_s = Baseline.judge, one_outage().time_s[LIVE + 10]

    def failing(baseline, time_s, *frame):
        if time_s == fatal_s:
            raise FloatingPointError
        return judge(baseline, time_s, *frame)

    monkeypatch.setattr(Baseline, "judge", failing)
    monkeypatch.setattr(turn, "TURN_S", 0)
    await send(store, 0, LIVE + 30)
    async with working(store):
        feeder = await caught_up(store, "north")

    assert (feeder.stalled, feeder.inputs_set_aside, feeder.status.state) == (None, 0, "alarm")
    assert [event.type for event in await events_of(store)][:2] == ["notice.blind", "alarm.raised"]
    assert [record.exc_info[0] for record in caplog.records if record.exc_info] == [FloatingPointError]
