"""The events on the input topics, and their JSON form."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from types import UnionType
from typing import Annotated, ClassVar, Literal, TypeVar, get_args

from pydantic import AfterValidator, Field, StrictBool, TypeAdapter, ValidationError, with_config
from pydantic_core import SchemaSerializer

from slotstream.errors import InputError
from slotstream.network.fields import (
    CLOSED,
    IF_USED,
    MAX_DELAY_MIN,
    ON_FIRST_USE,
    Name,
    RunId,
    first_fault,
)
from slotstream.network.flights import FlightPlan
from slotstream.network.regulations import Capacity, Regulation, size_problem
from slotstream.network.times import Instant

SCHEMA = 1

FLIGHT_PLANS = "flight-plans"
DELAY_EVENTS = "delay-events"
REGULATIONS = "regulations"
INPUT_TOPICS = (FLIGHT_PLANS, DELAY_EVENTS, REGULATIONS)


def _known_schema(schema: int) -> int:
    if schema > SCHEMA:
        raise ValueError(f"version {schema} is newer than {SCHEMA}; upgrade Slotstream to read it")
    return schema


Schema = Annotated[int, Field(ge=1, strict=True), AfterValidator(_known_schema)]
Version = Annotated[int, Field(ge=1, lt=2**31, strict=True)]
ImprovementMode = Literal["RFI", "SWM"]


@with_config(CLOSED)
@dataclass(frozen=True, slots=True, kw_only=True)
class _Event:
    topic: ClassVar[str] = FLIGHT_PLANS

    schema: Schema = SCHEMA
    run_id: RunId
    event_id: Name
    occurred_at: Instant


@dataclass(frozen=True, slots=True, kw_only=True)
class _PlanEvent(_Event):
    plan: FlightPlan
    version: Version = 1

    @property
    def key(self) -> str:
        return self.plan.flight_id


@dataclass(frozen=True, slots=True, kw_only=True)
class _FlightEvent(_Event):
    flight_id: Name

    @property
    def key(self) -> str:
        return self.flight_id


@dataclass(frozen=True, slots=True, kw_only=True)
class _RegulationEvent(_Event):
    topic: ClassVar[str] = REGULATIONS

    regulation: Regulation
    version: Version = 1

    @property
    def key(self) -> str:
        return self.regulation.regulation_id


@dataclass(frozen=True, slots=True, kw_only=True)
class RegulationCreated(_RegulationEvent):
    """A regulation is announced."""

    type: Literal["regulation_created"] = "regulation_created"


@dataclass(frozen=True, slots=True, kw_only=True)
class RegulationChanged(_RegulationEvent):
    """The whole regulation is stated anew. The highest version holds, then the latest time."""

    type: Literal["regulation_changed"] = "regulation_changed"


@dataclass(frozen=True, slots=True, kw_only=True)
class RegulationCancelled(_Event):
    """The regulation no longer applies, unless it is stated again later."""

    topic: ClassVar[str] = REGULATIONS

    regulation_id: Name
    type: Literal["regulation_cancelled"] = "regulation_cancelled"

    @property
    def key(self) -> str:
        return self.regulation_id


@dataclass(frozen=True, slots=True, kw_only=True)
class CapacityDeclared(_Event):
    """A traffic volume's capacity for a period, which overrides what was declared before."""

    topic: ClassVar[str] = REGULATIONS

    capacity: Capacity
    type: Literal["capacity_declared"] = "capacity_declared"

    @property
    def key(self) -> str:
        return self.capacity.traffic_volume


@dataclass(frozen=True, slots=True, kw_only=True)
class FlightPlanFiled(_PlanEvent):
    """A flight plan is filed (FPL)."""

    type: Literal["flight_plan_filed"] = "flight_plan_filed"


@dataclass(frozen=True, slots=True, kw_only=True)
class FlightPlanChanged(_PlanEvent):
    """The whole plan is stated anew (CHG), and its EOBT absorbs the delays announced before.

    The highest version holds, then the latest time.
    """

    type: Literal["flight_plan_changed"] = "flight_plan_changed"


