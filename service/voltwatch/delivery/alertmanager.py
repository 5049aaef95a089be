"""Keeps an Alertmanager firing for each open alarm, and for no other."""

import json
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta

from voltwatch.delivery.alerts import alert, labels
from voltwatch.delivery.receiver import Receiver, check
from voltwatch.delivery.targets import Target
from voltwatch.model.events import Alarm, Event
from voltwatch.store.alarms import Alarms
from voltwatch.store.deliveries import Ledger

ALARMS_AT_ONCE = 200
_PATH = "/api/v2/alerts"


class AlertmanagerSender:
    # A resend that overtook the end of an alarm would set it firing again.
    at_once = 1

    def __init__(
        self, target: Target, receiver: Receiver, ledger: Ledger, last_s: float, console_url: str | None
    ) -> None:
        self._url = target.url.copy_with(path=target.url.path.rstrip("/").removesuffix(_PATH) + _PATH)
        self._receiver = receiver
        self._ledger = ledger
        self._last = timedelta(seconds=last_s)
        self._console_url = console_url

    def wants(self, event: Event) -> bool:
        return isinstance(event.data, Alarm)

    async def send(self, event: Event) -> None:
        assert isinstance(event.data, Alarm)
        await self._tell([event.data], await self._ledger.firing(event.data.id))

    async def resend(self, alarms: Alarms) -> None:
        """Send every open alarm again, and end those that went with no event, as a deleted feeder's do."""
        told, waiting = await self._ledger.firing(), await self._ledger.waiting()
        # A feeder with events on their way stays as it was told, so that its story is told in order.
        standing = {a.id: a if a.feeder in waiting else _ended(a) for a in told.values()}
        standing |= {a.id: a for a in await alarms.all_open() if not a.planned and a.feeder not in waiting}
        ordered = list(standing.values())
        # An empty list is sent too, so that a dead Alertmanager shows before it is needed.
        for start in range(0, len(ordered) or 1, ALARMS_AT_ONCE):
            await self._tell(ordered[start : start + ALARMS_AT_ONCE], told)

    async def _tell(self, alarms: Sequence[Alarm], told: Mapping[str, Alarm]) -> None:
        # An alarm that has changed its kind is another alert to Alertmanager, so the first must end.
        replaced = [_ended(told[a.id]) for a in alarms if a.id in told and labels(told[a.id]) != labels(a)]
        now = datetime.now(UTC)
        alerts = [
            alert(alarm, now, now + self._last if alarm.status == "open" else now, self._console_url)
            for alarm in (*replaced, *alarms)
        ]
        body = json.dumps(alerts).encode()
        check(await self._receiver.post(self._url, body, {"content-type": "application/json"}))
        await self._ledger.fired([alarm for alarm in alarms if alarm != told.get(alarm.id)])


def _ended(alarm: Alarm) -> Alarm:
    return alarm.model_copy(update={"status": "resolved"})
