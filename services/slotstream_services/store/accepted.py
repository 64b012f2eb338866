"""Events and tick marks that a gateway has taken, and that the log does not show yet.

An event is written before it is sent to Kafka, and is `confirmed` once Kafka has it. One that is
not confirmed was answered with an error, and may or may not arrive. A mark is kept until the
run has been revised at its time.
"""

from collections.abc import Collection, Iterable
from datetime import timedelta
from typing import NamedTuple
from uuid import uuid4

from sqlalchemy import (
    ColumnElement,
    Connection,
    cast,
    delete,
    exists,
    func,
    literal,
    select,
    union_all,
    update,
)
from sqlalchemy.dialects.postgresql import JSON, insert

from slotstream.network.events import Event, decode_event
from slotstream_services.store.inserting import insert_rows
from slotstream_services.store.log import callsign_of
from slotstream_services.store.tables import accepted_events as accepted
from slotstream_services.store.tables import accepted_marks, among, dead_letters, events, logs, runs

_ROW_BYTES = 400
# By then an unconfirmed event has arrived, if it ever will.
_UNCONFIRMED_KEPT = timedelta(days=1)


def _found(*conditions: ColumnElement[bool]) -> ColumnElement[bool]:
    """Like EXISTS, but always by index: as a join, it may be planned to read the whole log."""
    query = select(literal(1)).where(*conditions).correlate(accepted).limit(1)
    return query.scalar_subquery().is_not(None)


_LOGGED = _found(events.c.run_id == accepted.c.run_id, events.c.event_id == accepted.c.event_id)
_REFUSED = _found(
    dead_letters.c.run_id == accepted.c.run_id,
    dead_letters.c.refused_event_id == accepted.c.event_id,
    dead_letters.c.received_at >= accepted.c.accepted_at,
)
NOT_ARRIVED = ~_LOGGED & ~_REFUSED
_EVENT_WAITS = accepted.c.confirmed & NOT_ARRIVED
_MARK_WAITS = exists().where(
    logs.c.run_id == accepted_marks.c.run_id,
    func.coalesce(logs.c.watermark, -1) < accepted_marks.c.time,
    runs.c.run_id == logs.c.run_id,
    (runs.c.kind == "live") & (runs.c.clock_source == "marks"),
)
_MARK_UNREVISED = exists().where(
    runs.c.run_id == accepted_marks.c.run_id,
    func.coalesce(runs.c.clock, -1) < accepted_marks.c.time,
)


class AcceptedEvent(NamedTuple):
    body: str
    confirmed: bool


def save_events(connection: Connection, sent: Iterable[tuple[Event, bytes]]) -> None:
    """Save the events of one request."""
    rows = (
        {
            "run_id": event.run_id,
            "event_id": event.event_id,
            "key": event.key,
            "callsign": callsign_of(event),
            "body": value.decode(),
        }
        for event, value in sent
    )
    ending = (
        "ON CONFLICT (run_id, event_id) DO UPDATE SET key = excluded.key, body = excluded.body,"
        " callsign = excluded.callsign, request = excluded.request,"
        " accepted_at = DEFAULT, sent_at = DEFAULT"
    )
    insert_rows(connection, accepted, rows, ending, request=uuid4().hex)


def confirm_events(connection: Connection, run_id: str, event_ids: Collection[str]) -> None:
    these = (accepted.c.run_id == run_id) & among(accepted.c.event_id, event_ids)
    connection.execute(update(accepted).where(these).values(confirmed=True))


def save_mark(connection: Connection, run_id: str, time: int) -> None:
    statement = insert(accepted_marks).values(run_id=run_id, time=time)
    connection.execute(statement.on_conflict_do_nothing())


def last_mark(connection: Connection, run_id: str) -> int | None:
    """Return the latest mark that the run's watermark has not reached."""
    query = select(func.max(accepted_marks.c.time))
    time: int | None = connection.scalar(
        query.where(accepted_marks.c.run_id == run_id, _MARK_WAITS)
    )
    return time


def next_mark(connection: Connection, run_id: str, after: int) -> int | None:
    """Return the first time after this one to which the clock was set."""
    query = select(func.min(accepted_marks.c.time)).where(accepted_marks.c.run_id == run_id)
    time: int | None = connection.scalar(query.where(accepted_marks.c.time > after))
    return time


