"""Alarms, the evidence for each, and what an operator does with one."""

import asyncio
import logging
from collections.abc import AsyncIterator
from datetime import UTC, datetime
from functools import partial
from typing import Annotated, Any, Literal

from fastapi import Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, ConfigDict, Field

from voltwatch.api import examples, limits
from voltwatch.api.access import READ, Operator
from voltwatch.api.alarm_table import alarm_rows, heading
from voltwatch.api.openapi import json_body, refusals
from voltwatch.api.parameters import After, FeederFilter, IdInPath, Limit, Since
from voltwatch.api.problems import ProblemError
from voltwatch.api.routes.feeders import existing
from voltwatch.api.routes.router import NOT_APPLIED_YET, router_for
from voltwatch.api.service import TheService, TheStore
from voltwatch.model import evidence
from voltwatch.model.errors import shown
from voltwatch.model.events import Alarm, Event, Verdict
from voltwatch.model.inputs import Acknowledge, Close
from voltwatch.monitor.evidence import EVIDENCE_PARTS, alarm_evidence, alarm_span
from voltwatch.store.store import Store

router = router_for("Alarms")
log = logging.getLogger(__name__)

Status = Annotated[Literal["open", "resolved"] | None, Query(description="Only those with this status.")]
_QUEUED: dict[int | str, dict[str, Any]] = {202: {"model": Alarm, "description": NOT_APPLIED_YET}}


class AlarmPage(BaseModel):
    items: list[Alarm]
    next: str | None = Field(description="Pass it as `after`. Null on the last page.")


class AlarmEvidence(evidence.AlarmEvidence):
    """Voltages and log Λ around an alarm, which are empty once its frames are past their retention."""

    timeline: list[Event] = Field(description="Its events, oldest first.")


class Closing(BaseModel):
    model_config = ConfigDict(extra="forbid")

    verdict: Verdict = Field(description="`new_normal` learns the baseline again, with the change in it.")
    note: str | None = Field(None, max_length=limits.NOTE_LENGTH)


@router.get("/v1/alarms", dependencies=[READ])
async def list_alarms(
    store: TheStore,
    feeder: FeederFilter = None,
    status: Status = None,
    since: Since = None,
    after: After = None,
    limit: Limit = 100,
) -> AlarmPage:
    """Newest first."""
    page = await store.alarms.page(feeder, status, since, after, limit)
    return AlarmPage(items=page.items, next=page.next)


@router.get(
    "/v1/alarms.csv",
    dependencies=[READ],
    response_class=Response,
    responses={200: {"content": {"text/csv": {"schema": {"type": "string"}}}}},
)
async def export_alarms(
    store: TheStore, feeder: FeederFilter = None, status: Status = None, since: Since = None
) -> Response:
    """All that match, newest first, as CSV in which no cell is a formula."""
    page_after = partial(store.alarms.page, feeder, status, since, limit=limits.PAGE_ITEMS)
    # Read before the reply starts, while a fault can still be a 503.
    first = await page_after()

    async def text() -> AsyncIterator[str]:
        page = first
        yield heading() + alarm_rows(page.items)
        while page.next:
            page = await page_after(page.next)
            yield alarm_rows(page.items)

    headers = {"content-disposition": 'attachment; filename="alarms.csv"'}
    return StreamingResponse(text(), media_type="text/csv", headers=headers)


@router.get("/v1/alarms/{id}", dependencies=[READ])
async def get_alarm(store: TheStore, alarm_id: IdInPath) -> Alarm:
    if alarm := await store.alarms.get(alarm_id):
        return alarm
    raise ProblemError(404, f"there is no alarm {shown(alarm_id)}")


@router.get("/v1/alarms/{id}/evidence", dependencies=[READ])
async def get_alarm_evidence(store: TheStore, alarm_id: IdInPath) -> AlarmEvidence:
    """The voltages of its meters from before it began, log Λ over the same frames, and its events."""
    alarm = await get_alarm(store, alarm_id)
    status = (await existing(store, alarm.feeder)).status
    parts = await store.feeders.parts(alarm.feeder, EVIDENCE_PARTS)
    chunks = await store.feeders.chunks(alarm.feeder, *alarm_span(alarm, status))
    found = await asyncio.to_thread(alarm_evidence, alarm, parts, chunks)
    return AlarmEvidence(**vars(found), timeline=await _timeline(store, alarm))


@router.post("/v1/alarms/{id}/acknowledge", responses=_QUEUED)
async def acknowledge_alarm(
    caller: Operator, response: Response, store: TheStore, alarm_id: IdInPath
) -> Alarm:
    """Records who has seen it. Only the first acknowledgement counts."""
    alarm = await get_alarm(store, alarm_id)
    if alarm.acknowledged_at is None:
        if not await store.feeders.submit(alarm.feeder, Acknowledge(alarm, caller.name, _now())):
            response.status_code = 202
        log.info("alarm acknowledged", extra={"feeder": alarm.feeder, "alarm": alarm.id, "by": caller.name})
    return await get_alarm(store, alarm_id)


@router.post(
    "/v1/alarms/{id}/close",
    responses=_QUEUED | refusals(409),
    openapi_extra=json_body(Closing, examples.CLOSING),
)
async def close_alarm(
    caller: Operator, request: Request, response: Response, service: TheService, alarm_id: IdInPath
) -> Alarm:
    """Gives the verdict, and resolves the alarm if it is open. An alarm takes one verdict."""
    store, closing = service.store, await service.bodies.command(request, Closing)
    alarm = await get_alarm(store, alarm_id)
    if alarm.verdict is None:
        command = Close(alarm, closing.verdict, closing.note, caller.name, _now())
        if not await store.feeders.submit(alarm.feeder, command):
            response.status_code = 202
        fields = {"feeder": alarm.feeder, "alarm": alarm.id, "verdict": closing.verdict, "by": caller.name}
        log.info("alarm closed", extra=fields)
        alarm = await get_alarm(store, alarm_id)
    if alarm.verdict is not None and (alarm.verdict, alarm.note) != (closing.verdict, closing.note):
        raise ProblemError(409, f"{shown(alarm.closed_by)} has closed this alarm already, as {alarm.verdict}")
    return alarm


async def _timeline(store: Store, alarm: Alarm) -> list[Event]:
    timeline: list[Event] = []
    cursor, mark = None, alarm.id.encode()
    while stored := (await store.events.page(alarm.feeder, cursor, limits.PAGE_ITEMS)).items:
        events = (event.parse() for event in stored if mark in event.json)
        timeline += [event for event in events if isinstance(event.data, Alarm) and event.data.id == alarm.id]
        cursor = stored[-1].cursor
    return timeline


def _now() -> datetime:
    return datetime.now(UTC).replace(microsecond=0)
