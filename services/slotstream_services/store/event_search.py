"""Finding a run's logged events by id, key or callsign."""

from collections.abc import Collection, Iterator

from sqlalchemy import Connection, func, select

from slotstream.network.events import Event, decode_event
from slotstream_services.store.log import events_where
from slotstream_services.store.tables import among, events


def position_of(connection: Connection, run_id: str, event_id: str) -> int | None:
    query = select(events.c.position).where(events.c.run_id == run_id)
    position: int | None = connection.scalar(query.where(events.c.event_id == event_id))
    return position


def events_with_ids(
    connection: Connection, run_id: str, event_ids: Collection[str]
) -> Iterator[Event]:
    return events_where(connection, run_id, events.c.event_id.in_(event_ids))


def events_after(
    connection: Connection, run_id: str, position: int, types: Collection[str]
) -> Iterator[Event]:
    later = events.c.position > position
    return events_where(connection, run_id, later, among(events.c.type, types))


def flight_ids_with_callsigns(
    connection: Connection, run_id: str, callsigns: Collection[str]
) -> set[str]:
    query = select(events.c.key).where(events.c.run_id == run_id)
    return set(connection.scalars(query.where(among(events.c.callsign, callsigns))))


def events_with_keys_or_ids(
    connection: Connection,
    run_id: str,
    keys: Collection[str],
    event_ids: Collection[str],
    most_bytes: int,
) -> list[Event] | None:
    """Return None if they exceed `most_bytes`, having fetched at most one event beyond that."""
    wanted = among(events.c.key, keys) | among(events.c.event_id, event_ids)
    size = func.octet_length(events.c.body)
    before = func.sum(size).over(order_by=events.c.position) - size
    sized = select(events.c.body, before.label("before"))
    found = sized.where(events.c.run_id == run_id, wanted).subquery()
    bodies = connection.scalars(select(found.c.body).where(found.c.before <= most_bytes)).all()
    if sum(len(body.encode()) for body in bodies) > most_bytes:
        return None
    return [decode_event(body) for body in bodies]
