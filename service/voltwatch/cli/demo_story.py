"""What the demo prints: the service's events, beside what really happened on the simulated feeder."""

from datetime import UTC, datetime

from voltwatch.model.events import Alarm, Event, Notice
from voltwatch.study.simulator.recording import Recording
from voltwatch.study.simulator.truth import TrueOutage

_NAMED = {"alarm.raised": "ALARM", "alarm.updated": "UPDATED"}


class Story:
    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        self._named: dict[str, set[str | None]] = {}
        self.first_was_right: bool | None = None
        """Whether the first alarm named the branch that opened; None until there is an alarm."""

    def of_sample(self, sample: int) -> list[str]:
        """What happens on the grid, of which the service is told nothing."""
        time = datetime.fromtimestamp(int(self._recording.time_s[sample]), UTC)
        lines = []
        for outage in self._recording.outages:
            line = f"The line {' - '.join(self._ends(outage))}"
            if sample == outage.start:
                lines += ["", _entry(time, "grid", f"{line} opens. Every customer still has supply.")]
            elif sample == outage.end:
                lines.append(_entry(time, "grid", f"{line} is repaired."))
        return lines

    def of_event(self, event: Event) -> list[str]:
        if isinstance(event.data, Notice):
            return [_entry(event.time, "notice", event.data.message)]
        if event.type == "alarm.resolved":
            return [_entry(event.time, "RESOLVED", event.data.id)]
        return self._of_ranking(event, event.data) if event.type in _NAMED else []

    def _of_ranking(self, event: Event, alarm: Alarm) -> list[str]:
        ends = [end for best in alarm.branches[:1] for end in (best.from_meter, best.to_meter)]
        if self._named.get(alarm.id) == set(ends):
            return []
        self._named[alarm.id] = set(ends)
        outage = self._outage_at(event.time)
        right = outage is not None and set(ends) == set(self._ends(outage))
        if self.first_was_right is None:
            self.first_was_right = right

        pair = " - ".join(sorted(end or "no meter" for end in ends))
        named = f"{pair}, {alarm.branches[0].confidence:.0%} sure" if ends else "none"
        truth = "none" if outage is None else " - ".join(self._ends(outage))
        ratio = f"log posterior ratio {alarm.log_posterior_ratio:.1f}, threshold {alarm.log_threshold:.1f}"
        return [
            _entry(event.time, _NAMED[event.type], f"{alarm.kind}; {ratio}"),
            _entry(None, "", f"branch named:  {named}"),
            _entry(None, "", f"really opened: {truth}, so the alarm is {'right' if right else 'wrong'}"),
        ]

    def _outage_at(self, time: datetime) -> TrueOutage | None:
        sample = self._recording.time_s.searchsorted(time.timestamp())
        return next(
            (outage for outage in self._recording.outages if outage.start <= sample < outage.end), None
        )

    def _ends(self, outage: TrueOutage) -> list[str]:
        return sorted(self._recording.meters[meter] for side in outage.branches[0].ends for meter in side)


def _entry(time: datetime | None, source: str, text: str) -> str:
    return f"{f'{time:%b %d %H:%M}' if time else '':12}  {source:8}  {text}"
