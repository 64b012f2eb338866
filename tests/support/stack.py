"""Real PostgreSQL and Kafka for tests: one server each, with a database and topics per test."""

import os
import uuid
from contextlib import closing

import psycopg2
import pytest

from slotstream.synthetic.day import generate
from slotstream_services.local.java import MissingToolError
from slotstream_services.local.postgres import LocalPostgres
from slotstream_services.runtime.addresses import free_port
from slotstream_services.runtime.config import PREFIX, Config
from slotstream_services.store.database import Database


def pytest_collection_modifyitems(items):
    for item in items:
        for marker in ("postgres", "kafka"):
            if f"{marker}_server" in getattr(item, "fixturenames", ()):
                item.add_marker(marker)


@pytest.fixture(scope="session", autouse=True)
def _own_environment(tmp_path_factory):
    """No test may reach the developer's own database, broker or stored runs."""
    with pytest.MonkeyPatch.context() as patch:
        for name in list(os.environ):
            if name.startswith(PREFIX) and name != "SLOTSTREAM_CACHE":
                patch.delenv(name)
        patch.setenv("SLOTSTREAM_HOME", str(tmp_path_factory.mktemp("home")))
        yield


@pytest.fixture
def home(tmp_path, monkeypatch):
    """An empty SLOTSTREAM_HOME for this test alone."""
    monkeypatch.setenv("SLOTSTREAM_HOME", str(tmp_path / "slotstream home"))
    return tmp_path / "slotstream home"


@pytest.fixture(scope="session")
def postgres_server():
    with LocalPostgres() as server:
        yield server


def drop_database(server, name):
    with closing(psycopg2.connect(server.url.replace("+psycopg2", "", 1))) as connection:
        connection.autocommit = True
        connection.cursor().execute(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture
def database_url(postgres_server):
    """A new, empty database."""
    name = f"test_{uuid.uuid4().hex}"
    yield postgres_server.create_database(name)
    postgres_server.start()  # in case the test left it stopped
    drop_database(postgres_server, name)


@pytest.fixture
def database(database_url):
    with Database.open(database_url) as database:
        yield database


@pytest.fixture(scope="session")
def small_day():
    return generate(250, seed=3, severity=3, late_filers=0.1, late_regulations=0.3)


@pytest.fixture(scope="session")
def kafka_installed():
    from slotstream_services.local.java import fetch_kafka, find_java

    try:
        find_java()
        fetch_kafka()
    except MissingToolError as missing:
        if os.environ.get("CI") == "true":
            raise
        pytest.skip(str(missing))


@pytest.fixture(scope="session")
def kafka_server(kafka_installed):
    from slotstream_services.local.kafka import LocalKafka

    # A broker that was killed waits for its old session to end before it serves again.
    quick = {"broker.session.timeout.ms": "4000"}
    sasl = {"SASL_PLAINTEXT": f"127.0.0.1:{free_port()}"}
    with LocalKafka(listeners=sasl, properties=quick) as server:
        yield server


@pytest.fixture
def kafka_address(kafka_server):
    kafka_server.start()  # in case an earlier test left it stopped
    return kafka_server.address


@pytest.fixture
def topic_prefix():
    return f"test-{uuid.uuid4().hex[:12]}-"


@pytest.fixture
def stack_config(database_url, kafka_address, topic_prefix):
    """A new database, and topics of the test's own on the common broker."""
    return Config(database_url=database_url, kafka=kafka_address, topic_prefix=topic_prefix)
