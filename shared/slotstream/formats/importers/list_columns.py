"""The headings under which flight lists give each field."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from slotstream.errors import InputError
from slotstream.formats.reading import Reading, quoted
from slotstream.formats.scenario import layout
from slotstream.formats.table import Column, Table
from slotstream.formats.table.header import key
from slotstream.formats.text import cells, moments
from slotstream.geo.airports import find_airport, is_town
from slotstream.network.fields import MAX_WEIGHT

LOCAL_MARKS = ("local", "lt", "local time", "loc")

# Besides each field's own name, best first.
_HEADINGS = {
    "flight_id": "ifplid, ectrl id",
    "callsign": (
        "arcid, acid, aircraft id, flight, flight number, flight no, flight nr, "
        "flight num, flt, flt no, ident"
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
        "departure iata, dep iata"
    ),
    "ades": (
        "destination, to, dest, arrival airport, arr airport, arrival aerodrome, "
        "arr apt, arrival station, arr station, arrival icao, arr icao, arrival iata, "
        "arr iata"
    ),
    "eobt": "etd, estimated off block, filed off block, off block, estimated departure",
    "std": (
        "sobt, iobt, scheduled departure, sched dep, scheduled off block, departure time, dep time"
    ),
    "etot": "estimated take off, take off",
    "eta": "eldt, estimated arrival, filed arrival, eibt",
    "sta": "sibt, scheduled arrival, sched arr, arrival time, arr time",
    "date": "flight date, departure date, dep date, date of flight, fl date, datum",
    "dof": "eobd",
    "arrival_date": "arr date",
    "day": "day of month",
    "weekdays": "days of operation, operating days, days of week, days op, doop, days",
    "valid_from": "effective from, effective date, period from, start date, from date",
    "valid_to": "valid until, effective to, discontinue date, period to, end date, to date",
    "registration": (
        "reg, rm, regn, tail, tail number, tail num, ac reg, aircraft reg, "
        "ac registration, aircraft registration, registration mark"
    ),
    "operator": "opr, ao, ac operator, aircraft operator, airline, carrier",
    "aircraft_type": "arctyp, atyp, ac type, type code, equipment",
    "taxi_min": "taxi, taxi time, taxi time min, taxi out, exot",
    "level": "rfl, fl, requested fl, flight level, cruise level",
    "exempt": "exempted",
    "status": "flight status",
    "cancelled": "canceled",
    "direction": "a/d, arr/dep, dep/arr, movement",
    "airport": "from/to, to/from, origin/destination, other airport",
    "time": "scheduled, sched, sta/std, std/sta",
}

_CODE = re.compile(r"([A-Z0-9]{3,4})|.*\(([A-Z]{3,4})\)|([A-Z]{3}) ?/ ?[A-Z]{4}|([A-Z]{3,4}) - .*")
_DIRECTIONS = dict.fromkeys(("a", "arr", "arrival", "arrivals", "in", "inbound", "landing"), "A")
_DIRECTIONS |= dict.fromkeys(("d", "dep", "departure", "departures", "out", "outbound"), "D")
_WEEK = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")

DATES = ("date", "dof", "arrival_date")
DATE_PARTS = ("year", "month", "day")
TIMETABLE = ("weekdays", "valid_from", "valid_to")


def airport(value: str) -> str:
    """Read `EHAM`, `AMS` or `Amsterdam (AMS)` as the ICAO code, where that is known."""
    if cells.is_placeholder(value):
        return ""
    match = _CODE.fullmatch(cells.plain(value).upper().rstrip("."))
    if not match or (match[1] and is_town(value)):
        raise ValueError(f"expected an ICAO or IATA airport code, found {quoted(value)}")
    code = next(filter(None, match.groups()))
    known = find_airport(code)
    return known.icao if known else code


def _callsign(value: str) -> str:
    return cells.code(value).replace(" ", "")


def _direction(value: str) -> str:
    if value.lower() not in _DIRECTIONS:
        raise ValueError(f"expected A or D, for arrival or departure, found {quoted(value)}")
    return _DIRECTIONS[value.lower()]


def _weekdays(value: str) -> frozenset[int]:
    """Read `1.3.5..`, `135`, `Mon Wed Fri` or `daily`, with Monday as 1."""
    if value.lower() == "daily":
        return frozenset(range(1, 8))
    # Only in a pattern of seven is a dash a day off; in 1-5 it may be a range.
    if re.fullmatch(r"[0-7._-]{7}|[0-7.,_ ]+", value):
        return frozenset(int(digit) for digit in value if digit in "1234567")
    words = re.split(r"[\s,;/]+", value.lower())
    named = [[n for n, day in enumerate(_WEEK, 1) if day.startswith(word)] for word in words]
    if any(len(days) != 1 for days in named):
        raise ValueError(f"expected days such as 1.3.5.. or Mon Wed Fri, found {quoted(value)}")
    return frozenset(days[0] for days in named)


def _level(value: str) -> float | None:
    if value.upper() == "VFR":
        return None
    level = cells.number(0, 70_000)(value.upper().lstrip("FL "))
    return level / 100 if level >= 1000 else level


def _field(name: str, parse: Callable[[str], Any], default: Any) -> Column:
    endings = [""]
    if parse is airport:
        endings += ["icao", "iata", "code", "airport"]
    if name.endswith("_callsign"):
        endings += ["no", "nr", "number"]
    if parse is moments.moment:
        endings += ["time", *(f"{word} {mark}" for word in ("", "time") for mark in LOCAL_MARKS)]
    stems = [name, *filter(None, _HEADINGS.get(name, "").split(", "))]
    names = [f"{stem} {ending}".strip() for stem in stems for ending in endings]
    # Where a list has both, a time in UTC is taken before any local one.
    names.sort(key=lambda heading: heading.endswith(tuple(f" {mark}" for mark in LOCAL_MARKS)))
    if parse in moments.DATED:  # The table reader knows these, and their placeholders.
        return Column(name, parse, default, tuple(names[1:]))

    def parse_stated(value: str) -> Any:
        return default if cells.is_placeholder(value) else parse(value)

    return Column(name, parse_stated, default, tuple(names[1:]))


FIELDS = (
    _field("flight_id", cells.text, ""),
    _field("callsign", _callsign, ""),
    # A list of turnarounds has an arrival and a departure in each row.
    _field("arrival_callsign", _callsign, ""),
    _field("departure_callsign", _callsign, ""),
    _field("adep", airport, ""),
    _field("ades", airport, ""),
    _field("eobt", moments.moment, None),
    _field("std", moments.moment, None),
    _field("etot", moments.moment, None),
    _field("eta", moments.moment, None),
    _field("sta", moments.moment, None),
    _field("date", moments.day, None),
    _field("dof", moments.short_day, None),
    _field("arrival_date", moments.day, None),
    _field("year", cells.whole(1970, 2099), None),
    _field("month", cells.whole(1, 12), None),
    _field("day", cells.whole(1, 31), None),
    _field("weekdays", _weekdays, None),
    _field("valid_from", moments.day, None),
    _field("valid_to", moments.day, None),
    _field("registration", cells.registration, ""),
    _field("operator", cells.operator, ""),
    _field("aircraft_type", cells.text, ""),
    _field("taxi_min", layout.taxi_min, None),
    _field("level", _level, None),
    _field("exempt", cells.flag, False),
    _field("sts", cells.codes(16), ()),
    _field("weight", cells.number(0.001, MAX_WEIGHT), 1.0),
    _field("status", str, ""),
    _field("cancelled", cells.flag, False),
    # A list of movements has one time and one other airport, whose meaning turns on the direction.
    _field("direction", _direction, ""),
    _field("airport", airport, ""),
    _field("time", moments.moment, None),
)

# In some lists these head an airport, and in others a time.
_EITHER = {"dep": ("adep", "std"), "departure": ("adep", "std")}
_EITHER |= {"arr": ("ades", "sta"), "arrival": ("ades", "sta")}
# Too common a word to be read unless the user asks: it may be a mass in kilograms.
_ONLY_IF_MAPPED = ("weight",)


def parse_map(assignments: Sequence[str]) -> dict[str, str]:
    """Read `FIELD=HEADING` pairs. A field may also go by any of its usual headings.

    `FIELD=` alone keeps the field from being read.
    """
    by_key = {key(name): column.name for column in reversed(FIELDS) for name in column.names}
    mapped = {}
    for assignment in (part for text in assignments for part in re.split(r",(?=[^,=]+=)", text)):
        left, equals, right = (side.strip() for side in assignment.partition("="))
        if key(left) not in by_key:
            left, right = right, left
        if key(left) not in by_key or not equals or (right and not key(right)):
            fields = ", ".join(column.name for column in FIELDS)
            raise InputError(
                f"--map {quoted(assignment)}: expected FIELD=HEADING, with one of {fields}"
            )
        mapped[by_key[key(left)]] = right
    return mapped


def columns_for(
    path: Path, mapped: Mapping[str, str], reading: Reading, sheet: str | None
) -> list[Column]:
    """Return the columns to read from this file."""
    columns = {
        column.name: replace(column, heading=mapped.get(column.name))
        for column in FIELDS
        if mapped.get(column.name, column.name not in _ONLY_IF_MAPPED)
    }
    sample = [
        *(Column(name, str, "") for name in _EITHER),
        *(replace(c, parse=str, default="") for c in columns.values()),
    ]
    quiet = Reading(reading.encoding)
    with Table(path, sample, quiet, sheet=sheet, check_spelling=False) as table:
        rows = list(islice(table, 20)) if table.found.keys() & _EITHER else []
    for at, (heading, (place, time)) in enumerate(_EITHER.items(), 1):
        if heading in table.found:
            name = (
                time
                if any(re.search(r"\d\d", row[at]) or row[at].isdigit() for row in rows)
                else place
            )
            if name in columns:
                columns[name] = replace(columns[name], aliases=(*columns[name].aliases, heading))
    needless = _needless(set(table.found)) - mapped.keys()
    return [column for name, column in columns.items() if name not in needless]


def _needless(found: set[str]) -> set[str]:
    """Return the fields whose headings mean something only beside others, or without them."""
    needless: set[str] = set()
    if "direction" not in found:
        needless |= {"airport", "time"}
    elif found >= {"adep", "ades"} and not found & {"time", "airport"}:
        needless.add("direction")
    if found.intersection(DATES) or not found.issuperset(DATE_PARTS):
        needless.update(DATE_PARTS)
    if found.intersection(DATES) or found.issuperset(DATE_PARTS):
        needless.update(TIMETABLE)
    return needless
