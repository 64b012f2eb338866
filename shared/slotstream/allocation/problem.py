"""The question put to an allocation method, and the form of its answer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, Protocol

from slotstream.allocation.delay_cost import curve_cost_min, curve_of
from slotstream.allocation.limits import Limit, Row
from slotstream.allocation.settings import Settings
from slotstream.network.flights import FILED_ROUTE, FlightPlan
from slotstream.network.times import MINUTE


class Decision(NamedTuple):
    """What one flight is told to do."""

    delay_s: int = 0
    route_id: str = FILED_ROUTE
    cancelled: bool = False


ON_TIME = Decision()
CANCELLED = Decision(cancelled=True)


class Demand(NamedTuple):
    """A flight, and the decisions that the slot rules leave open for it.

    All the plan's times are later by `shift_s`, and delays count from there. Any multiple of the
    step from `earliest_s` to `latest_s` is open. So is `held`, the decision already issued: a
    flight that has one keeps its route and cannot be cancelled. `margins_s` are the delays beyond
    which the aircraft's next legs are held up. A `late` filer may use the pending rate. One that
    has lost its slot `may_exceed` the limits that issued slots fill, up to their ceiling.
    """

    plan: FlightPlan
    shift_s: int = 0
    margins_s: tuple[int, ...] = ()
    held: Decision | None = None
    earliest_s: int = 0
    latest_s: int | None = None
    late: bool = False
    may_exceed: bool = False

    @property
    def fixed(self) -> bool:
        """Whether `held` is the only choice, as for exempt and frozen flights."""
        return self.latest_s is not None and self.latest_s < self.earliest_s

    def fixed_at(self, decision: Decision) -> "Demand":
        return self._replace(held=decision, earliest_s=0, latest_s=-1)

    def reactionary_s(self, decision: Decision) -> int:
        """Return what the aircraft's next legs are held up by the delay and any detour."""
        if decision.cancelled:
            return 0
        late_s = decision.delay_s + self.plan.longer_s(decision.route_id)
        return sum(max(0, late_s - margin_s) for margin_s in self.margins_s)


class Slot(NamedTuple):
    regulation_id: str
    slot_time: int
    entry_time: int


Crossing = tuple[Limit, int]


@dataclass
class Problem:
    """Demands by flight id, limits by traffic volume, and the decisions now in force.

    A flight missing from `decisions` is on time. Those decisions need not be feasible, but the
    held ones are: wherever they exceed a window's ceiling, each of them is fixed. Fixed flights
    take capacity first and may overload it; the others share what is left.
    """

    settings: Settings
    demands: dict[str, Demand] = field(default_factory=dict)
    limits: dict[str, tuple[Limit, ...]] = field(default_factory=dict)
    decisions: dict[str, Decision] = field(default_factory=dict)

    def crossings(self, demand: Demand, route_id: str = FILED_ROUTE) -> Sequence[Crossing]:
        """Return each limit that counts the flight at some time, with its undelayed entry time."""
        plan, limits = demand.plan, self.limits
        ades = plan.route(route_id).ades
        return [
            (limit, eto + demand.shift_s)
            for volume, first in plan.first_entries(route_id).items()
            if volume in limits
            for limit in limits[volume]
            if limit.counts(plan.adep, ades, demand.late)
            for eto in (plan.entry_times(volume, route_id)[1:] if limit.later_entries else (first,))
        ]

    def may_limit(self, plan: FlightPlan) -> bool:
        """Whether a flight is a demand already, or its filed route enters a volume with limits."""
        return plan.flight_id in self.demands or not self.limits.keys().isdisjoint(
            plan.first_entries()
        )

    def rows(self, demand: Demand, decision: Decision) -> dict[Row, int]:
        """Return the rows that a decision uses, each with the entry time."""
        used: dict[Row, int] = {}
        if not decision.cancelled:
            for limit, eto in self.crossings(demand, decision.route_id):
                window = limit.row_at(eto + decision.delay_s)
                if window is not None:
                    used[limit, window] = eto + decision.delay_s
        return used

    def routes(self, demand: Demand) -> list[str]:
        """Return the ids of the routes open to a flight."""
        if demand.held is not None:
            return [demand.held.route_id]
        others = demand.plan.routes if self.settings.reroute else ()
        return [FILED_ROUTE, *(route.route_id for route in others)]

    def allows(self, demand: Demand, decision: Decision) -> bool:
        """Whether the slot rules and settings permit a decision, capacity aside."""
        settings, delay_s = self.settings, decision.delay_s
        if decision == demand.held:
            return True
        if decision.cancelled:
            return demand.held is None and settings.max_delay_min is not None
        return (
            decision.route_id in self.routes(demand)
            and delay_s % settings.step_s == 0
            and delay_s >= demand.earliest_s
            and (demand.latest_s is None or delay_s <= demand.latest_s)
            and (settings.max_delay_min is None or delay_s <= settings.max_delay_min * MINUTE)
        )

    def cost_min(self, demand: Demand, decision: Decision) -> float:
        """Berling et al. (2024), equation 1, with a flight's weight, route and cost curve."""
        settings, plan = self.settings, demand.plan
        curve = curve_of(settings.cost, plan, demand.shift_s)
        if decision.cancelled:
            if curve is None:
                return plan.weight * settings.cancellation_cost_min
            as_delay_s = round(settings.cancellation_cost_min * MINUTE)
            return plan.weight * curve_cost_min(curve, as_delay_s, 0)
        detour_min = plan.detour_min(decision.route_id)
        weighted_s = settings.finite_reactionary_weight * demand.reactionary_s(decision)
        if curve is not None:
            return plan.weight * (curve_cost_min(curve, decision.delay_s, weighted_s) + detour_min)
        primary: float = (decision.delay_s / MINUTE) ** settings.fairness.delay_exponent
        return plan.weight * (primary + detour_min + weighted_s / MINUTE)


