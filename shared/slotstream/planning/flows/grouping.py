"""Flights grouped into flows, and what each route would cost a flow."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from slotstream.network.flights import FILED_ROUTE, Entry, FlightPlan, Route
from slotstream.network.rules import Rules
from slotstream.network.scenario import Scenario
from slotstream.network.times import MINUTE
from slotstream.planning.flows.period import Period
from slotstream.planning.flows.settings import FlowSettings

# A route that the cost function makes free would otherwise be chosen for no reason.
LEAST_ROUTE_COST = 1.0

FlowKey = tuple[str, str]
History = Mapping[FlowKey, int]


@dataclass(frozen=True, eq=False)
class TrafficFlow:
    """The flights from one area to another that take off in the period and are not exempt.

    `costs` gives each route's cost by flight id. A flight that is missing there has no such route,
    or none acceptable, and keeps its filed one.
    """

    origin: str
    destination: str
    flights: tuple[FlightPlan, ...]
    costs: Mapping[str, Mapping[str, float]]

    @property
    def key(self) -> FlowKey:
        return self.origin, self.destination

    def flown(self, plan: FlightPlan, route_id: str) -> str:
        """Return the route that a flight takes when the flow is given `route_id`."""
        return route_id if plan.flight_id in self.costs[route_id] else FILED_ROUTE

    def cost(self, route_id: str) -> float:
        return sum(self.costs[route_id].values())


def group_flows(
    scenario: Scenario, period: Period, settings: FlowSettings, history: History
) -> list[TrafficFlow]:
    rules = Rules()
    members: dict[FlowKey, list[FlightPlan]] = defaultdict(list)
    for plan in sorted(scenario.flights, key=lambda plan: (plan.etot, plan.flight_id)):
        if period.holds(plan.etot) and not rules.exempts(plan):
            members[_area(plan.adep, settings), _area(plan.ades, settings)].append(plan)
    levels = {
        a.traffic_volume: (min(b.min_fl for b in a.blocks), max(b.max_fl for b in a.blocks))
        for a in scenario.airspaces
        if a.blocks
    }
    flows = []
    for key, plans in sorted(members.items()):
        costs: dict[str, dict[str, float]] = {FILED_ROUTE: {}}
        times, most = history.get(key, 0), settings.max_times_rerouted
        for plan in plans if most is None or times < most else ():
            for route in plan.routes:
                if (cost := _route_cost(plan, route, levels, settings)) is not None:
                    cost += settings.equity_cost * times
                    costs.setdefault(route.route_id, {})[plan.flight_id] = cost
        flows.append(TrafficFlow(*key, tuple(plans), costs))
    return flows


def _area(airport: str, settings: FlowSettings) -> str:
    named = (area for area in settings.areas if airport.startswith(tuple(area.split("+"))))
    return next(named, airport[: settings.area_letters])


def _route_cost(
    plan: FlightPlan,
    route: Route,
    levels: Mapping[str, tuple[float, float]],
    settings: FlowSettings,
) -> float | None:
    """The paper's c = 10 alpha + mu delta, or None for a diversion or a route that is too long."""
    extra_min = max(0, route.eta - plan.eta) / MINUTE
    if route.ades != plan.ades or extra_min > settings.max_extra_min:
        return None
    top_floor = max(
        (levels[e.traffic_volume][0] for e in plan.entries if e.traffic_volume in levels), default=0
    )

    def low_min(entries: Sequence[Entry]) -> float:
        return sum(
            (entry.exit - entry.eto) / MINUTE
            for entry in entries
            if entry.exit is not None
            and entry.traffic_volume in levels
            and levels[entry.traffic_volume][1] <= top_floor
        )

    is_long = extra_min > settings.long_extra_min
    cost = extra_min * (settings.long_minute_cost if is_long else settings.extra_minute_cost)
    # The filed route climbs and descends through the lower sectors too.
    cost += settings.low_minute_cost * max(0.0, low_min(route.entries) - low_min(plan.entries))
    return max(LEAST_ROUTE_COST, cost + settings.stated_minute_cost * route.extra_cost_min)
