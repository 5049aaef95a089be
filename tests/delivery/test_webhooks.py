import base64
import time
from contextlib import AsyncExitStack, closing
from itertools import pairwise

import pytest
from standardwebhooks import Webhook, WebhookVerificationError

from tests.delivery.rig import ON_ONE_STORE, delivering, ids, publish, settled, status_when, until, webhook
from tests.support.events import notice, raised, resolved, updated
from tests.support.receivers import HANG, SECRET, ScriptedReceiver
from voltwatch.store.bounds import Bounds
from voltwatch.store.keys import HUB

pytestmark = [pytest.mark.anyio, ON_ONE_STORE]

OTHER_SECRET = "whsec_" + base64.b64encode(b"another key, also for tests").decode()


def in_turn(*answers):
    """These answers, and then 204."""
    left = list(answers)
    return lambda request: left.pop(0) if left else 204


async def test_each_event_comes_as_a_cloudevent_that_the_standard_library_verifies(store, receiver):
    events = [raised("Süd"), notice("Süd"), resolved("Süd")]
    async with delivering(store, webhook(receiver.url.replace("//", "//ann:pw@") + "/hook?key=1")):
        await publish(store, *events)
        status = await settled(store, 3)

    for request, sent in zip(receiver.requests, events, strict=True):
        assert Webhook(SECRET).verify(request.body, request.headers) == sent.model_dump(mode="json")
        assert (request.path, request.headers["webhook-id"]) == ("/hook?key=1", sent.id)
        assert request.headers["content-type"].startswith("application/cloudevents+json")
        assert request.headers["authorization"] == "Basic " + base64.b64encode(b"ann:pw").decode()
        with pytest.raises(WebhookVerificationError):
            Webhook(OTHER_SECRET).verify(request.body, request.headers)
    assert (status.up, status.delivered, status.failed, status.gaps) == (True, 3, 0, 0)


async def test_while_a_key_is_changed_either_secret_verifies(store, receiver):
    await publish(store, raised())
    async with delivering(store, webhook(receiver.url, secret=f"{SECRET},{OTHER_SECRET}")):
        await settled(store, 1)

    (request,) = receiver.requests
    for secret in (SECRET, OTHER_SECRET):
        assert Webhook(secret).verify(request.body, request.headers)["type"] == "alarm.raised"


async def test_planned_alarms_are_not_sent(store, receiver):
    real = raised("south")
    await publish(store, raised(planned=True), updated(planned=True), real, resolved(planned=True))
    async with delivering(store, webhook(receiver.url)):
        await settled(store, 1)

    assert ids(receiver.taken()) == [real.id]


async def test_anything_but_2xx_is_tried_again_with_the_same_id_after_ever_longer_pauses(store, receiver):
    receiver.answer = in_turn(500, 400, (307, {"location": receiver.url + "/moved"}), 404)
    first, second = raised(), resolved()
    await publish(store, first, second)
    async with delivering(store, webhook(receiver.url), first_pause_s=0.05, longest_pause_s=10):
        status = await settled(store, 2)

    assert [request.headers["webhook-id"] for request in receiver.requests] == [first.id] * 5 + [second.id]
    assert {request.path for request in receiver.requests} == {"/"}
    pauses = [later.at - earlier.at for earlier, later in pairwise(receiver.requests[:5])]
    assert all(pause >= 0.8 * 0.05 * 2**n for n, pause in enumerate(pauses))
    assert (status.up, status.failed) == (True, 4)


async def test_retry_after_rests_the_receiver_for_every_feeder(store, receiver):
    receiver.answer = in_turn((429, {"retry-after": "1"}))
    async with delivering(store, webhook(receiver.url)):
        await publish(store, raised("north"))
        await status_when(store, lambda status: status.failed)
        await publish(store, raised("south"))
        await settled(store, 2)

    refused, *others = receiver.requests
    assert min(request.at for request in others) - refused.at >= 1


async def test_gone_disables_the_target_until_a_restart_and_loses_nothing(store, receiver):
    receiver.answer = in_turn(410)
    events = [raised("north"), raised("south")]
    async with delivering(store, webhook(receiver.url)):
        await publish(store, events[0])
        await status_when(store, lambda status: status.failed)
        await publish(store, events[1])
        status = await status_when(store, lambda status: status.lag_s > 0.5)
    assert (len(receiver.requests), status.up) == (1, False)

    async with delivering(store, webhook(receiver.url)):
        await settled(store, 2)
    assert sorted(ids(receiver.taken())) == sorted(ids(events))


async def test_a_receiver_that_never_answers_is_given_up_on_and_tried_again(store, receiver):
    receiver.answer = in_turn(HANG)
    await publish(store, raised())
    async with delivering(store, webhook(receiver.url), reply_within_s=0.5):
        assert (await settled(store, 1)).failed >= 1


