"""The headings under which flight lists give each field."""

from collections.abc import Callable, Collection, Sequence
from typing import Any

from slotstream.formats.importers import list_cells
from slotstream.formats.scenario import layout
from slotstream.formats.table import Column
from slotstream.formats.table.header import assignments, key, map_error
from slotstream.formats.text import cells, moments
from slotstream.network.fields import MAX_WEIGHT

LOCAL_MARKS = ("local", "lt", "local time", "loc")

DEPARTURES, ARRIVALS = ("std", "eobt", "etot"), ("sta", "eta")
# Each with the planned time that it stands in for, in a row that has no plan.
ACTUALS = {"actual_departure": "eobt", "actual_take_off": "etot", "actual_arrival": "eta"}
PLANNED_TIMES, ACTUAL_TIMES = (*DEPARTURES, *ARRIVALS, "time"), (*ACTUALS, "actual_time")
DELAYS = ("departure_delay_min", "arrival_delay_min")
DATES = ("date", "dof", "arrival_date")
DATE_PARTS = ("year", "month", "day")
TIMETABLE = ("weekdays", "valid_from", "valid_to")
DURATIONS = ("block_min", "eet", "eet_min")
LISTINGS = ("stops", "duplicate", "operating")

# Besides each field's own name, best first.
_HEADINGS = {
    "flight_id": "ifplid, ectrl id",
    "callsign": (
        "arcid, acid, aircraft id, flight, flight number, flight no, flight nr, "
        "flight num, flt, flt no, ident, flt id, flt num, fl num, fl number"
    ),
    "arrival_callsign": (
        "arr flight, arrival flight, inbound flight, flight in, arr flt, arr callsign"
    ),
    "departure_callsign": (
        "dep flight, departure flight, outbound flight, flight out, dep flt, dep callsign"
    ),
    "adep": (
        "origin, from, orig, departure airport, dep airport, departure aerodrome, "
        "dep apt, departure station, dep station, departure icao, dep icao, "
        "departure iata, dep iata, est departure airport"
    ),
    "ades": (
        "destination, to, dest, arrival airport, arr airport, arrival aerodrome, "
        "arr apt, arrival station, arr station, arrival icao, arr icao, arrival iata, "
        "arr iata, est arrival airport"
    ),
    "eobt": "etd, estimated off block, filed off block, estimated departure",
    "std": (
        "sobt, iobt, scheduled departure, sched dep, scheduled off block, scheduled dep, "
        "sched departure, sch dep, crs dep, planned departure, planned dep, dep tim"
    ),
    "etot": "estimated take off",
    "eta": "eldt, estimated arrival, filed arrival, eibt",
    "sta": (
        "sibt, scheduled arrival, sched arr, scheduled in block, scheduled arr, "
        "sched arrival, sch arr, crs arr, planned arrival, planned arr, arr tim"
    ),
    "actual_departure": "aobt, atd, actual off block, actual dep, act dep, actual out",
    "actual_take_off": "atot, wheels off, actual off, datetime takeoff, took off",
    "actual_arrival": (
        "aibt, ata, aldt, actual in block, actual arr, act arr, actual in, actual landing, "
        "wheels on, datetime landed, landed"
    ),
    "eet": "total eet, teet, estimated elapsed time, total estimated elapsed time, ete",
    "eet_min": "eet minutes, eet mins",
    "date": (
        "flight date, departure date, dep date, date of flight, fl date, datum, "
        "date mm dd yyyy, date dd mm yyyy"
    ),
    "dof": "eobd",
    "arrival_date": "arr date",
    "arrival_day": "arr day, local arr day, arrival day offset, arr day offset, day change",
    "day": "day of month",
    "weekdays": (
        "days of operation, operating days, days of week, days op, doop, days, days of op, "
        "local days of op, op days"
    ),
    "valid_from": (
        "effective from, effective date, period from, start date, from date, eff from, eff date"
    ),
    "valid_to": (
        "valid until, effective to, discontinue date, period to, end date, to date, eff to, "
        "effective until, discontinued date, disc date"
    ),
    "stops": "no of stops, number of stops",
    "duplicate": "dup, dup marker",
    "registration": (
        "reg, rm, regn, tail, tail number, tail num, ac reg, aircraft reg, "
        "ac registration, aircraft registration, registration mark"
    ),
    "operator": (
        "opr, ao, ac operator, aircraft operator, icao operator, airline code, carrier code, "
        "airline, carrier"
    ),
    "aircraft_type": "arctyp, atyp, ac type, type code, equipment",
    "taxi_min": "taxi, taxi time, taxi time min, taxi out, exot",
    "level": "rfl, fl, requested fl, flight level, cruise level",
    "icao_route": (
        "field 15, item 15, f15, filed route, atc route, fpl route, flight plan route, "
        "route string, route, rte"
    ),
    "flight_rules": "fltrul, flight rule, rules",
    "exempt": "exempted",
    "status": "flight status",
    "cancelled": "canceled",
    "direction": "a/d, arr/dep, dep/arr, movement",
    "airport": "from/to, to/from, origin/destination, other airport",
    "time": "scheduled, sched, sta/std, std/sta",
    "actual_time": "actual, ata/atd, atd/ata",
}


