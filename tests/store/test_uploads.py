import asyncio

import numpy as np
import pytest

from tests.support.stores import START_S, client_for, feeders_of_one_shard, frames
from voltwatch.model.errors import LimitError
from voltwatch.model.inputs import CancelSwitching, decode
from voltwatch.model.readings import Batch, PowerReport, Readings
from voltwatch.model.topology import MeterPlace, Topology
from voltwatch.store import uploads
from voltwatch.store.bounds import Bounds
from voltwatch.store.errors import BackloggedError
from voltwatch.store.keys import shard_of
from voltwatch.store.store import Store
from voltwatch.store.uploads import Counts

pytestmark = pytest.mark.anyio


def logged(backend, feeder):
    key = shard_of(feeder).key("inbox", feeder)
    return [decode(fields[b"data"]) for _, fields in client_for(backend, key).xrange(key)]


def of_one_meter(*volts):
    count = len(volts)
    return Batch(Readings(("a",), np.zeros(count, np.int32), np.full(count, START_S), np.array(volts)))


async def test_a_first_upload_creates_the_feeder_and_is_logged_as_sent(store, backend):
    assert await store.uploads.add_readings("north", frames(0, 4, volts=231.4)) == Counts(accepted=12)

    feeder = await store.feeders.get("north")
    assert (feeder.status.state, feeder.backlog) == ("learning", 1)
    [upload] = logged(backend, "north")
    assert upload.batch.readings.volts.tolist() == [231.4] * 12


async def test_sending_twice_logs_nothing_more(store, backend):
    await store.uploads.add_readings("north", frames(0, 4))

    assert await store.uploads.add_readings("north", frames(0, 4)) == Counts(duplicates=12)
    assert len(logged(backend, "north")) == 1
    assert (await store.totals()).readings == {"accepted": 12, "duplicate": 12, "late": 0, "rejected": 0}


@pytest.mark.parametrize("width", [3, 400])
async def test_only_the_new_part_of_an_overlapping_upload_is_logged(store, backend, width):
    meters = [f"m{number}" for number in range(width)]
    await store.uploads.add_readings("north", frames(0, 4, meters))

    counts = await store.uploads.add_readings("north", frames(2, 5, [*meters[::-1], "new"]))

    assert counts == Counts(accepted=width + 3, duplicates=2 * width)
    assert len(logged(backend, "north")[1].batch.readings) == width + 3


async def test_a_corrected_value_is_accepted_and_a_resend_of_the_first_does_not_undo_it(store):
    await store.uploads.add_readings("north", of_one_meter(230.0))

    assert await store.uploads.add_readings("north", of_one_meter(230.1)) == Counts(accepted=1)
    assert await store.uploads.add_readings("north", of_one_meter(230.0)) == Counts(duplicates=1)


async def test_within_an_upload_the_last_value_stays_last(store, backend):
    assert await store.uploads.add_readings("north", of_one_meter(230.0, 231.0, 230.0)) == Counts(2, 1)
    assert logged(backend, "north")[0].batch.readings.volts.tolist() == [231.0, 230.0]


async def test_a_gasp_that_comes_six_times_counts_once(store):
    gasp = PowerReport("a", START_S, powered=False)
    back = PowerReport("a", START_S, powered=True)

    assert await store.uploads.add_readings("north", Batch(power_reports=(gasp,) * 3)) == Counts(1, 2)
    assert await store.uploads.add_readings("north", Batch(power_reports=(gasp,) * 3 + (back,))) == Counts(
        1, 3
    )


async def test_of_senders_that_race_with_the_same_readings_each_reading_is_accepted_once(store):
    counts = await asyncio.gather(*(store.uploads.add_readings("north", frames(n, n + 5)) for n in range(20)))

    assert sum(counts, Counts()) == Counts(accepted=24 * 3, duplicates=(100 - 24) * 3)


async def test_a_repeat_is_still_known_the_next_day(store, backend):
    await store.uploads.add_readings("north", frames(0, 4))
    keys = [shard_of("north").key(kind, "north") for kind in ("seen0", "seen1")]
    client = client_for(backend, keys[0])
    today, yesterday = keys if client.exists(keys[0]) else keys[::-1]
    assert 86_400 <= client.ttl(today) <= 2 * 86_400
    client.rename(today, yesterday)

    assert await store.uploads.add_readings("north", frames(3, 5)) == Counts(accepted=3, duplicates=3)


async def test_history_is_counted_apart_and_a_repeat_of_it_logs_nothing(store, backend):
    assert await store.uploads.add_history("north", frames(0, 200).readings) == Counts(accepted=600)
    assert await store.uploads.add_history("north", frames(0, 200).readings) == Counts(duplicates=600)
    assert await store.uploads.add_history("north", frames(100, 250).readings) == Counts(150, 300)
    assert await store.uploads.add_history("north", frames(0, 1, volts=229.0).readings) == Counts(accepted=3)

    assert [len(item.readings) for item in logged(backend, "north")] == [600, 450, 3]
    assert (await store.totals()).history_readings == {"accepted": 753, "duplicate": 900}


