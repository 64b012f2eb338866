import uuid
from contextlib import contextmanager
from types import SimpleNamespace

import pytest

from slotstream.revision.settings import named_settings
from slotstream_services.local.embedded import Embedded
from slotstream_services.store.database import Database
from slotstream_services.store.stored_run import load_outcome
from slotstream_services.store.tables import metadata
from support.stack import drop_database
from support.watching import PAPER, LiveRun, client_of


@contextmanager
def monitored_store(server):
    name = f"test_{uuid.uuid4().hex}"
    url = server.create_database(name)
    with Database.open(url) as database, client_of(database) as client:
        yield SimpleNamespace(url=url, database=database, client=client)
    drop_database(server, name)


@pytest.fixture(scope="package")
def replayed(postgres_server, small_day):
    yield from replays(postgres_server, small_day, {})


@pytest.fixture(scope="package")
def paper_replayed(postgres_server, small_day):
    yield from replays(postgres_server, small_day, {"policy": "paper"})


def replays(postgres_server, small_day, values):
    """One day replayed by cg as the run `day`, and by CASA as `casa`. Tests only read it."""
    with monitored_store(postgres_server) as store:
        for run_id, method in (("casa", "casa"), ("day", "cg")):
            settings = named_settings({"method": method, "tick_min": 15, **values})
            Embedded(store.database).replay(small_day, settings, run_id)
        with store.database.read() as connection:
            store.outcome = load_outcome(connection, "day", small_day)
        store.worst = max(store.outcome.allocations, key=lambda flight: flight.delay_s)
        yield store


@pytest.fixture(scope="package")
def reused_store(postgres_server):
    """Making a store and a monitor takes longer than most tests do."""
    with monitored_store(postgres_server) as store:
        yield store


@pytest.fixture
def database(reused_store, postgres_server):
    yield reused_store.database
    postgres_server.start()  # in case the test left it stopped
    with reused_store.database.write() as connection:
        for table in metadata.sorted_tables:
            connection.execute(table.delete())


@pytest.fixture
def database_url(reused_store, database):
    return reused_store.url


@pytest.fixture
def client(reused_store, database):
    reused_store.client.cookies.clear()
    return reused_store.client


@pytest.fixture
def live(database):
    return LiveRun(database)


@pytest.fixture
def paper_live(database):
    return LiveRun(database, options=PAPER)
