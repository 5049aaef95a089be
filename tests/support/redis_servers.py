"""Real servers for tests and benchmarks, on loopback. Each runs under the guard, so none is left behind."""

import shutil
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import psutil
import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from tests.support.programs import program
from tests.support.service import wait_for
from voltwatch.store import guard
from voltwatch.store.embedded import server_binary
from voltwatch.store.keys import PERMANENT_KEYS


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def system_redis():
    return program("redis-server")


class RedisServer:
    """Valkey, or the given binary, on a TCP port. `options` are its settings, with `_` for `-`."""

    def __init__(self, folder, binary=None, **options):
        self.folder = folder
        self.port = free_port()
        self.url = f"redis://127.0.0.1:{self.port}"
        settings = {"bind": "127.0.0.1", "port": self.port, "dir": folder, "save": ""}
        settings |= {"appendonly": "yes", "appendfsync": "always", **options}
        if "tls_cert_file" in options:
            self.tls_port = settings["tls_port"] = free_port()
        self._command = [str(binary or server_binary())]
        for name, value in settings.items():
            self._command += [f"--{name.replace('_', '-')}", str(value)]
        self._password = options.get("requirepass")
        self._guard = None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def client(self):
        return redis.Redis(
            "127.0.0.1", self.port, password=self._password, protocol=2, retry=Retry(NoBackoff(), 0)
        )

    def start(self):
        self.folder.mkdir(parents=True, exist_ok=True)
        with (self.folder / "server.log").open("ab") as log:
            command = [sys.executable, "-I", "-S", guard.__file__, *self._command]
            self._guard = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=log, stderr=log)
        wait_for(self._answers)

    def stop(self):
        if self._guard is not None:
            self._guard.communicate()
            self._guard = None

    def process(self):
        return psutil.Process(self._guard.pid).children()[0]

    def kill(self):
        self.process().kill()
        self.stop()

    def come_back_empty(self):
        self.kill()
        shutil.rmtree(self.folder / "appendonlydir")
        self.start()

    def _answers(self):
        assert self._guard.poll() is None, (self.folder / "server.log").read_text()
        try:
            with self.client() as client:
                return client.ping()
        except redis.ConnectionError:
            return False


@contextmanager
def redis_cluster(folder, binary=None, **options):
    """Three primaries, as a list. The URL of any of them serves."""
    with ExitStack() as stack:
        bus_ports = [free_port() for _ in range(3)]
        nodes = [
            stack.enter_context(
                RedisServer(folder / str(port), binary, cluster_enabled="yes", cluster_port=port, **options)
            )
            for port in bus_ports
        ]
        clients = [stack.enter_context(node.client()) for node in nodes]
        for n, client in enumerate(clients):
            client.execute_command("CLUSTER", "ADDSLOTSRANGE", n * 16384 // 3, (n + 1) * 16384 // 3 - 1)
            client.execute_command("CLUSTER", "SET-CONFIG-EPOCH", n + 1)
        for client in clients[1:]:
            client.execute_command("CLUSTER", "MEET", "127.0.0.1", nodes[0].port, bus_ports[0])
        wait_for(lambda: is_whole(nodes))
        yield nodes


def is_whole(nodes):
    return all(b"cluster_state:ok" in node.client().execute_command("CLUSTER", "INFO") for node in nodes)


def leaked_keys(clients):
    """Keys that never expire and are not on the permanent list. Call it when no feeder is left."""
    keys = [(client, key) for client in clients for key in client.scan_iter(count=1000)]
    return sorted(k.decode() for c, k in keys if k.decode() not in PERMANENT_KEYS and c.pttl(k) == -1)