async def test_a_large_upload_is_logged_in_pieces_and_the_last_says_so(store, backend, monkeypatch):
    monkeypatch.setattr(uploads, "PIECE_READINGS", 12)
    await store.uploads.add_readings("north", frames(8, 10))

    assert await store.uploads.add_readings("north", frames(0, 10)) == Counts(accepted=24, duplicates=6)
    pieces = logged(backend, "north")[1:]
    assert [(len(piece.batch.readings), piece.more) for piece in pieces] == [
        (12, True),
        (12, True),
        (0, False),
    ]

    assert await store.uploads.add_readings("north", frames(0, 10)) == Counts(duplicates=30)
    assert len(logged(backend, "north")) == 4


async def test_a_feeder_far_behind_is_refused_more_but_keeps_what_it_has(store, backend):
    async with Store(backend.url, Bounds(feeder_backlog_bytes=1000)) as tight:
        await tight.uploads.add_readings("north", frames(0, 100))

        with pytest.raises(BackloggedError, match="north"):
            await tight.uploads.add_readings("north", frames(100, 101))
        assert await tight.uploads.add_readings("north", frames(0, 100)) == Counts(duplicates=300)
        assert await tight.uploads.add_readings("south", frames(0, 1)) == Counts(accepted=3)
        await tight.feeders.submit("north", CancelSwitching("any"), wait_s=0)

    assert await store.uploads.add_readings("north", frames(100, 101)) == Counts(accepted=3)
    assert len(logged(backend, "north")) == 3


async def test_a_shard_far_behind_refuses_only_the_feeders_that_are_behind_too(store, backend):
    first, second = feeders_of_one_shard(2)
    async with Store(backend.url, Bounds(shard_backlog_bytes=1000, spared_backlog_bytes=100)) as tight:
        await tight.uploads.add_readings(first, frames(0, 100))

        assert await tight.uploads.add_readings(second, frames(0, 1)) == Counts(accepted=3)
        with pytest.raises(BackloggedError):
            await tight.uploads.add_readings(second, frames(1, 2))
        await tight.feeders.delete(first)
        assert await tight.uploads.add_readings(second, frames(1, 2)) == Counts(accepted=3)


async def test_past_a_limit_nothing_is_stored(store, backend):
    async with Store(backend.url, Bounds(feeders=1, meters_per_feeder=3)) as tight:
        with pytest.raises(LimitError, match="more than 3 meters"):
            await tight.uploads.add_readings("wide", frames(0, 1, "abcd"))
        await tight.uploads.add_readings("north", frames(0, 1, ["a:A", "a:B", "a:C", "b", "c"]))
        with pytest.raises(LimitError, match="more than 3 meters"):
            await tight.uploads.add_readings("north", frames(1, 2, "ad"))
        with pytest.raises(LimitError, match="1 feeders"):
            await tight.uploads.add_readings("south", frames(0, 1))

    assert [(feeder.name, feeder.backlog) for feeder in await store.feeders.all()] == [("north", 1)]
    assert await store.uploads.route("d") == {"d": ()}


async def test_meters_are_routed_to_the_feeders_that_have_them(store):
    await store.uploads.add_history("north", frames(0, 1, ["m1", "m10:A", "both"]).readings)
    await store.uploads.add_readings("south", frames(0, 1, ["mètre 😀", "both"]))
    await store.feeders.set_topology("west", Topology(meters=(MeterPlace(meter="m2", bus="1"),)), "ann")

    assert await store.uploads.route(["m1", "m10", "m1:B", "mètre 😀", "m2", "both", "m"]) == {
        "m1": ("north",),
        "m10": ("north",),
        "m1:B": ("north",),
        "mètre 😀": ("south",),
        "m2": ("west",),
        "both": ("north", "south"),
        "m": (),
    }
    await store.feeders.delete("north")
    assert await store.uploads.route(["m1", "both"]) == {"m1": (), "both": ("south",)}


async def test_the_phases_that_a_feeder_was_sent_are_known_at_once(store):
    await store.uploads.add_history("north", frames(0, 1, ["m1", "m7:A"]).readings)
    await store.uploads.add_readings("north", frames(1, 2, ["m7:B", "00:1f"]))

    assert await store.feeders.channels("north") == {"m7:A", "m7:B"}
    assert await store.feeders.channels("south") == set()


async def test_a_meter_that_has_long_been_gone_is_no_longer_routed(store, backend):
    await store.uploads.add_readings("north", frames(0, 1))
    shard = shard_of("north")
    client = client_for(backend, shard.prefix)
    client.hincrby(shard.key("meters", "north"), "c", -Bounds().meter_days - 1)
    client.hincrby(shard.key("feeder", "north"), "meters_day", -1)

    await store.uploads.add_readings("north", frames(1, 2, "a"))

    assert await store.uploads.route("bc") == {"b": ("north",), "c": ()}
