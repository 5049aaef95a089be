import asyncio
import threading
from datetime import UTC, datetime

import pytest

from tests.support.feeders import DAY, LIVE, one_outage
from tests.support.stores import (
    INTERVAL_S,
    START_S,
    caught_up,
    client_for,
    done_through,
    events_of,
    eventually,
    feeders_of_one_shard,
    frames,
    let_time_pass,
    working,
)
from tests.worker.unbroken import END, send, unbroken_events
from voltwatch.model.inputs import Acknowledge
from voltwatch.model.settings import FeederSettings
from voltwatch.monitor.feeder import Monitor
from voltwatch.monitor.retained import read_blocks
from voltwatch.store import fits as stored_fits
from voltwatch.store.keys import shard_of
from voltwatch.store.uploads import Counts
from voltwatch.store.work import ShardWork
from voltwatch.worker import fits, turn
from voltwatch.worker.cache import Loaded, MonitorCache

pytestmark = pytest.mark.anyio

SHARD = shard_of("north")


async def set_up(store, feeder="north", **settings):
    await store.feeders.set_settings(feeder, FeederSettings(interval_s=INTERVAL_S, **settings), "ann")


def slow_fits(monkeypatch):
    began, may_end, fit_baseline = threading.Event(), threading.Event(), fits.fit_baseline

    def long_fit(*arguments):
        began.set()
        may_end.wait(60)
        return fit_baseline(*arguments)

    monkeypatch.setattr(fits, "fit_baseline", long_fit)
    return began, may_end


async def test_the_worker_gives_the_events_of_a_replay_and_counts_its_work(store):
    async with working(store):
        await send(store, 0, END)
        feeder = await caught_up(store, "north")

    assert await events_of(store) == await events_of(store, "north") == unbroken_events()
    assert (feeder.status.state, feeder.lag_s) == ("watching", 0)
    totals = await store.totals()
    assert (totals.fits, totals.alarms["line_outage"], totals.backlog_bytes) == (1, 1, 0)
    assert 57 <= totals.frames == totals.frame_seconds_buckets[-1][1] <= 60
    assert totals.pgd_steps > 0


async def test_an_upload_that_comes_during_a_fit_is_not_taken_for_lost(store, monkeypatch):
    began, may_end = slow_fits(monkeypatch)
    async with working(store):
        await store.uploads.add_history("north", one_outage().readings(0, LIVE))
        assert await asyncio.to_thread(began.wait, 60)
        await send(store, LIVE, LIVE + 5)
        may_end.set()
        feeder = await caught_up(store, "north")

    assert feeder.inputs_lost == 0
    assert feeder.status.processed_through.timestamp() >= one_outage().time_s[LIVE]


async def test_a_new_worker_for_every_few_frames_changes_no_event(store):
    # The line opens at LIVE + 20, so one worker ends two samples after the change.
    stops = [LIVE + 10, LIVE + 22, LIVE + 23, LIVE + 41, END]
    for start, stop in zip([0, *stops], stops, strict=False):
        await send(store, start, stop)
        async with working(store):
            await caught_up(store, "north")

    assert await events_of(store) == unbroken_events()


async def test_the_shortest_turns_with_nothing_kept_in_memory_change_no_event(store, monkeypatch):
    monkeypatch.setattr(turn, "TURN_S", 0)
    monkeypatch.setattr(MonitorCache, "keep", lambda *_: None)
    await send(store, 0, END)
    async with working(store):
        await caught_up(store, "north")

    assert await events_of(store) == unbroken_events()


async def test_an_acknowledgement_shows_as_soon_as_it_is_answered(store):
    async with working(store):
        await send(store, 0, LIVE + 30)
        await caught_up(store, "north")
        [alarm] = (await store.alarms.page(status="open")).items

        assert await store.feeders.submit("north", Acknowledge(alarm, "ann", datetime.now(UTC)), wait_s=30)
        assert (await store.alarms.get(alarm.id)).acknowledged_by == "ann"


async def test_late_readings_are_told_from_corrections_even_behind_a_backlog(store):
    async with working(store):
        await set_up(store)
        await caught_up(store, "north")
        await store.uploads.add_readings("north", frames(0, 20))
        await store.uploads.add_readings("north", frames(20, 21, "ab"))

        assert await store.uploads.add_readings("north", frames(18, 21, "a", 229.0)) == Counts(1, 0, 2)
        assert await store.uploads.add_readings("north", frames(18, 19, "ab", 229.0)) == Counts(0, 1, 1)
    assert await store.uploads.add_readings("north", frames(19, 21, "b", 228.0)) == Counts(1, 0, 1)

    async with working(store):
        await caught_up(store, "north")
    assert (await store.totals()).readings == {"accepted": 64, "duplicate": 1, "late": 4, "rejected": 0}


async def test_an_incomplete_frame_closes_when_its_wait_runs_out_under_any_worker(store):
    await set_up(store, wait_s=0.3)
    await store.uploads.add_readings("north", frames(0, 20))
    await store.uploads.add_readings("north", frames(20, 21, "ab"))
    async with working(store):
        await caught_up(store, "north")
    async with working(store):
        await eventually(lambda: done_through(store, 20))


