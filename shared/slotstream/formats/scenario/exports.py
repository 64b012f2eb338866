"""Regulations and capacities as exported from the Network Manager's data, by reference location.

Such a table covers weeks, and gives a location's name, type and role in place of a traffic volume.
"""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from slotstream.formats.reading import Reading, quoted, some
from slotstream.formats.scenario import joint_volumes
from slotstream.formats.table import Column, Table
from slotstream.formats.table.header import key
from slotstream.formats.text import cells
from slotstream.formats.text.moments import CellTime
from slotstream.formats.text.records import FieldError
from slotstream.geo.airports import find_airport
from slotstream.network.times import DAY, HOUR, MINUTE, to_datetime

_Values = tuple[Any, ...]

_TYPE, _ROLE = "ReferenceLocationType", "ReferenceLocationRole"
COLUMNS = (Column(_TYPE, str, "", foreign=True), Column(_ROLE, str, "", foreign=True))

_SIDES = {"A": joint_volumes.ARRIVALS, "D": joint_volumes.DEPARTURES, "G": joint_volumes.MOVEMENTS}
_AERODROME_TYPES = ("ad", "az", "aerodrome", "aerodromeset")
# An id holds the day of the month, so it comes round again after four weeks or more.
_ID_REUSED_AFTER_S = 20 * DAY


def is_export(table: Table) -> bool:
    return key(table.found["traffic_volume"]) == key("ReferenceLocationName")


def located_rows(table: Table, at: int, reading: Reading) -> Iterator[_Values]:
    """Yield the rows of a table that ends with `COLUMNS`, with these merged into the value `at`."""
    located = is_export(table)
    for *row, kind, role in table:
        try:
            if located:
                row[at] = _volume(row[at], kind, role)
        except FieldError as error:
            reading.fault(str(error), table.path, row[0], error.field)
        else:
            yield tuple(row)


def _volume(name: str, kind: str, role: str) -> str:
    members = joint_volumes.set_members(cells.plain(name).upper())
    is_airport = bool(members and find_airport(members[0]))
    if not (key(kind) in _AERODROME_TYPES if kind else is_airport):
        return name  # an airspace or a point, which flights enter by that name
    if key(role).upper() not in _SIDES:
        expected = "expected A for arrivals, D for departures or G for both"
        raise FieldError(f"{expected}, found {quoted(role)}", _ROLE)
    volume = joint_volumes.volume_name(members or [name.upper()], _SIDES[key(role).upper()])
    try:
        return cells.text(volume)
    except ValueError as error:
        raise FieldError(str(error), "ReferenceLocationName") from None


def with_dated_namesakes(rows: list[_Values]) -> list[_Values]:
    """Add its date to an id that several regulations have. Rows are line, id, volume and start."""
    firsts: dict[str, list[int]] = {}
    ends: dict[str, int] = {}
    for _, name, _, start, end, *_ in sorted(rows, key=lambda row: row[3]):
        if name not in ends or start - ends[name] > _ID_REUSED_AFTER_S:
            firsts.setdefault(name, []).append(start)
        ends[name] = end

    def dated(name: str, start: int) -> str:
        first = max(time for time in firsts[name] if time <= start)
        return name if len(firsts[name]) == 1 else f"{name[:100]}-{to_datetime(first):%Y%m%d}"

    return [(line, dated(name, rest[1]), *rest) for line, name, *rest in rows]


def capacities_between(
    first: int, last: int, rows: Iterable[_Values], path: Path, reading: Reading
) -> list[_Values]:
    """Keep the rows that hold in a span of time. Rows are line, volume, start, end and rate.

    The highest rates come last, and so hold where periods overlap.
    """
    kept: dict[tuple[str, CellTime | None, CellTime | None], _Values] = {}
    repeated: dict[str, None] = {}
    for line, volume, start, end, rate, *rest in rows:
        if end and (end.clock_s - (end.offset_s or 0)) % HOUR == 59 * MINUTE:  # its last minute
            end = end._replace(clock_s=end.clock_s + MINUTE)
        times = [moment.instant(moment.day) for moment in (start, end) if moment and moment.day]
        if len(times) == 2 and (max(times) <= first or last <= min(times)):
            continue
        row = (line, volume, start, end, rate, *rest)
        # A location may have several traffic volumes, of which the widest has the highest rate.
        if (other := kept.setdefault((volume, start, end), row))[4] != rate:
            repeated[volume] = None
            kept[volume, start, end] = row if rate > other[4] else other
    if repeated:
        problem = f"has several capacities at once for {some(repeated)}; the highest is taken"
        reading.warn(problem, path)
    return sorted(kept.values(), key=lambda row: row[4])
