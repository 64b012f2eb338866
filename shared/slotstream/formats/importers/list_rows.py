"""What a row of a flight list stands for: which flights, and on which day."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import date, timedelta
from typing import Any

from slotstream.formats.importers.list_columns import DATE_PARTS
from slotstream.formats.text.records import FieldError
from slotstream.network.times import DAY

Row = dict[str, Any]

DEPARTURES, ARRIVALS = ("std", "eobt", "etot"), ("sta", "eta")


def complete_dates(row: Row, day: date | None) -> None:
    """Join a date that is given in parts, and date a time such as 11-08:00."""
    if any(parts := [row[name] for name in DATE_PARTS]):
        try:
            row["date"] = date(*parts)
        except (TypeError, ValueError):
            raise FieldError("does not make a date with its year and month", "day") from None
    near = row["date"] or row["dof"] or row["arrival_date"] or day
    for name in (*DEPARTURES, *ARRIVALS, "time"):
        if row[name] and (number := row[name].day_of_month):
            if near is None:
                raise FieldError("has no month; give the day as --date YYYY-MM-DD", name)
            row[name] = row[name]._replace(day=_nearest(number, near))


def _nearest(day_of_month: int, near: date) -> date:
    days = []
    for month in (near.replace(day=15) + timedelta(days=away) for away in (-30, 0, 30)):
        with suppress(ValueError):
            days.append(month.replace(day=day_of_month))
    return min(days, key=lambda day: abs(day - near))


def operates_on(day: date, row: Row) -> bool:
    """Tell whether a timetable's row holds on a day. Any other row does."""
    in_season = (row["valid_from"] or day) <= day <= (row["valid_to"] or day)
    return in_season and (row["weekdays"] is None or day.isoweekday() in row["weekdays"])


def turnaround_legs(row: Row, home: str) -> Iterator[Row]:
    """Yield the arrival and the departure of an aircraft's stay, of which one may be absent."""
    if row["adep"] or row["arrival_callsign"]:
        inbound = row | dict.fromkeys(DEPARTURES) | {"ades": home, "flight_id": ""}
        inbound |= {"date": None, "dof": None} if row["arrival_date"] else {}
        yield inbound | {"callsign": row["arrival_callsign"]}
    if row["ades"] or row["departure_callsign"]:
        outbound = row | dict.fromkeys(ARRIVALS) | {"adep": home, "flight_id": ""}
        outbound |= {"date": row["date"] or row["arrival_date"], "arrival_date": None}
        lands = next(filter(None, map(row.get, ARRIVALS)), None)
        name = next(filter(row.get, DEPARTURES), None)
        if lands and name and not (row[name].day or (row["date"] and row["arrival_date"])):
            night_stop = row[name].clock_s < lands.clock_s
            clock_s = row[name].clock_s + night_stop * DAY
            outbound[name] = row[name]._replace(day=lands.day, clock_s=clock_s)
        yield outbound | {"callsign": row["departure_callsign"]}