async def test_history_alone_is_fitted_and_a_feeder_that_then_falls_silent_goes_blind(store, backend):
    async def state_is(state):
        return (await store.feeders.get("north")).status.state == state

    async with working(store):
        await store.uploads.add_history("north", one_outage().readings(0, LIVE))
        await eventually(lambda: state_is("watching"))
        await send(store, LIVE, LIVE + 5)
        await caught_up(store, "north")
        let_time_pass(backend, "north", 86_400)
        events = await eventually(lambda: events_of(store))

    assert [event.type for event in events] == ["notice.blind"]
    assert await state_is("blind")


async def test_a_long_fit_holds_up_no_other_feeder(store, monkeypatch):
    slow, other = feeders_of_one_shard(2)
    began, may_end = slow_fits(monkeypatch)
    async with working(store):
        await send(store, 0, LIVE + 5, slow)
        assert await asyncio.to_thread(began.wait, 60)
        await store.uploads.add_readings(other, frames(0, 20))
        await caught_up(store, other)
        assert (await store.feeders.get(slow)).lag_s > 0

        may_end.set()
        assert (await caught_up(store, slow)).status.state == "watching"


async def test_a_fit_that_has_outlived_several_workers_is_put_off_and_loses_nothing(
    store, backend, monkeypatch
):
    began, may_end = slow_fits(monkeypatch)
    await send(store, 0, END)
    for _ in range(stored_fits.FREE_TRIES):
        async with working(store):
            assert await asyncio.to_thread(began.wait, 60)
        began.clear()

    async def stalled():
        return (await store.feeders.get("north")).stalled

    async with working(store):
        assert "never ended" in await eventually(stalled)
        assert not began.is_set()
        may_end.set()
        record = SHARD.key("feeder", "north")
        client_for(backend, record).hincrby(record, "fit_ms", -1000 * stored_fits.FIRST_WAIT_S)
        let_time_pass(backend, "north", stored_fits.FIRST_WAIT_S)
        assert (await caught_up(store, "north")).stalled is None

    assert await events_of(store) == unbroken_events()


async def test_a_fit_gets_every_retained_chunk_however_small_the_pages(store, monkeypatch):
    async with working(store):
        await send(store, 0, END)
        await caught_up(store, "north")
    whole = await store.feeders.chunks("north")
    assert len(whole) > 3
    for page_bytes in (1, 2 * len(whole[1]) + 1):
        monkeypatch.setattr(stored_fits, "PAGE_BYTES", page_bytes)
        assert await stored_fits.Fits(store.connection).chunks("north") == whole


async def test_a_backlog_holds_up_no_other_feeder(store, monkeypatch):
    monkeypatch.setattr(turn, "TURN_S", 0)
    behind, other = feeders_of_one_shard(2)
    await set_up(store, behind)
    await store.uploads.add_readings(behind, frames(0, 5000))
    await store.uploads.add_readings(other, frames(0, 20))

    async with working(store):
        await caught_up(store, other)
        assert not await done_through(store, 4000, behind)


async def test_a_feeder_made_again_gets_nothing_from_the_monitor_in_memory(store):
    async with working(store):
        await send(store, 0, LIVE + 30)
        await caught_up(store, "north")
        await store.feeders.delete("north")
        await send(store, 0, END)
        await caught_up(store, "north")

    assert await events_of(store) == unbroken_events()


async def test_a_frame_waits_only_while_uploads_can_be_taken(store, backend):
    await set_up(store, wait_s=600)
    await store.keep_open()
    await store.uploads.add_readings("north", frames(0, 20))
    await store.uploads.add_readings("north", frames(20, 21, "a"))
    async with working(store):
        await caught_up(store, "north")
        let_time_pass(backend, "north", 3600, shut=True)
        await store.keep_open()
        assert await store.uploads.add_readings("north", frames(20, 21, "b")) == Counts(accepted=1)
        await caught_up(store, "north")
        assert not await done_through(store, 20)

        let_time_pass(backend, "north", 3600)
        await eventually(lambda: done_through(store, 20))


async def test_a_frame_rewrites_only_the_parts_that_it_changed(store, monkeypatch):
    commit_and_claim, written = ShardWork.commit_and_claim, {}

    def noting(work, turns, skip):
        for each in turns:
            written.update(each.changed_parts)
        return commit_and_claim(work, turns, skip)

    await send(store, 0, LIVE + 10)
    async with working(store):
        await caught_up(store, "north")
    before = await ShardWork(store.connection, SHARD, "").state("north")
    monkeypatch.setattr(ShardWork, "commit_and_claim", noting)
    await send(store, LIVE + 10, LIVE + 11)
    async with working(store):
        await caught_up(store, "north")

    assert [name for name, part in written.items() if before.get(name) == part] == []
    assert 0 < sum(map(len, written.values())) < sum(map(len, before.values())) / 2


async def test_retained_frames_are_trimmed_to_four_weeks(store):
    await store.uploads.add_history("north", frames(0, 40 * DAY).readings)
    await store.uploads.add_readings("north", frames(40 * DAY, 41 * DAY))
    async with working(store):
        await caught_up(store, "north")

    oldest_s = min(block.time_s[0] for block in read_blocks(await store.feeders.chunks("north")))
    assert 28 <= 41 - (oldest_s - START_S) / 86_400 <= 30


def test_the_cache_stays_within_its_budget():
    cache = MonitorCache(budget_bytes=10_500_000)
    for number in range(50):
        cache.keep(str(number), Loaded(Monitor(str(number)), "v", {"part": 1_000_000}))

    assert sum(cache.take(str(number), "v") is not None for number in range(50)) == 10
    assert cache.bytes == 0
