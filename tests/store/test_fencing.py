import pytest

from tests.support.stores import client_for, feeders_of_one_shard, frames
from voltwatch.model.status import FeederStatus
from voltwatch.store.crew import CrewMember
from voltwatch.store.keys import HUB, SHARDS, shard_of
from voltwatch.store.work import ShardWork, Standing, Turn

pytestmark = pytest.mark.anyio

SHARD = shard_of("north")


async def holding(store, shard=SHARD):
    member = CrewMember(store.connection)
    await member.share()
    assert await member.hold([shard]) == {shard}
    return ShardWork(store.connection, shard, member.holder)


async def claimed(work):
    _, claims = await work.commit_and_claim([])
    return claims.feeders


def turn_of(claim, part, deadline_s=None):
    standing = Standing(FeederStatus(feeder=claim.feeder), None, deadline_s, busy=False)
    return Turn(claim, taken=1, done=claim.entries[0].number, standing=standing, changed_parts={"p": part})


def expire(backend, key):
    assert client_for(backend, key).delete(key) == 1


async def test_a_worker_that_has_lost_its_lease_can_neither_write_nor_claim(store, backend):
    await store.uploads.add_readings("north", frames(0, 1))
    sleeper = await holding(store)
    [claim] = await claimed(sleeper)
    expire(backend, SHARD.key("lease", "shard"))
    successor = await holding(store)

    assert await sleeper.commit_and_claim([turn_of(claim, b"stale")]) == ([False], None)
    assert await successor.state("north") == {}
    assert await claimed(successor) == [claim]


async def test_a_turn_that_outlasts_its_lease_is_written_if_nobody_has_taken_over(store, backend):
    await store.uploads.add_readings("north", frames(0, 1))
    work = await holding(store)
    [claim] = await claimed(work)
    expire(backend, SHARD.key("lease", "shard"))

    assert await work.commit_and_claim([turn_of(claim, b"slow")]) == ([True], None)


async def test_a_turn_is_written_once_even_by_the_holder_of_the_lease(store):
    await store.uploads.add_readings("north", frames(0, 1))
    await store.uploads.add_readings("north", frames(1, 2))
    work = await holding(store)
    [claim] = await claimed(work)

    written, claims = await work.commit_and_claim([turn_of(claim, b"first"), turn_of(claim, b"stale")])

    assert written == [True, False]
    assert await work.state("north") == {"p": b"first"}
    assert claims.feeders[0].entries == claim.entries[1:]


@pytest.mark.parametrize("made_again", [False, True])
async def test_a_turn_of_a_feeder_that_was_deleted_meanwhile_writes_nothing(store, made_again):
    await store.uploads.add_readings("north", frames(0, 1))
    work = await holding(store)
    [claim] = await claimed(work)
    await store.feeders.delete("north")
    if made_again:
        await store.uploads.add_readings("north", frames(0, 1))

    written, _ = await work.commit_and_claim([turn_of(claim, b"stale")])

    assert written == [False]
    assert await work.state("north") == {}


async def test_a_feeder_that_is_done_is_not_claimed_until_its_deadline(store):
    idle, waiting = feeders_of_one_shard(2)
    for feeder in (idle, waiting):
        await store.uploads.add_readings(feeder, frames(0, 1))
    work = await holding(store, SHARDS[0])
    by_name = {claim.feeder: claim for claim in await claimed(work)}

    _, claims = await work.commit_and_claim(
        [turn_of(by_name[idle], b""), turn_of(by_name[waiting], b"", 4e9)]
    )

    assert claims.feeders == []
    assert claims.now_s + claims.next_due_in_s == pytest.approx(4e9, abs=0.01)
    assert (await store.totals()).backlog_bytes == 0


async def test_a_worker_is_called_once_and_again_when_it_has_run_out_of_work(store, backend):
    first, second = feeders_of_one_shard(2)
    work, client = await holding(store, SHARDS[0]), client_for(backend, SHARDS[0].prefix)

    def calls():
        return client.info("commandstats").get("cmdstat_publish", {"calls": 0})["calls"]

    client.script_flush()  # The claim must follow the commit even if Redis knows only the claim's script.
    before = calls()
    await store.uploads.add_readings(first, frames(0, 1))
    client.pexpire(SHARDS[0].key("woken"), 60_000)
    await store.uploads.add_readings(second, frames(0, 1))
    assert calls() == before + 1

    await work.commit_and_claim([turn_of(claim, b"") for claim in await claimed(work)])
    await store.uploads.add_readings(first, frames(1, 2))
    assert calls() == before + 2


async def test_workers_divide_the_shards_and_take_over_from_one_that_leaves(store):
    members = [CrewMember(store.connection) for _ in range(3)]
    for member in members:
        await member.share()
    held = [await member.hold(await member.share()) for member in members]

    assert sorted(map(len, held)) == [10, 11, 11]
    assert set().union(*held) == set(SHARDS)
    assert await members[0].hold(held[1]) == set()
    assert (await store.health()).workers == 3

    await members[1].leave()
    await members[2].leave()
    assert await members[0].hold(await members[0].share()) == set(SHARDS)


async def test_a_named_lease_has_one_holder_at_a_time(store, backend):
    first, second = store.lease("webhook"), store.lease("webhook")
    assert (await first.hold(), await second.hold(), await first.hold()) == (True, False, True)

    expire(backend, HUB.key("lease", "webhook"))
    assert await second.hold()
    await first.release()

    assert not await first.hold()
