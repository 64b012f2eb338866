"""Finds what is lawful in a scenario but probably not what was meant, and sums the scenario up."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import chain, combinations, pairwise

from slotstream.formats.reading import closest, counted, quoted, some
from slotstream.formats.scenario.joint_volumes import is_unlisted_set
from slotstream.geo.airports import find_airport
from slotstream.network.flights import FILED_ROUTE, FlightPlan, arrivals, departures
from slotstream.network.regulations import Regulation
from slotstream.network.scenario import Scenario
from slotstream.network.times import DAY, MINUTE, format_utc

_AIRPORT_VOLUME = re.compile(r"([A-Z]{3,4})[-_/ ]?(?:(A|D)(?:RR|EP|RRIVALS?|EPARTURES?)?\d?)?")
_STRIDE = 64

Passing = Mapping[str, Sequence[tuple[int, FlightPlan]]]


def doubts(scenario: Scenario) -> list[str]:
    return [*idle_restrictions(scenario), *_regulation_doubts(scenario), *_flight_doubts(scenario)]


def idle_restrictions(scenario: Scenario) -> Iterator[str]:
    """Name the regulations and capacities that no flight enters, with the likely cause."""
    regulations, volumes = _never_entered(scenario)
    passing = _passing(scenario) if regulations or volumes else {}
    for regulation in regulations:
        cause = _why_idle(regulation, passing)
        yield f"no flight enters regulation {quoted(regulation.regulation_id)}: {cause}"
    for volume in volumes:
        yield f"a capacity applies to no flight: {_unknown(volume, passing)}"


def _never_entered(scenario: Scenario) -> tuple[list[Regulation], list[str]]:
    """Return the idle regulations, and the idle volumes that have a capacity."""
    declared = dict.fromkeys(each.traffic_volume for each in scenario.final_capacities())
    idle: dict[str, list[Regulation]] = {volume: [] for volume in declared}
    for regulation in scenario.regulations:
        idle.setdefault(regulation.traffic_volume, []).append(regulation)
    # Flights are usually in order of time, and a regulation lasts only a part of the day.
    flights = scenario.flights
    spread = chain.from_iterable(flights[start::_STRIDE] for start in range(_STRIDE))
    for plan, etos in _route_entries(spread):
        if not idle:
            break
        for volume in idle.keys() & etos.keys():
            declared.pop(volume, None)
            idle[volume] = [r for r in idle[volume] if not _captures(r, plan, etos[volume])]
            if not idle[volume]:
                del idle[volume]
    left = [each for each in scenario.regulations if each in idle.get(each.traffic_volume, ())]
    return left, list(declared)


def probably_meant(volume: str, entered: Collection[str]) -> str | None:
    match = _AIRPORT_VOLUME.fullmatch(volume.upper())
    if match and (airport := find_airport(match[1])):
        sides = {"A": [arrivals], "D": [departures]}.get(match[2], [arrivals, departures])
        names = [side(code) for side in sides for code in (airport.icao, airport.iata)]
        if found := next((name for name in names if name in entered), None):
            return found
    return closest(volume, entered, 0.75)


def summary(scenario: Scenario) -> Iterator[tuple[int, str]]:
    """Yield counts with what they count, leaving out most of those that are zero."""
    plans, passing = scenario.flights, _passing(scenario)
    span = ""
    if plans:
        first, last = min(p.eobt for p in plans), max(p.eta for p in plans)
        span = f", from {format_utc(first)} to {format_utc(last)}"
    yield _line(len(plans), "flight", span)
    entries = [entry.traffic_volume for plan in plans for entry in plan.entries]
    regulated = {p.flight_id for r in scenario.regulations for p in _captured(r, passing)}
    yield from filter(
        lambda line: line[0],
        (
            (sum(plan.exempt for plan in plans), "of them exempt"),
            _line(len({a for plan in plans for a in (plan.adep, plan.ades)}), "airport"),
            (len({plan.registration for plan in plans} - {""}), "aircraft"),
            _line(len(entries), "entry", f" into {counted(len(set(entries)), 'traffic volume')}"),
            _line(sum(len(plan.routes) for plan in plans), "alternative route"),
            _line(len(scenario.delays), "delay event"),
            _line(len(scenario.final_capacities()), "capacity"),
            _line(len(scenario.airspaces), "airspace", " with a shape"),
        ),
    )
    entering = "1 flight enters" if len(regulated) == 1 else f"{len(regulated):,} flights enter"
    yield _line(len(scenario.regulations), "regulation", f", which {entering}")


def _line(count: int, noun: str, rest: str = "") -> tuple[int, str]:
    return count, (noun if count == 1 else re.sub("y$", "ie", noun) + "s") + rest


def _passing(scenario: Scenario) -> Passing:
    """Return every volume that is entered and, for the regulated ones, when and by whom."""
    regulated = {regulation.traffic_volume for regulation in scenario.regulations}
    passing: defaultdict[str, list[tuple[int, FlightPlan]]] = defaultdict(list)
    entered: set[str] = set()
    for plan, etos in _route_entries(scenario.flights):
        entered.update(etos)
        for volume in regulated.intersection(etos):
            passing[volume].append((etos[volume], plan))
    return {volume: passing[volume] for volume in sorted(entered)}


def _route_entries(plans: Iterable[FlightPlan]) -> Iterator[tuple[FlightPlan, dict[str, int]]]:
    """Yield the ETOs by volume for each route of each flight, the filed one included."""
    for plan in plans:
        for route_id in (FILED_ROUTE, *(route.route_id for route in plan.routes)):
            yield plan, plan.first_entries(route_id)


def _captured(regulation: Regulation, passing: Passing) -> Iterator[FlightPlan]:
    for eto, plan in passing.get(regulation.traffic_volume, ()):
        if _captures(regulation, plan, eto):
            yield plan


def _captures(regulation: Regulation, plan: FlightPlan, eto: int) -> bool:
    during = any(period.start <= eto < period.end for period in regulation.periods)
    during = during or any(
        closure.start <= later < closure.end
        for closure in regulation.closures
        for later in plan.entry_times(regulation.traffic_volume)[1:]
    )
    return during and regulation.flow.captures(plan.adep, plan.ades)


def _unknown(volume: str, passing: Passing) -> str:
    meant = probably_meant(volume, passing)
    hint = f"; did you mean {quoted(meant)}?" if meant else ""
    if is_unlisted_set(volume):
        hint = "; if that is a set of aerodromes, list them in its place, as in LEPA+LESJ"
    return f"none passes through {quoted(volume)}{hint}"


def _why_idle(regulation: Regulation, passing: Passing) -> str:
    volume = regulation.traffic_volume
    if volume not in passing:
        return _unknown(volume, passing)
    etos = [eto for eto, plan in passing[volume] if regulation.flow.captures(plan.adep, plan.ades)]
    if not etos:
        return f"its flow captures none of the flights through {quoted(volume)}"
    start, end, first, last = map(
        format_utc, (regulation.start, regulation.end, min(etos), max(etos))
    )
    traffic = f"flights enter {quoted(volume)} at other times, from {first} to {last}"
    return f"it lasts from {start} to {end}, and {traffic}"


def _regulation_doubts(scenario: Scenario) -> Iterator[str]:
    by_volume = defaultdict(list)
    for regulation in scenario.regulations:
        name = quoted(regulation.regulation_id)
        by_volume[regulation.traffic_volume, regulation.flow].append(regulation)
        for period in regulation.periods:
            since = f"the sub-period of {name} from {format_utc(period.start)}"
            if 0 < period.rate * (period.end - period.start) < 3600:
                yield f"{since} is too short for one slot at its rate, so it acts as a closure"
            if scenario.announced_at.get((regulation.regulation_id, period.start), 0) >= period.end:
                yield f"{since} is announced after its end"
    for (volume, _), regulations in by_volume.items():
        for a, b in combinations(regulations[:100], 2):
            if any(p.start < q.end and q.start < p.end for p in a.periods for q in b.periods):
                names = f"{quoted(a.regulation_id)} and {quoted(b.regulation_id)}"
                yield f"{names} regulate {quoted(volume)} at once; a flight needs a slot in each"


def _flight_doubts(scenario: Scenario) -> Iterator[str]:
    plans = {plan.flight_id: plan for plan in scenario.flights}
    rotations = defaultdict(list)
    for plan in sorted(plans.values(), key=lambda plan: plan.eobt):
        rotations[plan.registration].append(plan)
    rotations.pop("", None)
    findings = {
        "land before they take off": [name for name, p in plans.items() if p.eta < p.etot],
        "last over 24 hours": [name for name, p in plans.items() if p.eta - p.eobt > DAY],
        "have an entry before take-off or after landing": [
            name
            for name, p in plans.items()
            if (etos := [entry.eto for entry in p.entries])
            and (min(etos) < p.etot - MINUTE or max(etos) > p.eta + MINUTE)
        ],
        "leave before their aircraft's previous leg has landed": [
            later.flight_id
            for legs in rotations.values()
            for earlier, later in pairwise(legs)
            if later.eobt < earlier.eta
        ],
        "are filed after their EOBT": [
            n for n, at in scenario.filed_at.items() if at > plans[n].eobt
        ],
        "have a delay announced after their arrival": list(
            {d.flight_id: None for d in scenario.delays if d.announced_at > plans[d.flight_id].eta}
        ),
    }
    for finding, names in findings.items():
        if names:
            yield f"flights that {finding}: {some(names)}"
