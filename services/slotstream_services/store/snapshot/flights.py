"""A snapshot's flights, each a plan with its allocation."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from pydantic import TypeAdapter
from sqlalchemy import ARRAY, ColumnElement, Select, Text, func, literal, or_, select

from slotstream.allocation.problem import Slot
from slotstream.network.events import Event, FlightPlanCancelled, type_names
from slotstream.network.flights import FILED_ROUTE, FlightPlan
from slotstream.network.state import Filing
from slotstream.revision.results import FlightAllocation
from slotstream_services.store import state
from slotstream_services.store.revisions import PLAN_JSON
from slotstream_services.store.snapshot.run import RunSnapshot
from slotstream_services.store.tables import allocations, among, events, flights, records

Flight = tuple[FlightPlan, FlightAllocation]

_FLIGHT_RECORD: TypeAdapter[tuple[Filing, Any]] = TypeAdapter(tuple[Filing, Any])


def flight_with_id(snapshot: RunSnapshot, flight_id: str) -> Flight | None:
    return next(iter(_flights_where(snapshot, flights.c.flight_id == flight_id)), None)


def flights_with_callsign(snapshot: RunSnapshot, callsign: str) -> list[Flight]:
    """Letter case is ignored."""
    return _flights_where(snapshot, func.upper(flights.c.callsign) == callsign.upper())


def flights_with_registration(snapshot: RunSnapshot, registration: str) -> list[Flight]:
    return _flights_where(snapshot, flights.c.registration == registration)


def flights_with_mpr(snapshot: RunSnapshot, regulation_id: str) -> list[Flight]:
    return _flights_where(snapshot, allocations.c.mpr == regulation_id)


def withdrawn_flights(snapshot: RunSnapshot, found: Iterable[Flight]) -> set[str]:
    """Return those of these flights that their operators cancelled."""
    cancelled = [flight.flight_id for _, flight in found if flight.status == "cancelled"]
    return flights_with_event(snapshot, FlightPlanCancelled, cancelled)


def flights_with_event(
    snapshot: RunSnapshot, kind: type[Event], flight_ids: Collection[str]
) -> set[str]:
    """Return those of these flights about which the log has such an event, at any time."""
    query = select(events.c.key).where(
        events.c.run_id == snapshot.run.run_id,
        among(events.c.key, flight_ids),
        events.c.type.in_(type_names(kind)),
    )
    return set(snapshot.connection.scalars(query)) if flight_ids else set()


def load_slots(snapshot: RunSnapshot, flight_ids: Collection[str]) -> dict[str, list[Slot]]:
    query = select(allocations.c.flight_id, allocations.c.slots).where(
        snapshot.holds(allocations), among(allocations.c.flight_id, flight_ids)
    )
    rows = snapshot.connection.execute(query).all()
    return {flight_id: [Slot(*slot) for slot in slots] for flight_id, slots in rows}


def flights_through(snapshot: RunSnapshot, periods: Mapping[str, tuple[int, int]]) -> list[Flight]:
    """Return at least the flights that enter a volume in its period, with their delay or less."""
    in_time = []
    for volume, (start, end) in periods.items():
        eto = flights.c.etos[func.array_position(flights.c.volumes, volume)]
        cto = eto + allocations.c.offset_s
        in_time.append((cto >= start) & (cto - allocations.c.delay_s < end))
    # Implied by the times, but it can be tested before the join, which then has few rows.
    crosses = flights.c.volumes.bool_op("&&")(literal(list(periods), ARRAY(Text)))
    filed = allocations.c.route_id == FILED_ROUTE
    found = _flights_where(snapshot, crosses, filed, or_(*in_time)) if periods else []
    # The columns describe the filed route, so a flight on another has to be read to be judged.
    return found + (
        _flights_where(snapshot, ~filed) if snapshot.run.settings.allocation.reroute else []
    )


def load_rotations(
    snapshot: RunSnapshot, registrations: Collection[str]
) -> tuple[list[FlightPlan], dict[str, int]]:
    """Read the legs and their own delays from plain columns: whole plans would take too long."""
    columns = flights.c["flight_id", "adep", "ades", "eobt", "eta", "registration"]
    query = select_flights(snapshot, *columns, allocations.c.non_atm_s).where(
        among(flights.c.registration, registrations), _not_withdrawn(snapshot)
    )
    rows = snapshot.connection.execute(query).all()
    legs = [
        FlightPlan(flight_id, adep, ades, eobt, eta, registration=registration)
        for flight_id, adep, ades, eobt, eta, registration, _ in rows
    ]
    return legs, {row.flight_id: row.non_atm_s for row in rows}


def load_filings(snapshot: RunSnapshot, flight_ids: Collection[str]) -> dict[str, Filing]:
    """Records have no history, so these are the latest filings."""
    query = select(records.c.key, records.c.body).where(
        records.c.run_id == snapshot.run.run_id,
        records.c.kind == "flight",
        among(records.c.key, flight_ids),
    )
    rows = snapshot.connection.execute(query)
    return {flight_id: _FLIGHT_RECORD.validate_json(body)[0] for flight_id, body in rows}


def slot_last_set(snapshot: RunSnapshot, flight: FlightAllocation) -> int:
    """Return the revision since which the flight has had its present ETOT and CTOT."""
    column = allocations.c
    query = select(column.from_revision, column.etot, column.ctot, column.issued).where(
        column.run_id == snapshot.run.run_id,
        column.flight_id == flight.flight_id,
        column.from_revision <= snapshot.revision,
    )
    since = snapshot.revision
    for revision, *times in snapshot.connection.execute(
        query.order_by(column.from_revision.desc())
    ):
        if times != [flight.etot, flight.ctot, flight.issued]:
            break
        since = revision
    return since


def select_flights(snapshot: RunSnapshot, *columns: Any) -> Select[*tuple[Any, ...]]:
    """Select from each flight's plan and allocation together."""
    joined = flights.join(allocations, allocations.c.flight_id == flights.c.flight_id)
    return (
        select(*columns)
        .select_from(joined)
        .where(snapshot.holds(flights), snapshot.holds(allocations))
    )


def _flights_where(snapshot: RunSnapshot, *only: ColumnElement[bool]) -> list[Flight]:
    query = select_flights(snapshot, *state.ALLOCATION_COLUMNS, flights.c.plan).where(*only)
    rows = snapshot.connection.execute(query)
    return [(PLAN_JSON.validate_json(row.plan), state.to_allocation(row)) for row in rows]


def _not_withdrawn(snapshot: RunSnapshot) -> ColumnElement[bool]:
    """A flight cancelled for its long delay might fly after all; a withdrawn one will not."""
    withdrawn = select(events.c.key).where(
        events.c.run_id == snapshot.run.run_id, events.c.type.in_(type_names(FlightPlanCancelled))
    )
    return ~((allocations.c.status == "cancelled") & allocations.c.flight_id.in_(withdrawn))
