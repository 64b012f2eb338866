"""Allocating some of a day's flights again, in the capacity that all the others leave."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np

from slotstream.allocation.capacity import CapacitySettings, volume_limits
from slotstream.allocation.limits import Limit, Row
from slotstream.allocation.problem import (
    CANCELLED,
    ON_TIME,
    Changes,
    Decision,
    Demand,
    Problem,
    Solution,
)
from slotstream.allocation.registry import create_allocator
from slotstream.allocation.run_out import Extension
from slotstream.allocation.settings import Settings
from slotstream.allocation.solving import solve_verified
from slotstream.analysis.counts import Flags, TrafficTable
from slotstream.analysis.demands import movable_demands
from slotstream.network.regulations import ALL_TRAFFIC, Capacity, Regulation
from slotstream.network.suspending import SuspendingPeriods
from slotstream.revision.results import FlightAllocation
from slotstream.revision.settings import RunSettings


@dataclass(frozen=True)
class Replanned:
    """A decision for each flight. That of a `suspended` one is its wait for the closure's end."""

    decisions: Mapping[str, Decision]
    gap_min: float | None
    prices: Mapping[Row, float] = field(default_factory=dict)
    suspended: Collection[str] = ()


@dataclass(frozen=True)
class DayState:
    """A day as it stands. Flights near off-block at `now` stay put; without it, none do.

    `late` flights may use a pending rate, `line_ups_s` holds those that are ready, and `withdrawn`
    ones were cancelled by their operator.
    """

    traffic: TrafficTable
    regulations: Sequence[Regulation]
    capacities: Mapping[str, Sequence[Capacity]]
    settings: RunSettings
    now: int | None = None
    late: Collection[str] = ()
    line_ups_s: Mapping[str, int] = field(default_factory=dict)
    withdrawn: Collection[str] = ()

    def allocation(self, flight_id: str) -> FlightAllocation:
        return self.traffic.flights[self.traffic.index[flight_id]][1]

    def decision(self, flight_id: str) -> Decision:
        flight = self.allocation(flight_id)
        cancelled = flight.status == "cancelled"
        return CANCELLED if cancelled else Decision(flight.delay_s, flight.route_id)

    def demands(self, flights: Iterable[int]) -> dict[str, Demand]:
        """Return the demands of those of these flights that may be moved, by flight id."""
        everyone = self.traffic.flights
        wanted = {everyone[n][0].flight_id: n for n in flights}
        legs = {leg for n in wanted.values() for leg in self._legs(n)}
        flying = [everyone[n] for n in legs if everyone[n][0].flight_id not in self.withdrawn]
        found = movable_demands(flying, self.settings, self.now, self.late, self.line_ups_s, wanted)
        movable = {each.plan.flight_id: each for each in found if not self._stays(each)}
        return dict(sorted(movable.items()))

    def limits(self, volume: str, regulations: Iterable[Regulation]) -> tuple[Limit, ...]:
        own = sorted(
            (each for each in regulations if each.traffic_volume == volume),
            key=lambda each: each.regulation_id,
        )
        rule = self.settings.unfolding_allocation.capacity_rule
        extensions = tuple(rule.extensions(each, *self.traffic.demand(each)) for each in own)
        return _volume_limits(tuple(own), tuple(self.capacities.get(volume, ())), rule, extensions)

    @cached_property
    def limited(self) -> dict[str, tuple[Limit, ...]]:
        """The limits of every volume that has any."""
        rule, regulated = self.settings.allocation.capacity_rule, defaultdict(list)
        for regulation in self.regulations:
            regulated[regulation.traffic_volume].append(regulation)
        held = rule.holds_declared
        volumes = regulated.keys() | (self.capacities.keys() if held else ())
        found = {volume: self.limits(volume, regulated[volume]) for volume in sorted(volumes)}
        return {volume: limits for volume, limits in found.items() if limits}

    def left_over(self, limit: Limit, staying: Flags) -> Limit:
        """Return a limit less the entries of the flights that are marked."""
        traffic = self.traffic.volume(limit.traffic_volume)
        counted = staying[traffic.flight]
        if limit.ordinary or limit.flow != ALL_TRAFFIC:
            for visit, n in enumerate(traffic.flight.tolist()):
                plan, flight = self.traffic.flights[n]
                ades = plan.route(flight.route_id).ades
                counted[visit] &= limit.counts(plan.adep, ades, plan.flight_id in self.late)
        times = np.sort(traffic.only(counted).entry_times())
        first, end = times.searchsorted([limit.edges[0], limit.edges[-1]])
        return limit.less(times[first:end]) if first < end else limit

    def _stays(self, demand: Demand) -> bool:
        """A forced CTOT holds, and so does a suspension for any reason but a closure."""
        flight = self.allocation(demand.plan.flight_id)
        if flight.status == "suspended":
            return demand.fixed or flight.suspension not in (None, "closure")
        return demand.fixed or (flight.forced and self.now is not None)

    def _legs(self, flight: int) -> Sequence[int]:
        return self.traffic.legs.get(self.traffic.flights[flight][0].registration) or (flight,)


