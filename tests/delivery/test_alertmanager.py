"""Against the operating system's own Alertmanager. `receiver` is whom it notifies in turn."""

import time
from datetime import UTC, datetime, timedelta

import pytest

from tests.delivery.rig import ON_ONE_STORE, alertmanager, delivering, publish, status_when, until
from tests.support.events import branch, raised, resolved, updated
from tests.support.receivers import Alertmanager

pytestmark = [pytest.mark.anyio, pytest.mark.system, ON_ONE_STORE]


@pytest.fixture
def pager(tmp_path, receiver):
    with Alertmanager(tmp_path, receiver.url) as running:
        yield running


def pages(receiver):
    return [(page["status"], page["commonLabels"]["kind"]) for page in receiver.taken()]


async def test_an_alarm_is_one_alert_from_raised_through_a_new_branch_to_resolved(store, pager, receiver):
    name = 'Süd "1" {{ .x }}'
    async with delivering(store, alertmanager(pager.url), console_url="https://grid.example/"):
        await publish(store, opened := raised(name))
        (first,) = await until(pager.firing)
        await until(receiver.taken)
        await publish(store, updated(name, branches=[branch("M014", "M090")]))
        (second,) = await until(lambda: [a for a in pager.firing() if "M090" in a["annotations"]["summary"]])
        await publish(store, resolved(name))
        await until(lambda: len(receiver.taken()) == 2)

    assert (first["labels"]["feeder"], first["labels"]["alarm"]) == (name, opened.data.id)
    assert datetime.fromisoformat(first["startsAt"]) == opened.data.started_at
    assert first["generatorURL"] == f"https://grid.example/#/alarms/{opened.data.id}"
    assert second["fingerprint"] == first["fingerprint"]
    assert pages(receiver) == [("firing", "line_outage"), ("resolved", "line_outage")]
    assert pager.firing() == []


async def test_an_alarm_with_no_new_readings_fires_for_longer_than_one_alert_lasts(store, pager, receiver):
    await publish(store, raised())
    async with delivering(store, alertmanager(pager.url), alerts_last_s=4):
        (first,) = await until(pager.firing)
        await until(lambda: time.time() > datetime.fromisoformat(first["endsAt"]).timestamp() + 1)
        assert len(pager.firing()) == 1
        assert pages(receiver) == [("firing", "line_outage")]


async def test_meters_whose_stamps_are_ahead_of_the_clock_still_fire_and_resolve(store, pager):
    tomorrow = datetime.now(UTC) + timedelta(days=1)
    async with delivering(store, alertmanager(pager.url)):
        await publish(store, raised(started_at=tomorrow))
        await until(pager.firing)
        await publish(store, resolved(started_at=tomorrow))
        await until(lambda: not pager.firing())
        assert (await status_when(store, lambda status: status.lag_s == 0, "pager")).failed == 0


async def test_an_alertmanager_that_was_down_shows_so_and_is_told_all_that_is_open(store, pager):
    await publish(store, raised("north"), raised("east"), raised("planned", planned=True))
    async with delivering(store, alertmanager(pager.url)):
        await until(lambda: len(pager.firing()) == 2)
        pager.kill()
        await status_when(store, lambda status: not status.up, "pager")
        await publish(store, raised("south"), resolved("east"))
        pager.start()
        await status_when(store, lambda status: status.up and status.lag_s == 0, "pager")

        await until(lambda: {alert["labels"]["feeder"] for alert in pager.firing()} == {"north", "south"})


async def test_a_feeder_deleted_while_no_deliverer_ran_stops_firing(store, pager):
    await publish(store, raised())
    async with delivering(store, alertmanager(pager.url)):
        await status_when(store, lambda status: status.delivered and status.lag_s == 0, "pager")
    await store.feeders.delete("north")
    assert len(pager.firing()) == 1

    async with delivering(store, alertmanager(pager.url)):
        await until(lambda: not pager.firing())


async def test_a_line_outage_that_turns_into_a_loss_of_supply_fires_as_that_alone(store, pager):
    await publish(store, raised(), updated(kind="supply_loss", cause="dark"))
    async with delivering(store, alertmanager(pager.url)):
        await status_when(store, lambda status: status.delivered and status.lag_s == 0, "pager")

    (alert,) = pager.firing()
    assert (alert["labels"]["kind"], alert["labels"]["severity"]) == ("supply_loss", "critical")
