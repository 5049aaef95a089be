import asyncio

import pytest

from voltwatch.worker import floor as module
from voltwatch.worker.floor import CROWD, NEARLY_IDLE, Floor

pytestmark = pytest.mark.anyio


def queue_up(floor, dues, log):
    async def turn(due_ms):
        await floor.take(f"feeder-{due_ms}", due_ms)
        log.append(due_ms)

    return [asyncio.create_task(turn(due_ms)) for due_ms in dues]


async def test_the_feeder_that_has_been_due_longest_goes_first():
    order = []
    await asyncio.gather(*queue_up(Floor(), [30, 10, 40, 20], order))
    assert order == [10, 20, 30, 40]


async def test_a_shard_that_is_cancelled_in_the_queue_holds_up_no_other():
    order = []
    first, *others = queue_up(Floor(), [10, 20, 30], order)
    await asyncio.sleep(0)
    first.cancel()
    await asyncio.gather(*others)
    assert order == [20, 30]


@pytest.mark.parametrize(("gather_s", "least", "most"), [(3600, 20 - NEARLY_IDLE, 20), (-1, 0, 2)])
async def test_commits_wait_for_company_until_the_turns_or_the_time_run_out(
    monkeypatch, gather_s, least, most
):
    monkeypatch.setattr(module, "GATHER_S", gather_s)
    monkeypatch.setattr(module, "CROWD_WITHIN_S", 0)
    floor, order = Floor(), []
    turns = queue_up(floor, range(20), order)
    await asyncio.sleep(0)
    await floor.gather()
    assert least <= len(order) <= most
    await asyncio.gather(*turns)


@pytest.mark.parametrize(("feeders", "waits"), [(CROWD, True), (CROWD - 1, False)])
async def test_with_no_turn_queued_only_a_crowd_of_feeders_makes_a_commit_wait(monkeypatch, feeders, waits):
    monkeypatch.setattr(module, "CROWD_WITHIN_S", 3600)
    floor = Floor()
    for turn in range(2 * CROWD):
        await floor.take(f"feeder-{turn % feeders}", turn)
    gathering = asyncio.create_task(floor.gather())
    await asyncio.sleep(0)
    assert gathering.done() != waits
    await gathering
