"""The event log: each event once, at a position that follows the order of commits."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from itertools import chain
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, func, select, update

from slotstream.network.events import (
    Event,
    PlanStatement,
    decode_event,
)
from slotstream_services.store.inserting import insert_rows, insert_values
from slotstream_services.store.tables import events, logs, marks

_PAGE = 5000

Partition = tuple[str, int]


class Arrival(NamedTuple):
    """An event as it was received. No revision before `due_at` applies it.

    `request_end` is the position of the last event that a gateway accepted together with it.
    """

    event: Event
    body: str
    due_at: int
    sent_at: datetime
    request_end: int | None = None


class LoggedRequest(NamedTuple):
    """The first and last positions of the events that a gateway accepted together."""

    first: int
    last: int
    due_at: int


class Cut(NamedTuple):
    """The events applied so far: those up to a position in the log that are due by a time.

    Both only grow, so two cuts delimit a revision's events without a mark on any of them.
    """

    position: int
    time: int


BEGINNING = Cut(0, -1)


class Mark(NamedTuple):
    """A partition's last tick mark, and the number of partitions that it was sent to."""

    time: int
    partitions: int | None


def lock_log(connection: Connection, run_id: str) -> int | None:
    """Return the last position, and keep other writers out until the commit.

    Positions therefore become visible in order, and a reader that has seen one has missed none.
    """
    query = select(logs.c.position).where(logs.c.run_id == run_id).with_for_update()
    position: int | None = connection.scalar(query)
    return position


def append(connection: Connection, run_id: str, last: int, arrivals: Sequence[Arrival]) -> set[int]:
    """Append after the locked position `last`. Return the indexes of the events that were new."""
    columns = "position", "event_id", "type", "key", "callsign", "occurred_at", "due_at"
    rows = (
        (n, e.event_id, e.type, e.key, callsign_of(e), e.occurred_at, due_at, sent_at, body, end)
        for n, (e, body, due_at, sent_at, end) in enumerate(arrivals, start=last + 1)
    )
    ending = "ON CONFLICT ON CONSTRAINT events_once DO NOTHING RETURNING position"
    positions = insert_values(
        connection,
        events,
        (*columns, "sent_at", "body", "request_end"),
        rows,
        ending,
        run_id=run_id,
    )
    if positions:
        _advance(connection, run_id, position=max(positions))
    return {position - last - 1 for position in positions}


def append_requests(
    connection: Connection, run_id: str, last: int, requests: Sequence[Sequence[Arrival]]
) -> int:
    """Like `append`, for the events of whole requests. Return how many were new."""
    arrivals: list[Arrival] = []
    for request in requests:
        end = last + len(arrivals) + len(request)
        arrivals += (arrival._replace(request_end=end) for arrival in request)
    return len(append(connection, run_id, last, arrivals))


def first_request(
    connection: Connection, run_id: str, after: int, through: int
) -> LoggedRequest | None:
    """Return the first request, or the rest of one, that has an event between these positions."""
    position, end = events.c.position, events.c.request_end
    query = select(position, end, events.c.due_at).where(events.c.run_id == run_id)
    query = query.where(position > after, position <= through, end.is_not(None))
    row = connection.execute(query.order_by(position).limit(1)).first()
    return LoggedRequest(*row) if row else None


def callsign_of(event: Event) -> str | None:
    return event.plan.callsign if isinstance(event, PlanStatement) else None


def load_marks(connection: Connection, run_id: str) -> dict[Partition, Mark]:
    rows = connection.execute(select(marks).where(marks.c.run_id == run_id))
    return {(row.topic, row.partition): Mark(row.time, row.partitions) for row in rows}


def save_marks(
    connection: Connection, run_id: str, latest: Mapping[Partition, Mark], watermark: int | None
) -> None:
    rows = (
        {"run_id": run_id, "topic": topic, "partition": partition, **mark._asdict()}
        for (topic, partition), mark in latest.items()
    )
    ending = (
        "ON CONFLICT (run_id, topic, partition) DO UPDATE"
        " SET time = excluded.time, partitions = excluded.partitions"
    )
    insert_rows(connection, marks, rows, ending)
    if watermark is not None:
        _advance(connection, run_id, watermark=func.greatest(logs.c.watermark, watermark))


def note_falling_behind(connection: Connection, run_id: str) -> None:
    """Record that a run which had caught up has been given work."""
    statement = update(logs).where(logs.c.run_id == run_id)
    connection.execute(statement.values(behind_since=func.clock_timestamp()))


def _advance(connection: Connection, run_id: str, **columns: object) -> None:
    statement = update(logs).where(logs.c.run_id == run_id)
    connection.execute(statement.values(appended_at=func.clock_timestamp(), **columns))


def between(
    connection: Connection,
    run_id: str,
    before: Cut,
    after: Cut,
    decoded: Mapping[str, Event] | None = None,
) -> tuple[list[Event], datetime | None]:
    """Return the events that `after` adds to `before`, and when the first of them was sent.

    A caller that has `decoded` all of the run's events gives them by id, and no body is read.
    """
    content = events.c.event_id if decoded else events.c.body
    query = select(content, events.c.sent_at).where(events.c.run_id == run_id)
    position, due_at = events.c.position, events.c.due_at
    queries = []
    # Adding 0 keeps the planner to the other index, whatever it believes about a new run's size.
    if after.position > before.position:
        new = (position > before.position) & (position <= after.position)
        # A day's bodies would take more memory than its events. Pages cost round trips.
        page = _PAGE if after.position - before.position > _PAGE else None
        queries.append(query.where(new, due_at + 0 <= after.time).execution_options(yield_per=page))
    if after.time > before.time and before.position:
        now_due = (due_at > before.time) & (due_at <= after.time)
        queries.append(query.where(now_due, position + 0 <= before.position))
    found, sent = [], []
    for text, sent_at in chain.from_iterable(map(connection.execute, queries)):
        found.append(decoded[text] if decoded else decode_event(text))
        sent.append(sent_at)
    return found, min(sent, default=None)


def next_due(connection: Connection, run_id: str, after: int) -> int | None:
    query = select(func.min(events.c.due_at)).where(events.c.run_id == run_id)
    due_at: int | None = connection.scalar(query.where(events.c.due_at > after))
    return due_at


def read_events(connection: Connection, run_id: str) -> Iterator[Event]:
    """Yield a run's events in the order of the log."""
    return events_where(connection, run_id)


def read_bodies(connection: Connection, run_id: str) -> Iterator[str]:
    return _bodies_where(connection, run_id)


def events_where(
    connection: Connection, run_id: str, *conditions: ColumnElement[bool]
) -> Iterator[Event]:
    """For the store's own modules, since only they can name a column."""
    return map(decode_event, _bodies_where(connection, run_id, *conditions))


def _bodies_where(
    connection: Connection, run_id: str, *conditions: ColumnElement[bool]
) -> Iterator[str]:
    query = select(events.c.body).where(events.c.run_id == run_id, *conditions)
    query = query.order_by(events.c.position).execution_options(yield_per=_PAGE)
    return iter(connection.scalars(query))


def any_due(connection: Connection, run_id: str, cut: Cut, through: int) -> bool:
    """Whether an event after a cut, and up to a position, is due by the cut's time."""
    position = events.c.position
    query = select(position).where(events.c.run_id == run_id, events.c.due_at + 0 <= cut.time)
    query = query.where(position > cut.position, position <= through)
    return connection.scalar(query.order_by(position).limit(1)) is not None
