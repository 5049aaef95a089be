"""The JSON forms of an upload, for the OpenAPI document only. The readers take other spellings too."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field, RootModel


class ReadingRow(BaseModel):
    meter: str
    time: datetime
    volts: float | None = Field(description="In any unit that the meter keeps to. Null is a lost reading.")
    feeder: str | None = None


class ReadingRows(BaseModel):
    readings: list[ReadingRow]


class ReadingTable(BaseModel):
    meters: list[str]
    times: list[datetime]
    volts: list[list[float | None]] = Field(
        description="A row for each time, and in it a value for each meter."
    )


class PowerReport(BaseModel):
    meter: str
    time: datetime
    event: Literal["last_gasp", "power_restored"]
    feeder: str | None = None


class PowerReports(BaseModel):
    events: list[PowerReport]


class JsonUpload(RootModel[ReadingRows | ReadingTable | PowerReports]):
    pass
