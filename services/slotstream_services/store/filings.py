"""The ids under which a run's flight plans were filed, for a reader that follows its log."""

from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Connection, select

from slotstream_services.store.tables import accepted_events, events


class LogPlace(NamedTuple):
    """A position alone is not enough: a replaced run, or a failover, gives it to another event."""

    position: int
    event_id: str
    sent_at: datetime


_PLACE = select(*(events.c[name] for name in LogPlace._fields))


def log_end(connection: Connection, run_id: str) -> LogPlace | None:
    query = _PLACE.where(events.c.run_id == run_id).order_by(events.c.position.desc())
    found = connection.execute(query.limit(1)).first()
    return None if found is None else LogPlace(*found)


def log_holds(connection: Connection, run_id: str, place: LogPlace) -> bool:
    query = _PLACE.where(events.c.run_id == run_id, events.c.position == place.position)
    return tuple(connection.execute(query).first() or ()) == place


def logged_ids(connection: Connection, run_id: str, after: int) -> list[str]:
    query = select(events.c.key).where(events.c.run_id == run_id, events.c.position > after)
    return list(connection.scalars(query.where(events.c.callsign.is_not(None))))


def waiting_ids(connection: Connection, run_id: str) -> list[str]:
    """Return the ids of the plans that are on their way to the log."""
    row = accepted_events.c
    query = select(row.key).where(row.run_id == run_id, row.callsign.is_not(None))
    return list(connection.scalars(query))
