"""Everything that the report shows. What the API also gives has the API's form."""

from pydantic import BaseModel

from voltwatch import __version__
from voltwatch.model.events import Alarm, Event
from voltwatch.model.evidence import AlarmEvidence, FeederEvidence
from voltwatch.model.settings import FeederSettings
from voltwatch.model.status import FeederStatus
from voltwatch.model.topology import Topology
from voltwatch.monitor.replay import Replay
from voltwatch.report.quality import FileQuality

ALARMS_WITH_EVIDENCE = 300
"""The `paper` detectors can raise thousands, which would make a page too large to open."""


class Backtest(BaseModel):
    version: str = __version__
    timezone: str | None
    settings: FeederSettings
    topology: Topology | None
    history: FileQuality | None
    live: FileQuality
    frames: int
    status: FeederStatus
    evidence: FeederEvidence
    events: list[Event]
    alarms: list[Alarm]
    alarm_evidence: list[AlarmEvidence]
    """For the first of `alarms`."""


def backtest_of(
    replay: Replay,
    settings: FeederSettings,
    topology: Topology | None,
    history: FileQuality | None,
    live: FileQuality,
    timezone: str | None,
) -> Backtest:
    alarms = replay.alarms()
    return Backtest(
        timezone=timezone,
        settings=settings,
        topology=topology,
        history=history,
        live=live,
        frames=replay.frames,
        status=replay.status(),
        evidence=replay.feeder_evidence(),
        events=replay.events,
        alarms=alarms,
        alarm_evidence=[replay.alarm_evidence(alarm) for alarm in alarms[:ALARMS_WITH_EVIDENCE]],
    )
