"""A list of flights in a table, such as an airport's day, a timetable or US on-time data."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path

from slotstream.errors import InputError
from slotstream.formats.importers import list_cells, list_header, list_identity, list_rows
from slotstream.formats.importers import list_columns as fields
from slotstream.formats.importers.job import Job
from slotstream.formats.importers.list_identity import ListedFlight
from slotstream.formats.importers.list_layout import ListLayout, layout_of
from slotstream.formats.importers.list_plans import has_odd_duration, plan_of
from slotstream.formats.importers.list_routes import follow_routes
from slotstream.formats.importers.list_rows import ListFields
from slotstream.formats.importers.list_sources import ON_TIME, OPENSKY
from slotstream.formats.importers.list_times import ListTimes, named_zone
from slotstream.formats.importers.report import Place
from slotstream.formats.limits import MAX_FLIGHTS
from slotstream.formats.reading import Reading, counted, some
from slotstream.formats.table import Column, Table
from slotstream.formats.table.header import key
from slotstream.formats.text.records import FieldError
from slotstream.geo.airports import find_airport
from slotstream.network.flights import FlightPlan
from slotstream.network.scenario import Delay
from slotstream.network.times import DAY

# An airport's list may have a few rows that do not touch it, such as diverted flights.
_SHARE_AT_OWN_AIRPORT = 0.95
_NO_ROWS = "has only a header, and no rows of flights"


@dataclass(frozen=True, slots=True)
class ListOptions:
    """`mapped` holds `FIELD=HEADING` pairs. `airport` is the one whose day the list is, or `none`.

    `time_zone` is the name of a zone, or `local` for that of each airport. With a notice, late
    actual times become delays that are announced that long before EOBT.
    """

    mapped: Sequence[str] = ()
    airport: str | None = None
    time_zone: str | None = None
    sheets: Sequence[str] = ()
    delay_notice_min: int | None = None


def import_flight_list(
    paths: Sequence[Path], job: Job, options: ListOptions
) -> tuple[list[FlightPlan], list[Delay]]:
    listed: list[ListedFlight] = []
    tables = [(path, sheet) for path in paths for sheet in dict.fromkeys(options.sheets or [""])]
    wants_delays = options.delay_notice_min is not None
    for path, sheet in tables:
        if layout := layout_of(path, options.mapped, job.reading, sheet, wants_delays):
            listed += _ListReader(path, sheet, layout, job, options).read(MAX_FLIGHTS - len(listed))
        elif len(tables) == 1:
            raise InputError(_NO_ROWS, file=path)
        else:
            job.reading.warn(_NO_ROWS, path)
    listed = list_identity.distinct(listed, job)
    job.settle_faults()
    plans = list_identity.with_ids([flight.plan for flight in listed])
    if unknown := sorted({a for p in plans for a in (p.adep, p.ades) if not find_airport(a)}):
        job.report.notes.append(
            f"airport codes that are not known, kept as they are: {some(unknown)}"
        )
    if plans and not job.day and (days := len({plan.eobt // DAY for plan in plans})) > 3:
        job.reading.warn(f"has flights on {days:,} days, which are all kept; see --date", paths[0])
    list_identity.warn_of_codeshares(listed, job)
    delays = []
    if options.delay_notice_min is not None:
        lateness = ((p, f.place, f.late_s) for p, f in zip(plans, listed, strict=True))
        delays = job.delay_events(lateness, options.delay_notice_min)
    plans = follow_routes(plans, [flight.place for flight in listed], job)
    return job.estimate_entries(plans, [flight.level_fl for flight in listed]), delays


class _ListReader:
    """Reads one file, or one sheet of a workbook."""

    def __init__(
        self, path: Path, sheet: str, layout: ListLayout, job: Job, options: ListOptions
    ) -> None:
        self._path, self._sheet, self._job, self._options = path, sheet, job, options
        try:
            self._home = list_cells.airport(options.airport) if options.airport else ""
        except ValueError as error:
            raise InputError(f"--airport: {error}") from None
        self._wants_delays = options.delay_notice_min is not None
        self._layout, self._source = layout, layout.source
        self._zone_name = options.time_zone or self._source.time_zone
        self._other_days = 0
        self._overnight: list[Place] = []

    def read(self, most: int) -> list[ListedFlight]:
        path, job, columns = self._path, self._job, self._layout.columns
        flights: list[ListedFlight] = []
        with self._table(columns, job.reading) as table:
            self._take_header(table)
            table.ignore_faults_if(self._is_of_other_day)
            present = [(at, c.name) for at, c in enumerate(columns, 1) if c.name in table.found]
            dating = [(at, n) for at, n in present if n in (*fields.DATES, *fields.DATE_PARTS)]
            # Nearly all rows of a month are of other days, so each date is judged only once.
            is_far = cache(self._is_far_from_day)
            for values in table:
                if dating and is_far(*((name, values[at]) for at, name in dating)):
                    self._other_days += 1
                    continue
                row = fields.DEFAULTS | {name: values[at] for at, name in present}
                try:
                    flights += self._flights(row, values[0])
                except FieldError as error:
                    self._fault(error, table, values[0])
                if len(flights) > most:
                    problem = f"has more than the limit of {MAX_FLIGHTS:,} flights"
                    raise InputError(problem + ("" if job.day else "; see --date"), file=path)
        job.report.rows_read[path] += table.rows_read
        self._report(table, flights)
        return flights

    def _table(self, columns: Sequence[Column], reading: Reading) -> Table:
        order, sheet = self._layout.date_order, self._sheet
        return Table(
            self._path, columns, reading, sheet=sheet, usual_order=order, check_spelling=False
        )

    def _take_header(self, table: Table) -> None:
        has_zone, job = self._zone_name is not None, self._job
        list_header.check_list_header(table, self._home, has_zone, self._wants_delays)
        self._found = found = table.found
        self._times = ListTimes(
            self._path,
            named_zone(self._zone_name),
            list_header.fields_in_utc(table),
            job.day,
            has_dates=bool(found.keys() & {*fields.DATES, *fields.DATE_PARTS}),
        )
        self._dates_departure = (
            self._source.time_zone == "local"
            or bool(found.keys() & {"dof", "arrival_day"})
            or "dep" in key(found.get("date", ""))
        )
        if self._source.name:
            assumed = None if self._options.time_zone else self._source.time_zone
            clock = "each airport's local time" if assumed == "local" else f"the time of {assumed}"
            zone = f", with {clock}" if assumed else ""
            job.report.notes.append(f"{self._path.name} is read as {self._source.name}{zone}")
        job.report.notes += list_header.column_notes(table)
        if "taxi_min" not in found and "etot" not in found:
            job.report.notes.append(f"taxi time is taken as {job.taxi_min} min")

    def _fault(self, error: FieldError, table: Table, line: int) -> None:
        name = error.field or ""
        if name not in table.found:  # An actual time may have stood in for the planned one.
            standing_in = (a for a, p in fields.ACTUALS.items() if p == name and a in table.found)
            name = next(standing_in, name)
        if self._source is OPENSKY:  # Gaps in what was observed are no fault of the file.
            reason = "track without two known airports and times that fit a flight"
            detail = f"{table.field(name)}: {error}"
            self._job.report.leave_out(reason, Place(self._path, line), detail)
        else:
            self._job.reading.fault(str(error), self._path, line, table.field(name))

    def _is_far_from_day(self, *dates: tuple[str, object]) -> bool:
        """Tell by a row's date columns alone that none of its times can be on the wanted day."""
        day, row = self._job.day, fields.DEFAULTS | dict(dates)
        with suppress(FieldError):
            list_rows.complete_dates(row, day)
        stated = list_rows.stated_days(row)
        if not (day and stated) or any(abs((each - day).days) <= 2 for each in stated):
            return False
        self._job.other_days.add(min(stated))
        return True

    def _is_of_other_day(self, readable: ListFields) -> bool:
        """Tell by the readable values of a faulty row that it is not wanted anyway."""
        day, row = self._job.day, fields.DEFAULTS | readable
        with suppress(FieldError):
            list_rows.complete_dates(row, day)
        if day is None or list_rows.is_on(day, row):
            return False
        # The flight may begin or end on the day if the faulty cell is the one that would say so.
        may_date = {*fields.DATES, *([] if any(map(row.get, fields.DATES)) else list_rows.TIMES)}
        if may_date & self._found.keys() - readable.keys() and any(
            abs((stated - day).days) == 1 for stated in list_rows.stated_days(row)
        ):
            return False
        return not self._is_wanted(row)

    def _is_wanted(self, row: ListFields) -> bool:
        if self._job.day is None or list_rows.is_on(self._job.day, row):
            return True
        self._other_days += 1
        if stated := list_rows.stated_days(row):
            self._job.other_days.add(min(stated))
        return False

    def _flights(self, row: ListFields, line: int) -> list[ListedFlight]:
        list_rows.complete_dates(row, self._job.day)
        legs = [row]
        if list_header.has_turnarounds(self._found):
            legs = list(list_rows.turnaround_legs(row, self._home)) or legs
        else:
            row["callsign"] = (
                row["callsign"] or row["departure_callsign"] or row["arrival_callsign"]
            )
        return [
            flight
            for leg in legs
            if self._is_wanted(leg) and (flight := self._flight(leg, line)) is not None
        ]

    def _flight(self, row: ListFields, line: int) -> ListedFlight | None:
        job, found = self._job, self._found
        row["callsign"] = list_rows.full_callsign(row)
        place = Place(self._path, line, row["flight_id"] or row["callsign"])
        reason = list_rows.why_no_flight(row)
        if self._source is ON_TIME and "actual_departure" in found and "cancelled" not in found:
            reason = reason or ("cancelled flight" if list_rows.never_left(row) else None)
        if reason:
            job.report.leave_out(reason, place)
            return None
        list_rows.place_airports(row, self._home)
        list_rows.complete_schedule(row)
        unplanned = list_rows.take_actuals_as_plan(row)
        if unplanned and list_header.has_plan(found):
            job.report.correct("no planned time; the actual ones were taken", place)
        times = self._planned_times(row, place)
        if (plan := plan_of(row, times, place, job)) is None:
            return None
        late = self._wants_delays and not unplanned
        late_s = self._times.lateness_s(row, plan, times) if late else 0
        return ListedFlight(place, plan, row["level"], late_s)

    def _planned_times(self, row: ListFields, place: Place) -> dict[str, int]:
        """An airport's day holds the flights that land on it, even if they left the day before."""
        given = [row[name] for name in (*fields.DEPARTURES, *fields.ARRIVALS) if row[name]]
        if any(moment.clock_s >= DAY for moment in given):  # 01:15+1
            return self._times.planned(row, by_arrival=False)
        if row["arrival_date"]:
            return self._times.planned(row, by_arrival=not (row["date"] or row["dof"]))
        is_open = row["adep"] != row["ades"] and not self._dates_departure
        times = self._times.planned(row, by_arrival=is_open and row["ades"] == self._home)
        if (
            is_open
            and not self._options.airport
            and not any(moment.day for moment in given)
            and self._times.lands_on_another_day(row, times)
            and row["ades"] == self._common_airport
        ):
            self._overnight.append(place)
            if not self._states_days:
                return self._times.planned(row, by_arrival=True)
        return times

    @property
    def _states_days(self) -> bool:
        return self._times.has_dates or bool(self._found.keys() & fields.TIMETABLE)

    @cached_property
    def _common_airport(self) -> str | None:
        """Read the list again, to find the one airport that all its rows touch."""
        ends = ("adep", "ades")
        columns = [c for c in self._layout.columns if c.name in ends]
        columns += [replace(c, parse=str) for c in self._layout.columns if c.name not in ends]
        touching: Counter[str] = Counter()
        rows = 0
        with self._table(columns, Reading(self._job.reading.encoding)) as table:
            table.ignore_faults_if(lambda _: True)
            for _, adep, ades, *_ in table:
                if adep and ades:
                    touching.update({adep, ades})
                    rows += 1
        common = [code for code, n in touching.items() if n >= _SHARE_AT_OWN_AIRPORT * rows]
        return common[0] if len(common) == 1 else None

    def _report(self, table: Table, flights: Sequence[ListedFlight]) -> None:
        job, home = self._job, self._home

        def warn(places: Sequence[Place], problem: str, advice: str = "") -> None:
            if places:
                count = counted(len(places), "flight")
                job.reading.warn(f"{problem} for {count}, this one first{advice}", *places[0][:2])

        if self._other_days:
            job.report.notes.append(
                f"{self._other_days:,} flights are on other days than {job.day}"
            )
        if self._source is not ON_TIME:  # whose many other columns are all known to be harmless
            has_dates, has_zone = not self._times.used_day, self._zone_name is not None
            for problem in list_header.unread_meanings(table, has_dates, has_zone):
                job.reading.warn(problem, self._path)
        if self._overnight:
            code = self._common_airport
            done, other = "taken to land on the day", "--airport none has them leave on it"
            if self._states_days:
                done = "put on the day after their row's date"
                other = f"--airport {code} has them land on that date"
            problem = f"the list is of {code}, and overnight arrivals there were {done}"
            warn(self._overnight, problem, f"; {other}")
        warn(
            [f.place for f in flights if home not in ("", f.plan.adep, f.plan.ades)],
            f"neither end is {home}",
            "; if a row is a turnaround, --map arrival_callsign and departure_callsign",
        )
        in_doubt = self._zone_name != "local" and self._source is not OPENSKY
        warn(
            [flight.place for flight in flights if has_odd_duration(flight.plan)],
            "the time does not fit the distance",
            "; if the times are local, give --timezone local" if in_doubt else "",
        )
