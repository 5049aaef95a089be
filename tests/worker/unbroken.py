"""A recording with one outage, and the events that it gives when nothing goes wrong."""

from functools import cache

from tests.support.feeders import LIVE, one_outage
from voltwatch.model.inputs import HistoryUpload, Upload
from voltwatch.model.readings import Batch
from voltwatch.monitor.replay import Replay

END = LIVE + 60


@cache
def unbroken_events():
    replay = Replay("north")
    replay.feed(HistoryUpload(one_outage().readings(0, LIVE)))
    replay.feed(Upload(Batch(one_outage().readings(LIVE, END))))
    assert [replay.events[0].type, replay.events[-1].type] == ["alarm.raised", "alarm.resolved"]
    return replay.events


async def send(store, start, stop, feeder="north"):
    if start == 0:
        await store.uploads.add_history(feeder, one_outage().readings(0, LIVE))
    return await store.uploads.add_readings(feeder, Batch(one_outage().readings(start or LIVE, stop)))
