"""Reading a run's state: the present one, or the one after a given revision."""

from collections.abc import Collection, Iterator, Sequence
from itertools import starmap
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Table, func, select

from slotstream.allocation.problem import Slot
from slotstream.network.flights import FlightPlan
from slotstream.network.regulations import Regulation
from slotstream.revision.results import FlightAllocation, Overload, Price, Record, RevisionStats
from slotstream_services.store.log import Cut
from slotstream_services.store.revisions import (
    DECIDED_JSON,
    OVERLOADS_JSON,
    PLAN_JSON,
    PRICES_JSON,
    RECORDS_JSON,
    REGULATION_JSON,
    Decided,
)
from slotstream_services.store.tables import (
    allocations,
    as_of,
    flights,
    records,
    regulations,
    revisions,
    snapshots,
)

ALLOCATION_COLUMNS = tuple(allocations.c[name] for name in FlightAllocation._fields)
_REGULATIONS, _SLOTS = map(FlightAllocation._fields.index, ("regulations", "slots"))


class StoredPlan(NamedTuple):
    flight_id: str
    callsign: str
    eobt: int
    plan_json: str


def _of(table: Table, run_id: str, revision: int | None) -> ColumnElement[bool]:
    return (table.c.run_id == run_id) & as_of(table, revision)


def load_plans(
    connection: Connection, run_id: str, revision: int | None = None
) -> list[FlightPlan]:
    query = select(flights.c.plan).where(_of(flights, run_id, revision))
    bodies = connection.scalars(query.order_by(flights.c.flight_id))
    return [PLAN_JSON.validate_json(body) for body in bodies]


def plans_named(connection: Connection, run_id: str, name: str) -> list[StoredPlan]:
    """Return the present plan with this flight id, or else those with this callsign."""
    query = select(flights.c.flight_id, flights.c.callsign, flights.c.eobt, flights.c.plan)
    query = query.where(_of(flights, run_id, None))
    rows = connection.execute(query.where(flights.c.flight_id == name)).all()
    rows = rows or connection.execute(query.where(flights.c.callsign == name)).all()
    return [StoredPlan(*row) for row in rows]


def load_regulations(
    connection: Connection, run_id: str, revision: int | None = None
) -> list[Regulation]:
    query = select(regulations.c.body).where(_of(regulations, run_id, revision))
    bodies = connection.scalars(query.order_by(regulations.c.regulation_id))
    return [REGULATION_JSON.validate_json(body) for body in bodies]


def load_allocations(
    connection: Connection,
    run_id: str,
    revision: int | None = None,
    flight_ids: Collection[str] | None = None,
) -> dict[str, FlightAllocation]:
    query = select(*ALLOCATION_COLUMNS).where(_of(allocations, run_id, revision))
    if flight_ids is not None:
        query = query.where(allocations.c.flight_id.in_(flight_ids))
    return {each.flight_id: each for each in map(to_allocation, connection.execute(query).all())}


def to_allocation(row: Sequence[Any]) -> FlightAllocation:
    """Convert a row that starts with `ALLOCATION_COLUMNS`."""
    values = list(row[: len(ALLOCATION_COLUMNS)])
    values[_REGULATIONS] = tuple(values[_REGULATIONS])
    values[_SLOTS] = tuple(starmap(Slot, values[_SLOTS]))
    return FlightAllocation._make(values)


def load_records(connection: Connection, run_id: str, kind: str | None = None) -> list[Record]:
    """With the present plans, these restore the engine."""
    query = select(records.c.kind, records.c.key, records.c.body).where(records.c.run_id == run_id)
    if kind is not None:
        query = query.where(records.c.kind == kind)
    return [Record(*row) for row in connection.execute(query.order_by("kind", "key"))]


def last_copied_revision(connection: Connection, run_id: str) -> int:
    """Return the last revision whose records were copied because the rules then changed, or 0."""
    query = select(func.max(snapshots.c.revision)).where(snapshots.c.run_id == run_id)
    return connection.scalar(query.where(snapshots.c.kind == "records")) or 0


def load_copied_records(connection: Connection, run_id: str, revision: int) -> list[Record]:
    return RECORDS_JSON.validate_json(_snapshot(connection, run_id, "records", revision))


def load_overloads(
    connection: Connection, run_id: str, revision: int | None = None
) -> list[Overload]:
    return OVERLOADS_JSON.validate_json(_snapshot(connection, run_id, "overloads", revision))


def load_prices(connection: Connection, run_id: str, revision: int | None = None) -> list[Price]:
    """Return the highest prices, from the last revision that stored them."""
    return PRICES_JSON.validate_json(_snapshot(connection, run_id, "prices", revision))


def _snapshot(connection: Connection, run_id: str, kind: str, revision: int | None) -> str:
    query = select(snapshots.c.body).where(snapshots.c.run_id == run_id, snapshots.c.kind == kind)
    if revision is not None:
        query = query.where(snapshots.c.revision <= revision)
    return connection.scalar(query.order_by(snapshots.c.revision.desc()).limit(1)) or "[]"


def revision_at(connection: Connection, run_id: str, time: int) -> int:
    """Return the number of the last revision up to an event time, or 0."""
    query = select(func.max(revisions.c.number)).where(revisions.c.run_id == run_id)
    return connection.scalar(query.where(revisions.c.time <= time)) or 0


def load_stats(connection: Connection, run_id: str, since: int = 0) -> list[RevisionStats]:
    """Return the figures of the revisions from number `since` on."""
    query = select(*(revisions.c[name] for name in RevisionStats._fields))
    query = query.where(revisions.c.run_id == run_id, revisions.c.number >= since)
    return [RevisionStats(*row) for row in connection.execute(query.order_by(revisions.c.number))]


def duration_and_fallbacks(connection: Connection, run_id: str) -> tuple[float, int]:
    """Return the seconds that a run's revisions took in all, and how many of them fell back."""
    query = select(func.sum(revisions.c.duration_s), func.count(revisions.c.fallback))
    took_s, fallbacks = connection.execute(query.where(revisions.c.run_id == run_id)).one()
    return took_s or 0, fallbacks


def read_decisions(connection: Connection, run_id: str) -> Iterator[tuple[Cut, Decided]]:
    """Yield what each revision saw of the log, and what was decided in it."""
    query = select(revisions.c.applied, revisions.c.time, revisions.c.decisions)
    query = query.where(revisions.c.run_id == run_id).order_by(revisions.c.number)
    for row in connection.execute(query.execution_options(yield_per=500)):
        yield Cut(row.applied, row.time), DECIDED_JSON.validate_json(row.decisions)
