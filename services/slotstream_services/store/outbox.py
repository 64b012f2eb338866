"""Messages that were committed with their revision. They stay after they are published."""

from typing import NamedTuple

from sqlalchemy import Connection, func, select, true

from slotstream.network.flights import FlightPlan
from slotstream.network.updates import CTOT_UPDATES, UPDATE_JSON, CtotUpdate
from slotstream_services.store.revisions import PLAN_JSON
from slotstream_services.store.tables import allocations, flights, outbox


class Outgoing(NamedTuple):
    """`position` counts a run's messages from 1, in the order of their commits and with no gap."""

    position: int
    topic: str
    key: str
    body: str


class Addressee(NamedTuple):
    """The flight that a message is about."""

    flight_id: str
    callsign: str = ""
    adep: str = ""
    ades: str = ""
    operator: str = ""


def read_outbox(
    connection: Connection,
    run_id: str,
    after: int = 0,
    limit: int | None = None,
    *,
    topics: tuple[str, ...] = (),
    key: str | None = None,
    after_revision: int = 0,
) -> list[Outgoing]:
    query = select(outbox.c.position, outbox.c.topic, outbox.c.key, outbox.c.body)
    query = query.where(outbox.c.run_id == run_id, outbox.c.position > after)
    if topics:
        query = query.where(outbox.c.topic.in_(topics))
    if key is not None:
        query = query.where(outbox.c.key == key)
    if after_revision:
        query = query.where(outbox.c.revision > after_revision)
    rows = connection.execute(query.order_by(outbox.c.position).limit(limit))
    return [Outgoing(*row) for row in rows]


def addressees(connection: Connection, run_id: str, first: int, last: int) -> dict[int, Addressee]:
    """Return the flights of the messages at some positions, as their plans stood at the time."""
    plan = (
        select(*(flights.c[name] for name in Addressee._fields))
        .where(flights.c.run_id == run_id, flights.c.flight_id == outbox.c.key)
        .where(flights.c.from_revision <= outbox.c.revision)
        .order_by(flights.c.from_revision.desc())
        .limit(1)
        .lateral()
    )
    query = select(outbox.c.position, plan).join_from(outbox, plan, true())
    query = query.where(outbox.c.run_id == run_id, outbox.c.position.between(first, last))
    return {position: Addressee(*flight) for position, *flight in connection.execute(query)}


def standing_at(
    connection: Connection, run_id: str, position: int
) -> tuple[FlightPlan, int, int | None]:
    """Return the plan, notified EOBT and CTOT that a message's flight had when it was sent."""
    this = (outbox.c.run_id == run_id) & (outbox.c.position == position)
    flight_id, revision = connection.execute(
        select(outbox.c.key, outbox.c.revision).where(this)
    ).one()
    eobt = func.coalesce(allocations.c.notified_eobt, allocations.c.eobt)
    query = select(flights.c.plan, eobt, allocations.c.ctot).join_from(flights, allocations, true())
    for table in (flights, allocations):
        of_flight = (table.c.run_id == run_id) & (table.c.flight_id == flight_id)
        query = query.where(of_flight, table.c.from_revision <= revision)
        query = query.order_by(table.c.from_revision.desc())
    plan, notified_eobt, ctot = connection.execute(query.limit(1)).one()
    return PLAN_JSON.validate_json(plan), notified_eobt, ctot


def read_updates(
    connection: Connection, run_id: str, flight_id: str | None = None
) -> list[CtotUpdate]:
    messages = read_outbox(connection, run_id, topics=(CTOT_UPDATES,), key=flight_id)
    return [UPDATE_JSON.validate_json(message.body) for message in messages]


def oldest_position(connection: Connection, run_id: str) -> int | None:
    """Return the position of the first message that has not been pruned."""
    query = select(func.min(outbox.c.position)).where(outbox.c.run_id == run_id)
    position: int | None = connection.scalar(query)
    return position
