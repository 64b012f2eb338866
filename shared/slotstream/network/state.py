"""What the events so far say about flights and regulations, whatever order they came in."""

from dataclasses import dataclass, field
from typing import Annotated, NamedTuple, assert_never

from pydantic import Field

from slotstream.network import events as ev
from slotstream.network.fields import IF_USED, MAX_DELAY_MIN
from slotstream.network.flights import FlightPlan
from slotstream.network.regulations import Capacity, Regulation
from slotstream.network.rules import Rules
from slotstream.network.times import MINUTE, ceil_to, floor_to

TOO_LATE = f"is more than {MAX_DELAY_MIN // 60} hours after the filed EOBT"


class Stamp(NamedTuple):
    """Ranks the statements of one plan or regulation: the greatest holds."""

    version: int
    at: int
    is_change: bool
    event_id: str


class ReportedTime(NamedTuple):
    """A time reported by an event. Reports sort by when they were made."""

    at: int
    event_id: str
    time: int


class OwnDelay(NamedTuple):
    """An announced delay: `by_s` later, and in any case not before `eobt`."""

    at: int
    event_id: str
    by_s: int
    eobt: int


class EarlierFlight(NamedTuple):
    """The flight that had the same id before. Events made before `ended_at` were about it."""

    eobt: int
    ended_at: int
    cancelled: bool


@dataclass(slots=True, kw_only=True)
class _Stated:
    stamp: Stamp | None = None
    cancelled_at: int | None = None
    heard_at: int = 0

    @property
    def cancelled(self) -> bool:
        if self.cancelled_at is None:
            return False
        return self.stamp is None or self.stamp.at <= self.cancelled_at

    def restate(self, stamp: Stamp) -> bool:
        """Take a new statement unless it is stale. One made after a cancellation starts afresh."""

        def rank(of: Stamp) -> tuple[bool, Stamp]:
            return self.cancelled_at is not None and of.at > self.cancelled_at, of

        if self.stamp is not None and rank(stamp) <= rank(self.stamp):
            return False
        self.stamp = stamp
        return True

    def cancel(self, at: int) -> None:
        self.cancelled_at = max(at, self.cancelled_at or 0)


@dataclass(slots=True, kw_only=True)
class RegulationState(_Stated):
    regulation: Regulation | None = None

    @property
    def in_force(self) -> Regulation | None:
        return None if self.cancelled else self.regulation


