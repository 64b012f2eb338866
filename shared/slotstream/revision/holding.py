"""The flights that reach a closure all the same: airborne, exempt, or too near off-block to stop.

Flow management gives them no delay, but they must hold until it ends, or divert.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from slotstream.network.flights import FlightPlan
from slotstream.network.regulations import Regulation, SubPeriod
from slotstream.revision.results import FlightAllocation

_Closures = list[tuple[Regulation, SubPeriod]]


class Holding(NamedTuple):
    """`regulation_id` is that of the last closure that the flight waits for."""

    plan: FlightPlan
    flight: FlightAllocation
    regulation_id: str
    holding_s: int


def holdings(
    flights: Iterable[tuple[FlightPlan, FlightAllocation]], regulations: Iterable[Regulation]
) -> list[Holding]:
    """Return the longest first."""
    closures: defaultdict[str, _Closures] = defaultdict(list)
    for regulation in regulations:
        for closure in regulation.closures:
            closures[regulation.traffic_volume].append((regulation, closure))
    for own in closures.values():
        own.sort(key=lambda each: each[1].start)
    found = []
    for plan, flight in flights if closures else ():
        if flight.status in ("suspended", "cancelled"):
            continue
        route_id, name, holding_s = flight.route_id, "", 0
        volumes = closures.keys() & plan.first_entries(route_id).keys()
        for eto, volume in sorted((t, v) for v in volumes for t in plan.entry_times(v, route_id)):
            for regulation, closure in closures[volume]:
                reached = eto + flight.offset_s + holding_s
                captured = regulation.flow.captures(plan.adep, plan.route(route_id).ades)
                if captured and closure.start <= reached < closure.end:
                    name, holding_s = regulation.regulation_id, holding_s + closure.end - reached
        if holding_s:
            found.append(Holding(plan, flight, name, holding_s))
    return sorted(found, key=lambda each: (-each.holding_s, each.plan.flight_id))
