"""Turns a flight message into the event that it amounts to."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from slotstream.errors import InputError
from slotstream.formats.messages import matching
from slotstream.formats.messages.matching import Conflict, KnownFlight, at_or_after, nearest
from slotstream.formats.messages.model import Details, FlightMessage, airline_code
from slotstream.formats.messages.profiling import Profiled, Profiler
from slotstream.formats.messages.route_points import times_over
from slotstream.geo.crossings import AirspaceIndex
from slotstream.geo.navigation import Navigation
from slotstream.network import events as ev
from slotstream.network.fields import MAX_TAXI_MIN
from slotstream.network.flights import FlightPlan
from slotstream.network.reused_ids import APART_S
from slotstream.network.rules import Rules
from slotstream.network.times import DAY, HOUR, MINUTE, floor_to, format_utc, to_datetime

# A plan without a date is for the coming day, unless its EOBT has only just passed.
_JUST_PASSED_S = HOUR
# A CTOT or TTOT has no date. It may lie a little before the EOBT, and long after it.
_EARLY_TAKE_OFF_S = 3 * HOUR


class Translation(NamedTuple):
    """`notes` tell the sender what could not be taken as it was sent."""

    event: ev.Event
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Translator:
    """`airspaces` and `add_detours` are called only for a plan whose entries are estimated."""

    run_id: str
    now: int
    rules: Rules
    airspaces: Callable[[], AirspaceIndex]
    add_detours: Callable[[FlightPlan], FlightPlan] = lambda plan: plan
    navigation: Navigation = field(default_factory=Navigation)

    @cached_property
    def _profiler(self) -> Profiler:
        return Profiler(self.airspaces, self.add_detours, self.navigation)

    def translate(
        self, message: FlightMessage, flights: Sequence[KnownFlight], event_id: str
    ) -> Translation:
        """Return the message's event, given the flights known under its callsign."""
        envelope: dict[str, Any] = {
            "run_id": self.run_id,
            "event_id": event_id,
            "occurred_at": self.now,
        }
        if message.kind == "FPL":
            (plan, notes), version = self._filed(message, flights)
            return Translation(ev.FlightPlanFiled(**envelope, plan=plan, version=version), notes)
        flight = matching.choose(message, matching.candidates(message, flights), self.now)
        _check_open(message, flight)
        notes = matching.doubts(message, flight)
        if message.kind == "CHG":
            plan, route_notes = self._changed(message, flight.plan)
            event = ev.FlightPlanChanged(**envelope, plan=plan, version=flight.version + 1)
            return Translation(event, notes + route_notes)
        envelope["flight_id"] = flight.plan.flight_id
        return Translation(_follow_up(message, flight, envelope), notes)

    def profiled(self, plan: FlightPlan) -> Profiled:
        """Give a plan the entries of its `icao_route` or, if it has none, of its great circle."""
        return self._profiler.stated(plan)

    def _filed(
        self, message: FlightMessage, flights: Sequence[KnownFlight]
    ) -> tuple[Profiled, int]:
        details, stated, ades = message.details, message.eobt, message.ades or ""
        clock = stated.clock or 0
        eobt = (
            at_or_after(self.now - _JUST_PASSED_S, clock)
            if stated.date is None
            else stated.date + clock
        )
        flight_id = (
            message.ifplid or f"{message.callsign}-{message.adep}-{to_datetime(eobt):%y%m%d-%H%M}"
        )
        version = 1
        for flight in flights:
            other = flight.plan
            # A later day's flight may have the same id.
            same_id = other.flight_id == flight_id and eobt < min(flight.eobts) + APART_S
            if (
                same_id or (other.adep, other.eobt) == (message.adep, eobt)
            ) and not flight.cancelled:
                problem = (
                    f"already filed as {other.flight_id}; change that plan, or cancel it first"
                )
                raise Conflict(problem, field=message.field_names["callsign"])
            if same_id:
                version = flight.version + 1
        taxi_min = self.rules.default_taxi_min
        plan = FlightPlan(
            flight_id, message.adep, ades, eobt, eobt, callsign=message.callsign, taxi_min=taxi_min
        )
        plan = replace(plan, taxi_min=_taxi_min(plan, details), flight_rules=details.flight_rules)
        plan = replace(plan, eta=plan.etot + (details.eet_min or 0) * MINUTE)
        profiled = self._profiler.filed(_described(plan, details), details)
        if details.eet_min is None and profiled.plan.eta == plan.etot:
            problem = "missing; it is estimated only from a speed and two known aerodromes"
            raise InputError(problem, field=message.field_names["eet"])
        return profiled, version

    def _changed(self, message: FlightMessage, plan: FlightPlan) -> Profiled:
        details, eobt = message.details, _changed_eobt(message, plan)
        if eobt < floor_to(plan.eobt) and not self.rules.chg_may_advance_eobt:
            raise Conflict(
                f"the EOBT cannot be brought forward from {format_utc(plan.eobt)} to "
                f"{format_utc(eobt)}; cancel and file again, or give a later date",
                field=message.field_names["time"],
            )
        plan = plan.moved(eobt - floor_to(plan.eobt))
        plan = _taxiing_longer(plan, (_taxi_min(plan, details) - plan.taxi_min) * MINUTE)
        return self._profiler.changed(_described(plan, details), details)


