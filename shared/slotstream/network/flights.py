"""Flight plans, and the traffic volumes that they enter."""

from dataclasses import dataclass, replace
from typing import Annotated, Literal

from pydantic import Field, StrictBool, with_config

from slotstream.network import fields
from slotstream.network.cost_curves import Points, check_points
from slotstream.network.fields import CLOSED, Name, Text
from slotstream.network.times import MINUTE, Instant

DEFAULT_TAXI_MIN = 15
FILED_ROUTE = ""
MAX_ROUTE_CHARACTERS = 4000

# IFR, VFR, IFR first and then VFR (Y), or VFR first and then IFR (Z).
FlightRules = Literal["I", "V", "Y", "Z"]
IcaoRoute = Annotated[str, Field(max_length=MAX_ROUTE_CHARACTERS, pattern=r"^[^\x00-\x1f]*$")]


def departures(airport: str) -> str:
    """Name the traffic volume of an airport's departures."""
    return f"{airport}/DEP"


def arrivals(airport: str) -> str:
    return f"{airport}/ARR"


def is_airport(volume: str) -> bool:
    """Whether a volume is an airport's departures or arrivals, which no flight enters twice."""
    return volume.endswith((departures(""), arrivals("")))


@with_config(CLOSED)
@dataclass(frozen=True, slots=True)
class Entry:
    """A passage through a traffic volume, at the estimated time over (ETO) its boundary.

    `exit` is when the flight leaves the volume, if that is known.
    """

    traffic_volume: Name
    eto: Instant
    exit: Instant | None = None

    def moved(self, by_s: int) -> "Entry":
        left = None if self.exit is None else self.exit + by_s
        return Entry(self.traffic_volume, self.eto + by_s, left)


Entries = Annotated[tuple[Entry, ...], fields.at_most(fields.MAX_ENTRIES)]


@with_config(CLOSED)
@dataclass(frozen=True, slots=True)
class Route:
    """An alternative to the filed route, timed from the same take-off.

    `extra_cost_min` is what flying it costs, in minutes of ground delay. `icao_route` is the route
    as an operator would file it in field 15.
    """

    route_id: Name
    ades: Name
    eta: Instant
    extra_cost_min: Annotated[float, Field(ge=0, le=fields.MAX_DELAY_MIN)]
    entries: Entries = ()
    estimated: StrictBool = False
    icao_route: Annotated[IcaoRoute, fields.IF_USED] = ""


@with_config(CLOSED)
@dataclass(frozen=True, slots=True)
class FlightPlan:
    """A flight as filed, from `adep` to `ades`, off-block at `eobt` and landing at `eta`.

    `entries` are the traffic volumes on the filed route, and `routes` its alternatives. Flights
    with one `registration` are the legs of a rotation. `weight` multiplies the flight's cost. A
    flight that is `exempt`, or has a status in `sts` that exempts, is never delayed. `estimated`
    marks entries that were worked out from the route or a great circle. `cost_curve` gives the
    euros that leaving so many minutes after `eobt` costs, as pairs of minutes and euros.
    `icao_route` is field 15 of the ICAO plan: speed, level and route. `flight_rules` is IFR unless
    stated.
    """

    flight_id: Name
    adep: Name
    ades: Name
    eobt: Instant
    eta: Instant
    callsign: Text = ""
    taxi_min: Annotated[int, Field(ge=0, le=fields.MAX_TAXI_MIN, strict=True)] = DEFAULT_TAXI_MIN
    registration: Text = ""
    operator: Text = ""
    exempt: StrictBool = False
    entries: Entries = ()
    routes: Annotated[tuple[Route, ...], fields.at_most(fields.MAX_ROUTES)] = ()
    weight: Annotated[float, Field(gt=0, le=fields.MAX_WEIGHT)] = 1.0
    sts: Annotated[tuple[Name, ...], fields.at_most(16)] = ()
    aircraft_type: Text = ""
    estimated: StrictBool = False
    cost_curve: Annotated[Points, fields.IF_USED] = ()
    icao_route: Annotated[IcaoRoute, fields.IF_USED] = ""
    flight_rules: Annotated[FlightRules | None, fields.IF_USED] = None

    def __post_init__(self) -> None:
        if self.eta < self.eobt:
            raise ValueError("eta is before eobt")
        if self.routes and len({route.route_id for route in self.routes}) < len(self.routes):
            raise ValueError("routes repeats a route_id")
        if self.cost_curve:
            try:
                check_points(self.cost_curve)
            except ValueError as error:
                raise ValueError(f"cost_curve: {error}") from None

    @property
    def etot(self) -> int:
        return (self.eobt // MINUTE + self.taxi_min) * MINUTE

    def route(self, route_id: str) -> "Route | FlightPlan":
        """Return what holds a route's `ades`, `eta` and `entries`: the plan itself if filed."""
        if route_id == FILED_ROUTE:
            return self
        return next(route for route in self.routes if route.route_id == route_id)

    def longer_s(self, route_id: str) -> int:
        """Return the flying time that a route adds to the filed one."""
        return self.route(route_id).eta - self.eta

    def detour_min(self, route_id: str) -> float:
        """Return what flying a route costs, in minutes of ground delay."""
        route = self.route(route_id)
        return route.extra_cost_min if isinstance(route, Route) else 0.0

    def first_entries(self, route_id: str = FILED_ROUTE) -> dict[str, int]:
        """Return the ETO by traffic volume: a flight counts once in each, at its first entry.

        A flight that is VFR throughout is unknown to flow management, and counts in none.
        """
        if self.flight_rules == "V":
            return {}
        route = self.route(route_id) if route_id else self
        etos = {departures(self.adep): self.etot, arrivals(route.ades): route.eta}
        for entry in route.entries:
            volume = entry.traffic_volume
            if volume not in etos or entry.eto < etos[volume]:
                etos[volume] = entry.eto
        return etos

    def entry_times(self, volume: str, route_id: str = FILED_ROUTE) -> list[int]:
        """Return the time of each entry into one volume, in order."""
        if is_airport(volume) or self.flight_rules == "V":
            first = self.first_entries(route_id).get(volume)
            return [] if first is None else [first]
        return sorted({e.eto for e in self.route(route_id).entries if e.traffic_volume == volume})

    def with_routes_of(self, offered: "FlightPlan") -> "FlightPlan":
        """Add another plan's routes, unless it differs in more than those and a delay."""
        offered = offered.moved(self.eobt - offered.eobt)
        # A run adds the entries into joint volumes to its own copy.
        if replace(offered, entries=self.entries, routes=self.routes) != self:
            return self
        known = {route.route_id for route in self.routes}
        new = (route for route in offered.routes if route.route_id not in known)
        return replace(self, routes=(*self.routes, *new)[: fields.MAX_ROUTES])

    def moved(self, by_s: int) -> "FlightPlan":
        """Return the same flight with every time later by `by_s`."""
        routes = tuple(
            replace(r, eta=r.eta + by_s, entries=tuple(e.moved(by_s) for e in r.entries))
            for r in self.routes
        )
        entries = tuple(entry.moved(by_s) for entry in self.entries)
        return replace(
            self, eobt=self.eobt + by_s, eta=self.eta + by_s, entries=entries, routes=routes
        )
