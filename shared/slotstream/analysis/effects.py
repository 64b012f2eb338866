"""How flights fare under one set of decisions and under another."""

from collections.abc import Container, Mapping
from dataclasses import dataclass
from typing import Literal

from slotstream.allocation.problem import Decision, Demand
from slotstream.analysis.replanning import Replanned
from slotstream.network.times import MINUTE, Instant
from slotstream.revision.results import FlightAllocation

Fate = Literal["flies", "suspended", "cancelled"]
Decisions = Mapping[str, Decision]


@dataclass(frozen=True)
class Totals:
    delay_min: float
    reactionary_min: float
    delayed: int
    stopped: int

    def exchanging(self, less: "Totals", more: "Totals") -> "Totals":
        """Return the totals with some flights' part replaced."""
        return Totals(
            round(self.delay_min - less.delay_min + more.delay_min, 4),
            round(self.reactionary_min - less.reactionary_min + more.reactionary_min, 4),
            self.delayed - less.delayed + more.delayed,
            self.stopped - less.stopped + more.stopped,
        )


@dataclass(frozen=True)
class Affected:
    """A flight that fares differently. A cancelled one has no delay."""

    flight_id: str
    callsign: str
    adep: str
    ades: str
    etot: Instant
    in_regulation: bool
    before: Fate
    after: Fate
    delay_before_min: float
    delay_after_min: float


@dataclass(frozen=True)
class Effect:
    """`stopped` flights are suspended or cancelled. `affected` has the largest change first.

    `gap_min` is the most by which a perfect allocation of the re-optimised flights could cost less.
    """

    before: Totals
    after: Totals
    affected: list[Affected]
    gap_min: float | None
    flights_reoptimised: int
    solve_s: float


def totals_of(
    demands: Mapping[str, Demand], decisions: Decisions, suspended: Container[str]
) -> Totals:
    flying = [(demands[name], each) for name, each in decisions.items() if not each.cancelled]
    return Totals(
        delay_min=sum(decision.delay_s for _, decision in flying) / MINUTE,
        reactionary_min=sum(demand.reactionary_s(decision) for demand, decision in flying) / MINUTE,
        delayed=sum(decision.delay_s > 0 for _, decision in flying),
        stopped=sum(each.cancelled or name in suspended for name, each in decisions.items()),
    )


def affected_flights(
    demands: Mapping[str, Demand], own: Container[str], before: Replanned, after: Replanned
) -> list[Affected]:
    """Return the largest change first. The `own` flights are those of the changed regulation."""
    found = []
    for name, demand in demands.items():
        plan, old, new = demand.plan, before.decisions[name], after.decisions[name]
        fates = _fate(old, name in before.suspended), _fate(new, name in after.suspended)
        if old != new or fates[0] != fates[1]:
            flight = name, plan.callsign, plan.adep, plan.ades, plan.etot + demand.shift_s
            delays_min = old.delay_s / MINUTE, new.delay_s / MINUTE
            found.append(Affected(*flight, name in own, *fates, *delays_min))
    return sorted(found, key=_largest_first)


def allocated(flight: FlightAllocation, decision: Decision, slot: bool) -> FlightAllocation:
    """Return a flight with the times and route of a decision, and a CTOT if it needs a `slot`."""
    delay_s, route_id, cancelled = decision
    return flight._replace(
        status="cancelled" if cancelled else "regulated",
        etot=flight.undelayed_etot,
        ctot=flight.undelayed_etot + delay_s if slot or delay_s else None,
        delay_s=delay_s,
        route_id=route_id,
        offset_s=flight.offset_s - flight.delay_s + delay_s,
    )


def _fate(decision: Decision, suspended: bool) -> Fate:
    return "cancelled" if decision.cancelled else "suspended" if suspended else "flies"


def _largest_first(flight: Affected) -> tuple[bool, float]:
    return flight.before == flight.after, -abs(flight.delay_after_min - flight.delay_before_min)
