"""A snapshot's regulations, capacities and airspaces, and its delay in total."""

from collections.abc import Collection, Iterable
from functools import lru_cache
from typing import NamedTuple

from pydantic import TypeAdapter
from sqlalchemy import ColumnElement, Text, cast, exists, func, select

from slotstream.analysis.overview import Overview, Tally, overview
from slotstream.network.airspaces import Airblock, Airspace
from slotstream.network.events import CapacityDeclared, canonical_order, decode_event, type_names
from slotstream.network.regulations import Capacity, Regulation
from slotstream.network.times import HOUR
from slotstream_services.store import state
from slotstream_services.store.revisions import REGULATION_JSON
from slotstream_services.store.snapshot.flight_rows import DELAY_COLUMNS
from slotstream_services.store.snapshot.run import RunSnapshot
from slotstream_services.store.tables import (
    airspaces,
    allocations,
    among,
    dead_letters,
    events,
    regulations,
    revisions,
)

_BLOCKS = TypeAdapter(tuple[Airblock, ...])
# Every revision has the same thousands of declarations.
_decoded = lru_cache(maxsize=1 << 14)(decode_event)


class _Declaration(NamedTuple):
    position: int
    due_at: int
    event: CapacityDeclared


def load_regulations(snapshot: RunSnapshot) -> list[Regulation]:
    return state.load_regulations(snapshot.connection, snapshot.run.run_id, snapshot.past_revision)


def load_cancelled(snapshot: RunSnapshot) -> list[Regulation]:
    """Return the regulations that were cancelled but still have delay, as far as they applied."""
    rows, run_id = regulations.c, snapshot.run.run_id
    in_force = select(rows.regulation_id).where(snapshot.holds(regulations))
    ended = (revisions.c.run_id == run_id) & (revisions.c.number == rows.until_revision)
    query = select(rows.regulation_id, rows.body, revisions.c.time).join(revisions, ended)
    query = query.where(
        rows.run_id == run_id,
        rows.until_revision <= snapshot.revision,
        rows.regulation_id.not_in(in_force.correlate(None)),
    )
    last = {
        row.regulation_id: row
        for row in snapshot.connection.execute(query.order_by(rows.until_revision))
    }
    charged = select(allocations.c.mpr).where(
        snapshot.holds(allocations), allocations.c.delay_s > 0, among(allocations.c.mpr, last)
    )
    names = sorted(snapshot.connection.scalars(charged.distinct())) if last else []
    applied = (REGULATION_JSON.validate_json(last[n].body).until(last[n].time) for n in names)
    return list(filter(None, applied))


def load_capacities(
    snapshot: RunSnapshot, volumes: Collection[str] | None = None
) -> list[Capacity]:
    """Return the capacities declared so far, each after those that it overrides."""
    only = [] if volumes is None else [among(events.c.key, volumes)]
    return _known(snapshot, _declarations(snapshot, *only))


class CapacityLog:
    """One run's declared capacities, of which only those that are new to the log are read."""

    def __init__(self) -> None:
        self._declarations: list[_Declaration] = []
        self._position = self._pruned_revision = 0

    def capacities(self, snapshot: RunSnapshot) -> list[Capacity]:
        """Return what `load_capacities` would."""
        run = snapshot.run
        if run.pruned_revision != self._pruned_revision:
            self._declarations, self._position, self._pruned_revision = [], 0, run.pruned_revision
        if run.applied > self._position:
            self._declarations += _declarations(snapshot, events.c.position > self._position)
            self._position = run.applied
        return _known(snapshot, self._declarations)


def _declarations(snapshot: RunSnapshot, *only: ColumnElement[bool]) -> list[_Declaration]:
    # A letter with an offset is about another message, which misused this id.
    refused = exists().where(
        dead_letters.c.run_id == events.c.run_id,
        dead_letters.c.refused_event_id == events.c.event_id,
        dead_letters.c.offset.is_(None),
    )
    query = select(events.c.position, events.c.due_at, events.c.body).where(
        events.c.run_id == snapshot.run.run_id,
        events.c.type.in_(type_names(CapacityDeclared)),
        events.c.position <= snapshot.run.applied,
        ~refused,
        *only,
    )
    return [
        _Declaration(position, due_at, event)
        for position, due_at, body in snapshot.connection.execute(query).all()
        if isinstance(event := _decoded(body), CapacityDeclared)
    ]


def _known(snapshot: RunSnapshot, declarations: Iterable[_Declaration]) -> list[Capacity]:
    applied, clock = snapshot.run.applied, snapshot.clock or 0
    due = (each.event for each in declarations if each.position <= applied and each.due_at <= clock)
    return [event.capacity for event in canonical_order(due)]


def load_shapes(snapshot: RunSnapshot, volumes: Collection[str]) -> list[Airspace]:
    query = select(airspaces.c.traffic_volume, cast(airspaces.c.blocks, Text)).where(
        airspaces.c.run_id == snapshot.run.run_id, among(airspaces.c.traffic_volume, volumes)
    )
    rows = snapshot.connection.execute(query)
    return [Airspace(volume, _BLOCKS.validate_json(blocks)) for volume, blocks in rows]


def load_overview(snapshot: RunSnapshot) -> Overview:
    column = allocations.c
    hour = (column.etot - column.etot % HOUR).label("hour")
    query = select(
        hour,
        column.mpr,
        func.count(),
        func.count().filter(column.status == "regulated"),
        func.count().filter(column.delay_s > 0),
        func.count().filter(column.status == "suspended"),
        func.count().filter(column.status == "cancelled"),
        *(cast(func.sum(column[name]), column.etot.type) for name in DELAY_COLUMNS),
        func.max(column.delay_s),
    )
    rows = snapshot.connection.execute(
        query.where(snapshot.holds(allocations)).group_by(hour, column.mpr)
    )
    tallies = [Tally(*row) for row in rows]
    return overview(tallies, load_regulations(snapshot) + load_cancelled(snapshot))
