import pytest

from tests.console.site import Feeder
from tests.support.browser import browser, page
from tests.support.service import RunningService

__all__ = ["browser", "page"]


@pytest.fixture(scope="session")
def shared_service(tmp_path_factory):
    with RunningService(tmp_path_factory.mktemp("console")) as service:
        yield service


@pytest.fixture
def service(browser, request):
    """A running service with no feeders."""
    service = request.getfixturevalue("shared_service")
    yield service
    for feeder in service.client.get("/v1/feeders").json()["items"]:
        service.client.delete(Feeder(service, feeder["feeder"]).path).raise_for_status()
