"""Redis as it is found in the field: away, full, emptied, carelessly set up, or behind a password and TLS."""

import asyncio
import shutil
import subprocess
import time
from dataclasses import replace

import pytest

from tests.support.programs import program, self_signed_certificate
from tests.support.redis_servers import RedisServer, is_whole, leaked_keys, redis_cluster, system_redis
from tests.support.service import wait_for
from tests.support.stores import caught_up, eventually, frames, working
from voltwatch.model.errors import InputError
from voltwatch.store import connection
from voltwatch.store.crew import CrewMember
from voltwatch.store.embedded import server_binary
from voltwatch.store.errors import StoreFullError, StoreUnavailableError
from voltwatch.store.health import LOSS_IS_NEWS_FOR, Health
from voltwatch.store.keys import FORMAT_VERSION, HUB
from voltwatch.store.store import Store
from voltwatch.store.uploads import Counts

pytestmark = pytest.mark.anyio


@pytest.fixture
def server(tmp_path):
    with RedisServer(tmp_path) as server:
        yield server


def tls_settings(folder):
    """For the server, and for the URL."""
    certificate, key = self_signed_certificate(folder)
    tls = {"tls_cert_file": certificate, "tls_key_file": key, "tls_ca_cert_file": certificate}
    return tls, f"ssl_ca_certs={certificate}&ssl_certfile={certificate}&ssl_keyfile={key}"


async def test_while_redis_is_away_uploads_fail_and_afterwards_nothing_acknowledged_is_missing(server):
    async with Store(server.url) as store:
        await store.uploads.add_readings("north", frames(0, 4))
        server.kill()
        with pytest.raises(StoreUnavailableError):
            await store.uploads.add_readings("north", frames(4, 5))
        with pytest.raises(StoreUnavailableError):
            await store.health()

        server.start()

        assert await store.uploads.add_readings("north", frames(0, 5)) == Counts(accepted=3, duplicates=12)
        assert (await store.health()).data_loss is None


async def test_uploads_that_share_a_round_trip_get_their_own_answers_and_fail_together(server, monkeypatch):
    def upload(count):
        return asyncio.create_task(store.uploads.add_readings(f"feeder-{count}", frames(0, count)))

    async with Store(server.url) as store:
        await store.health()
        impatient, *others = map(upload, range(1, 6))
        await asyncio.sleep(0)
        impatient.cancel()
        assert await asyncio.gather(*others) == [Counts(accepted=3 * count) for count in range(2, 6)]

        monkeypatch.setattr(connection, "REPLY_TIMEOUT_S", 0.05)
        server.process().suspend()
        outcomes = await asyncio.gather(upload(6), upload(7), return_exceptions=True)
        server.process().resume()
        assert [type(outcome) for outcome in outcomes] == [StoreUnavailableError] * 2


@pytest.mark.parametrize("binary", [server_binary, pytest.param(system_redis, marks=pytest.mark.system)])
@pytest.mark.parametrize("trouble", [None, "full", "no scripts", "no transactions"])
async def test_a_large_batch_runs_once_and_in_one_step_where_it_can(tmp_path, binary, trouble):
    call = ("count", HUB, ("readings:rejected", 1, bytes(connection.READ_AT_ONCE_BYTES)))
    with RedisServer(tmp_path, binary()) as server:
        client = server.client()
        if trouble == "no transactions":
            client.execute_command("ACL", "SETUSER", "default", "-@transaction")
        async with Store(server.url) as store:
            await store.connection.run_many([call])
            client.config_set("maxmemory", int(trouble == "full"))
            if trouble == "no scripts":
                client.script_flush()
            client.config_resetstat()

            await store.connection.run_many([call] * 4)

            assert (await store.totals()).readings["rejected"] == 5
            if trouble is None:
                assert client.info("commandstats")["cmdstat_exec"]["calls"] == 1


async def test_a_redis_that_is_away_at_the_start_is_waited_for(server):
    server.stop()
    async with Store(server.url) as store:
        [warning] = await store.check_at_start()
        assert "not available" in warning
        server.start()
        server.client().config_set("appendfsync", "no")
        [warning] = await store.overdue_warnings()
        assert "set appendfsync always" in warning
        assert await store.overdue_warnings() == []


async def test_a_full_redis_refuses_uploads_and_still_lets_workers_finish(server):
    async with Store(server.url) as store:
        await store.uploads.add_readings("north", frames(0, 50))
        server.client().config_set("maxmemory", 1)

        with pytest.raises(StoreFullError):
            await store.uploads.add_readings("north", frames(50, 51))
        async with working(store):
            assert (await caught_up(store, "north")).status.processed_through is not None
        assert (await store.health()).feeders == 1
        assert await store.feeders.delete("north")


