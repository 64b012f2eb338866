import pytest

from slotstream.synthetic.day import generate
from slotstream_services.store.database import Database


@pytest.fixture
def database(database_url):
    with Database.open(database_url) as database:
        yield database


@pytest.fixture(scope="session")
def small_day():
    return generate(250, seed=3, severity=3, late_filers=0.1, late_regulations=0.3)
