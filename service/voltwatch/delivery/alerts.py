"""An alarm in the form of an Alertmanager alert."""

from datetime import UTC, datetime

from voltwatch.model.events import Alarm, RankedBranch

METERS_NAMED = 10
_SEVERITY = {"line_outage": "warning", "supply_loss": "critical"}
_WHAT = {"line": "Line outage", "island": "Line outage with an island", "dark": "Loss of supply"}


def labels(alarm: Alarm) -> dict[str, str]:
    """An alert's identity, so the branch, which may be revised, is not among them."""
    return {
        "alertname": "VoltwatchOutage",
        "feeder": alarm.feeder,
        "alarm": alarm.id,
        "kind": alarm.kind,
        "severity": _SEVERITY[alarm.kind],
    }


def alert(alarm: Alarm, now: datetime, ends_at: datetime, console_url: str | None) -> dict[str, object]:
    link = {"generatorURL": f"{console_url.rstrip('/')}/#/alarms/{alarm.id}"} if console_url else {}
    return {
        "labels": labels(alarm),
        "annotations": _annotations(alarm),
        # Alertmanager goes by the wall clock, and refuses an alert that ends before it starts.
        "startsAt": min(alarm.started_at, now).isoformat(),
        "endsAt": ends_at.isoformat(),
        **link,
    }


def _annotations(alarm: Alarm) -> dict[str, str]:
    where = " and ".join(map(_between, alarm.branches[: alarm.lines]))
    started_at = f"{alarm.started_at.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"
    sentences = [f"It began at {started_at}, by the meters' stamps."]
    if alarm.branches:
        ranked = "; ".join(f"{_between(branch)} ({branch.confidence:.0%})" for branch in alarm.branches)
        sentences.append(f"Likeliest branches: {ranked}.")
    if alarm.meters:
        more = len(alarm.meters) - METERS_NAMED
        named = ", ".join(alarm.meters[:METERS_NAMED]) + (f" and {more} more" if more > 0 else "")
        sentences.append(f"Meters affected: {named}.")
    best = alarm.branches[0] if alarm.branches else None
    annotations = {
        "summary": f"{_WHAT[alarm.cause]} on feeder {alarm.feeder}" + (f", {where}" if where else ""),
        "description": " ".join(sentences),
        "started_at": started_at,
        "from_meter": best and best.from_meter,
        "to_meter": best and best.to_meter,
        "confidence": best and f"{best.confidence:.2f}",
        "acknowledged_by": alarm.acknowledged_by,
    }
    return {name: text for name, text in annotations.items() if isinstance(text, str)}


def _between(branch: RankedBranch) -> str:
    return f"between {_end(branch.from_meter, branch.from_bus)} and {_end(branch.to_meter, branch.to_bus)}"


def _end(meter: str | None, bus: str | None) -> str:
    if bus is None:
        return meter or "an unmetered point"
    return f"bus {bus}" + (f" ({meter})" if meter else "")