def flight_ids_with_callsigns(
    connection: Connection, run_id: str, callsigns: Collection[str]
) -> set[str]:
    query = select(accepted.c.key).where(accepted.c.run_id == run_id)
    return set(connection.scalars(query.where(among(accepted.c.callsign, callsigns))))


def events_with_keys_or_ids(
    connection: Connection, run_id: str, keys: Collection[str], event_ids: Collection[str]
) -> list[AcceptedEvent]:
    wanted = among(accepted.c.key, keys) | among(accepted.c.event_id, event_ids)
    query = select(accepted.c.body, accepted.c.confirmed).order_by(accepted.c.accepted_at)
    rows = connection.execute(query.where(accepted.c.run_id == run_id, wanted, NOT_ARRIVED))
    return [AcceptedEvent(*row) for row in rows]


def waiting_events(connection: Connection, run_id: str, types: Collection[str]) -> list[Event]:
    kind = cast(accepted.c.body, JSON)["type"].astext
    query = select(accepted.c.body).where(accepted.c.run_id == run_id, among(kind, types))
    return [decode_event(body) for body in connection.scalars(query.where(_EVENT_WAITS))]


def any_event_waits(connection: Connection, run_id: str, event_id: str | None = None) -> bool:
    query = select(accepted.c.event_id).where(accepted.c.run_id == run_id, _EVENT_WAITS)
    if event_id is not None:
        query = query.where(accepted.c.event_id == event_id)
    return connection.scalar(query.limit(1)) is not None


def more_waits_than(connection: Connection, most_bytes: int) -> bool:
    size = select(func.sum(func.octet_length(accepted.c.body) + _ROW_BYTES))
    # Every request asks, and the table's whole size nearly always settles it.
    return all((connection.scalar(q) or 0) > most_bytes for q in (size, size.where(_EVENT_WAITS)))


def longest_waits_s(connection: Connection) -> dict[str, float]:
    """Return, by run, for how long something that Kafka confirmed has not been stored."""
    waiting = union_all(
        select(accepted.c.run_id, accepted.c.accepted_at).where(_EVENT_WAITS),
        select(accepted_marks.c.run_id, accepted_marks.c.accepted_at).where(_MARK_WAITS),
    ).subquery()
    waited = func.clock_timestamp() - func.min(waiting.c.accepted_at)
    rows = connection.execute(select(waiting.c.run_id, waited).group_by(waiting.c.run_id))
    return {run_id: span.total_seconds() for run_id, span in rows}


def drop_arrived(connection: Connection) -> None:
    given_up = ~accepted.c.confirmed & (accepted.c.sent_at < func.now() - _UNCONFIRMED_KEPT)
    connection.execute(delete(accepted).where(_LOGGED | _REFUSED | given_up))
    connection.execute(delete(accepted_marks).where(~_MARK_WAITS, ~_MARK_UNREVISED))


def take_overdue_events(connection: Connection, after_s: float, limit: int) -> list[str]:
    """Return events that were sent longer ago than this, and count them as sent now."""
    overdue = accepted.c.sent_at < func.now() - timedelta(seconds=after_s)
    query = select(accepted.c.run_id, accepted.c.event_id, accepted.c.body)
    query = query.where(overdue, _EVENT_WAITS).order_by(accepted.c.accepted_at).limit(limit)
    rows = connection.execute(query).all()
    for run_id in {row.run_id for row in rows}:
        event_ids = [row.event_id for row in rows if row.run_id == run_id]
        these = (accepted.c.run_id == run_id) & among(accepted.c.event_id, event_ids)
        connection.execute(update(accepted).where(these).values(sent_at=func.now()))
    return [row.body for row in rows]


def take_overdue_marks(connection: Connection, after_s: float) -> list[tuple[str, int]]:
    """Likewise for marks, as their run and time."""
    overdue = accepted_marks.c.sent_at < func.now() - timedelta(seconds=after_s)
    statement = update(accepted_marks).where(overdue, _MARK_WAITS).values(sent_at=func.now())
    rows = connection.execute(statement.returning(accepted_marks.c.run_id, accepted_marks.c.time))
    return sorted((run_id, time) for run_id, time in rows)
