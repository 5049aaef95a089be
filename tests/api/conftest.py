import itertools
from contextlib import ExitStack

import pytest

from tests.api.rig import ADMIN_TOKEN, DURING_OUTAGE, ApiInThread, play, report_power
from tests.support.feeders import LIVE
from tests.support.redis_servers import RedisServer
from tests.support.service import RunningService, wait_for

_numbers = itertools.count()


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """One real service for many tests, each with feeders of its own."""
    with RunningService(tmp_path_factory.mktemp("service"), token=ADMIN_TOKEN) as running:
        wait_for(lambda: running.client.get("/readyz").json()["workers"])
        yield running
    assert "Traceback" not in running.log()
    assert ADMIN_TOKEN not in running.log()


@pytest.fixture
def client(service):
    return service.client


@pytest.fixture
def feeder():
    return f"feeder-{next(_numbers)}"


@pytest.fixture
def alarm(service, feeder):
    """An open alarm of `feeder`, from last gasps, which take no fit."""
    return report_power(service, feeder, "last_gasp", 1)


@pytest.fixture(scope="session")
def outage(service):
    """An open alarm for a line, for tests that change nothing."""
    (raised,) = play(service, "with-an-outage", LIVE, DURING_OUTAGE)
    return raised


@pytest.fixture
def redis_server(tmp_path):
    with RedisServer(tmp_path / "redis") as server:
        yield server


@pytest.fixture
def start_api(redis_server):
    """Starts an API on an empty Redis. Lower any limits first."""
    with ExitStack() as stack:
        yield lambda *args, **options: stack.enter_context(ApiInThread(redis_server.url, *args, **options))


@pytest.fixture
def api(start_api):
    return start_api()
