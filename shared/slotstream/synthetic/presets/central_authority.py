"""A day built as in section 7 of Hamdan et al. (2021): a grid of sectors and two busy hubs.

Traffic is even over the day. A smaller day is shorter, so that it is just as congested.
"""

from dataclasses import replace
from itertools import product
from math import ceil

import numpy as np
from numpy.random import Generator

from slotstream.geo.airports import Position, find_airport
from slotstream.geo.crossings import AirspaceIndex
from slotstream.geo.great_circle import great_circle_track
from slotstream.geo.tracks import Track, distance_nm
from slotstream.network.airspaces import Airblock, Airspace
from slotstream.network.flights import FlightPlan, Route, arrivals, departures
from slotstream.network.regulations import Capacity
from slotstream.network.scenario import Scenario
from slotstream.network.times import DAY, HOUR, MINUTE, floor_to, parse_utc
from slotstream.synthetic.presets import Preset
from slotstream.synthetic.settings import DaySettings

# The paper gives 40% of the traffic to 5% of the airports: here the first two.
_AIRPORTS = (
    *("EGLL", "EDDF", "EIDW", "EGPH", "EGCC", "ENZV", "EKCH", "ESGG", "EDDH", "EDDB", "EHAM"),
    *("EDDM", "LFPG", "LFRS", "LFBD", "LFLL", "LFMN", "LSZH", "LIMC", "LIRF", "LOWW", "LKPR"),
    *("EPGD", "LDZA", "LEBB"),
)
_SOUTH_WEST = np.array([41.5, -7.5])
_CELL_DEG = np.array([1.8, 2.7])
_GRID = 10
_FULL_DAY = 3100
_AIRBORNE, _CONTINUED, _HUB, _REROUTABLE, _DIVERTIBLE = 100 / _FULL_DAY, 0.2, 0.4, 0.047, 0.026
_AIRLINES = 10
_SPEEDS_KT = (430, 450, 470, 490)
_TAXI_MIN = 15
_PERIOD_S = 15 * MINUTE
_PER_PERIOD = (10, 15)


def _build(settings: DaySettings) -> Scenario:
    rng = np.random.default_rng(settings.seed)
    midnight = parse_utc(f"{settings.date}T00:00:00Z")
    hours = max(1.0, 24 * min(1.0, settings.flights / _FULL_DAY))
    places = {code: airport.position for code in _AIRPORTS if (airport := find_airport(code))}
    airspaces = tuple(_cell(row, column) for row, column in product(range(_GRID), repeat=2))
    plans = _schedule(settings.flights, midnight, round(hours * HOUR), places, rng)
    flights = _fly(plans, places, AirspaceIndex(airspaces), rng)
    scale = settings.headroom * max(1.0, settings.flights / _FULL_DAY)
    capacities = []
    for start in range(midnight, midnight + ceil(hours + 5) * HOUR, _PERIOD_S):
        end = start + _PERIOD_S
        for volume in (*map(departures, places), *map(arrivals, places)):
            capacities.append(Capacity(volume, start, end, 4 * _draw(scale, rng)))
        for airspace in airspaces:
            most = _draw(scale, rng)
            capacities.append(Capacity(airspace.traffic_volume, start, end, 4 * most, most))
    name = f"Synthetic grid of {settings.flights:,} flights, seed {settings.seed}"
    return Scenario(
        flights, capacities=tuple(capacities), airspaces=airspaces, name=name, synthetic=True
    )


def _draw(scale: float, rng: Generator) -> int:
    return round(scale * int(rng.integers(*_PER_PERIOD, endpoint=True)))


def _cell(row: int, column: int) -> Airspace:
    corners = [(0, 0), (0, 1), (1, 1), (1, 0), (0, 0)]
    points = (_SOUTH_WEST + _CELL_DEG * (np.array(corners) + np.array([row, column]))).round(4)
    ring = tuple((longitude, latitude) for latitude, longitude in points.tolist())
    return Airspace(f"GRID{row}{column}", (Airblock((ring,), 0, 660),))