@dataclass(frozen=True, slots=True, kw_only=True)
class RoutesOffered(_Event):
    """The flight's plan gains the `routes` of this `plan`, if the two are otherwise the same.

    Unlike a CHG, it leaves the flight's slot and delays alone.
    """

    plan: FlightPlan
    type: Literal["routes_offered"] = "routes_offered"

    @property
    def key(self) -> str:
        return self.plan.flight_id


@dataclass(frozen=True, slots=True, kw_only=True)
class FlightDelayed(_FlightEvent):
    """The EOBT moves later (DLA): by `delay_min`, or to `eobt`. Give one of the two."""

    topic: ClassVar[str] = DELAY_EVENTS

    delay_min: Annotated[int, Field(ge=0, le=MAX_DELAY_MIN, strict=True)] | None = None
    eobt: Instant | None = None
    type: Literal["flight_delayed"] = "flight_delayed"

    def __post_init__(self) -> None:
        if (self.delay_min is None) == (self.eobt is None):
            raise ValueError("expected exactly one of delay_min and eobt")


@dataclass(frozen=True, slots=True, kw_only=True)
class FlightReady(_FlightEvent):
    """The flight can leave now (REA), and needs `line_up_min` to reach the runway."""

    line_up_min: Annotated[int, Field(ge=0, le=45, strict=True)] | None = None
    type: Literal["flight_ready"] = "flight_ready"


@dataclass(frozen=True, slots=True, kw_only=True)
class CtotForced(_FlightEvent):
    """A controller sets the CTOT, or without `ctot` freezes the present one."""

    ctot: Instant | None = None
    type: Literal["ctot_forced"] = "ctot_forced"


@dataclass(frozen=True, slots=True, kw_only=True)
class CtotReleased(_FlightEvent):
    """A forced or frozen CTOT may be revised again."""

    type: Literal["ctot_released"] = "ctot_released"


@dataclass(frozen=True, slots=True, kw_only=True)
class SlotsSwapped(_FlightEvent):
    """An operator exchanges two of its flights' places in their most penalising regulation."""

    other_flight_id: Name
    type: Literal["slots_swapped"] = "slots_swapped"


@dataclass(frozen=True, slots=True, kw_only=True)
class ImprovementModeSet(_FlightEvent):
    """An earlier CTOT is to be issued at once (RFI, the default), or proposed first (SWM)."""

    mode: ImprovementMode
    type: Literal["improvement_mode_set"] = "improvement_mode_set"


@dataclass(frozen=True, slots=True, kw_only=True)
class ProposalAnswered(_FlightEvent):
    """A proposed CTOT is accepted (SPA) or rejected (SRJ). A `ctot` must be the proposed one."""

    accepted: StrictBool
    ctot: Instant | None = None
    type: Literal["proposal_answered"] = "proposal_answered"


@dataclass(frozen=True, slots=True, kw_only=True)
class SlotMissed(_FlightEvent):
    """The flight cannot meet its CTOT, and has no new EOBT yet (SMM).

    A `ctot` must be the one that it holds.
    """

    ctot: Annotated[Instant | None, IF_USED] = None
    type: Literal["slot_missed"] = "slot_missed"


@dataclass(frozen=True, slots=True, kw_only=True)
class FlightConfirmed(_FlightEvent):
    """The flight will operate, in the regulations that require confirmation (FCM)."""

    type: Literal["flight_confirmed"] = "flight_confirmed"


@dataclass(frozen=True, slots=True, kw_only=True)
class TargetTakeOffSet(_FlightEvent):
    """The airport plans no take-off before `ttot` (DPI). A `ttot` of null withdraws that.

    With `suspend` (a cancel-DPI), the flight is also suspended until it has a new time.
    """

    ttot: Instant | None = None
    suspend: Annotated[StrictBool, IF_USED] = False
    type: Literal["target_take_off_set"] = "target_take_off_set"

    def __post_init__(self) -> None:
        if self.suspend and self.ttot is not None:
            raise ValueError("suspend withdraws the target, so ttot must be null")


