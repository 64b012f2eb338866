"""Reads declared capacities, in a scenario or from a file of their own."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from slotstream.formats import staging
from slotstream.formats.reading import Reading, quoted
from slotstream.formats.scenario import exports, layout
from slotstream.formats.scenario.restrictions import (
    count_in,
    span_on,
    span_problem,
    traffic_span,
    with_clock_times,
)
from slotstream.formats.table import Table
from slotstream.formats.table.header import key, with_headings
from slotstream.formats.text.moments import CellTime
from slotstream.network.flights import FlightPlan
from slotstream.network.regulations import Capacity
from slotstream.network.run_size import RunSize
from slotstream.network.scenario import CapacityUpdate
from slotstream.network.times import DAY, ceil_to, floor_to, to_datetime

_SAYS_WHEN = re.compile("^(to|hour)$|from|until|begin|start|time|period|date")
# A row of a later kind is an exception to one of an earlier kind, wherever it stands.
_ALL_DAY, _DAILY, _DATED = range(3)
_MOST_COMPARED = 100


class _Stated(NamedTuple):
    kind: int
    line: int
    announced_at: int | None
    capacity: Capacity


def read_capacities(
    path: Path,
    reading: Reading,
    flights: Sequence[FlightPlan],
    size: RunSize | None = None,
    mapped: Mapping[str, str] | None = None,
) -> tuple[tuple[Capacity, ...], tuple[CapacityUpdate, ...]]:
    """Read capacities, each after those that it overrides.

    A row without dates holds on each day on which `flights` fly. `mapped` gives columns their
    headings.
    """
    since, until = traffic_span(flights)
    first, last = floor_to(since, DAY), ceil_to(until, DAY)
    stated: list[_Stated] = []
    rows, in_order = _capacity_rows(path, reading, first, last, mapped)
    for line, volume, start, end, rate, at, *occupancy in rows:
        if volume.lower() in ("total", "totals", "sum", "grand total"):
            reading.fault("is a row of totals; remove it", path, line, "traffic_volume")
        if not flights and not (start and start.day and end):
            continue
        try:
            spans = _capacity_spans(start, end, first, last)
        except ValueError as error:
            reading.fault(str(error), path, line, "end")
            continue
        try:
            capacities = [Capacity(volume, *span, rate, *occupancy) for span in spans]
        except ValueError as error:
            reading.fault(str(error), path, line, "sustained_occupancy")
            continue
        kinds = (_DATED if moment.day else _DAILY for moment in (start, end) if moment)
        kind = max(kinds, default=_ALL_DAY)
        for capacity in capacities:
            count_in(size, capacity, path, line)
            stated.append(_Stated(kind, line, at, capacity))
    for line, other in sorted(dict(() if in_order else _contradictions(stated)).items()):
        problem = (
            f"line {other} gives this volume another capacity at the same time. Remove one, or "
            "let the exception lie within the other's period and stand below it"
        )
        reading.fault(problem, path, line, "rate")
    stated.sort(key=lambda each: each.kind)
    return (
        tuple(capacity for *_, at, capacity in stated if at is None),
        tuple(CapacityUpdate(at, capacity) for *_, at, capacity in stated if at is not None),
    )


def _contradictions(stated: Iterable[_Stated]) -> Iterator[tuple[int, int]]:
    """Yield the later and the earlier line of rows between which only their order would decide."""
    running: defaultdict[object, list[_Stated]] = defaultdict(list)
    for each in sorted(stated, key=lambda each: (each.capacity.start, -each.capacity.end)):
        new = each.capacity
        rivals = running[new.traffic_volume.upper(), each.announced_at, each.kind]
        rivals[:] = [r for r in rivals[-_MOST_COMPARED:] if r.capacity.end > new.start]
        for _, line, _, old in rivals:
            within = new.end <= old.end and (new.start, new.end) != (old.start, old.end)
            alike = replace(old, traffic_volume=new.traffic_volume, start=new.start, end=new.end)
            if alike != new and not (within and line < each.line):
                yield max(line, each.line), min(line, each.line)
        rivals.append(each)


def _capacity_rows(
    path: Path, reading: Reading, first: int, last: int, mapped: Mapping[str, str] | None
) -> tuple[list[tuple[Any, ...]], bool]:
    """Return the rows, and whether Slotstream has put them in order, so that later ones hold."""
    columns = with_headings((*with_clock_times(layout.CAPACITIES), *exports.COLUMNS), mapped)
    with Table(path, columns, reading) as table:
        table.warn_of_unread()
        timed = [heading for heading in table.unread if _SAYS_WHEN.search(key(heading))]
        if timed and not table.found.keys() & {"start", "end"}:
            problem = f"{quoted(timed[0])} is not read, so each capacity holds all day"
            reading.warn(f"{problem}; times belong in start and end", path, table.header_line)
        rows = exports.located_rows(table, 1, reading)
        if exports.is_export(table):
            return exports.capacities_between(first, last, rows, path, reading), True
        return list(rows), staging.is_ours(
            path.parent, path.name, staging.read_manifest(path.parent)
        )


def _capacity_spans(
    start: CellTime | None, end: CellTime | None, first: int, last: int
) -> list[tuple[int, int]]:
    """Return when a row holds, given the midnights before and after all traffic."""
    stated = [moment for moment in (start, end) if moment]
    daily = bool(stated) and not any(moment.day for moment in stated)
    day = next((moment.day for moment in stated if moment.day), to_datetime(first).date())
    if daily:
        since, until = span_on(day, start or CellTime(None, 0), end or CellTime(None, DAY))
    elif start and end:
        since, until = span_on(day, start, end)
    else:
        since, until = start.instant(day) if start else first, end.instant(day) if end else last
    if problem := span_problem(since, until) or (daily and span_problem(first, last)):
        raise ValueError(problem)
    if not daily:
        return [(since, until)]
    # The night before the first day reaches into it.
    spans = ((since + shift, until + shift) for shift in range(-DAY, last - first + DAY, DAY))
    return [(max(a, first), min(b, last)) for a, b in spans if a < last and b > first]
