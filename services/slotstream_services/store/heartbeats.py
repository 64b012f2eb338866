"""Signs of life from each service, by the database's clock."""

import logging
import os
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta
from typing import NamedTuple
from uuid import uuid4

from sqlalchemy import ColumnElement, Connection, delete, func, select
from sqlalchemy.dialects.postgresql import insert

from slotstream.revision.settings import RunSettings
from slotstream_services.runtime.threads import in_background
from slotstream_services.store.database import Database, StoreUnavailable
from slotstream_services.store.tables import heartbeats

BEAT_S = 2.0
SILENT_S = 15.0

# How the name begins of a worker that a replay has started, and that leaves live runs alone.
REPLAY_WORKER = "replay-worker"

# An instance that was killed cannot remove its row. It goes when the service has carried on.
_FORGOTTEN = timedelta(minutes=2)

log = logging.getLogger(__name__)

# Messages waiting (None where that means nothing), and seconds since one was last dealt with.
Progress = tuple[int | None, float]


class Heartbeat(NamedTuple):
    service: str
    instance: str
    started_at: datetime
    seen_at: datetime
    progressed_at: datetime
    lag: int | None


def instance_name(service: str) -> str:
    """Name this process. It fits the 63 bytes that PostgreSQL keeps of a client's name."""
    return f"{service}@{socket.gethostname()[:32]}:{os.getpid()}-{uuid4().hex[:4]}"


def beat(
    connection: Connection,
    service: str,
    instance: str,
    progress: Progress,
    settings: RunSettings | None = None,
) -> None:
    lag, idle_s = progress
    now = func.clock_timestamp()
    values = {"seen_at": now, "progressed_at": now - timedelta(seconds=idle_s), "lag": lag}
    stated = settings.model_dump_json() if settings else None
    statement = insert(heartbeats).values(
        instance=instance, service=service, settings=stated, **values
    )
    connection.execute(statement.on_conflict_do_update(index_elements=["instance"], set_=values))
    gone = (heartbeats.c.service == service) & (heartbeats.c.seen_at < now - _FORGOTTEN)
    connection.execute(delete(heartbeats).where(gone))


def running_instances(connection: Connection, service: str) -> list[str]:
    """Return the instances of a service that have been heard from lately."""
    query = select(heartbeats.c.instance).where(_heard(SILENT_S), heartbeats.c.service == service)
    return list(connection.scalars(query))


def worker_settings(connection: Connection) -> RunSettings | None:
    """Return what a new live run gets: the settings of the running worker that started last."""
    query = select(heartbeats.c.settings).where(
        _heard(SILENT_S), heartbeats.c.settings.is_not(None)
    )
    stated = connection.scalar(query.order_by(heartbeats.c.started_at.desc()).limit(1))
    return None if stated is None else RunSettings.from_stored(stated)


def _heard(within_s: float) -> ColumnElement[bool]:
    return heartbeats.c.seen_at > func.clock_timestamp() - timedelta(seconds=within_s)


def has_caught_up(connection: Connection, service: str) -> bool:
    """Whether a service is running, and none of its instances has messages waiting."""
    query = select(heartbeats.c.lag).where(_heard(2 * BEAT_S), heartbeats.c.service == service)
    return set(connection.scalars(query)) == {0}


def load_heartbeats(connection: Connection) -> list[Heartbeat]:
    query = select(*(heartbeats.c[name] for name in Heartbeat._fields))
    return [Heartbeat(*row) for row in connection.execute(query.order_by("service", "started_at"))]


def database_time(connection: Connection) -> datetime:
    """Heartbeats are stamped by the database's clock, which may differ from this machine's."""
    now: datetime = connection.execute(select(func.clock_timestamp())).scalar_one()
    return now


@contextmanager
def beating(
    database: Database,
    service: str,
    instance: str,
    progress: Callable[[], Progress] = lambda: (None, 0.0),
    settings: RunSettings | None = None,
) -> Iterator[None]:
    """Beat from a thread while the block runs. Only a clean end removes the row.

    A worker states the `settings` that it gives to live runs.
    """

    def run(stop: threading.Event) -> None:
        while not stop.is_set():
            try:
                with database.write() as connection:
                    beat(connection, service, instance, progress(), settings)
            except StoreUnavailable as error:
                log.debug("no heartbeat: %s", error)
            stop.wait(BEAT_S)

    # A beat that ended after the row's removal would bring it back.
    with in_background("heartbeat", run, join_timeout_s=None):
        yield
    with suppress(StoreUnavailable), database.write() as connection:
        connection.execute(delete(heartbeats).where(heartbeats.c.instance == instance))