async def test_every_process_can_say_that_redis_came_back_empty_and_what_was_lost(server):
    async with Store(server.url) as store, Store(server.url) as newcomer:
        for feeder in ("north", "south"):
            await store.uploads.add_readings(feeder, frames(0, 1))
        await store.health()
        cursor = f"{int(server.client().hget(HUB.key('format'), 'born_ms'))}-0"

        await asyncio.to_thread(server.come_back_empty)

        loss = (await store.health()).data_loss
        assert loss.feeders == 2
        assert "came back empty" in str(loss)
        assert (await newcomer.health()).data_loss == loss
        assert (await store.events.page(after=cursor)).missed
        assert Health(0, 0, loss).recent_loss == loss
        assert Health(0, 0, replace(loss, noticed_at=loss.noticed_at - LOSS_IS_NEWS_FOR)).recent_loss is None


async def test_restoring_a_backup_ends_the_news_of_a_loss(server):
    async with Store(server.url) as store:
        await store.uploads.add_readings("north", frames(0, 1))
        await store.health()
        client = server.client()
        backup = {key: client.dump(key) for key in client.scan_iter()}
        client.flushall()
        assert (await store.health()).data_loss.feeders == 1

        for key, value in backup.items():
            client.restore(key, 0, value, replace=True)

        assert await store.health() == Health(workers=0, feeders=1, data_loss=None)


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"maxmemory_policy": "volatile-lru"}, "set maxmemory-policy noeviction"),
        ({"appendonly": "no"}, "set appendonly yes"),
        ({"appendfsync": "everysec"}, "set appendfsync always"),
    ],
)
async def test_a_redis_that_may_lose_data_gets_a_warning(tmp_path, options, advice):
    with RedisServer(tmp_path, **options) as server:
        async with Store(server.url) as store:
            [warning] = await store.check_at_start()
    assert advice in warning


async def test_a_user_who_may_not_configure_or_publish_can_still_do_the_work(server):
    server.client().execute_command("ACL", "SETUSER", "vw", "on", ">pw", "~voltwatch:*", "+@all", "-config")
    async with Store(f"redis://vw:pw@127.0.0.1:{server.port}") as store:
        [warning] = await store.check_at_start()
        assert "check that appendfsync is always" in warning
        await store.uploads.add_readings("north", frames(0, 50))
        async with working(store):
            assert (await caught_up(store, "north")).status.processed_through is not None


async def test_data_of_a_newer_format_is_refused_and_left_alone(server):
    server.client().hset(HUB.key("format"), "version", FORMAT_VERSION + 1)
    async with Store(server.url) as store:
        with pytest.raises(InputError, match=f"has format {FORMAT_VERSION + 1}"):
            await store.check_at_start()
        with pytest.raises(StoreUnavailableError, match="newer Voltwatch"):
            await store.uploads.add_readings("north", frames(0, 1))
    assert server.client().dbsize() == 1


@pytest.mark.parametrize("role", ["API", "worker"])
async def test_a_running_process_writes_nothing_once_it_has_seen_a_newer_format(server, role):
    async with Store(server.url) as store:
        look = store.health if role == "API" else CrewMember(store.connection).share
        assert await look()
        server.client().hset(HUB.key("format"), "version", FORMAT_VERSION + 1)
        with pytest.raises(StoreUnavailableError, match="newer Voltwatch"):
            await look()
        with pytest.raises(StoreUnavailableError, match="newer Voltwatch"):
            await store.uploads.add_readings("north", frames(0, 1))

        server.client().hset(HUB.key("format"), "version", FORMAT_VERSION)
        assert await store.uploads.add_readings("north", frames(0, 1)) == Counts(accepted=3)


async def test_a_worker_carries_on_without_a_hot_loop_when_redis_comes_back_empty(server):
    async with Store(server.url) as store, working(store):
        await store.uploads.add_readings("north", frames(0, 50))
        await caught_up(store, "north")
        await asyncio.to_thread(server.come_back_empty)
        await store.uploads.add_readings("north", frames(0, 50))
        assert (await caught_up(store, "north")).status.processed_through is not None

        server.client().config_resetstat()
        began_s = time.monotonic()
        await asyncio.sleep(0.5)
        scripts = server.client().info("commandstats").get("cmdstat_evalsha", {"calls": 0})["calls"]
        assert scripts < 100 + 100 * (time.monotonic() - began_s)


async def test_a_password_is_used_and_a_wrong_one_is_named_but_not_shown(tmp_path):
    with RedisServer(tmp_path, requirepass="p@ss/word") as server:
        async with Store(f"redis://:p%40ss%2Fword@127.0.0.1:{server.port}/2") as store:
            assert await store.uploads.add_readings("north", frames(0, 1)) == Counts(accepted=3)
        async with Store(f"redis://:hunter2@127.0.0.1:{server.port}") as store:
            with pytest.raises(InputError, match="password") as refusal:
                await store.check_at_start()
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize(
    "url", ["localhost:6379", "http://localhost", "redis://localhost:port", "redis://x?y=1"]
)
def test_a_bad_url_is_refused(url):
    with pytest.raises(InputError, match="Redis URL"):
        Store(url)