@dataclass(slots=True, kw_only=True)
class Filing(_Stated):
    """One flight's plan and what has moved it. Events may arrive before the plan does."""

    plan: Annotated[FlightPlan | None, Field(exclude=True)] = None
    filed_at: int | None = None
    delays: tuple[OwnDelay, ...] = ()
    departure: ReportedTime | None = None
    arrival: ReportedTime | None = None
    knock_on_s: int = 0  # the reactionary delay; stored records have this name
    # A flight released after its EOBT cannot leave before its release.
    resumed_at: int = 0
    # The part of its later EOBT for which flow management held it, and the regulation that did.
    charged_s: int = 0
    held_by: str | None = None
    # Nor does it take off before its airport's target.
    ttot: int | None = None
    # The CTOT that stands in for a target which is after it, but within the slot tolerance.
    tolerated_ctot: int | None = None
    has_pending_slot: bool = False  # an improvement gave it one
    earlier: EarlierFlight | None = None
    # A CTOT that was forced before there was a plan.
    booked: Annotated[ReportedTime | None, IF_USED] = None
    # Derived by `retime`.
    eobt: int = 0
    etot: int = 0
    non_atm_s: int = 0

    def apply(self, event: ev.FlightEvent) -> None:
        at, event_id = event.occurred_at, event.event_id
        self.heard_at = max(self.heard_at, at)
        match event:
            case ev.FlightPlanFiled() | ev.FlightPlanChanged():
                self.filed_at = min(at, self.filed_at or at)
                is_change = isinstance(event, ev.FlightPlanChanged)
                if self.restate(Stamp(event.version, at, is_change, event_id)):
                    self.plan = event.plan
            case ev.RoutesOffered():
                self.plan = self.plan and self.plan.with_routes_of(event.plan)
            case ev.FlightPlanCancelled():
                self.cancel(at)
            case ev.FlightDelayed():
                delay = OwnDelay(at, event_id, (event.delay_min or 0) * MINUTE, event.eobt or 0)
                self.delays = tuple(sorted({*self.delays, delay}))
            case ev.FlightDeparted():
                self.departure = _latest(self.departure, ReportedTime(at, event_id, event.atot))
            case ev.FlightArrived():
                self.arrival = _latest(self.arrival, ReportedTime(at, event_id, event.ata))
            case _:
                assert_never(event)
        self.retime()

    def retime(self) -> None:
        if self.plan is None:
            return
        eobt = scheduled = self.plan.eobt + self.knock_on_s
        for delay in self.standing_delays():
            eobt = max(eobt + delay.by_s, delay.eobt)
        self.non_atm_s = eobt - scheduled
        self.eobt = max(eobt, self.resumed_at)
        taxi_s = self.plan.taxi_min * MINUTE
        if self.ttot is not None:
            self.eobt = max(self.eobt, ceil_to(self.tolerated_ctot or self.ttot) - taxi_s)
        self.etot = floor_to(self.eobt + taxi_s)

    @property
    def earliest_new_ctot(self) -> int:
        return max(self.etot, self.ttot or 0)

    @property
    def held_s(self) -> int:
        """The ATFM delay before its ETOT that no later plan or reactionary delay has overtaken."""
        if not self.charged_s or self.plan is None:
            return 0
        return max(0, min(self.charged_s, self.etot - self.plan.etot - self.knock_on_s))

    def charge(self, regulation_id: str, held_s: int) -> None:
        """Set the time held. All of it goes to the regulation that caused most."""
        if held_s > 2 * self.held_s:
            self.held_by = regulation_id
        self.charged_s = max(0, held_s)

    @property
    def notified_eobt(self) -> int:
        """The EOBT that the operator last sent, by which its systems know the flight."""
        eobt = self.plan.eobt if self.plan else 0
        for delay in self.standing_delays() if self.delays else ():
            eobt = max(eobt + delay.by_s, delay.eobt)
        return eobt

    def standing_delays(self) -> list[OwnDelay]:
        """Return the delays that no later statement of the plan has absorbed."""
        if not self.delays or self.stamp is None:
            return []
        since = 0
        if self.stamp.is_change:
            since = self.stamp.at
        elif self.cancelled_at is not None and not self.cancelled:
            since = self.cancelled_at + 1
        return [
            delay for delay in self.delays if delay.at >= since and not self.too_late(delay.eobt)
        ]

    def too_late(self, time: int) -> bool:
        """Whether a time is so long after the plan's EOBT that its date must be mistyped."""
        return self.plan is not None and time > self.plan.eobt + MAX_DELAY_MIN * MINUTE

    @property
    def atot(self) -> int | None:
        """The actual take-off time, worked back from the arrival if only that was reported."""
        if self.departure is not None:
            return self.departure.time
        if self.arrival is not None and self.plan is not None:
            return self.arrival.time - (self.plan.eta - self.plan.etot)
        return None

    @property
    def updated_at(self) -> int:
        """When the operator last delayed the flight or changed its plan, or 0."""
        changed_at = self.stamp.at if self.stamp is not None and self.stamp.is_change else 0
        return max(changed_at, self.delays[-1].at) if self.delays else changed_at

    def is_late(self, rules: Rules) -> bool:
        """Whether it may use the pending rate, as a late filer or late updater does."""
        if self.has_pending_slot:
            return True
        if self.plan is None or self.stamp is None or self.filed_at is None:
            return False
        return (
            self.filed_at > self.plan.eobt - rules.late_filing_min * MINUTE
            or self.updated_at > self.plan.eobt - rules.late_update_min * MINUTE
        )


class Declaration(NamedTuple):
    at: int
    event_id: str
    capacity: Capacity


@dataclass
class NetworkState:
    """Flights and regulations by id, and declared capacities by traffic volume.

    `later_flights` wait, in order of EOBT, for the flight that has their id now: see `reused_ids`.
    """

    flights: dict[str, Filing] = field(default_factory=dict)
    later_flights: dict[str, list[Filing]] = field(default_factory=dict)
    regulations: dict[str, RegulationState] = field(default_factory=dict)
    capacities: dict[str, list[Declaration]] = field(default_factory=dict)

    def apply_to_flight(self, event: ev.FlightEvent) -> Filing:
        """Apply an event to the flight that has its id now."""
        filing = self.flights.get(event.key)
        if filing is None:
            filing = self.flights[event.key] = Filing()
        filing.apply(event)
        return filing

    def apply_to_regulation(self, event: ev.RegulationEvent) -> None:
        state = self.regulations.setdefault(event.key, RegulationState())
        at = event.occurred_at
        state.heard_at = max(state.heard_at, at)
        match event:
            case ev.RegulationCreated() | ev.RegulationChanged():
                is_change = isinstance(event, ev.RegulationChanged)
                if state.restate(Stamp(event.version, at, is_change, event.event_id)):
                    state.regulation = event.regulation
            case ev.RegulationCancelled():
                state.cancel(at)
            case _:
                assert_never(event)

    def has_declared(self, event: ev.CapacityDeclared) -> bool:
        declaration = Declaration(event.occurred_at, event.event_id, event.capacity)
        return declaration in self.capacities.get(event.key, ())

    def declare_capacity(self, event: ev.CapacityDeclared) -> None:
        if not self.has_declared(event):
            declarations = self.capacities.setdefault(event.key, [])
            declarations.append(Declaration(event.occurred_at, event.event_id, event.capacity))
            declarations.sort(key=lambda each: (each.at, each.event_id))

    def regulations_in_force(self) -> list[Regulation]:
        states = (self.regulations[key] for key in sorted(self.regulations))
        return [regulation for state in states if (regulation := state.in_force) is not None]


def _latest(known: ReportedTime | None, new: ReportedTime) -> ReportedTime:
    return new if known is None else max(known, new)
