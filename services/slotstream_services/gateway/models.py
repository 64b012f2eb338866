"""The bodies of the gateway's requests and answers, apart from events and updates."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from slotstream.network.events import ImprovementMode
from slotstream.network.fields import Text
from slotstream.network.regulations import Regulation
from slotstream.network.times import Instant
from slotstream.network.updates import Suspension

RegulationUpdateType = Literal[
    "regulation_created", "regulation_changed", "regulation_cancelled", "regulation_expired"
]


class Problem(BaseModel):
    """Why a request was refused. Nothing of a refused batch is taken."""

    detail: str
    field: str | None = Field(None, description="A JSON path, ICAO field number or ADEXP keyword")
    index: int | None = Field(None, description="The item at fault, counted from 0")
    line: int | None = Field(None, description="Its line in the request, counted from 1")


class Accepted(BaseModel):
    event_id: str
    type: str
    key: str = Field(description="The id of the flight, regulation or traffic volume")
    ifplid: str | None = Field(None, description="The flight's id in ADEXP messages")
    duplicate: bool = Field(description="It was accepted before, and has no further effect")
    eobt: Instant | None = Field(None, description="The EOBT that it sets, with its date")
    estimated: bool | None = Field(None, description="The plan's entries are estimated")
    note: str | None = Field(None, description="What was read otherwise, or may not be meant")


class Receipt(BaseModel):
    run_id: str
    events: list[Accepted]


class EventStatus(BaseModel):
    event_id: str
    status: Literal["pending", "applied", "refused"]
    reason: str | None = None


class FlightStatus(BaseModel):
    flight_id: str
    ifplid: str = Field(description="The flight's id in ADEXP messages")
    callsign: str
    status: Literal["regulated", "unregulated", "exempt", "suspended", "cancelled"]
    eobt: Instant
    etot: Instant
    ctot: Instant | None
    issued: bool = Field(description="The CTOT has been sent; until then it is provisional")
    delay_min: int | float
    mpr: str | None
    regulations: tuple[str, ...]
    notified_eobt: Instant = Field(description="The EOBT that the operator last sent")
    atot: Instant | None = Field(description="The take-off, once it is reported")
    outside_tolerance: bool = Field(description="That take-off missed the slot tolerance")
    ata: Instant | None = Field(description="The landing, once it is reported")
    ttot: Instant | None = Field(description="The airport's target take-off time")
    ready: bool
    forced: bool
    improvement_mode: ImprovementMode
    proposed_ctot: Instant | None = Field(description="The CTOT of an open proposal (SIP)")
    respond_by: Instant | None = Field(description="When that proposal lapses")
    suspension: Suspension | None = Field(description="Why the flight is suspended")
    plan: dict[str, object] = Field(description="The plan as last stated, with its entries")


class RegulationUpdate(BaseModel):
    """A regulation as it now stands, or as it last stood if it is cancelled or has expired."""

    run_id: str
    type: RegulationUpdateType
    regulation_id: str
    issued_at: Instant | None = Field(description="Null if that revision is no longer kept")
    regulation: Regulation


class RunStatus(BaseModel):
    run_id: str
    kind: Literal["live", "replay"]
    status: Literal["running", "finished", "failed"]
    error: str | None
    clock: Literal["wall", "marks"]
    now: Instant
    settled: bool = Field(description="All that was accepted is applied and published")
    last_id: int = Field(description="The id of the run's last message")
    last_regulation_id: int = Field(description="An id after every change of a regulation so far")
    revised_at: Instant | None = Field(None, description="The run's time at its last revision")


class NewRun(BaseModel):
    """What a run is created with."""

    model_config = ConfigDict(extra="forbid")

    start: Instant | None = Field(
        None, description="Sets the run's own clock, which then stands still until it is moved"
    )
    name: Text = ""
    synthetic: bool = False
    settings: dict[str, Any] | None = Field(
        None, description="By name, such as tis_min. All others are the worker's"
    )


class ClockChange(BaseModel):
    """The time that a run's own clock is to show."""

    model_config = ConfigDict(extra="forbid")

    time: Instant


class AirspacesLoaded(BaseModel):
    run_id: str
    airspaces: int
    warnings: list[str]
