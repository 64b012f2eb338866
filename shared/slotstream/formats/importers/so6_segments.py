"""Reads the lines of an SO6 file, each a segment of a flight's track."""

import re
from array import array
from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache
from pathlib import Path

import numpy as np

from slotstream.errors import InputError
from slotstream.formats.importers.job import Job
from slotstream.formats.importers.report import Place
from slotstream.formats.limits import MAX_FLIGHTS, MAX_LINES_ABOVE_HEADER, MAX_ROWS_KEPT
from slotstream.formats.reading import quoted
from slotstream.formats.text import cells, moments
from slotstream.formats.text.records import FieldError, parse_fields, read_records, unused
from slotstream.geo.tracks import Floats
from slotstream.network.times import DAY, HOUR, MINUTE

_COLUMNS = 20
_DATE_BEGIN, _FLIGHT_ID = 10, 16


@lru_cache(maxsize=1 << 17)
def _clock(value: str) -> int:
    match = re.fullmatch(r"([01][0-9]|2[0-3])([0-5][0-9])([0-5][0-9])|240000", value.zfill(6))
    if not match or not value:
        raise ValueError(f"expected a time as HHMMSS, found {quoted(value)}")
    return int(match[1]) * HOUR + int(match[2]) * MINUTE + int(match[3]) if match[1] else DAY


@lru_cache(maxsize=1 << 10)
def _midnight(value: str) -> int:
    return moments.midnight(moments.short_day(value))


def _name(value: str) -> str:
    if not value:
        raise ValueError("is empty; expected a value")
    return cells.text(value)


def _flight_id(value: str) -> str:
    return cells.serial(_name(value))


def _airport(value: str) -> str:
    return cells.airport(_name(value))


_level = cells.number(-100, 9999)
_latitude, _longitude = cells.number(-5400, 5400), cells.number(-21600, 21600)
_FIELDS = (
    *(("segment", unused), ("adep", _airport), ("ades", _airport), ("aircraft type", cells.code)),
    *(("time begin", _clock), ("time end", _clock), ("level begin", _level), ("level end", _level)),
    *(("status", unused), ("callsign", cells.code)),
    *(("date begin", _midnight), ("date end", _midnight)),
    *(("latitude begin", _latitude), ("longitude begin", _longitude)),
    *(("latitude end", _latitude), ("longitude end", _longitude)),
    *(("flight id", _flight_id), ("sequence", cells.whole(0, 10**9))),
)


@dataclass
class So6Flight:
    place: Place
    adep: str
    ades: str
    aircraft_type: str
    callsign: str
    # For each segment: its sequence number, and then its two ends as rows of a track.
    numbers: "array[float]" = field(default_factory=lambda: array("d"))

    @property
    def segments(self) -> Floats:
        return np.frombuffer(self.numbers).reshape(-1, 9)

    def misses(self, day: date | None) -> bool:
        """Tell whether a day is asked for, and no segment read so far begins on it."""
        return day is not None and moments.midnight(day) not in self.segments[:, 1] // DAY * DAY


