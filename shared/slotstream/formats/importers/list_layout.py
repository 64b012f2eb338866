"""Chooses, from a first look at a flight list, which of its columns to read as what."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from slotstream.errors import InputError
from slotstream.formats.importers import list_cells
from slotstream.formats.importers import list_columns as fields
from slotstream.formats.importers.list_sources import (
    ON_TIME,
    OPENSKY,
    SIGNATURE_HEADINGS,
    ListSource,
    source_of,
)
from slotstream.formats.reading import Reading, quoted
from slotstream.formats.table import Column, Table
from slotstream.formats.table.header import key, positions, rivals
from slotstream.formats.text import moments
from slotstream.formats.text.cells import is_placeholder
from slotstream.geo.field15 import resembles_route

# In some lists these head an airport, and in others a time.
_EITHER = {"dep": ("adep", "std"), "departure": ("adep", "std")}
_EITHER |= {"arr": ("ades", "sta"), "arrival": ("ades", "sta")}
# Too common a word to be read unless the user asks: it may be a mass in kilograms.
_ONLY_IF_MAPPED = ("weight",)
# No name of these says more than another, unless it is of the _EXACT kind or marked as local.
_SYNONYMOUS = ("adep", "ades", "std", "sta")
_EXACT = re.compile("icao|iata|^(adep|ades|std|sta|sobt|sibt)$")
_ROWS_SAMPLED = 20
_SCHEDULE = {"actual_departure": "std", "actual_take_off": "std", "actual_arrival": "sta"}

_Columns = dict[str, Column]
_Samples = Mapping[str, Sequence[str]]


class ListLayout(NamedTuple):
    """`date_order` is the one to take if the file's dates fit several."""

    source: ListSource
    columns: list[Column]
    date_order: str | None


def layout_of(
    path: Path, assignments: Sequence[str], reading: Reading, sheet: str, needs_actuals: bool
) -> ListLayout | None:
    """Return None for a list without rows.

    `assignments` are those of --map. Headings that they name tell nothing about the source.
    """
    mapped = fields.parse_map(assignments)
    try:
        headings, samples = _first_look(path, mapped, reading, sheet)
    except InputError:
        # An assignment may be the other way round than it seemed.
        mapped = fields.parse_map(assignments, _first_look(path, {}, reading, sheet)[0])
        headings, samples = _first_look(path, mapped, reading, sheet)
    if not samples:
        return None
    claimed = set(map(key, mapped.values()))
    source = source_of(heading for heading in headings if key(heading) not in claimed)
    columns = _columns(mapped, source.unread)
    for name, stems in source.headings.items():
        if name in columns:
            aliases = (*fields.spellings(name, stems), *columns[name].aliases)
            columns[name] = replace(columns[name], aliases=aliases)
    _assign_unclear_headings(columns, headings, samples, source)
    found = positions(headings, list(columns.values()))
    if not source.name:
        _refuse_disagreement(path, headings, columns, reading, sheet)
    for name in found.keys() & fields.DURATIONS:
        # In a column with 0140, 1030 is ten and a half hours.
        if any(map(list_cells.is_padded, samples.get(name, ()))):
            columns[name] = replace(columns[name], parse=list_cells.hours_and_minutes)
        elif name == "eet" and any(re.fullmatch("[0-9]{3}", cell) for cell in samples[name]):
            problem = f"{quoted(headings[found[name]])} is read as HHMM; for minutes, --map eet_min"
            reading.warn(problem, path)
    for name in _needless(set(found), source) - mapped.keys():
        columns.pop(name, None)
    if "icao_route" in found.keys() - mapped.keys():
        is_unclear = key(headings[found["icao_route"]]) in ("route", "rte")
        if is_unclear and _are_no_routes(samples["icao_route"]):
            del columns["icao_route"]
    for name in _lenient(found, source, needs_actuals) & columns.keys() - mapped.keys():
        columns[name] = replace(columns[name], lenient=True)
    if source is OPENSKY:
        for name in columns.keys() & fields.ACTUALS:
            columns[name] = replace(columns[name], parse=moments.unix_or_moment)
    dated = key(headings[found["date"]]) if "date" in found else ""
    return ListLayout(source, list(columns.values()), _date_order(dated, samples, source))


def _columns(mapped: Mapping[str, str], unread: Collection[str] = ()) -> _Columns:
    return {
        column.name: replace(column, heading=mapped[column.name], lenient=False)
        if column.name in mapped
        else column
        for column in fields.FIELDS
        if mapped.get(column.name, column.name not in (*_ONLY_IF_MAPPED, *unread))
    }


def _first_look(
    path: Path, mapped: Mapping[str, str], reading: Reading, sheet: str
) -> tuple[list[str], _Samples]:
    """Return the headings, and any first cells of the fields and of the unclear headings."""
    columns = [
        *(Column(name) for name in _EITHER),
        *(Column(names[0], aliases=names[1:]) for names in fields.BARE_TIMES.values()),
        *_columns(mapped).values(),
        *(Column(f"mark {at}", aliases=(name,)) for at, name in enumerate(SIGNATURE_HEADINGS)),
    ]
    columns = [replace(column, parse=str, default="", lenient=True) for column in columns]
    quiet = Reading(reading.encoding)
    with Table(path, columns, quiet, sheet=sheet, check_spelling=False) as table:
        table.ignore_faults_if(lambda _: True)
        rows = list(islice(table, _ROWS_SAMPLED))
    samples = {c.name: [row[at] for row in rows] for at, c in enumerate(columns, 1)}
    return table.headings, samples if table.rows_read else {}


