"""Traffic volumes that join several airports' arrivals or departures under one rate.

`LEPA+LESJ/ARR` counts the arrivals at two airports, and `EDDF/ARR+DEP` all of one's movements.
Flights get an entry into such a volume, so no method has to know of them.
"""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from slotstream.geo.airports import find_airport
from slotstream.network.fields import MAX_ENTRIES
from slotstream.network.flights import FILED_ROUTE, Entry, FlightPlan, arrivals, departures

SIDES = r"(ARR|DEP|ARR\+DEP|DEP\+ARR)"
OF_AIRPORTS = re.compile(rf"([A-Z0-9]{{3,4}}(?:\+[A-Z0-9]{{3,4}})*)/{SIDES}")


class JointVolumes:
    """The joint ones among some traffic volumes."""

    def __init__(self, volumes: Iterable[str] = ()) -> None:
        self._holding: defaultdict[str, list[str]] = defaultdict(list)
        for volume in sorted(set(filter(is_joint, volumes))):
            for part in parts(volume):
                self._holding[part].append(volume)

    def entered_by(self, plan: FlightPlan) -> FlightPlan:
        """Return the plan with the entries that it lacks, or itself if it lacks none."""
        if not self._holding:
            return plan
        entries = self._entries(plan, FILED_ROUTE)
        routes = tuple(replace(r, entries=self._entries(plan, r.route_id)) for r in plan.routes)
        if (entries, routes) == (plan.entries, plan.routes):
            return plan
        return replace(plan, entries=entries, routes=routes)

    def _entries(self, plan: FlightPlan, route_id: str) -> tuple[Entry, ...]:
        listed, etos = plan.route(route_id).entries, dict[str, int]()
        for part, eto in own_entries(plan, route_id).items():
            for volume in self._holding.get(part, ()):
                if all(entry.traffic_volume != volume for entry in listed):
                    etos.setdefault(volume, eto)
        # A plan with more entries could not be read back.
        if not etos or len(listed) + len(etos) > MAX_ENTRIES:
            return listed
        return tuple(sorted((*listed, *map(Entry, etos, etos.values())), key=lambda e: e.eto))


def is_joint(volume: str) -> bool:
    return "+" in volume and len(parts(volume)) > 1


def own_entries(plan: FlightPlan, route_id: str = FILED_ROUTE) -> dict[str, int]:
    route = plan.route(route_id)
    return {departures(plan.adep): plan.etot, arrivals(route.ades): route.eta}


def parts(volume: str) -> list[str]:
    """Return the airports' own volumes that a volume joins, by ICAO and by any other code given."""
    match = OF_AIRPORTS.fullmatch(volume.upper().replace(" ", ""))
    if not match or "+" not in volume:
        return []
    given = match[1].split("+")
    codes = dict.fromkeys((*given, *(a.icao for a in map(find_airport, given) if a)))
    return [f"{code}/{side}" for code in codes for side in match[2].split("+")]
