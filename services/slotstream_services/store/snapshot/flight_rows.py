"""Flights as rows of a list, searched and sorted without reading their plans."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import ColumnElement, func, select

from slotstream.network.flights import FlightPlan
from slotstream.network.times import MINUTE, Instant
from slotstream.revision.results import FlightAllocation, Status
from slotstream_services.store.snapshot.flights import select_flights
from slotstream_services.store.snapshot.run import RunSnapshot
from slotstream_services.store.tables import Id, allocations, among, flights


@dataclass(frozen=True)
class FlightRow:
    """`eobt` and `etot` are the current ones. A CTOT is provisional until it is `issued`."""

    flight_id: str
    callsign: str
    operator: str
    registration: str
    adep: str
    ades: str
    status: Status
    eobt: Instant
    etot: Instant
    ctot: Instant | None
    issued: bool
    mpr: str | None
    route_id: str
    delay_min: float
    reactionary_delay_min: float
    non_atm_delay_min: float


_OF_PLAN = ("flight_id", "callsign", "operator", "registration", "adep", "ades")
_OF_ALLOCATION = ("status", "eobt", "etot", "ctot", "issued", "mpr", "route_id")
DELAY_COLUMNS = ("delay_s", "reactionary_s", "non_atm_s")
_ROW_COLUMNS = (
    *(flights.c[name] for name in _OF_PLAN),
    *(allocations.c[name] for name in (*_OF_ALLOCATION, *DELAY_COLUMNS)),
)
_SEARCHED = ("callsign", "flight_id", "registration", "operator", "adep", "ades")
_SORTED = {column.name: column for column in _ROW_COLUMNS} | {
    "delay_min": allocations.c.delay_s,
    "reactionary_delay_min": allocations.c.reactionary_s,
    "non_atm_delay_min": allocations.c.non_atm_s,
}


@dataclass(frozen=True)
class FlightSearch:
    """An empty value matches every flight. `adep` and `ades` are prefixes.

    Letter case does not matter, except in `flight_ids`, where only None matches every flight.
    `sort` names a field of `FlightRow`.
    """

    words: Sequence[str]
    status: Status | None
    adep: str
    ades: str
    operator: str
    regulation_id: str
    mpr: str
    flight_ids: Collection[str] | None
    min_delay_min: int | None
    sort: str
    descending: bool


def search_flights(snapshot: RunSnapshot, search: FlightSearch) -> Iterator[FlightRow]:
    query = select_flights(snapshot, *_ROW_COLUMNS)
    query = query.where(*_of_plan(search), *_of_allocation(search)).order_by(*_order(search))
    return map(_to_row, snapshot.connection.execute(query))


def page_of_flights(
    snapshot: RunSnapshot, search: FlightSearch, limit: int, offset: int
) -> tuple[list[FlightRow], int]:
    """Return some of the flights that match, and the number of all.

    Only ids are sorted, and without the plans if the search allows: joining them takes longest.
    """
    ids = select(allocations.c.flight_id).where(snapshot.holds(allocations))
    if _of_plan(search) or search.sort in _OF_PLAN:
        ids = select_flights(snapshot, allocations.c.flight_id).where(*_of_plan(search))
    ids, connection = ids.where(*_of_allocation(search)), snapshot.connection
    counted = ids.add_columns(func.count().over().label("matching")).order_by(*_order(search))
    page = connection.execute(counted.limit(limit).offset(offset)).all()
    if not page:
        return [], connection.execute(ids.with_only_columns(func.count())).scalar_one()
    shown = among(flights.c.flight_id, [row.flight_id for row in page])
    rows = select_flights(snapshot, *_ROW_COLUMNS).where(shown).order_by(*_order(search))
    return list(map(_to_row, connection.execute(rows))), page[0].matching


def row_of(plan: FlightPlan, allocation: FlightAllocation) -> FlightRow:
    return _to_row(
        [getattr(plan, name) for name in _OF_PLAN]
        + [getattr(allocation, name) for name in (*_OF_ALLOCATION, *DELAY_COLUMNS)]
    )


def _to_row(values: Iterable[Any]) -> FlightRow:
    """Convert the values of `_ROW_COLUMNS`."""
    *plain, delay_s, reactionary_s, non_atm_s = values
    return FlightRow(*[*plain, delay_s / MINUTE, reactionary_s / MINUTE, non_atm_s / MINUTE])


def _of_plan(search: FlightSearch) -> list[ColumnElement[bool]]:
    searched = func.concat_ws(" ", *(flights.c[name] for name in _SEARCHED), type_=Id)
    wanted = [searched.icontains(word, autoescape=True) for word in search.words]
    for column, prefix in ((flights.c.adep, search.adep), (flights.c.ades, search.ades)):
        if prefix:
            wanted.append(column.istartswith(prefix, autoescape=True))
    if search.operator:
        wanted.append(_is_named(flights.c.operator, search.operator))
    return wanted


def _of_allocation(search: FlightSearch) -> list[ColumnElement[bool]]:
    wanted = []
    if search.status:
        wanted.append(allocations.c.status == search.status)
    if search.regulation_id:
        each = func.unnest(allocations.c.regulations, type_=Id).column_valued()
        wanted.append(select(each).where(_is_named(each, search.regulation_id)).exists())
    if search.mpr:
        wanted.append(_is_named(allocations.c.mpr, search.mpr))
    if search.flight_ids is not None:
        wanted.append(among(allocations.c.flight_id, search.flight_ids))
    if search.min_delay_min:
        wanted.append(allocations.c.delay_s >= search.min_delay_min * MINUTE)
    return wanted


def _is_named(column: ColumnElement[str], name: str) -> ColumnElement[bool]:
    return column.ilike(re.sub(r"[/%_]", r"/\g<0>", name), escape="/")


def _order(search: FlightSearch) -> list[ColumnElement[Any]]:
    key = _SORTED[search.sort]
    first = (key.desc() if search.descending else key.asc()).nulls_last()
    return [first, allocations.c.etot, allocations.c.flight_id]
