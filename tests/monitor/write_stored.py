"""Writes a monitor as this code stores it: `python -m tests.monitor.write_stored FILE.zip`.

A release that changes a stored format adds a file to `stored/`. The files that are there never change.
"""

import sys
from zipfile import ZIP_DEFLATED, ZipFile

from tests.monitor.rig import NOW, Rig
from tests.support.feeders import DAY, loop_line, simulated
from voltwatch.model import inputs
from voltwatch.model.events import stamp
from voltwatch.model.readings import Batch, PowerReport
from voltwatch.model.settings import FeederSettings, SwitchingWindow
from voltwatch.study.simulator.script import Outage

LIVE = 7 * DAY
START, SAVED, END = LIVE + 20, LIVE + 30, LIVE + 40


def write(path):
    recording = simulated(Outage(START, END, (loop_line(meters=8),)), meters=8, samples=END + 20)
    rig, meter, end_s = Rig(history=0), recording.meters[0], int(recording.time_s[-1])
    window = SwitchingWindow(id="w", start=stamp(end_s), end=stamp(end_s + 3600))
    rig.feed(inputs.ChangeTopology(recording.topology()))
    rig.feed(inputs.DeclareSwitching(window))
    rig.history(recording.readings(0, LIVE))
    rig.live(Batch(recording.readings(LIVE, SAVED)))
    rig.report([meter], int(recording.time_s[SAVED]) - 500)
    rig.send(recording.readings(SAVED + 1, SAVED + 2))  # Stays open: the frame before it has yet to come.
    (alarm,) = rig.alarms()
    restored = PowerReport(meter, int(recording.time_s[SAVED]) - 400, True)
    log = [
        inputs.Acknowledge(alarm, "ops", NOW),
        inputs.Upload(Batch(recording.readings(SAVED), (restored,))),
        inputs.WaitOver(rig.clock + 60),
        inputs.Close(alarm, "real", "a jumper", "ops", NOW),
        inputs.CancelSwitching("w"),
        inputs.DeclareSwitching(window.model_copy(update={"id": "next"})),
        inputs.ChangeTopology(recording.topology()),
        inputs.ChangeSettings(FeederSettings(lateness_s=2700)),
        inputs.HistoryUpload(recording.readings(LIVE - 8, LIVE)),
    ]
    with ZipFile(path, "x", ZIP_DEFLATED) as archive:
        archive.writestr("alarm.json", alarm.model_dump_json())
        for name, part in rig.parts().items():
            archive.writestr(f"parts/{name}", part)
        for number, chunk in enumerate(rig.chunks):
            archive.writestr(f"chunks/{number}.{chunk.through_s}", chunk.data)
        for number, item in enumerate(log):
            archive.writestr(f"inputs/{number}", inputs.encode(item))


if __name__ == "__main__":
    write(sys.argv[1])