def _refuse_disagreement(
    path: Path, headings: Sequence[str], columns: _Columns, reading: Reading, sheet: str
) -> None:
    """Refuse two headings that mean the same, if their first rows differ."""
    found = positions(headings, list(columns.values()))
    for name, others in rivals(headings, list(columns.values())).items():
        taken = headings[found[name]]
        if name not in _SYNONYMOUS or _EXACT.search(key(taken)):
            continue
        usual = next(column.keys for column in fields.FIELDS if column.name == name)
        for other in others:
            if key(other) not in usual or key(other) == key(taken) or fields.says_local(other):
                continue
            pair = [Column(h, columns[name].parse, None, lenient=True) for h in (taken, other)]
            quiet = Reading(reading.encoding, reading.date_order)
            with Table(
                path, pair, quiet, sheet=sheet, usual_order="dmy", check_spelling=False
            ) as table:
                for line, one, two in islice(table, _ROWS_SAMPLED):
                    if one and two and one != two:
                        problem = (
                            f"{quoted(taken)} and {quoted(other)} could both give it, and differ"
                        )
                        advice = f"choose with --map {name}=HEADING"
                        raise InputError(f"{problem}; {advice}", file=path, line=line, field=name)


def _assign_unclear_headings(
    columns: _Columns, headings: Sequence[str], samples: _Samples, source: ListSource
) -> None:
    def assign(name: str, *more: str) -> None:
        if name in columns:
            columns[name] = replace(columns[name], aliases=(*columns[name].aliases, *more))

    found = positions(headings, list(columns.values()))
    present = {key(heading) for at, heading in enumerate(headings) if at not in found.values()}
    # One bare heading beside a planned time of its end shows what the others mean too.
    are_actual = source in (ON_TIME, OPENSKY) or any(
        present.intersection(map(key, names)) and found.keys() & {planned, _SCHEDULE[actual]}
        for (planned, actual), names in fields.BARE_TIMES.items()
    )
    for (planned, actual), names in fields.BARE_TIMES.items():
        assign(actual if are_actual else planned, *names)
    for heading, (place, time) in _EITHER.items():
        has_digits = any(re.search(r"\d\d", cell) or cell.isdigit() for cell in samples[heading])
        # OpenSky knows airfields with codes such as EG74.
        assign(time if has_digits and source is not OPENSKY else place, heading)
    found = positions(headings, list(columns.values()))
    for stated, names in fields.SIGHTINGS.items():
        if found.keys().isdisjoint(stated[1:]):
            assign(stated[0], *names)


def _are_no_routes(samples: Sequence[str]) -> bool:
    """In timetables, a route is a pair of cities or a number."""
    stated = [cell for cell in samples if cell and not is_placeholder(cell)]
    return bool(stated) and not any(map(resembles_route, stated))


def _needless(found: set[str], source: ListSource) -> set[str]:
    """Return the fields whose headings mean something only beside others, or without them."""
    needless: set[str] = set()
    if "direction" not in found:
        needless |= {"airport", "time", "actual_time"}
    elif found >= {"adep", "ades"} and not found & {"time", "airport"}:
        needless |= {"direction", "actual_time"}
    if found.intersection(fields.DATES) or not found.issuperset(fields.DATE_PARTS):
        needless.update(fields.DATE_PARTS)
    if found.intersection(fields.DATES) or found.issuperset(fields.DATE_PARTS):
        needless.update(fields.TIMETABLE)
    if not (source.name or found.intersection(fields.TIMETABLE)):
        needless.update(fields.LISTINGS)
    if source is not OPENSKY:
        needless.add("icao24")
    return needless


def _lenient(found: Collection[str], source: ListSource, needs_actuals: bool) -> set[str]:
    """Return the fields in which a cell that cannot be read is no reason to refuse the list."""
    if source is OPENSKY:  # Its airports are guesses, and some of them have no ICAO code.
        return {"adep", "ades"}
    has_both_ends = all(set(found) & set(end) for end in (fields.DEPARTURES, fields.ARRIVALS))
    spare = set(fields.DURATIONS if has_both_ends else ())
    if needs_actuals or source is ON_TIME or set(found).isdisjoint(fields.PLANNED_TIMES):
        return spare
    return {*spare, *fields.ACTUAL_TIMES, *fields.DELAYS}


def _date_order(heading: str, samples: _Samples, source: ListSource) -> str | None:
    if "ddmm" in heading:
        return "dmy"
    # A date that still ends in 12:00:00 AM has not been saved again in another country's order.
    as_published = source is ON_TIME and any(
        cell.upper().endswith("AM") for cell in samples.get("date", ())
    )
    return "mdy" if "mmdd" in heading or as_published else source.date_order