def _schedule(
    count: int, midnight: int, span_s: int, places: dict[str, Position], rng: Generator
) -> list[FlightPlan]:
    hubs, others = list(places)[:2], list(places)[2:]
    airborne = round(count * _AIRBORNE)
    times = np.sort(rng.integers(0, min(span_s, DAY), count - airborne)).tolist()
    plans: list[FlightPlan] = []
    parked: dict[str, list[FlightPlan]] = {code: [] for code in places}
    for number, time in enumerate([0] * airborne + times):
        adep, ades = (others[n] for n in rng.choice(len(others), 2, replace=False))
        if rng.random() < _HUB:
            hub = hubs[rng.integers(len(hubs))]
            adep, ades = (hub, ades) if rng.random() < 0.5 else (adep, hub)
        duration_s = round(distance_nm(places[adep], places[ades]) / rng.choice(_SPEEDS_KT) * HOUR)
        etot = floor_to(midnight + time)
        if number < airborne:
            etot -= MINUTE * int(rng.integers(1, duration_s // MINUTE))
        eobt = etot - _TAXI_MIN * MINUTE
        operator, registration = f"AL{rng.integers(_AIRLINES)}", f"AC{number + 1:05}"
        ready = [leg for leg in parked[adep] if 55 * MINUTE <= eobt - leg.eta <= 2 * HOUR]
        if ready and rng.random() < _CONTINUED * 1.1:  # some find no aircraft waiting
            parked[adep].remove(ready[0])
            operator, registration = ready[0].operator, ready[0].registration
        name = f"F{number + 1:05}"
        plan = FlightPlan(name, adep, ades, eobt, etot + duration_s, f"{operator}{number + 1}")
        plans.append(
            replace(plan, taxi_min=_TAXI_MIN, registration=registration, operator=operator)
        )
        parked[ades] = [*parked[ades][-200:], plans[-1]]
    return plans


def _fly(
    plans: list[FlightPlan], places: dict[str, Position], index: AirspaceIndex, rng: Generator
) -> tuple[FlightPlan, ...]:
    flights = []
    for plan in plans:
        origin, destination = places[plan.adep], places[plan.ades]
        ways = {"": (plan.ades, [origin, destination])}
        if rng.random() < _REROUTABLE:
            # The two neighbouring sectors from which the way on is shortest, after the direct one.
            steps = _CELL_DEG * np.array([(1, 0), (-1, 0), (0, 1), (0, -1)])
            turns = [(float(lat), float(lon)) for lat, lon in np.array(origin) + steps]
            turns.sort(key=lambda turn: distance_nm(turn, destination))
            ways |= {f"ALT{n + 1}": (plan.ades, [origin, turns[n], destination]) for n in range(2)}
        if rng.random() < _DIVERTIBLE:
            choices = [code for code in places if code not in (plan.adep, plan.ades)]
            alternate = min(choices, key=lambda code: distance_nm(places[code], destination))
            filed = great_circle_track([origin, destination], plan.etot, plan.eta)
            descent = (float(filed[-2, 1]), float(filed[-2, 2]))
            ways["DIVERT"] = (alternate, [origin, descent, places[alternate]])
        pace = (plan.eta - plan.etot) / distance_nm(origin, destination)
        tracks = [_track(points, plan.etot, pace) for _, points in ways.values()]
        entries, *others = index.entries(tracks)
        routes = []
        for name, track, passed in zip(list(ways)[1:], tracks[1:], others, strict=True):
            eta = round(track[-1, 0])
            routes.append(Route(name, ways[name][0], eta, max(0, eta - plan.eta) // MINUTE, passed))
        flights.append(replace(plan, entries=entries, routes=tuple(routes)))
    return tuple(flights)


def _track(points: list[Position], takeoff: int, seconds_per_nm: float) -> Track:
    """Level and at one speed, as in the paper."""
    flown_nm = np.cumsum([0.0, *map(distance_nm, points, points[1:])])
    times = takeoff + np.rint(flown_nm * seconds_per_nm)
    return np.column_stack([times, np.array(points), np.full(len(points), 300.0)])


PRESET = Preset(
    "3,000 flights and 100 airborne at 00:00, on 25 airports and a grid of 100 sectors",
    {"flights": _FULL_DAY, "headroom": 0.85},
    build=_build,
    command=("plan", "network", "--start", "00:00"),
)
