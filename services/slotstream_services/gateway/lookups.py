"""What became of an event, and where a flight stands."""

import json
from collections.abc import Collection

from sqlalchemy import Connection

from slotstream.network.updates import minutes
from slotstream_services.gateway.ifplids import as_ifplid, ids_with_ifplids, ifplid
from slotstream_services.gateway.limits import NotFound
from slotstream_services.gateway.models import EventStatus, FlightStatus
from slotstream_services.store import flight_search
from slotstream_services.store.accepted import any_event_waits
from slotstream_services.store.dead_letters import refusal_reason
from slotstream_services.store.event_search import position_of
from slotstream_services.store.runs import Run, find_run
from slotstream_services.store.state import StoredPlan, load_allocations, plans_named


def existing_run(connection: Connection, run_id: str) -> Run:
    run = find_run(connection, run_id)
    if run is None:
        raise NotFound(f"there is no run {run_id}", field="run")
    return run


def event_status(connection: Connection, run: Run, event_id: str) -> EventStatus:
    position = position_of(connection, run.run_id, event_id)
    if reason := refusal_reason(connection, run.run_id, event_id, logged=position is not None):
        return EventStatus(event_id=event_id, status="refused", reason=reason)
    if position is None and not any_event_waits(connection, run.run_id, event_id):
        raise NotFound(f"the run {run.run_id} has no event {event_id}", field="event_id")
    applied = position is not None and position <= run.applied
    return EventStatus(event_id=event_id, status="applied" if applied else "pending")


def find_flight_ids(connection: Connection, run_id: str, name: str) -> list[str]:
    """Return the present flights with this id, callsign or IFPLID, in any letter case."""
    return [row.flight_id for row in _plans_named(connection, run_id, name)]


def _plans_named(connection: Connection, run_id: str, name: str) -> list[StoredPlan]:
    if exact := plans_named(connection, run_id, name):
        return exact
    flight_ids: Collection[str] = flight_search.ids_named_in_any_case(connection, run_id, name)
    if not flight_ids and (given := as_ifplid(name)):
        flight_ids = ids_with_ifplids(connection, run_id, {given})
    return [row for each in flight_ids for row in plans_named(connection, run_id, each)]


def flight_status(connection: Connection, run: Run, name: str) -> FlightStatus:
    """Of several flights with the name, take the one whose EOBT is closest to now."""
    rows = _plans_named(connection, run.run_id, name)
    if not rows:
        raise NotFound(f"the run {run.run_id} has no flight {name}", field="flight")
    found = load_allocations(connection, run.run_id, flight_ids=[row.flight_id for row in rows])
    row = min(
        rows,
        key=lambda row: (found[row.flight_id].status == "cancelled", abs(row.eobt - run.now())),
    )
    flight = found[row.flight_id]
    return FlightStatus.model_construct(
        flight_id=row.flight_id,
        ifplid=ifplid(row.flight_id),
        callsign=row.callsign,
        status=flight.status,
        eobt=flight.eobt,
        etot=flight.etot,
        ctot=flight.ctot,
        issued=flight.issued,
        delay_min=minutes(flight.delay_s),
        mpr=flight.mpr,
        regulations=flight.regulations,
        notified_eobt=flight.notified_eobt or flight.eobt,
        atot=flight.atot,
        outside_tolerance=run.settings.rules.is_outside_tolerance(flight.ctot, flight.atot),
        ata=flight.ata,
        ttot=flight.ttot,
        ready=flight.ready,
        forced=flight.forced,
        improvement_mode=flight.improvement_mode,
        proposed_ctot=flight.proposed_ctot,
        respond_by=flight.respond_by,
        suspension=flight.suspension or ("closure" if flight.status == "suspended" else None),
        plan=json.loads(row.plan_json),
    )
