"""Alarms, notices and the CloudEvents that carry them."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel

Verdict = Literal["real", "false", "new_normal"]


class RankedBranch(BaseModel):
    from_meter: str | None
    to_meter: str | None
    confidence: float
    from_bus: str | None = None
    to_bus: str | None = None


class Alarm(BaseModel):
    id: str
    feeder: str
    kind: Literal["line_outage", "supply_loss"]
    cause: Literal["line", "island", "dark"]
    status: Literal["open", "resolved"]
    started_at: datetime
    raised_at: datetime
    resolved_at: datetime | None = None
    log_posterior_ratio: float
    log_threshold: float
    branches: list[RankedBranch]
    lines: int = 1
    meters: list[str]
    planned: bool = False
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