class Replanner:
    """Allocates some flights under one set of regulations after another, as a run would."""

    def __init__(
        self,
        day: DayState,
        demands: Mapping[str, Demand],
        settings: Settings,
        start: Mapping[str, Decision],
    ) -> None:
        """The first search begins at the decisions in `start`."""
        self._day, self._demands = day, demands
        self._problem = Problem(settings, decisions=dict(start))
        self._allocator, self._changes = create_allocator(settings.method), Changes((), ())
        self._staying = np.ones(len(day.traffic.flights), np.bool_)
        self._staying[[day.traffic.index[name] for name in demands]] = False
        self._first_entries: dict[str, int] = {}
        for demand in demands.values():
            for route_id in self._problem.routes(demand):
                for volume, eto in demand.plan.first_entries(route_id).items():
                    first = self._first_entries.get(volume, 2**62)
                    self._first_entries[volume] = min(first, eto + demand.shift_s)
        self._limits: Mapping[str, tuple[Limit, ...]] = {}

    def replan(
        self, regulations: Sequence[Regulation], limits: Mapping[str, tuple[Limit, ...]]
    ) -> Replanned:
        """`limits` are those of `regulations`. Every other flight keeps its place."""
        problem, suspending = self._problem, SuspendingPeriods(regulations)
        suspended = {
            name
            for name, demand in self._demands.items()
            if suspending.closure_met(
                demand.plan, demand.shift_s + demand.earliest_s, problem.settings.reroute
            )
        }
        volumes = [v for v in sorted(self._first_entries) if limits.get(v) != self._limits.get(v)]
        self._changes = Changes(sorted(self._demands.keys() - problem.demands.keys()), volumes)
        for volume in volumes:
            self._set_limits(volume, limits.get(volume, ()))
        self._limits, problem.demands = limits, dict(self._demands)
        solution, _ = solve_verified(problem, self)
        bound_min = solution.lower_bound_min
        return Replanned(
            {name: problem.decisions.get(name, ON_TIME) for name in self._demands},
            None if bound_min is None else max(0.0, solution.cost_min - bound_min),
            solution.prices,
            suspended,
        )

    def revise(
        self, problem: Problem, changes: Changes, deadline_s: float | None = None
    ) -> Solution:
        """Tell the method only what changed, so that it starts from its last answer."""
        return self._allocator.revise(problem, self._changes, deadline_s)

    def _set_limits(self, volume: str, limits: Iterable[Limit]) -> None:
        """Leave out those that have ended before the first of the flights gets there."""
        met = (limit for limit in limits if self._first_entries[volume] < limit.edges[-1])
        self._problem.limits.pop(volume, None)
        if left := tuple(self._day.left_over(limit, self._staying) for limit in met):
            self._problem.limits[volume] = left


# Most regulations are the same from one revision to the next.
@lru_cache(maxsize=4096)
def _volume_limits(
    regulations: tuple[Regulation, ...],
    capacities: tuple[Capacity, ...],
    rule: CapacitySettings,
    extensions: tuple[tuple[Extension, ...], ...],
) -> tuple[Limit, ...]:
    names = (each.regulation_id for each in regulations)
    return volume_limits(regulations, capacities, rule, dict(zip(names, extensions, strict=True)))
