from collections import Counter

import pytest
from redis.crc import key_slot

from tests.support.stores import client_for, frames, let_time_pass
from voltwatch.model.inputs import CancelSwitching
from voltwatch.model.settings import FeederSettings
from voltwatch.model.status import FeederStatus
from voltwatch.model.topology import Branch, Topology
from voltwatch.store.errors import UnknownFeederError
from voltwatch.store.feeders import UNATTENDED_AFTER_S
from voltwatch.store.keys import FEEDER_KINDS, SHARDS, shard_of
from voltwatch.store.uploads import Counts

pytestmark = pytest.mark.anyio

AWKWARD_NAMES = ["a}b", "{hub}", "a:inbox:b", "*", "a b/c", "Süd", "(", "+", "-", "0", 'say "x"\\']


async def test_settings_record_who_changed_them(store):
    assert await store.feeders.settings("north") == FeederSettings()
    assert await store.feeders.set_settings("north", FeederSettings(lateness_s=60), "ann") is True
    assert await store.feeders.set_settings("north", FeederSettings(lateness_s=0), "bob") is False

    feeder = await store.feeders.get("north")
    assert feeder.settings == await store.feeders.settings("north") == FeederSettings(lateness_s=0)
    assert feeder.settings_change.by == "bob"
    assert feeder.topology_change is None


async def test_a_topology_is_kept_until_it_is_removed(store):
    topology = Topology(branches=(Branch(from_bus="1", to_bus="2"),))
    await store.feeders.set_topology("north", topology, "ann")
    assert await store.feeders.topology("north") == topology

    await store.feeders.set_topology("north", None, "ann")
    assert await store.feeders.topology("north") is None


async def test_an_operators_input_creates_no_feeder(store):
    with pytest.raises(UnknownFeederError):
        await store.feeders.submit("north", CancelSwitching("x"))
    assert await store.feeders.get("north") is None


async def test_with_no_worker_an_input_is_logged_and_said_not_to_be_applied(store):
    await store.uploads.add_readings("north", frames(0, 1))

    assert await store.feeders.submit("north", CancelSwitching("x"), wait_s=0.01) is False
    assert (await store.feeders.get("north")).backlog == 2


async def test_pages_list_each_feeder_once_in_order_of_name(store):
    names = sorted([*AWKWARD_NAMES, *(f"feeder-{number}" for number in range(59))])
    for name in names:
        await store.feeders.set_settings(name, FeederSettings(), "ann")

    listed, after = [], None
    for _ in range(len(names) // 7):
        page = await store.feeders.page(after, limit=7)
        listed += [feeder.name for feeder in page.items]
        after = page.next

    assert after is None
    assert listed == names == [feeder.name for feeder in await store.feeders.all()]


async def test_a_deleted_feeder_starts_afresh_and_no_other_is_touched(store):
    for name in AWKWARD_NAMES:
        await store.uploads.add_readings(name, frames(0, 2))

    assert await store.feeders.delete("*") is True
    assert await store.feeders.delete("*") is False

    for name in AWKWARD_NAMES:
        expected = Counts(accepted=6) if name == "*" else Counts(duplicates=6)
        assert await store.uploads.add_readings(name, frames(0, 2)) == expected


@pytest.mark.parametrize("held_up", ["work", "uploads"])
async def test_a_feeder_that_is_not_attended_is_blind_and_not_all_clear(store, backend, held_up):
    await store.uploads.add_readings("north", frames(0, 1))
    shard = shard_of("north")
    client = client_for(backend, shard.prefix)
    watching = FeederStatus(feeder="north", state="watching")
    client.hset(shard.key("feeder", "north"), "status", watching.model_dump_json())
    assert (await store.feeders.get("north")).status.state == "watching"

    let_time_pass(backend, "north", int(UNATTENDED_AFTER_S) + 1, shut=held_up == "uploads")
    if held_up == "uploads":
        client.zrem(shard.key("due"), "north")

    assert (await store.feeders.get("north")).status.state == "blind"


async def test_a_token_name_is_taken_once_and_can_be_freed(store):
    assert await store.tokens.add("head-end", "first") is True
    assert await store.tokens.add("head-end", "second") is False
    assert await store.tokens.all() == {"head-end": "first"}
    assert await store.tokens.remove("head-end") is True
    assert await store.tokens.remove("head-end") is False


@pytest.mark.parametrize("name", AWKWARD_NAMES)
def test_no_name_moves_a_key_out_of_its_shards_slot(name):
    shard = shard_of(name)
    assert {key_slot(shard.key(kind, name).encode()) for kind in FEEDER_KINDS} == {
        key_slot(shard.prefix.encode())
    }


@pytest.mark.parametrize("nodes", [3, 4, 8])
def test_shards_fall_evenly_over_a_clusters_nodes(nodes):
    shares = Counter(key_slot(shard.prefix.encode()) * nodes // 16384 for shard in SHARDS)
    assert len(shares) == nodes
    assert max(shares.values()) - min(shares.values()) <= 2


def test_the_place_of_a_feeder_never_changes():
    assert shard_of("north").key("inbox", "north") == "voltwatch:{2.60}:inbox:north"