@dataclass(frozen=True, slots=True, kw_only=True)
class FlightDeparted(_FlightEvent):
    """The flight took off (DEP) at the actual take-off time `atot`."""

    atot: Instant
    type: Literal["flight_departed"] = "flight_departed"


@dataclass(frozen=True, slots=True, kw_only=True)
class FlightArrived(_FlightEvent):
    """The flight landed (ARR) at the actual time of arrival `ata`."""

    ata: Instant
    type: Literal["flight_arrived"] = "flight_arrived"


@dataclass(frozen=True, slots=True, kw_only=True)
class FlightPlanCancelled(_FlightEvent):
    """The flight will not operate (CNL), unless it is filed again later."""

    type: Literal["flight_plan_cancelled"] = "flight_plan_cancelled"


# Every type is in `Event` and in one family: flight, slot request, regulation or capacity. Code
# that dispatches on them ends in `assert_never`, so mypy finds each place that a new type needs.
PlanStatement = FlightPlanFiled | FlightPlanChanged
FlightEvent = (
    PlanStatement
    | RoutesOffered
    | FlightPlanCancelled
    | FlightDelayed
    | FlightDeparted
    | FlightArrived
)
DialogueEvent = (
    TargetTakeOffSet | FlightConfirmed | ImprovementModeSet | ProposalAnswered | SlotMissed
)
SlotRequest = DialogueEvent | FlightReady | CtotForced | CtotReleased | SlotsSwapped
RegulationStatement = RegulationCreated | RegulationChanged
RegulationEvent = RegulationStatement | RegulationCancelled

# Events of the same second apply in this order.
Event = (
    RegulationCreated
    | RegulationChanged
    | RegulationCancelled
    | CapacityDeclared
    | FlightPlanFiled
    | FlightPlanChanged
    | RoutesOffered
    | FlightDelayed
    | TargetTakeOffSet
    | FlightConfirmed
    | ImprovementModeSet
    | ProposalAnswered
    | SlotMissed
    | FlightReady
    | CtotForced
    | CtotReleased
    | SlotsSwapped
    | FlightDeparted
    | FlightArrived
    | FlightPlanCancelled
)
EVENT_TYPES: tuple[type[Event], ...] = get_args(Event)
EVENT_JSON: TypeAdapter[Event] = TypeAdapter(
    Annotated[Event, Field(discriminator="type")], config=ON_FIRST_USE
)

_RANK: dict[type, int] = {kind: rank for rank, kind in enumerate(EVENT_TYPES)}


_AnyEvent = TypeVar("_AnyEvent", bound=Event)


def type_names(family: type | UnionType) -> tuple[str, ...]:
    """Return the `type` that each event of a family has on the wire and in the log."""
    kinds = (kind for kind in EVENT_TYPES if issubclass(kind, family))
    return tuple(str(kind.__dataclass_fields__["type"].default) for kind in kinds)


def canonical_order(events: Iterable[_AnyEvent]) -> list[_AnyEvent]:
    """Sort by event time, so that the order of arrival never matters."""
    return sorted(events, key=lambda event: (event.occurred_at, _RANK[type(event)], event.event_id))


def encode_event(event: Event) -> bytes:
    kind: type = type(event)
    return _serializer(kind).to_json(event)


@cache
def _serializer(kind: type) -> SchemaSerializer:
    """One type's is nearly twice as quick as that of all types."""
    serializer: SchemaSerializer = TypeAdapter(kind).serializer
    return serializer


def decode_event(value: bytes | str) -> Event:
    """Read one event, or raise an `InputError` that names the field at fault."""
    try:
        return EVENT_JSON.validate_json(value)
    except ValidationError as error:
        raise first_fault(error, skip=1) from None


def check_size(event: Event) -> None:
    """Refuse a new event that would cost too much to apply. A logged one is read regardless."""
    if isinstance(event, RegulationStatement) and (problem := size_problem(event.regulation)):
        raise InputError(problem, field="regulation.periods")
