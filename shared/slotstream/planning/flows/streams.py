"""The models' data: capacity rows, and flights merged wherever they use them alike.

The paper assumes that all flights of a flow are alike. Here a flow is cut into streams of which
that is true, so a model's loads are exactly those of the scenario's own flights.
"""

from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from slotstream.allocation.capacity import CapacitySettings, volume_limits
from slotstream.allocation.limits import Limit, Row
from slotstream.network.flights import FILED_ROUTE, FlightPlan
from slotstream.network.times import floor_to
from slotstream.planning.flows.grouping import TrafficFlow
from slotstream.planning.flows.plan import CapacityLoad, FlowPlan, FlowProblem

# The limits that a route meets, each with the time from the start of the take-off interval.
Footprint = tuple[tuple[Limit, int], ...]


@dataclass(frozen=True, eq=False)
class FlightStream:
    """`scheduled` lists the flight ids of each take-off interval, in order of ETOT."""

    flow: TrafficFlow
    footprints: Mapping[str, Footprint]
    scheduled: dict[int, list[str]] = field(default_factory=dict)


class FlowNetwork:
    """`fixed` counts the flights that belong to no flow: exempt, or airborne at the start."""

    def __init__(self, problem: FlowProblem) -> None:
        self.problem, self.period = problem, problem.period
        self._presence = problem.settings.counting == "presence"
        self._limits = _limits(problem)
        # Entries between the same two of these points of an interval always share their windows.
        self._phases = {
            limit: sorted({0, *(edge % self.period.interval_s for edge in limit.edges)})
            for limits in self._limits.values()
            for limit in limits
        }
        self.streams = [stream for flow in problem.flows for stream in self._streams(flow)]
        movable = {plan.flight_id for flow in problem.flows for plan in flow.flights}
        self.fixed = Counter(
            row
            for plan in problem.scenario.flights
            if plan.flight_id not in movable
            for row in self.rows(self._footprint(plan), self.period.interval_of(plan.etot))
        )

    def rows(self, footprint: Footprint, interval: int) -> Iterator[Row]:
        """Yield the rows used by a flight that takes off in `interval`."""
        period = self.period
        for limit, offset_s in footprint:
            time = period.start + interval * period.interval_s + offset_s
            if period.holds(time) and (window := limit.row_at(time)) is not None:
                whole = limit.edges[window + 1] - limit.edges[window] == period.interval_s
                if whole or not self._presence:
                    yield limit, window

    def room(self, row: Row) -> int:
        """Return the capacity that is left for the flows; it is negative if already exceeded."""
        return row[0].capacities[row[1]] - self.fixed[row]

    def load(self, row: Row, flights: int) -> CapacityLoad:
        """Describe a row that `flights` of the flows use."""
        limit, window = row
        source, capacity = "" if limit.declared else limit.source, limit.capacities[window]
        start, end = limit.edges[window : window + 2]
        return CapacityLoad(
            limit.traffic_volume, source, start, end, capacity, self.fixed[row] + flights
        )

    def undelayed_usage(self, plan: FlowPlan) -> Counter[Row]:
        return Counter(
            row for due, _, footprint in self._due(plan) for row in self.rows(footprint, due)
        )

    def first_come_first_served(self, routes: FlowPlan) -> FlowPlan:
        """Delay each flight until it fits. The result may break a model's limits on delay."""
        used, delays = Counter[Row](), {}
        for due, flight_id, footprint in sorted(self._due(routes), key=lambda each: each[:2]):
            leaves = due
            while any(used[row] >= self.room(row) for row in self.rows(footprint, leaves)):
                leaves += 1
            used.update(self.rows(footprint, leaves))
            if leaves > due:
                delays[flight_id] = leaves - due
        return FlowPlan(routes.routes, delays)

    def _due(self, plan: FlowPlan) -> Iterator[tuple[int, str, Footprint]]:
        for stream in self.streams:
            footprint = stream.footprints[plan.route(stream.flow)]
            for due, flights in stream.scheduled.items():
                yield from ((due, flight_id, footprint) for flight_id in flights)

    def _streams(self, flow: TrafficFlow) -> list[FlightStream]:
        streams: dict[tuple[Footprint, ...], FlightStream] = {}
        for plan in flow.flights:
            prints = {route: self._footprint(plan, flow.flown(plan, route)) for route in flow.costs}
            if any(prints.values()):
                stream = streams.setdefault(tuple(prints.values()), FlightStream(flow, prints))
                interval = self.period.interval_of(plan.etot)
                stream.scheduled.setdefault(interval, []).append(plan.flight_id)
        return list(streams.values())

    def _footprint(self, plan: FlightPlan, route_id: str = FILED_ROUTE) -> Footprint:
        step_s, found = self.period.interval_s, []
        exits = {(e.traffic_volume, e.eto): e.exit for e in plan.route(route_id).entries}
        for volume, eto in sorted(plan.first_entries(route_id).items()):
            for limit in self._limits.get(volume, ()):
                if not limit.counts(plan.adep, plan.ades, late=False):
                    continue
                if self._presence:
                    left = max(eto, exits.get((volume, eto)) or eto)
                    first = floor_to(eto - plan.etot, step_s)
                    found += [(limit, at) for at in range(first, left - plan.etot + 1, step_s)]
                else:
                    phases = self._phases[limit]
                    phase = phases[bisect_right(phases, eto % step_s) - 1]
                    at = floor_to(eto, step_s) + phase
                    found.append((limit, at - floor_to(plan.etot, step_s)))
        return tuple(found)


def _limits(problem: FlowProblem) -> dict[str, list[Limit]]:
    regulations, capacities = defaultdict(list), defaultdict(list)
    for regulation in problem.limiting.regulations:
        regulations[regulation.traffic_volume].append(regulation)
    for capacity in problem.limiting.final_capacities():
        capacities[capacity.traffic_volume].append(capacity)
    frames = CapacitySettings(model="frames", frame_min=problem.settings.interval_min)
    return {
        volume: [
            limit
            for limit in volume_limits(regulations[volume], capacities[volume], frames)
            if not (limit.ordinary or limit.later_entries)
        ]
        for volume in sorted({*regulations, *capacities})
    }
