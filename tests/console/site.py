"""A simulated feeder on a running service, fed a stretch at a time."""

from urllib.parse import quote

from tests.support.feeders import LIVE, one_outage
from tests.support.service import wait_for

BEFORE, DURING, AFTER = LIVE + 16, LIVE + 30, LIVE + 60
"""Samples around the outage of `one_outage`."""
_CSV = {"content-type": "text/csv"}


class Feeder:
    def __init__(self, service, name="north", recording=None):
        self.service = service
        self.name = name
        self.recording = recording or one_outage()
        self.segment = quote(name, safe="")
        self.path = f"/v1/feeders/{self.segment}"
        self.page = f"{service.url}/#/feeders/{self.segment}"
        self._sent = 0

    def with_history(self):
        self._post("history", LIVE)
        return self

    def with_topology(self, topology=None):
        body = (topology or self.recording.topology()).model_dump()
        self.service.client.put(f"{self.path}/topology", json=body).raise_for_status()
        return self

    def fed_until(self, sample):
        self._post("readings", sample)
        self.service.caught_up(self.segment)
        return self

    def status(self):
        return self.service.client.get(self.path).json()

    def alarm(self):
        """The newest, once there is one."""
        query = {"feeder": self.name}
        return wait_for(lambda: self.service.client.get("/v1/alarms", params=query).json()["items"])[0]

    def alarm_page(self):
        return f"{self.service.url}/#/alarms/{self.alarm()['id']}"

    def _post(self, route, until):
        table = self.recording.wide_csv(self._sent, until)
        self.service.client.post(f"{self.path}/{route}", content=table, headers=_CSV).raise_for_status()
        self._sent = until
