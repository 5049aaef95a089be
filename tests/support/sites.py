"""Ways to run the service as several processes, each with the faults that can strike it.

A fault is a context manager: it strikes on entry, and on exit the part is back or on its way back.
"""

import signal
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial

import psutil

from tests.support.processes import Link, WorkerProcess, embedded_server_of, worker_of
from tests.support.redis_servers import redis_cluster, system_redis
from tests.support.service import RunningService


@dataclass
class Site:
    api: RunningService
    urls: list[str]
    workers: int
    faults: dict


@contextmanager
def embedded_site(folder):
    """`serve` with its server and worker, and a second API and worker that reach the server over a link."""
    with ExitStack() as stack:
        home = stack.enter_context(RunningService(folder / "home"))
        link = stack.enter_context(Link(home.redis_url))
        far_worker = stack.enter_context(WorkerProcess(folder, link.url))
        far_api = stack.enter_context(RunningService(folder / "far", "--redis-url", link.url, "--workers", 0))
        server, worker = partial(embedded_server_of, home), partial(worker_of, home)
        faults = {
            "kill serve": partial(_service_ended, home, signal.SIGKILL),
            "stop serve": partial(_service_ended, home, signal.SIGTERM),
            "kill the embedded server": partial(_killed, server),
            "kill serve's worker": partial(_killed, worker),
            "kill the second API": partial(_service_ended, far_api, signal.SIGKILL),
            "kill the second worker": partial(_killed, far_worker.process, far_worker),
            "pause the embedded server": partial(_paused, server),
            "pause a worker": partial(_paused, worker),
            "pause an API": partial(_paused, lambda: psutil.Process(far_api.process.pid)),
            "delay requests": partial(_held_up, link, link.requests_pass, lost=False),
            "lose requests": partial(_held_up, link, link.requests_pass, lost=True),
            "lose replies": partial(_held_up, link, link.replies_pass, lost=True),
        }
        yield Site(home, [home.url, far_api.url], 2, faults)


@contextmanager
def cluster_site(folder):
    """Three nodes of the system's Redis, two APIs and two workers."""
    with ExitStack() as stack:
        nodes = stack.enter_context(redis_cluster(folder, system_redis()))
        workers = [stack.enter_context(WorkerProcess(folder, node.url)) for node in nodes[:2]]
        apis = [
            stack.enter_context(
                RunningService(folder / f"api{n}", "--redis-url", nodes[n].url, "--workers", 0)
            )
            for n in (1, 2)
        ]
        faults = {
            "kill an API": partial(_service_ended, apis[1], signal.SIGKILL),
            "kill a worker": partial(_killed, workers[0].process, workers[0]),
            "pause a worker": partial(_paused, workers[1].process),
        }
        for number, node in enumerate(nodes):
            faults[f"kill node {number}"] = partial(_killed, node.process, node)
            faults[f"pause node {number}"] = partial(_paused, node.process)
        yield Site(apis[0], [api.url for api in apis], 2, faults)


@contextmanager
def _service_ended(service, with_signal):
    service.stop(with_signal)
    yield
    service.start()


@contextmanager
def _killed(find_process, owner=None):
    """With no owner to start it again, that is left to `serve`."""
    find_process().kill()
    yield
    if owner is not None:
        owner.stop()
        owner.start()


@contextmanager
def _paused(find_process):
    process = find_process()
    process.suspend()
    try:
        yield
    finally:
        process.resume()


@contextmanager
def _held_up(link, passes, lost):
    passes.clear()
    yield
    if lost:
        link.cut()
    link.mend()
