"""Probes and metrics."""

import asyncio
from typing import Literal

from fastapi import Response
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4
from pydantic import BaseModel, Field

from voltwatch.api.access import READ
from voltwatch.api.metrics import Figures, exposition
from voltwatch.api.openapi import refusals
from voltwatch.api.problems import redis_away
from voltwatch.api.routes.router import router_for
from voltwatch.api.service import TheStore
from voltwatch.store.errors import StoreUnavailableError

READY_WITHIN_S = 2.0

router = router_for("Operations")


class Liveness(BaseModel):
    status: Literal["ok"]


class Readiness(BaseModel):
    status: Literal["ready"]
    workers: int = Field(description="Those alive, on any machine. With none, uploads wait in Redis.")
    data_loss: str | None = Field(description="What was lost, if Redis came back empty in the last 7 days.")


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz")
async def check_liveness() -> Liveness:
    """This process answers. It says nothing of Redis, which restarting the process would not mend."""
    return Liveness(status="ok")


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz", responses=refusals(503))
async def check_readiness(store: TheStore) -> Readiness:
    """Redis answers. A full one counts as ready, since alarms can still be read and feeders deleted."""
    try:
        async with asyncio.timeout(READY_WITHIN_S):
            health = await store.health()
    except (StoreUnavailableError, TimeoutError):
        raise redis_away() from None
    loss = str(health.recent_loss) if health.recent_loss else None
    return Readiness(status="ready", workers=health.workers, data_loss=loss)


@router.get(
    "/metrics",
    dependencies=[READ],
    response_class=Response,
    responses={200: {"content": {"text/plain": {"schema": {"type": "string"}}}}},
)
async def get_metrics(store: TheStore) -> Response:
    """For Prometheus. The figures come from Redis, so every API process gives the same."""
    text = await asyncio.to_thread(exposition, await Figures.read(store))
    return Response(text, media_type=CONTENT_TYPE_PLAIN_0_0_4)
