"""Alarms, notices and the CloudEvents that carry them."""

import re
from datetime import UTC, datetime
from typing import Literal

from pydantic import BaseModel, Field

Verdict = Literal["real", "false", "new_normal"]


def stamp(time_s: int) -> datetime:
    return datetime.fromtimestamp(time_s, UTC)


def alarm_id(feeder: str, started_s: int, nth: int = 1) -> str:
    """Such as `north.20260323T101500Z`; safe in a URL. `nth` tells apart alarms that start together."""
    name = re.sub(rb"[^A-Za-z0-9_-]", lambda found: b"~%02X" % found[0][0], feeder.encode()).decode()
    return f"{name}.{stamp(started_s):%Y%m%dT%H%M%SZ}" + (f".{nth}" if nth > 1 else "")


class RankedBranch(BaseModel):
    """A branch, named by the nearest meter on each side; a side with no meter has null."""

    from_meter: str | None
    to_meter: str | None
    confidence: float
    from_bus: str | None = None
    to_bus: str | None = None


class Alarm(BaseModel):
    id: str
    feeder: str
    kind: Literal["line_outage", "supply_loss"] = Field(description="Whether everyone still has supply.")
    cause: Literal["line", "island", "dark"]
    status: Literal["open", "resolved"]
    started_at: datetime
    raised_at: datetime
    resolved_at: datetime | None = None
    log_posterior_ratio: float
    log_threshold: float
    branches: list[RankedBranch] = Field(description="Best first.")
    lines: int = Field(default=1, description="How many of the first branches are thought to be open.")
    meters: list[str] = Field(description="The meters affected.")
    planned: bool = Field(default=False, description="It started during planned switching: not sent on.")
    acknowledged_at: datetime | None = None
    acknowledged_by: str | None = None
    verdict: Verdict | None = None
    note: str | None = None
    closed_by: str | None = None


class Notice(BaseModel):
    feeder: str
    message: str
    meters: list[str] = []
    reason: str | None = None


class Event(BaseModel):
    """`data` is an alarm when `type` starts with `alarm.`, and a notice when it starts with `notice.`."""

    specversion: Literal["1.0"] = "1.0"
    id: str
    source: str
    type: str
    time: datetime
    data: Alarm | Notice
