"""Finding a flight by the IFPLID that is hashed from its id."""

import pytest

from slotstream.formats.messages import model
from slotstream_services.bus.messages import event_message
from slotstream_services.gateway.ifplids import ids_with_ifplids
from slotstream_services.local.embedded import Embedded
from support.live import filed, sql

NAMES = {model.ifplid(flight_id) for flight_id in ("A", "B", "C")}


@pytest.fixture
def log(database):
    embedded = Embedded(database)
    return lambda *ids: embedded.deliver(event_message(filed(each, "10:00")) for each in ids)


def found(database, wanted=NAMES):
    with database.read() as connection:
        return ids_with_ifplids(connection, "live", wanted)


def test_each_logged_id_is_hashed_once_however_many_searches_fail(database, log, monkeypatch):
    hashed, ifplid = [], model.ifplid
    monkeypatch.setattr(model, "ifplid", lambda each: hashed.append(each) or ifplid(each))
    assert found(database) == set()
    log("A", "B")
    assert found(database, {"ZZ00000000"}) == found(database, {"ZZ00000001"}) == set()
    log("C", "D")
    assert found(database) == {"A", "B", "C"}
    assert sorted(hashed) == ["A", "B", "C", "D"]


def test_a_position_that_goes_to_another_event_is_read_again(database, log):
    log("A")
    assert found(database) == {"A"}
    log("B")
    assert found(database) == {"A", "B"}
    sql(database, "UPDATE events SET key = 'C', event_id = 'other' WHERE key = 'B'")
    assert found(database) == {"A", "C"}


def test_pruned_flights_are_forgotten(database, log):
    log("A")
    assert found(database) == {"A"}
    log("B")
    assert found(database) == {"A", "B"}
    sql(database, "DELETE FROM events WHERE key = 'A'")
    assert found(database) == {"B"}