def spellings(name: str, stems: str, is_time: bool = False) -> tuple[str, ...]:
    """Return the headings that are made of these stems, which are divided by commas."""
    endings = [""]
    if name in ("adep", "ades", "airport"):
        endings += ["icao", "iata", "code", "airport"]
    if name.endswith("_callsign"):
        endings += ["no", "nr", "number"]
    if is_time:
        endings += ["time"]
    names = [f"{stem} {end}".strip() for stem in stems.split(", ") if stem for end in endings]
    if "icao" in endings:  # Beside a column of codes, "From" may hold the town.
        names.sort(key=lambda each: (each != name, "icao" not in each, "iata" not in each))
    # Where a list has both, a time in UTC is taken before any local one.
    local = [f"{each} {mark}" for each in names for mark in LOCAL_MARKS]
    return (*names, *local, *(f"local {each}" for each in names)) if is_time else tuple(names)


def says_local(heading: str) -> bool:
    return key(heading).endswith(tuple(map(key, LOCAL_MARKS))) or key(heading).startswith("local")


def _field(name: str, parse: Callable[[str], Any], default: Any, lenient: bool = False) -> Column:
    aliases = spellings(name, f"{name}, {_HEADINGS.get(name, '')}", parse is moments.moment)[1:]
    if parse in moments.DATED:  # The table reader knows these, and their placeholders.
        return Column(name, parse, default, aliases)

    def parse_stated(value: str) -> Any:
        return default if cells.is_placeholder(value) else parse(value)

    return Column(name, parse_stated, default, aliases, lenient=lenient)


_minutes = cells.number(-100_000, 100_000)

FIELDS = (
    _field("flight_id", cells.text, ""),
    _field("callsign", list_cells.callsign, ""),
    # A list of turnarounds has an arrival and a departure in each row.
    _field("arrival_callsign", list_cells.callsign, ""),
    _field("departure_callsign", list_cells.callsign, ""),
    _field("adep", list_cells.airport, ""),
    _field("ades", list_cells.airport, ""),
    *(_field(name, moments.moment, None) for name in ("eobt", "std", "etot", "eta", "sta")),
    *(_field(name, moments.moment, None) for name in ACTUALS),
    *(_field(name, _minutes, None) for name in DELAYS),
    _field("block_min", list_cells.minutes, None, lenient=True),
    _field("eet", list_cells.hours_and_minutes, None),
    _field("eet_min", list_cells.minutes, None),
    _field("date", moments.day, None),
    _field("dof", moments.short_day, None),
    _field("arrival_date", moments.day, None),
    _field("arrival_day", list_cells.days_later, 0, lenient=True),
    _field("year", cells.whole(1970, 2099), None),
    _field("month", cells.whole(1, 12), None),
    _field("day", cells.whole(1, 31), None),
    _field("weekdays", list_cells.weekdays, None),
    _field("valid_from", moments.day, None),
    _field("valid_to", moments.day, None),
    _field("stops", cells.whole(0, 99), 0, lenient=True),
    _field("duplicate", list_cells.is_duplicate, False, lenient=True),
    _field("operating", cells.flag, True, lenient=True),
    _field("registration", cells.registration, ""),
    _field("icao24", cells.registration, "", lenient=True),
    _field("operator", list_cells.operator, ""),
    _field("aircraft_type", cells.text, ""),
    _field("taxi_min", layout.taxi_min, None),
    _field("level", list_cells.level, None),
    _field("icao_route", layout.icao_route, ""),
    _field("flight_rules", layout.flight_rules, None, lenient=True),
    _field("exempt", cells.flag, False),
    _field("sts", cells.codes(16), ()),
    _field("weight", cells.number(0.001, MAX_WEIGHT), 1.0),
    _field("cost_curve", layout.cost_curve, ()),
    _field("status", str, ""),
    _field("cancelled", cells.flag, False),
    # A list of movements has one time and one other airport, whose meaning turns on the direction.
    _field("direction", list_cells.direction, ""),
    _field("airport", list_cells.airport, ""),
    _field("time", moments.moment, None),
    _field("actual_time", moments.moment, None),
)
DEFAULTS = {column.name: column.default for column in FIELDS}

# These head the plan, but the actual times where the plan has a heading of its own.
BARE_TIMES = {
    ("std", "actual_departure"): spellings("std", "departure time, dep time", is_time=True),
    ("eobt", "actual_departure"): spellings("eobt", "off block", is_time=True),
    ("etot", "actual_take_off"): spellings("etot", "take off", is_time=True),
    ("sta", "actual_arrival"): spellings("sta", "arrival time, arr time, on block", is_time=True),
    ("eta", "actual_arrival"): spellings("eta", "landing", is_time=True),
}
# A tracker may see an aircraft at its stand, so these serve only where no such field is stated.
SIGHTINGS = {
    ("actual_take_off", "actual_departure"): spellings("", "first seen", is_time=True),
    ("actual_arrival",): spellings("", "last seen", is_time=True),
}


def parse_map(texts: Sequence[str], headings: Collection[str] = ()) -> dict[str, str]:
    """Read `FIELD=HEADING` pairs. A field may also go by any of its usual headings.

    `FIELD=` alone keeps the field from being read. The two sides may be swapped; where both
    could be a field, the one among a file's `headings` is the heading.
    """
    by_key = {key(name): field for (field, _), names in BARE_TIMES.items() for name in names}
    by_key |= {key(name): column.name for column in reversed(FIELDS) for name in column.names}
    present, mapped = set(map(key, headings)), {}
    for assignment in assignments(texts):
        left, equals, right = (side.strip() for side in assignment.partition("="))
        is_reversed = key(right) in by_key.keys() - present and key(left) in present
        if key(left) not in by_key or is_reversed:
            left, right = right, left
        if key(left) not in by_key or not equals or (right and not key(right)):
            raise map_error(assignment, FIELDS)
        mapped[by_key[key(left)]] = right
    return mapped