async def test_dead_receivers_hold_up_no_other_and_get_everything_when_they_are_back(store, receiver):
    events = [raised(), updated(), resolved()]
    with closing(ScriptedReceiver()) as down, ScriptedReceiver(lambda request: HANG) as hung:
        targets = webhook(down.url, "down"), webhook(hung.url, "hung"), webhook(receiver.url)
        async with delivering(store, *targets):
            await publish(store, *events)
            await settled(store, 3)
            dead = await status_when(store, lambda status: status.failed >= 2, "down")
            stuck = await status_when(store, lambda status: status.lag_s > 0, "hung")
            down.listen()
            back = await settled(store, 3, "down")

    assert (dead.up, dead.delivered, dead.lag_s > 0, stuck.delivered) == (False, 0, True, 0)
    assert back.up
    assert ids(receiver.taken()) == ids(down.taken()) == ids(events)


async def test_a_feeder_whose_event_is_refused_holds_up_no_other_feeder(store, receiver):
    receiver.answer = lambda request: 500 if request.json["data"]["feeder"] == "north" else 204
    north, south = [raised(), resolved()], [raised("south"), resolved("south")]
    async with delivering(store, webhook(receiver.url)):
        await publish(store, *north, *south)
        await until(lambda: len(receiver.taken()) == 2)
        receiver.answer = in_turn()
        await settled(store, 4)

    assert ids(receiver.taken()) == ids(south + north)


async def test_many_waiting_feeders_do_not_hammer_a_receiver_that_is_overloaded(store, receiver):
    receiver.answer = lambda request: 503
    await publish(store, *(raised(f"feeder {number}") for number in range(40)))
    async with delivering(store, webhook(receiver.url), first_pause_s=600, longest_pause_s=600):
        await status_when(store, lambda status: status.failed)
        began = time.monotonic()
        await until(lambda: time.monotonic() > began + 0.3)

    assert len(receiver.requests) <= 8


async def test_through_refusals_each_feeder_s_events_come_once_and_in_order(store, receiver):
    receiver.answer = lambda request: (204, 500, 204, 503, 204)[len(receiver.requests) % 5]
    feeders = [f"feeder {number}" for number in range(12)]
    events = [notice(feeder) for _ in range(6) for feeder in feeders]
    async with delivering(store, webhook(receiver.url)):
        await publish(store, *events)
        await settled(store, len(events))

    for feeder in feeders:
        taken = [one for one in receiver.taken() if one["data"]["feeder"] == feeder]
        assert ids(taken) == ids(one for one in events if one.data.feeder == feeder)


async def test_a_named_target_keeps_its_place_when_its_url_is_mended(store, receiver):
    receiver.answer = lambda request: 404 if request.path == "/typo" else 204
    events = [raised(), resolved()]
    await publish(store, events[0])
    async with delivering(store, webhook(receiver.url + "/typo")):
        await status_when(store, lambda status: status.failed)
    await publish(store, events[1])
    async with delivering(store, webhook(receiver.url + "/hook")):
        status = await settled(store, 2)

    assert ids(receiver.taken()) == ids(events)
    assert status.failed


async def test_events_trimmed_while_the_receiver_was_dead_are_counted_and_the_rest_sent(store, receiver):
    receiver.answer = lambda request: 500
    events = [notice() for _ in range(4)]
    await publish(store, events[0])
    async with delivering(store, webhook(receiver.url)):
        await status_when(store, lambda status: status.failed)
    await publish(store, *events[1:], bounds=Bounds(events_per_feeder=2))
    with ScriptedReceiver() as mended:
        async with delivering(store, webhook(mended.url)):
            assert (await settled(store, 2)).gaps == 1

    assert ids(mended.taken()) == ids(events[2:])


async def test_a_deleted_feeder_s_events_stop_waiting(store, receiver):
    receiver.answer = lambda request: 500
    await publish(store, raised())
    async with delivering(store, webhook(receiver.url)):
        await status_when(store, lambda status: status.failed)
        await store.feeders.delete("north")
        status = await status_when(store, lambda status: status.up)

    assert (status.lag_s, status.delivered, status.gaps) == (0, 0, 0)


async def test_a_damaged_event_is_counted_and_those_after_it_go_on(store, receiver):
    fields = ("feeder", "north", "event", '{"cut sho')
    place = await store.connection.command("XADD", HUB.key("events"), "*", *fields)
    await store.connection.command("XADD", HUB.key("events", "north"), place, *fields)
    good = raised()
    await publish(store, good)
    async with delivering(store, webhook(receiver.url)):
        assert (await settled(store, 1)).gaps == 1

    assert ids(receiver.taken()) == [good.id]


async def test_of_two_deliverers_one_sends_and_the_other_takes_over(store, receiver):
    events = [raised(), updated(), resolved()]
    async with AsyncExitStack() as first:
        await first.enter_async_context(delivering(store, webhook(receiver.url)))
        await publish(store, events[0])
        await settled(store, 1)
        async with delivering(store, webhook(receiver.url)):
            await publish(store, events[1])
            await settled(store, 2)
            await first.aclose()
            await publish(store, events[2])
            await settled(store, 3)

    assert ids(receiver.taken()) == ids(events)


async def test_delivery_goes_on_when_redis_comes_back_empty(store, backend, receiver):
    events = [raised(), raised("south")]
    async with delivering(store, webhook(receiver.url)):
        await publish(store, events[0])
        await settled(store, 1)
        for client in backend.clients:
            client.flushall()
        await publish(store, events[1])
        await until(lambda: len(receiver.taken()) == 2)

    assert ids(receiver.taken()) == ids(events)
