"""The store that commands work on: the user's own database, or else the embedded one."""

from collections.abc import Iterator
from contextlib import contextmanager

from slotstream_services.local import postgres
from slotstream_services.store.database import Database


@contextmanager
def open_store() -> Iterator[Database]:
    with postgres.database() as url, Database.open(url) as database:
        yield database
