"""Turns the clock times of a flight list's row into instants."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import UTC, date, timedelta, tzinfo
from pathlib import Path
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from slotstream.errors import InputError
from slotstream.formats.importers.list_columns import ARRIVALS, DATES, DEPARTURES
from slotstream.formats.importers.list_rows import ListFields
from slotstream.formats.reading import quoted
from slotstream.formats.text.moments import CellTime
from slotstream.formats.text.records import FieldError
from slotstream.geo.airports import find_airport
from slotstream.network.flights import FlightPlan
from slotstream.network.times import DAY, HOUR, MINUTE, in_range, to_datetime

# An estimated or actual time is seldom much earlier than the timetable, but may be far later.
_EARLIEST_S = 6 * HOUR


@dataclass
class ListTimes:
    """How one table's times are meant. Without a `zone`, each is in its airport's own.

    The fields `in_utc` say so in their headings. `day` dates the rows that have no date, which
    is a fault where the table `has_dates`.
    """

    path: Path
    zone: tzinfo | None
    in_utc: Collection[str]
    day: date | None
    has_dates: bool
    used_day: bool = False

    def planned(self, row: ListFields, by_arrival: bool) -> dict[str, int]:
        """Date each clock time: the first by the row's day, and the others by that one."""
        given: dict[str, CellTime] = {n: row[n] for n in (*DEPARTURES, *ARRIVALS) if row[n]}
        if not given:
            raise FieldError("is empty, as are the other times; expected at least one", "eobt")
        times: dict[str, int] = {}
        for name in sorted(given, key=lambda n: (not given[n].day, by_arrival != (n in ARRIVALS))):
            try:
                times[name] = in_range(self._instant(row, name, times, by_arrival))
            except ValueError as error:
                # The block time settles an arrival in the hour in which the clocks change.
                if not (name in ARRIVALS and times and row["block_min"]):
                    raise FieldError(str(error), name) from None
        return times

    def lands_on_another_day(self, row: ListFields, times: Mapping[str, int]) -> bool:
        """Tell whether a row has a time at each end, and the two are on different local dates."""
        ends = [next(filter(times.__contains__, names), None) for names in (DEPARTURES, ARRIVALS)]
        return len({self._local_date(row, name, times[name]) for name in ends if name}) == 2

    def lateness_s(self, row: ListFields, plan: FlightPlan, times: Mapping[str, int]) -> int:
        """Return actual less planned time, at the departure or else at the arrival."""
        if row["departure_delay_min"] is not None:
            planned = times.get("std", plan.eobt)
            return int(planned + row["departure_delay_min"] * MINUTE - plan.eobt)
        pairs = [("actual_departure", plan.eobt), ("actual_take_off", plan.etot)]
        # A departure that was estimated from the distance is no plan to be late against.
        pairs = pairs if times.keys() & DEPARTURES else []
        pairs += [("actual_arrival", plan.eta)] if times.keys() & ARRIVALS else []
        for name, planned in pairs:
            if moment := row[name]:
                try:
                    zone = self._zone_of(row, name)
                    if moment.day:
                        return int(moment.instant(moment.day, zone) - planned)
                    return _first_from(planned - _EARLIEST_S, moment, zone) - planned
                except ValueError as error:
                    raise FieldError(str(error), name) from None
        return int((row["arrival_delay_min"] or 0) * MINUTE)

    def _instant(
        self, row: ListFields, name: str, times: Mapping[str, int], by_arrival: bool
    ) -> int:
        moment: CellTime = row[name]
        lands, zone = name in ARRIVALS, self._zone_of(row, name)
        day = moment.day or (row["arrival_date"] if lands else None)
        if not day and not (times and (lands or by_arrival or times.keys() & DEPARTURES)):
            day = row["date"] or row["dof"]
        if not day and not times:
            if self.has_dates and not any(map(row.get, DATES)):
                raise ValueError("has no date, as the row's date is empty")
            if not self.day:
                problem = "a clock time without a date; give the day as --date YYYY-MM-DD"
                raise InputError(problem, file=self.path, field=name)
            day, self.used_day = self.day, True
        return moment.instant(day, zone) if day else self._beside(row, name, times)

    def _beside(self, row: ListFields, name: str, times: Mapping[str, int]) -> int:
        """Date a clock time by another of its row: an arrival before its departure is next day."""
        moment: CellTime = row[name]
        lands, zone = name in ARRIVALS, self._zone_of(row, name)
        if same_end := [time for other, time in times.items() if (other in ARRIVALS) == lands]:
            return _first_from(same_end[0] - _EARLIEST_S, moment, zone)
        if not lands:
            return _first_from(min(times.values()) - DAY, moment, zone)
        leaves = max(times, key=times.__getitem__)
        if name == "sta":
            leaves = "std" if "std" in times else min(times, key=times.__getitem__)
        if (moment.clock_s or 0) >= DAY:  # 01:15+1 counts from the date where the flight leaves.
            return moment.instant(self._local_date(row, leaves, times[leaves]), zone)
        return _first_from(times[leaves], moment, zone)

    def _local_date(self, row: ListFields, name: str, instant: int) -> date:
        return to_datetime(instant).astimezone(self._zone_of(row, name)).date()

    def _zone_of(self, row: ListFields, name: str) -> tzinfo:
        # A cell that stands in for another field keeps the zone that its own heading gives.
        if any(other == name or row[other] is row[name] for other in self.in_utc):
            return UTC
        if self.zone:
            return self.zone
        airport = row["ades" if name in (*ARRIVALS, "actual_arrival") else "adep"]
        known = find_airport(airport)
        if known is None or not known.time_zone:
            raise ValueError(f"the time zone of {quoted(airport)} is not known")
        return ZoneInfo(known.time_zone)


def _first_from(earliest: int, moment: CellTime, zone: tzinfo) -> int:
    """Return the first instant from `earliest` at which the clock shows a time."""
    # The date is found on the wall clock, so that only the true one meets a change of clocks.
    offset = timedelta(seconds=moment.offset_s or 0)
    wall = to_datetime(earliest).astimezone(zone if moment.offset_s is None else UTC) + offset
    passed = (moment.clock_s or 0) % DAY < wall.hour * HOUR + wall.minute * MINUTE + wall.second
    days = passed - (moment.clock_s or 0) // DAY
    return moment.instant(wall.date() + timedelta(days=days), zone)


def named_zone(name: str | None) -> tzinfo | None:
    if name is None or name.upper() in ("UTC", "Z"):
        return UTC
    try:
        return None if name.lower() == "local" else ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        expected = "expected local, or a zone such as Europe/Paris"
        raise InputError(f"--timezone {quoted(name)}: {expected}") from None
