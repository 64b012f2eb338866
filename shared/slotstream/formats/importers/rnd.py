"""The EUROCONTROL R&D archive: a month of flights, with their FIRs, AUAs or points."""

from array import array
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from slotstream.errors import InputError
from slotstream.formats.importers.job import LONGEST_FLIGHT_S, Job, tail
from slotstream.formats.importers.report import Place
from slotstream.formats.limits import MAX_FLIGHTS
from slotstream.formats.reading import Reading, quoted
from slotstream.formats.scenario.traffic import out_of_order
from slotstream.formats.table import Column, Table, optional
from slotstream.formats.text import cells, moments
from slotstream.formats.text.archives import inner_suffix
from slotstream.geo.airports import EUROPE
from slotstream.geo.crossings import within_limit
from slotstream.geo.tracks import LEVEL, TIME, Track
from slotstream.network.fields import MAX_TAXI_MIN
from slotstream.network.flights import Entry, FlightPlan
from slotstream.network.scenario import Delay
from slotstream.network.times import DAY, MINUTE, to_datetime


def _measure(least: float, most: float) -> Callable[[str], float | None]:
    number = cells.number(least, most)
    return lambda value: None if cells.is_placeholder(value) else number(value)


def _volume(value: str) -> str:
    return cells.traffic_volume(cells.code(value))


_ID, _OFF_BLOCK = Column("ECTRL ID", cells.serial), "FILED OFF BLOCK TIME"
_FLIGHTS = (
    *(_ID, Column("ADEP", cells.airport, "ZZZZ", may_be_absent=False)),
    Column("ADES", cells.airport, "ZZZZ", may_be_absent=False),
    Column(_OFF_BLOCK, moments.time),
    Column("FILED ARRIVAL TIME", moments.time, None, may_be_absent=False),
    optional("ACTUAL OFF BLOCK TIME", moments.time, None),
    optional("AC Type", cells.code),
    optional("AC Operator", cells.operator),
    optional("AC Registration", cells.registration),
    optional("Requested FL", _measure(0, 9999), None),
)
_PASSAGES = (
    _ID,
    Column("FIR ID", _volume, "", aliases=("AUA ID",), may_be_absent=False),
    Column("Entry Time", moments.time, None, may_be_absent=False),
    Column("Exit Time", moments.time, None, may_be_absent=False),
)
_POINTS = (
    *(_ID, Column("Time Over", moments.time, None, may_be_absent=False)),
    Column("Latitude", _measure(-90, 90), None, may_be_absent=False),
    Column("Longitude", _measure(-180, 180), None, may_be_absent=False),
    Column("Flight Level", _measure(-100, 9999), None, may_be_absent=False),
)
_KINDS = {_OFF_BLOCK: "flights", "Entry Time": "passages", "Time Over": "points"}
_NOT_FILED = "holds the profiles as flown, with their delays; give the Filed file"
_PLAUSIBLE_TAXI_S = 45 * MINUTE


@dataclass
class _Flight:
    place: Place
    plan: FlightPlan
    actual_off_block: int | None
    level_fl: float | None
    taxi_out: tuple[int, int] | None = None
    entries: list[Entry] = field(default_factory=list)
    points: "array[float]" = field(default_factory=lambda: array("d"))

    def track(self) -> Track:
        track = np.frombuffer(self.points).reshape(-1, 4)
        return track[np.argsort(track[:, TIME], kind="stable")]


def import_rnd(
    paths: Sequence[Path], job: Job, delay_notice_min: int | None = None
) -> tuple[list[FlightPlan], list[Delay]]:
    """Read one day. With a notice, late off-blocks become delays announced that long before EOBT.

    Only that day's rows are kept, so memory does not grow with the month.
    """
    files = _sort_files(paths, job)
    flights: dict[str, _Flight] = {}
    for path in files["flights"]:
        _read_flights(path, job, flights)
    job.settle_faults()
    for path in files["passages"] if flights else ():
        _read_passages(path, job, flights)
    for path in files["points"] if flights else ():
        _read_points(path, job, flights)
    job.settle_faults()
    _refuse_actual_profiles(flights, [*files["passages"], *files["points"]])

    crossed = job.index.entries(flight.track() for flight in flights.values())
    profiled = bool(files["passages"] or files["points"])
    plans = [
        _plan(f, more, job, profiled) for f, more in zip(flights.values(), crossed, strict=True)
    ]
    if not profiled:
        job.report.notes.append(f"without FIRs or points, taxi time is taken as {job.taxi_min} min")
        plans = job.estimate_entries(plans, [flight.level_fl for flight in flights.values()])
    if delay_notice_min is None:
        return plans, []
    lateness = (
        (plan, flight.place, (flight.actual_off_block or plan.eobt) - plan.eobt)
        for plan, flight in zip(plans, flights.values(), strict=True)
    )
    return plans, job.delay_events(lateness, delay_notice_min)


