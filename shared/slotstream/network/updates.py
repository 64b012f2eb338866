"""The messages on the output topics."""

from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal

from pydantic import TypeAdapter, with_config

from slotstream.network.events import SCHEMA, Schema
from slotstream.network.fields import IF_USED, ON_FIRST_USE
from slotstream.network.times import Instant

CTOT_UPDATES = "ctot-updates"
REROUTE_PROPOSALS = "reroute-proposals"
DEAD_LETTERS = "dead-letters"

UpdateType = Literal["SAM", "SRM", "SLC", "FLS", "DES", "SIP"]
Suspension = Literal[
    "closure", "confirmation_required", "slot_missed", "not_airborne", "dpi_cancelled"
]
Cause = Literal[
    "slot_issued",
    "flight_delayed",
    "knock_on",
    "flight_plan_changed",
    "flight_cancelled",
    "regulation_changed",
    "regulation_cancelled",
    "improvement",
    "ready",
    "forced",
    "swapped",
    "max_delay",
    # Only for flights, regulations and runs that take part in the slot dialogue.
    "proposal_accepted",
    "proposal_withdrawn",
    "slot_missed",
    "confirmation_required",
    "flight_confirmed",
    "not_airborne",
    "target_take_off",
    "dpi_cancelled",
]
# Rises with each message of a run. Only what earlier releases stored may have none.
Serial = Annotated[int | None, IF_USED]


@with_config(ON_FIRST_USE)
@dataclass(frozen=True, slots=True, kw_only=True)
class CtotUpdate:
    """A slot message: allocation (SAM), revision (SRM), cancellation (SLC), suspension (FLS),
    de-suspension (DES) or, for a flight that asked by SWM, a proposed improvement (SIP).
    `sequence` counts a flight's messages from 1, and the one with the highest `serial` holds.
    `eobt` is the one that the operator last sent, and `etot` the take-off from which the delay
    counts.
    """

    topic: ClassVar[str] = CTOT_UPDATES

    schema: Schema = SCHEMA
    run_id: str
    event_id: str
    flight_id: str
    sequence: int
    type: UpdateType
    issued_at: Instant
    callsign: str
    adep: str
    ades: str
    eobt: Instant
    taxi_min: int
    etot: Instant
    ctot: Instant | None
    delay_min: int | float
    mpr: str | None
    regulations: tuple[str, ...]
    cause: Cause
    # Of the most penalising regulation: why it exists, where, and the calculated time over.
    reason: str | None = None
    traffic_volume: str | None = None
    cto: Instant | None = None
    route_id: str | None = None
    serial: Serial = None
    # Of a SIP, whose `ctot` is only proposed: the CTOT that stands, and when the proposal lapses.
    current_ctot: Annotated[Instant | None, IF_USED] = None
    respond_by: Annotated[Instant | None, IF_USED] = None


@with_config(ON_FIRST_USE)
@dataclass(frozen=True, slots=True, kw_only=True)
class RerouteProposal:
    """A route on which the flight could leave sooner. Its CTOT stands until it is refiled."""

    topic: ClassVar[str] = REROUTE_PROPOSALS

    schema: Schema = SCHEMA
    run_id: str
    event_id: str
    flight_id: str
    issued_at: Instant
    route_id: str
    take_off: Instant
    delay_min: int | float
    saving_min: int | float
    extra_cost_min: float
    estimated: bool
    serial: Serial = None
    icao_route: Annotated[str, IF_USED] = ""
    eet_min: Annotated[int | None, IF_USED] = None


UPDATE_JSON = TypeAdapter(CtotUpdate)
PROPOSAL_JSON = TypeAdapter(RerouteProposal)


def minutes(seconds: int) -> int | float:
    """Convert for files and messages, where whole minutes are written without a fraction."""
    return seconds // 60 if seconds % 60 == 0 else round(seconds / 60, 4)
