"""What became of an event, and where a flight stands."""

import json

from sqlalchemy import Connection, select

from slotstream.network.updates import minutes
from slotstream_services.gateway.limits import NotFound
from slotstream_services.gateway.models import EventStatus, FlightStatus
from slotstream_services.store.runs import Run, find_run
from slotstream_services.store.state import load_allocations
from slotstream_services.store.tables import allocations, as_of, dead_letters, events, flights


def existing_run(connection: Connection, run_id: str) -> Run:
    run = find_run(connection, run_id)
    if run is None:
        raise NotFound(f"there is no run {run_id}", field="run")
    return run


def event_status(connection: Connection, run: Run, event_id: str) -> EventStatus | None:
    position = connection.scalar(
        select(events.c.position).where(
            events.c.run_id == run.run_id, events.c.event_id == event_id
        )
    )
    refusals = select(dead_letters.c.reason).where(
        dead_letters.c.run_id == run.run_id, dead_letters.c.refused_event_id == event_id
    )
    if position is not None:
        # A letter with an offset is about another message, which misused this id.
        refusals = refusals.where(dead_letters.c.offset.is_(None))
    if reason := connection.scalar(refusals.limit(1)):
        return EventStatus(event_id=event_id, status="refused", reason=reason)
    if position is None:
        return None
    return EventStatus(
        event_id=event_id, status="applied" if position <= run.applied else "pending"
    )


def flight_status(connection: Connection, run: Run, name: str) -> FlightStatus:
    """Find a flight by its id, or else the one with this callsign whose EOBT is closest to now."""
    query = select(flights.c.flight_id, flights.c.callsign, flights.c.eobt, flights.c.plan)
    query = query.where(flights.c.run_id == run.run_id, as_of(flights))
    rows = connection.execute(query.where(flights.c.flight_id == name)).all()
    rows = rows or connection.execute(query.where(flights.c.callsign == name)).all()
    if not rows:
        raise NotFound(f"the run {run.run_id} has no flight {name}", field="flight")
    only = allocations.c.flight_id.in_([row.flight_id for row in rows])
    found = load_allocations(connection, run.run_id, None, only)
    row = min(
        rows,
        key=lambda row: (found[row.flight_id].status == "cancelled", abs(row.eobt - run.now())),
    )
    flight = found[row.flight_id]
    return FlightStatus.model_construct(
        flight_id=row.flight_id,
        callsign=row.callsign,
        status=flight.status,
        eobt=flight.eobt,
        etot=flight.etot,
        ctot=flight.ctot,
        issued=flight.issued,
        delay_min=minutes(flight.delay_s),
        mpr=flight.mpr,
        regulations=flight.regulations,
        plan=json.loads(row.plan),
    )