def _follow_up(message: FlightMessage, flight: KnownFlight, envelope: dict[str, Any]) -> ev.Event:
    match message.kind:
        case "DLA":
            return ev.FlightDelayed(**envelope, eobt=_delayed_eobt(message, flight.plan))
        case "CNL":
            return ev.FlightPlanCancelled(**envelope)
        case "DEP":
            return ev.FlightDeparted(**envelope, atot=_actual_time(message, flight))
        case "ARR":
            return ev.FlightArrived(**envelope, ata=_actual_time(message, flight))
        case "REA":
            return ev.FlightReady(**envelope, line_up_min=message.line_up_min)
        case "RFI" | "SWM":
            return ev.ImprovementModeSet(**envelope, mode=message.kind)
        case "SPA" | "SRJ":
            ctot = _take_off(message, flight.plan)
            return ev.ProposalAnswered(**envelope, accepted=message.kind == "SPA", ctot=ctot)
        case "SMM":
            return ev.SlotMissed(**envelope, ctot=_take_off(message, flight.plan))
        case "FCM":
            return ev.FlightConfirmed(**envelope)
        case "DPI":
            ttot = _take_off(message, flight.plan)
            return ev.TargetTakeOffSet(**envelope, ttot=ttot, suspend=ttot is None)
        case "FPL" | "CHG":
            raise AssertionError(f"{message.kind} states a plan")


def _check_open(message: FlightMessage, flight: KnownFlight) -> None:
    state = None
    if flight.cancelled:
        state = "is cancelled"
    elif flight.atot is not None and message.kind not in ("DEP", "ARR"):
        state = "has departed"
    if state:
        raise Conflict(f"{flight.plan.flight_id} {state}", field=message.field_names["callsign"])


def _delayed_eobt(message: FlightMessage, plan: FlightPlan) -> int:
    """A delay only moves later, so a clock time before the EOBT means the next day."""
    clock, date = message.eobt.clock or 0, message.eobt.date
    if date is None:
        return at_or_after(plan.eobt, clock)
    if date + clock < floor_to(plan.eobt):
        problem = f"a delay cannot move the EOBT back from {format_utc(plan.eobt)}"
        raise Conflict(problem, field=message.field_names["time"])
    return date + clock


def _changed_eobt(message: FlightMessage, plan: FlightPlan) -> int:
    new = message.eobt
    clock = floor_to(plan.eobt) % DAY if new.clock is None else new.clock
    if new.date is not None:
        return new.date + clock
    same_day = floor_to(plan.eobt, DAY) + clock
    return max(same_day, nearest(plan.eobt, clock))


def _actual_time(message: FlightMessage, flight: KnownFlight) -> int:
    clock, date = message.actual.clock or 0, message.actual.date
    if date is not None:
        return date + clock
    plan = flight.plan
    take_off = flight.atot or plan.etot
    return nearest(take_off if message.kind == "DEP" else take_off + plan.eta - plan.etot, clock)


def _take_off(message: FlightMessage, plan: FlightPlan) -> int | None:
    clock, date = message.take_off.clock, message.take_off.date
    if clock is None:
        return None
    return at_or_after(plan.eobt - _EARLY_TAKE_OFF_S, clock) if date is None else date + clock


def _taxi_min(plan: FlightPlan, details: Details) -> int:
    """Without TAXITIME, the time over the aerodrome of departure in RTEPTS gives it."""
    if details.taxi_min is not None:
        return details.taxi_min
    first = [point for point in details.point_estimates[:1] if point.name == plan.adep]
    for takeoff in filter(None, times_over(first, plan)):
        if 0 <= (taxi_min := (takeoff - plan.eobt) // MINUTE) <= MAX_TAXI_MIN:
            return taxi_min
    return plan.taxi_min


def _taxiing_longer(plan: FlightPlan, by_s: int) -> FlightPlan:
    moved = plan.moved(by_s)
    taxi_min = plan.taxi_min + by_s // MINUTE
    return replace(moved, eobt=plan.eobt, eta=max(moved.eta, plan.eobt), taxi_min=taxi_min)


def _described(plan: FlightPlan, details: Details) -> FlightPlan:
    operator = plan.operator if details.operator is None else details.operator
    return replace(
        plan,
        aircraft_type=details.aircraft_type or plan.aircraft_type,
        registration=plan.registration if details.registration is None else details.registration,
        operator=operator or airline_code(plan.callsign) or "",
        sts=plan.sts if details.sts is None else details.sts,
    )
