"""A feeder's settings."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field


class FeederSettings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    detector: Literal["voltwatch", "paper", "paper-taylor"] = "voltwatch"
    false_alarms_per_year: float = Field(2.0, gt=0, le=1000, description="The budget of false alarms.")
    alpha: float = Field(0.01, gt=0, lt=0.5, description="α in B = (1 − α)/(ρα).")
    rho: float = Field(0.04, gt=0, lt=1, description="ρ, the prior chance of an outage in each frame.")
    interval_s: int | None = Field(
        None, ge=1, le=86_400, description="Time between frames; inferred if null."
    )
    lateness_s: int | None = Field(
        None, ge=0, le=7 * 86_400, description="How far the feeder may move past a frame before it closes."
    )
    wait_s: float | None = Field(
        None, gt=0, le=7 * 86_400, description="How long, by the clock, an incomplete frame waits."
    )
    timezone: str | None = Field(None, description="The zone of stamps that have no offset; UTC if null.")
