"""How `voltwatch serve` starts, refuses to start, and ends. Each stop fails if a process lingers."""

import json
import signal
import ssl
import subprocess
import time
from contextlib import ExitStack

import httpx
import psutil
import pytest
from websockets.exceptions import ConnectionClosed

from tests.api.rig import (
    READINGS,
    bearer,
    counts,
    problem,
    raw_connection,
    read_to_end,
    received,
    request_head,
    server_sent_events,
    table,
    websocket,
)
from tests.support.processes import worker_of
from tests.support.programs import self_signed_certificate
from tests.support.redis_servers import RedisServer
from tests.support.service import VOLTWATCH, RunningService, environment
from voltwatch.api.helpers import SMALL_BYTES

NO_WORKER = ("--workers", "0")


def voltwatch(*arguments, **env):
    command = [*VOLTWATCH, *map(str, arguments)]
    return subprocess.run(command, env=environment(**env), capture_output=True, text=True, timeout=150)


def refusal(*arguments, **env):
    run = voltwatch(*arguments, **env)
    assert (run.returncode, run.stdout) == (2, ""), run.stderr
    assert "Traceback" not in run.stderr
    return run.stderr


def with_every_kind_of_child(service):
    """Gives it a helper process beside its worker and its server, and three readings."""
    counts(service.client.post(READINGS, content=json.dumps(table()).ljust(2 * SMALL_BYTES)))
    service.caught_up("north")
    assert len(service.children()) >= 4


@pytest.mark.system
def test_sigterm_with_clients_connected_ends_everything_within_5_s_and_keeps_the_state(tmp_path):
    with RunningService(tmp_path) as service, ExitStack() as clients:
        with_every_kind_of_child(service)
        listener = clients.enter_context(websocket(service, "/v1/events"))
        sender = clients.enter_context(websocket(service, READINGS))
        stream = clients.enter_context(server_sent_events(service))
        head = request_head(99, "Expect: 100-continue")
        unfinished = clients.enter_context(raw_connection(service, head))
        assert unfinished.recv(100).startswith(b"HTTP/1.1 100")

        asked_at = time.monotonic()
        service.process.terminate()
        assert list(stream) == []
        assert service.stop() == 0
        assert time.monotonic() - asked_at < 5

        assert read_to_end(unfinished).startswith(b"HTTP/1.1 503")
        for client in (listener, sender):
            with pytest.raises(ConnectionClosed, match="1012"):
                received(client)
        assert "Traceback" not in service.log()
        service.start()
        assert service.client.get("/v1/feeders/north").json()["meters"] == 3


@pytest.mark.system
@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT], ids=lambda how: how.name)
def test_no_process_is_left_however_it_ends(tmp_path, how):
    with RunningService(tmp_path) as service:
        with_every_kind_of_child(service)
        worker_of(service).suspend()

        assert service.stop(how) == (0 if how == signal.SIGINT else -how)


@pytest.mark.system
def test_settings_come_from_the_environment_and_a_worker_that_dies_is_replaced(tmp_path):
    with RedisServer(tmp_path / "redis", requirepass="s3cret", appendonly="no") as redis:
        env = {
            "VOLTWATCH_REDIS_URL": redis.url.replace("//", "//:s3cret@"),
            "VOLTWATCH_LOG_FORMAT": "json",
            "VOLTWATCH_GASP_CODES": "1.2.3.4",
        }
        with RunningService(tmp_path, env=env) as service:
            worker_of(service).kill()
            gasp = {"events": [{"meter": "a", "time": "2026-03-23T12:00:00Z", "event": "1.2.3.4"}]}
            assert counts(service.client.post(READINGS, json=gasp)) == (1, 0, 0, 0)
            service.caught_up("north")
            assert "s3cret" not in " ".join(worker_of(service).cmdline())

    lines = [json.loads(line) for line in service.log().splitlines()]
    assert any(line.get("url") == service.url for line in lines)
    assert any("does not persist" in line["message"] for line in lines)
    assert any(line.get("role") == "worker 1" for line in lines)
    assert len({line["pid"] for line in lines}) >= 2
    assert "s3cret" not in service.log()
    assert not service.data_dir.exists()


def test_with_no_token_it_refuses_any_address_but_loopback(tmp_path):
    message = refusal("serve", "--host", "0.0.0.0", "--port", 0, "--data-dir", tmp_path)
    assert "VOLTWATCH_ADMIN_TOKEN" in message


@pytest.mark.system
def test_what_stops_it_from_starting_is_named_and_harms_no_running_service(tmp_path):
    with RunningService(tmp_path, *NO_WORKER) as service:
        listening = psutil.Process(service.process.pid).net_connections("tcp")
        assert {connection.laddr.ip for connection in listening} == {"127.0.0.1"}

        assert "in use by another" in refusal("serve", "--port", 0, "--data-dir", service.data_dir)
        assert "--port" in refusal(
            "serve", "--data-dir", tmp_path / "other", VOLTWATCH_PORT=str(service.port)
        )
        assert "Redis URL" in refusal("serve", "--port", 0, "--redis-url", "localhost")
        assert "PEM" in refusal("serve", "--port", 0, "--tls-cert", service.log_path)
        assert service.client.get("/readyz").status_code == 200


@pytest.mark.system
def test_tls_serves_requests_and_websockets(tmp_path):
    certificate, key = self_signed_certificate(tmp_path)
    trust = ssl.create_default_context(cafile=certificate)

    flags = (*NO_WORKER, "--tls-cert", certificate, "--tls-key", key)
    with RunningService(tmp_path, *flags, verify=trust) as service:
        assert counts(service.client.post(READINGS, json=table())) == (3, 0, 0, 0)
        with websocket(service, READINGS, ssl=trust) as sender:
            sender.send(json.dumps(table()))
            assert received(sender)["duplicates"] == 3
        with pytest.raises(httpx.TransportError):
            service.client.get(f"http://127.0.0.1:{service.port}/healthz")


@pytest.mark.system
def test_tokens_are_made_before_the_service_starts_and_revoked_while_it_runs(tmp_path):
    service = RunningService(tmp_path, *NO_WORKER, "--log-level", "debug")
    where = ("--data-dir", service.data_dir)
    secret = voltwatch("token", "create", "head-end", "--role", "ingest", *where).stdout.strip()

    with service:
        problem(service.client.post(READINGS, json=table()), 401)
        problem(service.client.get(f"/v1/alarms?token={secret}", headers=bearer(secret)), 403)
        with websocket(service, READINGS, bearer(secret)) as sender:
            sender.send(json.dumps(table()))
            assert received(sender)["accepted"] == 3
        assert voltwatch("token", "list", *where).stdout.split("\t")[:2] == ["head-end", "ingest"]
        assert "already" in refusal("token", "create", "head-end", "--role", "admin", *where)

        assert voltwatch("token", "revoke", "head-end", *where).returncode == 0

        problem(service.client.post(READINGS, json=table(), headers=bearer(secret)), 401)
    files = [file for file in tmp_path.rglob("*") if file.is_file()]
    assert any(b"head-end" in file.read_bytes() for file in files)
    assert not any(secret.encode() in file.read_bytes() for file in files)
