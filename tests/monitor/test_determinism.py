"""With the default detector, the events follow from the readings and from nothing else."""

from functools import cache

import numpy as np
import pytest

from tests.monitor.rig import Rig, pick
from tests.monitor.simulated import END, START, judged, watching
from tests.support.feeders import DAY, LIVE, loop_line, simulated
from tests.support.service import RunningService, wait_for
from voltwatch.model.readings import Batch, Readings
from voltwatch.study.simulator.script import CommsGap, MeterFault, Outage

LAST = LIVE + DAY


def eventful():
    return simulated(
        MeterFault(LIVE + 4, END, 7, "rescaled"),
        Outage(START, END, (loop_line(0),)),
        Outage(START + 12, END + 4, (loop_line(1),)),
        CommsGap(END + 20, END + 32, (0, 5, 10, 15, 20)),
    )


@cache
def unbroken():
    rig = judged(eventful())
    assert {"alarm.raised", "alarm.resolved", "notice.meter_fault", "notice.communications"} <= {
        event.type for event in rig.events
    }
    return rig


@pytest.mark.parametrize(("pieces", "restarts"), [(3, False), (500, False), (DAY, True)])
def test_neither_batching_nor_a_restart_at_every_step_changes_an_event_or_a_score(pieces, restarts):
    sent, rig = eventful().readings(LIVE, LAST), watching(restarts=restarts)
    for some in np.array_split(np.arange(len(sent)), pieces):
        rig.send(pick(sent, some))
    rig.wait()
    assert rig.events == unbroken().events
    assert rig.feeder_evidence() == unbroken().feeder_evidence()


def test_the_order_of_the_meters_changes_no_event():
    recording, rig, rng = eventful(), Rig(history=0), np.random.default_rng(0)

    def shuffled(rows):
        order = rng.permutation(len(recording.meters))
        names = tuple(recording.meters[column] for column in order)
        return Readings.from_table(names, recording.time_s[rows], recording.volts[rows][:, order])

    rig.history(shuffled(slice(LIVE)))
    rig.live(Batch(shuffled(slice(LIVE, LAST))))
    assert rig.events == unbroken().events


@pytest.mark.system
def test_the_service_gives_the_events_of_a_replay(tmp_path, replay):
    recording = eventful()
    history = recording.wide_csv(0, LIVE)
    run = replay(
        recording.wide_csv(LIVE, LAST).decode(), "--json", "--feeder", "north", history=history.decode()
    )
    assert len(run.events) == len(unbroken().events)

    with RunningService(tmp_path) as service:
        pieces = (recording.wide_csv(first, first + 8) for first in range(LIVE, LAST, 8))
        for route, body in [("history", history), *(("readings", piece) for piece in pieces)]:
            headers = {"Content-Type": "text/csv"}
            service.client.post(
                f"/v1/feeders/north/{route}", content=body, headers=headers
            ).raise_for_status()
        wait_for(lambda: service.caught_up("north")["processed_through"] == recording.stamp(LAST - 1))
        served = [{name: event[name] for name in run.events[0]} for event in service.events()]
    assert served == run.events
