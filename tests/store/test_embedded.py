import asyncio
import shutil
import subprocess
import sys
from pathlib import Path
from urllib.parse import unquote

import psutil
import pytest

from tests.support.feeders import LIVE, one_outage
from tests.support.programs import program
from tests.support.service import is_running, wait_for
from tests.support.stores import caught_up, events_of, frames, working
from voltwatch.model.errors import InputError
from voltwatch.model.readings import Batch
from voltwatch.store.embedded import EmbeddedServer, running_url
from voltwatch.store.store import Store
from voltwatch.store.uploads import Counts

pytestmark = pytest.mark.anyio

OWNER = """
import pathlib, sys
from voltwatch.store.embedded import EmbeddedServer
with EmbeddedServer(pathlib.Path(sys.argv[1])):
    print("ready", flush=True)
    sys.stdin.read()
"""


def server_in(folder):
    [server] = [
        p for p in psutil.Process().children(recursive=True) if is_running(p) and p.cwd() == str(folder)
    ]
    return server


@pytest.mark.parametrize("name", ["data", "Données #1 ?100% 'x'", "long" * 40])
async def test_data_outlasts_a_stop_in_a_folder_of_any_name(tmp_path, name):
    for expected in (Counts(accepted=3), Counts(duplicates=3)):
        with EmbeddedServer(tmp_path / name) as server:
            assert running_url(tmp_path / name) == server.url
            async with Store(server.url) as store:
                assert await store.check_at_start() == []
                assert await store.uploads.add_readings("north", frames(0, 1)) == expected
        assert running_url(tmp_path / name) is None


async def test_what_was_acknowledged_survives_kill_9(tmp_path):
    with EmbeddedServer(tmp_path) as server:
        async with Store(server.url) as store:
            await store.uploads.add_readings("north", frames(0, 4))
            server_in(tmp_path).kill()
            wait_for(lambda: not server.alive())
            await asyncio.to_thread(server.restart)

            assert (await store.feeders.get("north")).backlog == 1


def test_a_folder_in_use_is_refused(tmp_path):
    with EmbeddedServer(tmp_path) as first:
        with pytest.raises(InputError, match="in use by another"), EmbeddedServer(tmp_path):
            pass
        assert running_url(tmp_path) == first.url


def test_a_folder_that_cannot_be_made_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="file cannot be used"), EmbeddedServer(tmp_path / "file"):
        pass


def test_damaged_data_is_reported_and_not_replaced(tmp_path):
    with EmbeddedServer(tmp_path):
        pass
    [log] = (tmp_path / "appendonlydir").glob("*.incr.aof")
    log.write_bytes(b"not a command\r\n")

    with pytest.raises(InputError, match="did not start"), EmbeddedServer(tmp_path):
        pass
    assert log.read_bytes() == b"not a command\r\n"


@pytest.mark.parametrize("victim", ["owner", "guard"])
def test_kill_9_leaves_no_server_behind_and_frees_the_folder(tmp_path, victim):
    if victim == "guard" and sys.platform != "linux":
        pytest.skip("only Linux can tie a process to its parent")
    with subprocess.Popen(
        [sys.executable, "-c", OWNER, tmp_path], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as owner:
        assert owner.stdout.readline() == b"ready\n"
        guard, server = psutil.Process(owner.pid).children(recursive=True)
        (owner if victim == "owner" else guard).kill()
        wait_for(lambda: not is_running(server) and not is_running(guard))
    with EmbeddedServer(tmp_path) as again:
        assert again.alive()


async def run_until(server, stop, start=None):
    """Sends a recording with one outage up to a sample, and returns all the events so far."""
    recording = one_outage()
    async with Store(server.url) as store, working(store):
        if start is None:
            await store.uploads.add_history("north", recording.readings(0, LIVE))
        await store.uploads.add_readings("north", Batch(recording.readings(start or LIVE, stop)))
        await caught_up(store, "north")
        return await events_of(store)


@pytest.mark.parametrize("method", ["folder", pytest.param("redis-cli", marks=pytest.mark.system)])
async def test_a_restored_backup_carries_on_as_the_original_does(tmp_path, method):
    original, restored = tmp_path / "original", tmp_path / "restored"
    with EmbeddedServer(original) as server:
        during_outage = await run_until(server, LIVE + 30)
        if method == "redis-cli":
            socket = Path(unquote(server.url.removeprefix("unix://")))
            restored.mkdir()
            command = [program("redis-cli"), "-s", socket, "--rdb", restored / "appendonly.aof"]
            await asyncio.to_thread(subprocess.run, command, check=True)
    if method == "folder":
        shutil.copytree(original, restored)

    with EmbeddedServer(original) as server:
        expected = await run_until(server, LIVE + 60, start=LIVE + 30)
    with EmbeddedServer(restored) as server:
        assert await run_until(server, LIVE + 60, start=LIVE + 25) == expected
    assert during_outage[0].type == "alarm.raised"
    assert expected[-1].type == "alarm.resolved"
