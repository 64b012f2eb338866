"""What a row of a flight list stands for: which flights, and on which day."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, timedelta
from typing import Any

from slotstream.formats.importers.list_columns import (
    ACTUAL_TIMES,
    ACTUALS,
    ARRIVALS,
    DATE_PARTS,
    DATES,
    DEPARTURES,
    PLANNED_TIMES,
)
from slotstream.formats.text.records import FieldError
from slotstream.network.times import DAY, MINUTE

ListFields = dict[str, Any]

TIMES = (*PLANNED_TIMES, *ACTUAL_TIMES)
_CANCELLED = re.compile(r"cancel|n[aã]o realizado|\b(cnl|cnx|cxl|canx|cncl)\b", re.IGNORECASE)
# The IATA codes under which timetables list buses, trains, boats, cars and lorries.
_SURFACE_TRANSPORT = ("BUS", "TRN", "TRS", "LCH", "HOV", "LMO", "RFS")


def complete_dates(row: ListFields, day: date | None) -> None:
    """Join a date that is given in parts, and date a time such as 11-08:00."""
    if any(parts := [row[name] for name in DATE_PARTS]):
        try:
            row["date"] = date(*parts)
        except (TypeError, ValueError):
            raise FieldError("does not make a date with its year and month", "day") from None
    near = row["date"] or row["dof"] or row["arrival_date"] or day
    for name in TIMES:
        if row[name] and (number := row[name].day_of_month):
            if near is None:
                raise FieldError("has no month; give the day as --date YYYY-MM-DD", name)
            row[name] = row[name]._replace(day=nearest_day(number, near))


def nearest_day(day_of_month: int, near: date) -> date:
    days = []
    for month in (near.replace(day=15) + timedelta(days=away) for away in (-30, 0, 30)):
        with suppress(ValueError):
            days.append(month.replace(day=day_of_month))
    return min(days, key=lambda day: abs(day - near))


def stated_days(row: ListFields) -> set[date]:
    """Return the dates of a row's plan or, if it has none, of its actual times."""
    times = [*filter(None, map(row.get, PLANNED_TIMES))] or filter(None, map(row.get, ACTUAL_TIMES))
    return set(filter(None, (*map(row.get, DATES), *(moment.day for moment in times))))


def is_on(day: date, row: ListFields) -> bool:
    """Tell whether a row may be of a day, by the dates that it states or as part of a timetable."""
    if (stated := stated_days(row)) and day not in stated:
        return False
    in_season = (row["valid_from"] or day) <= day <= (row["valid_to"] or day)
    return in_season and (row["weekdays"] is None or day.isoweekday() in row["weekdays"])


def why_no_flight(row: ListFields) -> str | None:
    if row["cancelled"] or _CANCELLED.search(row["status"]):
        return "cancelled flight"
    if not any(map(row.get, ("adep", "ades", "airport", *TIMES))):
        return "row with no airport and no time, such as a total"
    if row["duplicate"] or not row["operating"]:
        return "codeshare or duplicate, as the list marks it"
    if row["stops"]:
        return "journey with stops, whose legs a timetable lists separately"
    if row["aircraft_type"].upper() in _SURFACE_TRANSPORT:
        return "bus, train or boat"
    return None


def never_left(row: ListFields) -> bool:
    """US on-time data gives a cancelled flight no departure, or one at 00:00 without delay."""
    left, scheduled = row["actual_departure"], row["std"]
    if left and scheduled and scheduled.clock_s % DAY:
        return bool(left.clock_s == 0 and row["departure_delay_min"] == 0)
    return not left


def place_airports(row: ListFields, home: str) -> None:
    """Give a movement's airport and times to their end, and the other end to the list's airport."""
    if row["direction"]:
        names = ("adep", "sta", "actual_arrival")
        if row["direction"] == "D":
            names = ("ades", "std", "actual_departure")
        for name, general in zip(names, ("airport", "time", "actual_time"), strict=True):
            row[name] = row[name] or row[general]
    for this, other in (("adep", "ades"), ("ades", "adep")):
        if not row[this]:
            if not home or row[other] in ("", home):
                raise FieldError("is empty; expected an airport", this)
            row[this] = home


def complete_schedule(row: ListFields) -> None:
    """Work back from an actual time and its delay, and apply the day of the arrival."""
    for scheduled, actual, delay in (
        ("std", "actual_departure", "departure_delay_min"),
        ("sta", "actual_arrival", "arrival_delay_min"),
    ):
        if not row[scheduled] and row[actual] and row[delay] is not None:
            clock_s = row[actual].clock_s - round(row[delay] * MINUTE)
            row[scheduled] = row[actual]._replace(
                clock_s=clock_s if row[actual].day else clock_s % DAY
            )
    # An arrival on the same or the previous day is simply the first after its departure.
    name = next(filter(row.get, ARRIVALS), None)
    if name and row["arrival_day"] > 0 and not (row[name].day or row["arrival_date"]):
        row[name] = row[name]._replace(clock_s=row[name].clock_s % DAY + row["arrival_day"] * DAY)


def take_actuals_as_plan(row: ListFields) -> bool:
    """Give a row without any planned time its actual ones, and tell whether that was done."""
    if any(map(row.get, (*DEPARTURES, *ARRIVALS))) or not any(map(row.get, ACTUALS)):
        return False
    row.update({planned: row[actual] for actual, planned in ACTUALS.items()})
    return True


def full_callsign(row: ListFields) -> str:
    """Put the airline's code before a bare flight number, which other airlines use too."""
    number = re.fullmatch("0*([0-9]{1,4}[A-Z]?)", row["callsign"])
    # US data tells airlines that held the same code apart as PA and PA (1).
    airline = re.fullmatch(r"([A-Z0-9]{2,3})( ?\([0-9]\))?", row["operator"])
    return airline[1] + number[1] if number and airline else str(row["callsign"])


def turnaround_legs(row: ListFields, home: str) -> Iterator[ListFields]:
    """Yield the arrival and the departure of an aircraft's stay, of which one may be absent."""
    if row["adep"] or row["arrival_callsign"]:
        leaving = (*DEPARTURES, "actual_departure", "actual_take_off", "departure_delay_min")
        inbound = row | dict.fromkeys(leaving) | {"ades": home, "flight_id": ""}
        inbound |= {"date": None, "dof": None} if row["arrival_date"] else {}
        yield inbound | {"callsign": row["arrival_callsign"]}
    if row["ades"] or row["departure_callsign"]:
        landing = (*ARRIVALS, "actual_arrival", "arrival_delay_min")
        outbound = row | dict.fromkeys(landing) | {"adep": home, "flight_id": ""}
        outbound |= {"date": row["date"] or row["arrival_date"], "arrival_date": None}
        lands = next(filter(None, map(row.get, (*ARRIVALS, "actual_arrival"))), None)
        name = next(filter(row.get, (*DEPARTURES, "actual_departure", "actual_take_off")), None)
        if lands and name and not (row[name].day or (row["date"] and row["arrival_date"])):
            night_stop = row[name].clock_s < lands.clock_s
            clock_s = row[name].clock_s + night_stop * DAY
            outbound[name] = row[name]._replace(day=lands.day, clock_s=clock_s)
        yield outbound | {"callsign": row["departure_callsign"]}
