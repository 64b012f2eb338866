"""What the monitor keeps in memory, against what the store says."""

import random
from dataclasses import replace

import pytest

from slotstream.network import events as ev
from slotstream.network.times import format_utc
from slotstream_services.monitor.run_traffic import TrafficCache
from slotstream_services.monitor.snapshot import look
from slotstream_services.monitor.views.flight import FlightQuery
from slotstream_services.monitor.views.flights import FlightsQuery, flight_list, flights_csv
from slotstream_services.monitor.views.regulation import RegulationQuery, regulation
from slotstream_services.monitor.views.why import why
from slotstream_services.store.snapshot.changes import RunHistory, changes_since
from slotstream_services.store.snapshot.network import CapacityLog, load_capacities
from support.counted import declared


def test_a_history_has_the_changes_that_the_store_has(replayed):
    with replayed.database.read() as connection:
        latest = look(connection, "day")
        history, known, ended = RunHistory(latest), None, 0
        for revision in [*random.Random(2).sample(range(latest.revision), 8), latest.revision, 0]:
            stored = changes_since(latest.back_to(revision), known)
            assert list(map(set, history.changes(known, revision))) == list(map(set, stored))
            known, ended = revision, ended + len(stored.ended)
    assert ended


@pytest.mark.parametrize("at", ["", "11:00"])
def test_a_run_that_has_been_read_gives_the_answers_of_one_that_has_not(replayed, at):
    delayed = [flight for flight in replayed.outcome.allocations if flight.delay_s]
    with replayed.database.read() as connection:
        snapshot, read = look(connection, "day", at), TrafficCache()
        traffic = read.traffic(snapshot)
        questions = [(regulation, RegulationQuery(id=r.regulation_id)) for r in traffic.regulations]
        filed = (each.flight_id for each in delayed if each.flight_id in traffic.table.index)
        questions += [(why, FlightQuery(id=name)) for name in filed][:10]
        assert {view for view, _ in questions} == {regulation, why}
        for view, query in questions:
            assert view(read, snapshot, query) == view(TrafficCache(), snapshot, query)


def test_capacities_are_followed_as_they_are_declared_and_stepped_back(database, live):
    log = CapacityLog()

    def rates(at="", **run):
        with database.read() as connection:
            snapshot = look(connection, "live", at)
            snapshot = replace(snapshot, run=replace(snapshot.run, **run))
            assert log.capacities(snapshot) == load_capacities(snapshot)
            return [each.rate for each in log.capacities(snapshot)]

    began = format_utc(live.now)
    assert rates() == []
    live.send(ev.CapacityDeclared, capacity=declared(5))
    assert rates() == [5]
    live.move_clock("08:30")
    live.send(ev.CapacityDeclared, capacity=declared(3))
    assert rates() == rates(pruned_revision=1) == [5, 3]
    assert rates(began) == [5]
    # A transaction that began earlier sees less of the log than has been read.
    assert rates(applied=1) == []


def test_a_capacity_that_was_refused_is_not_shown(database, live, monkeypatch):
    live.send(ev.CapacityDeclared, capacity=declared(5))
    monkeypatch.setattr("slotstream.network.run_size.MAX_RUN_HOURS", 0)
    live.send(ev.CapacityDeclared, capacity=declared(0))
    with database.read() as connection:
        assert load_capacities(look(connection, "live", "")) == [declared(5)]


@pytest.mark.parametrize(
    "search",
    [{}, {"sort": "ctot", "order": "asc"}, {"sort": "adep"}, {"q": "e", "status": "regulated"}],
)
def test_the_pages_of_the_flight_list_add_up_to_its_export(replayed, search):
    with replayed.database.read() as connection:
        cache, snapshot = TrafficCache(), look(connection, "day")
        exported = flights_csv(cache, snapshot, FlightsQuery(**search)).splitlines()[1:]
        pages = [flight_list(cache, snapshot, FlightsQuery(**search, page=n)) for n in range(1, 7)]
    assert exported
    assert [row.flight_id for page in pages for row in page.flights] == [
        line.split(",")[0] for line in exported
    ]
    assert not pages[-1].flights
    assert {page.matching for page in pages} == {len(exported)}