@pytest.mark.system
async def test_a_snapshot_of_redis_restores_as_the_beginning_of_its_log(tmp_path):
    restored = tmp_path / "restored"
    restored.mkdir()
    with RedisServer(tmp_path, system_redis(), repl_diskless_sync_delay=0) as server:
        async with Store(server.url) as store:
            await store.uploads.add_readings("north", frames(0, 4))
        command = [program("redis-cli"), "-u", server.url, "--rdb", restored / "appendonly.aof"]
        await asyncio.to_thread(subprocess.run, command, check=True)

    with RedisServer(restored, system_redis()) as server:
        async with Store(server.url) as store:
            assert await store.uploads.add_readings("north", frames(0, 5)) == Counts(
                accepted=3, duplicates=12
            )


@pytest.mark.system
async def test_tls_works_and_the_certificate_is_checked(tmp_path):
    tls, files = tls_settings(tmp_path)

    with RedisServer(tmp_path, system_redis(), requirepass="pw", **tls) as server:
        port = server.tls_port
        async with (
            Store(f"rediss://:pw@127.0.0.1:{port}?{files}") as store,
            working(store),
        ):
            assert await store.check_at_start() == []
            await store.uploads.add_readings("north", frames(0, 50))
            assert (await caught_up(store, "north")).status.processed_through is not None
        async with Store(f"rediss://:pw@127.0.0.1:{port}") as store:
            with pytest.raises(StoreUnavailableError, match="certificate"):
                await store.health()


@pytest.mark.system
async def test_a_cluster_takes_a_password_and_tls(tmp_path):
    tls, files = tls_settings(tmp_path)
    feeders = [f"line-{number}" for number in range(12)]

    with redis_cluster(tmp_path, system_redis(), requirepass="pw", tls_cluster="yes", **tls) as nodes:
        async with Store(f"rediss://:pw@127.0.0.1:{nodes[0].tls_port}?{files}") as store, working(store):
            assert await store.check_at_start() == []
            for feeder in feeders:
                await store.uploads.add_readings(feeder, frames(0, 50))
            for feeder in feeders:
                await caught_up(store, feeder)
        assert all(node.client().keys("*:state:*") for node in nodes)


@pytest.mark.system
async def test_a_cluster_is_restored_from_copies_of_its_nodes_folders(tmp_path):
    feeders = [f"line-{number}" for number in range(12)]

    async def upload(stop):
        async with Store(nodes[0].url) as store:
            return [await store.uploads.add_readings(feeder, frames(0, stop)) for feeder in feeders]

    def with_nodes_stopped(copy):
        for node in nodes:
            node.stop()
            copy(node.folder, node.folder.with_suffix(".backup"))
        for node in nodes:
            node.start()
        wait_for(lambda: is_whole(nodes))

    with redis_cluster(tmp_path, system_redis()) as nodes:
        assert await upload(4)
        with_nodes_stopped(shutil.copytree)
        assert await upload(9)
        with_nodes_stopped(lambda folder, backup: (shutil.rmtree(folder), backup.rename(folder)))
        assert await upload(5) == [Counts(accepted=3, duplicates=12)] * len(feeders)


@pytest.mark.system
async def test_a_cluster_recovers_by_itself_when_a_killed_node_is_back(tmp_path):
    feeders = [f"line-{number}" for number in range(12)]

    async def upload(start, stop):
        try:
            return [await store.uploads.add_readings(feeder, frames(start, stop)) for feeder in feeders]
        except StoreUnavailableError:
            return None

    with redis_cluster(tmp_path) as nodes:
        async with Store(nodes[0].url) as store, working(store):
            assert await store.check_at_start() == []
            assert await upload(0, 50)
            nodes[1].kill()
            assert await upload(50, 60) is None
            with pytest.raises(StoreUnavailableError):
                await store.health()
            nodes[1].start()
            await eventually(lambda: upload(50, 60))
            for feeder in feeders:
                await caught_up(store, feeder)
            assert (await store.totals()).readings["accepted"] == 60 * 3 * len(feeders)
        assert all(node.client().keys("*:state:*") for node in nodes)


def test_the_check_for_leaks_sees_a_key_that_never_expires(server):
    client = server.client()
    client.set(HUB.key("forgotten"), 1)
    client.set(HUB.key("passing"), 1, ex=60)

    assert leaked_keys([client]) == [HUB.key("forgotten")]