def read_segments(path: Path, job: Job, flights: dict[str, So6Flight], faulty: set[str]) -> None:
    """Add a file's segments to `flights`, and the ids of those with a faulty line to `faulty`."""
    started, rows = False, 0
    flight: So6Flight | None = None
    known: list[str] = []
    above: list[tuple[int, str]] = []
    for line, values in read_records(path, job.reading, (".so6",)):
        rows += 1
        if rows > MAX_ROWS_KEPT or len(flights) > MAX_FLIGHTS:
            limit = f"{MAX_ROWS_KEPT:,} segments or {MAX_FLIGHTS:,} flights"
            raise InputError(f"has more than the limit of {limit}", file=path)
        continues = len(values) == _COLUMNS and known == _identity(values)
        if flight and continues and (numbers := _quick_numbers(values)):
            flight.numbers.extend(numbers)
            continue
        if sum(value[-1:].isdigit() for value in values) < 8 and (not started or len(values) > 17):
            above.append((line, " ".join(values)))  # a title, or the names of the columns
            if not started and len(above) > MAX_LINES_ABOVE_HEADER:
                break
            continue
        started = True
        try:
            values = _aligned(values)
            row = parse_fields(values, _FIELDS)
        except FieldError as error:
            # A track with a gap would give wrong entries, so its whole flight has to go.
            owner = values[_FLIGHT_ID] if error.field else flight.place.id if flight else ""
            faulty.add(owner)
            if not (error.field and _is_of_other_day(values, flights.get(owner), job.day)):
                job.reading.fault(str(error), path, line, error.field)
            continue
        _, adep, ades, kind, begins, ends, fl_a, fl_b, _, callsign, day_a, day_b, *rest = row
        lat_a, lon_a, lat_b, lon_b, flight_id, sequence = rest
        flight, known = flights.get(flight_id), _identity(values)
        if flight is None:
            flight = So6Flight(Place(path, line, flight_id), adep, ades, kind, callsign)
            flights[flight_id] = flight
        elif (flight.adep, flight.ades) != (adep, ades):
            first = f"{flight.adep} to {flight.ades} on line {flight.place.line}"
            problem = f"duplicate id {quoted(flight_id)}, first used for {first}"
            if not (_is_of_other_day(values, None, job.day) and flight.misses(job.day)):
                job.reading.fault(problem, path, line, "flight id")
            flight = None
            continue
        flight.numbers.extend(
            (sequence, day_a + begins, lat_a, lon_a, fl_a, day_b + ends, lat_b, lon_b, fl_b)
        )
    if not started:
        found = f"; it starts with {quoted(above[0][1])}" if above else ""
        raise InputError(f"holds no SO6 segment, a line of {_COLUMNS} values{found}", file=path)
    job.report.rows_read[path] += rows
    for line, text in above:
        job.report.leave_out("line that is not a segment", Place(path, line), quoted(text))


def _is_of_other_day(values: list[str], flight: So6Flight | None, day: date | None) -> bool:
    """Tell whether a line, and what was read of its flight, are of another day than the wanted."""
    try:
        elsewhen = day is not None and _midnight(values[_DATE_BEGIN]) != moments.midnight(day)
    except ValueError:
        return False
    return elsewhen and (flight is None or flight.misses(day))


def _identity(values: list[str]) -> list[str]:
    return [values[_FLIGHT_ID], values[1], values[2]]


def _quick_numbers(v: list[str]) -> tuple[float, ...] | None:
    """Read an ordinary line, of which there are millions; any other takes the careful way."""
    try:
        lat_a, lon_a, lat_b, lon_b = map(float, v[12:16])
        fl_a, fl_b, sequence = float(v[6]), float(v[7]), int(v[17])
        begins, ends = _midnight(v[10]) + _clock(v[4]), _midnight(v[11]) + _clock(v[5])
    except ValueError:
        return None
    sound = abs(lat_a) <= 5400 >= abs(lat_b) and abs(lon_a) <= 21600 >= abs(lon_b)
    if sound and -100 <= fl_a <= 9999 and -100 <= fl_b <= 9999 and 0 <= sequence <= 10**9:
        return sequence, begins, lat_a, lon_a, fl_a, ends, lat_b, lon_b, fl_b
    return None


def _aligned(values: list[str]) -> list[str]:
    """Put the values in their columns despite a space in a point's name, or an empty field."""

    def dates_at(at: int) -> bool:
        return all(re.fullmatch("[0-9]{5,6}", value) for value in values[at : at + 2])

    surplus = len(values) - _COLUMNS
    if surplus == 0 or (surplus >= -1 and dates_at(_DATE_BEGIN) and not dates_at(_DATE_BEGIN + 1)):
        return values
    if surplus > 0 and dates_at(_DATE_BEGIN + surplus) and values[4 + surplus].isdigit():
        return values[surplus:]
    if surplus == -1 and dates_at(_DATE_BEGIN - 1):
        if all(value.isdigit() for value in values[3:5]):
            return [*values[:3], "", *values[3:]]
        if values[8] in ("0", "1", "2"):
            return [*values[:9], "", *values[9:]]
    raise FieldError(f"expected a segment of {_COLUMNS} values, found {len(values)}")
