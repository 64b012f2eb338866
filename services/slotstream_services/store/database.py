"""Connections, with errors that say what to do."""

import select
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, Self

import psycopg2
from pydantic_core import from_json
from sqlalchemy import Connection, create_engine, event, exc, make_url

from slotstream.errors import SlotstreamError
from slotstream_services.runtime.config import Config
from slotstream_services.runtime.redaction import redact
from slotstream_services.store.schema import ensure_schema

_DISK_FULL = "53100"
_READ_ONLY = "25006"

# Without these a server that vanishes from the network is waited for during a quarter of an hour.
# Keepalives find it out while an answer is awaited, and the timeout while a request is unconfirmed.
_CONNECTION_DEFAULTS = {
    "keepalives_idle": "4",
    "keepalives_interval": "2",
    "keepalives_count": "3",
    "tcp_user_timeout": "10000",
    "client_encoding": "utf8",
}
# The server must give up likewise, or a client that has vanished would keep its locks for hours.
_SERVER_SETTINGS = (
    "SET tcp_keepalives_idle = 4; SET tcp_keepalives_interval = 2; SET tcp_keepalives_count = 3;"
    " SET tcp_user_timeout = 10000"
)


class StoreUnavailable(SlotstreamError):
    """The transaction failed for a reason outside it, and may succeed when tried again."""


class Database:
    """A pool of connections. `client` is how the server's own views name them."""

    def __init__(self, url: str, client: str = "slotstream") -> None:
        self._url = make_url(Config().replace(database_url=url).require_database())
        options = {k: v for k, v in _CONNECTION_DEFAULTS.items() if k not in self._url.query}
        self.engine = create_engine(
            self._url,
            connect_args={**options, "application_name": client},
            pool_pre_ping=True,
            hide_parameters=True,
            json_deserializer=from_json,  # several times quicker than the standard library's
        )
        event.listen(self.engine, "connect", _configure_session)

    @classmethod
    def open(cls, url: str, client: str = "slotstream") -> Self:
        """Connect, and bring the schema up to date."""
        database = cls(url, client)
        try:
            with database.write() as connection:
                ensure_schema(connection)
        except BaseException:
            database.close()
            raise
        return database

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.engine.dispose()

    def answers(self) -> bool:
        with self.read() as connection:
            return connection.exec_driver_sql("SELECT 1").scalar() == 1

    def server_version(self) -> int:
        with self.read() as connection:
            return int(connection.exec_driver_sql("SHOW server_version_num").scalar_one()) // 10_000

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """A transaction that commits when the block ends without an error."""
        with self._explained(), self.engine.begin() as connection:
            yield connection

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """A transaction in which every query sees the same moment."""
        with self._explained(), self.engine.connect() as connection:
            yield connection.execution_options(
                isolation_level="REPEATABLE READ", postgresql_readonly=True
            )

    @contextmanager
    def session(self) -> Iterator[Connection]:
        """A connection outside any transaction, whose locks and subscriptions end with it."""
        with self._explained(), self.engine.connect() as connection:
            try:
                yield connection.execution_options(isolation_level="AUTOCOMMIT")
            finally:
                # Closing would release the locks too, but only a moment after we had moved on.
                with suppress(exc.SQLAlchemyError):
                    connection.exec_driver_sql("SELECT pg_advisory_unlock_all()")
                connection.invalidate()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (exc.OperationalError, exc.InterfaceError, exc.InternalError) as error:
            if getattr(error.orig, "pgcode", None) == _READ_ONLY:
                self.engine.dispose()  # these connections lead to a standby; new ones may not
            raise self._unavailable(error.orig) from None
        except exc.DBAPIError as error:
            if error.connection_invalidated:
                raise self._unavailable(error.orig) from None
            if isinstance(error.orig, psycopg2.errors.InsufficientPrivilege):
                raise SlotstreamError(f"{self}: {_first_line(error.orig)}") from None
            raise
        except (psycopg2.OperationalError, psycopg2.InterfaceError, exc.TimeoutError) as error:
            raise self._unavailable(error) from None

    def _unavailable(self, cause: BaseException | None) -> StoreUnavailable:
        if getattr(cause, "pgcode", None) == _DISK_FULL or "No space left" in str(cause):
            return StoreUnavailable(
                f"{self} has run out of disk space; free some, for example with"
                f" `slotstream runs delete` ({_first_line(cause)})"
            )
        reason = _first_line(cause)
        if "closed the connection" in reason:
            reason += " (it was stopped, or it crashed, as it does when its disk is full)"
        return StoreUnavailable(f"{self} is not available: {reason}")

    def __str__(self) -> str:
        url = self._url
        return f"PostgreSQL at {url.host or 'localhost'}:{url.port or 5432}/{url.database or ''}"


def _configure_session(connection: Any, _: object) -> None:
    with connection, connection.cursor() as cursor:
        cursor.execute(_SERVER_SETTINGS)


def _first_line(error: BaseException | None) -> str:
    return redact(str(error).strip().partition("\n")[0])


REVISED = "slotstream_revised"


@contextmanager
def listen(database: Database) -> Iterator["Listener"]:
    """Subscribe to the commits of revisions. Raises `StoreUnavailable` if the connection breaks."""
    with database.session() as connection:
        connection.exec_driver_sql(f"LISTEN {REVISED}")
        yield Listener(connection.connection.driver_connection)


class Listener:
    def __init__(self, connection: Any) -> None:
        self._connection = connection

    def wait(self, timeout_s: float) -> set[str]:
        """Return the ids of the runs revised since the last call, waiting for one if need be."""
        notices = self._connection.notifies
        if select.select([self._connection], [], [], 0 if notices else timeout_s)[0]:
            self._connection.poll()
        run_ids = {notice.payload for notice in notices}
        notices.clear()
        return run_ids