def _table(path: Path, columns: Sequence[Column], reading: Reading) -> Table:
    return Table(path, columns, reading, dashed_order="dmy", check_spelling=False)


def _sort_files(paths: Sequence[Path], job: Job) -> dict[str, list[Path]]:
    """Tell the files apart by their headers, as people rename them."""
    files: defaultdict[str, list[Path]] = defaultdict(list)
    for path in dict.fromkeys(file for named in paths for file in _files_in(named)):
        kind = _kind_of(path, job)
        files["actual" if kind != "flights" and "actual" in path.name.lower() else kind].append(
            path
        )
    if not files["flights"]:
        raise InputError(
            "the archive's Flights file is needed too, for airports and off-block times"
        )
    if files["actual"] and not (files["passages"] or files["points"]):
        raise InputError(_NOT_FILED, file=files["actual"][0])
    job.report.notes += [
        f"{path.name} is not read: plans need the Filed one" for path in files["actual"]
    ]
    if files["points"] and not job.airspaces:
        job.report.notes.append("points give entries only together with --airspace")
        if files["passages"]:  # which give the taxi time too, and far sooner
            files["points"].clear()
    return files


def _files_in(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    named = (file for file in path.iterdir() if file.name.lower().startswith("flight"))
    return sorted(file for file in named if inner_suffix(file) == ".csv")


def _kind_of(path: Path, job: Job) -> str:
    marks = [optional(name) for name in (_ID.name, *_KINDS)]
    with _table(path, marks, Reading(job.reading.encoding)) as table:
        for heading, kind in _KINDS.items():
            if heading in table.found:
                return kind
    problem = f"is not of the R&D archive's flights: its header has none of {', '.join(_KINDS)}"
    raise InputError(problem, file=path)


def _read_flights(path: Path, job: Job, flights: dict[str, _Flight]) -> None:
    first = last = next((flight.plan.eobt for flight in flights.values()), None)
    rows = 0

    def is_of_day(eobt: int) -> bool:
        day = to_datetime(eobt).date()
        if day != job.day:
            job.other_days.add(day)
        return day == job.day

    with _table(path, _FLIGHTS, job.reading) as table:
        if job.day:
            table.keep_only(_OFF_BLOCK, is_of_day)
        for line, flight_id, adep, ades, eobt, eta, actual, kind, operator, reg, level in table:
            place, rows = Place(path, line, flight_id), rows + 1
            first, last = min(first or eobt, eobt), max(last or eobt, eobt)
            if last - first > 1.5 * DAY:
                example = to_datetime(first).date()
                raise InputError(f"spans several days; pick one, as in --date {example}", file=path)
            if len(flights) >= MAX_FLIGHTS:
                raise InputError(f"has more than the limit of {MAX_FLIGHTS:,} flights", file=path)
            if flight_id in flights:
                problem = f"duplicate id {quoted(flight_id)}, first used on line "
                job.reading.fault(f"{problem}{flights[flight_id].place.line}", path, line, _ID.name)
            elif eta is None:
                job.report.leave_out("flight without an arrival time", place)
            elif eta < eobt:
                problem = out_of_order(eta, "the off-block time", eobt)
                job.reading.fault(problem, path, line, "FILED ARRIVAL TIME")
            elif eta - eobt > LONGEST_FLIGHT_S:
                job.report.leave_out("flight that lasts over 24 hours", place)
            else:
                named = "" if operator == "ZZZ" else operator
                plan = FlightPlan(
                    *(flight_id, adep, ades, eobt, eta, "", job.taxi_min, tail(reg), named),
                    aircraft_type=kind,
                )
                flights[flight_id] = _Flight(place, plan, actual, level)
    job.report.rows_read[path] += table.rows_read
    if job.day and (others := table.rows_read - rows - len(table.rejected)):
        job.report.notes.append(
            f"{others:,} flights in {path.name} leave on other days than {job.day}"
        )


def _rows_of_day(
    path: Path, columns: Sequence[Column], job: Job, flights: dict[str, _Flight]
) -> Iterator[tuple[Any, ...]]:
    kept = 0
    with _table(path, columns, job.reading) as table:
        table.keep_only(_ID.name, flights.__contains__)
        for row in table:
            kept += 1
            yield row
    job.report.rows_read[path] += table.rows_read
    if not kept and not table.rejected:
        raise InputError("has no row for any flight of the day; is it of another month?", file=path)
    if others := table.rows_read - kept - len(table.rejected):
        job.report.notes.append(f"{others:,} rows of {path.name} belong to no flight of the day")


def _read_passages(path: Path, job: Job, flights: dict[str, _Flight]) -> None:
    for line, flight_id, volume, eto, left in _rows_of_day(path, _PASSAGES, job, flights):
        flight = flights[flight_id]
        if eto is None or not volume:
            job.report.leave_out(
                "passage without an airspace or time", Place(path, line, flight_id)
            )
        elif left is not None and left < eto:
            job.reading.fault(out_of_order(left, "the entry", eto), path, line, "Exit Time")
        elif volume == "TAXI_OUT":
            flight.taxi_out = None if left is None else (eto, left)
        elif volume != "TAXI_IN":
            flight.entries.append(Entry(volume, eto, left))


def _read_points(path: Path, job: Job, flights: dict[str, _Flight]) -> None:
    for line, flight_id, *point in _rows_of_day(path, _POINTS, job, flights):
        if None in point:
            job.report.leave_out(
                "point without a time, position or level", Place(path, line, flight_id)
            )
        else:
            flights[flight_id].points.extend(point)
    for flight in flights.values():
        track = flight.track()
        # Off-block and take-off are the first two points, both at the airport.
        if (
            not flight.taxi_out
            and len(track) > 1
            and (track[0, 1 : LEVEL + 1] == track[1, 1:]).all()
        ):
            flight.taxi_out = int(track[0, TIME]), int(track[1, TIME])


def _refuse_actual_profiles(flights: dict[str, _Flight], paths: Sequence[Path]) -> None:
    """Notice an Actual file under another name, whose times hold the day's real delays."""
    as_flown = [
        flight.taxi_out[0] == flight.actual_off_block
        for flight in flights.values()
        if flight.taxi_out and flight.actual_off_block not in (None, flight.plan.eobt)
    ]
    if 2 * sum(as_flown) > len(as_flown):
        raise InputError(_NOT_FILED, file=paths[0])


def _plan(flight: _Flight, crossed: Sequence[Entry], job: Job, profiled: bool) -> FlightPlan:
    listed = {entry.traffic_volume for entry in flight.entries}
    entries = [
        *dict.fromkeys(flight.entries),
        *(e for e in crossed if e.traffic_volume not in listed),
    ]
    entries.sort(key=lambda entry: (entry.eto, entry.traffic_volume))
    plan = replace(flight.plan, entries=within_limit(entries))
    if flight.taxi_out:
        off_block, takeoff = flight.taxi_out
        taxi_min = min((takeoff - off_block) // MINUTE, MAX_TAXI_MIN)
        eobt = off_block if taxi_min < MAX_TAXI_MIN else takeoff - taxi_min * MINUTE
        if eobt <= plan.eta:
            if eobt != plan.eobt:
                job.report.correct("EOBT moved to fit the filed profile", flight.place)
            return replace(plan, eobt=eobt, taxi_min=taxi_min)
    first_s = entries[0].eto - plan.eobt if entries else -1
    if 0 <= first_s <= _PLAUSIBLE_TAXI_S and plan.adep.startswith(EUROPE):
        job.report.correct("no TAXI_OUT; take-off taken from the first entry", flight.place)
        return replace(plan, taxi_min=first_s // MINUTE)
    if profiled:
        lacks = "TAXI_OUT" if entries or flight.points else "profile, so no entries"
        job.report.correct(f"no {lacks}; taxi time taken as {job.taxi_min} min", flight.place)
    return job.fit_taxi(plan, flight.place)