@dataclass
class CachingProblem(Problem):
    """Remembers its demands' crossings. Flights go, and limits change, by its methods."""

    _known: dict[str, tuple[FlightPlan, int, bool, Sequence[Crossing]]] = field(
        default_factory=dict, repr=False, compare=False
    )

    def crossings(self, demand: Demand, route_id: str = FILED_ROUTE) -> Sequence[Crossing]:
        plan, known = demand.plan, self._known.get(demand.plan.flight_id)
        if route_id != FILED_ROUTE:
            return super().crossings(demand, route_id)
        if known and known[0] is plan and known[1:3] == (demand.shift_s, demand.late):
            return known[3]
        found = super().crossings(demand)
        if plan.flight_id in self.demands:
            self._known[plan.flight_id] = plan, demand.shift_s, demand.late, found
        return found

    def remove(self, flight_id: str) -> None:
        del self.demands[flight_id], self.decisions[flight_id]
        self._known.pop(flight_id, None)

    def set_limits(self, volume: str, limits: tuple[Limit, ...]) -> None:
        self.limits.pop(volume, None)
        if limits:
            self.limits[volume] = limits
        self._known.clear()


@dataclass(frozen=True)
class Changes:
    """The flights added, changed or removed, and the volumes with new limits, since last asked."""

    flights: Sequence[str]
    volumes: Sequence[str]

    @classmethod
    def everything(cls, problem: Problem) -> "Changes":
        return cls(sorted(problem.demands), sorted(problem.limits))


# Why a search ended: the gap was met, more work no longer paid, time ran out, or the user said so.
StopReason = Literal["gap", "effort", "deadline", "interrupt"]


@dataclass(frozen=True)
class Solution:
    """A method's answer: at least every decision that differs from those in force.

    `cost_min` and the proven `lower_bound_min` cover the flights that are not fixed. `prices`
    gives the minutes that one more entry in a row would save; of a limit on demand, the row is one
    of a `part`. Only a method with its own slot lists gives `slots`, for each flight whose slots
    changed; it is not held to the limits. Only one that proves a bound gives `stopped_by`.
    """

    decisions: Mapping[str, Decision]
    cost_min: float
    lower_bound_min: float | None = None
    flights_reoptimised: int = 0
    prices: Mapping[Row, float] = field(default_factory=dict)
    slots: Mapping[str, tuple[Slot, ...]] | None = None
    stopped_by: StopReason | None = None


class Allocator(Protocol):
    """A method. It may keep its model between calls, but never changes the problem.

    The first call lists every flight and volume as changed. A solution is put in force before the
    next call; if it is refused, the allocator is discarded. The same calls give the same answers
    unless `deadline_s`, in seconds of wall time from now, cuts one short.
    """

    def revise(
        self, problem: Problem, changes: Changes, deadline_s: float | None = None
    ) -> Solution: ...
