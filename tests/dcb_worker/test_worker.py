"""The worker on a real database. The broker's part is played in test_through_kafka.py."""

import time
from contextlib import contextmanager
from dataclasses import replace
from types import SimpleNamespace

import pytest

from slotstream.allocation.baselines.greedy import GreedyFallback
from slotstream.network import events as ev
from slotstream.network.times import DAY, parse_utc
from slotstream.revision.engine import Engine
from slotstream.revision.settings import RunSettings
from slotstream_services.bus.messages import event_message, mark_messages
from slotstream_services.bus.topics import BusUnavailable
from slotstream_services.dcb_worker import revision_timing
from slotstream_services.dcb_worker.audit import audit
from slotstream_services.dcb_worker.reviser import WorkerOptions
from slotstream_services.dcb_worker.worker import Worker
from slotstream_services.dcb_worker.writer import RunWriter
from slotstream_services.local.embedded import Embedded
from slotstream_services.store.database import StoreUnavailable
from slotstream_services.store.outbox import read_outbox
from slotstream_services.store.revisions import RunLost, claim_run
from slotstream_services.store.runs import create_run, delete_run
from slotstream_services.store.state import load_plans
from support.builders import at, flight
from support.live import FULL_DISK, event, filed, queue, run_of, sql, updates_of

EMBEDDED_OPTIONS = WorkerOptions(RunSettings())


def marks(when, run_id="live"):
    return mark_messages(run_id, at(when), [(topic, 0) for topic in ev.INPUT_TOPICS])


def deliver(database, when, events, run_id="live"):
    Embedded(database).deliver([*marks(when, run_id), *map(event_message, events)])


def claim(database, name, publish=lambda messages: None):
    with database.write() as connection:
        return RunWriter(database, claim_run(connection, "live", name), publish, EMBEDDED_OPTIONS)


def faults(database):
    with database.read() as connection:
        return audit(connection, run_of(database)).faults


def test_a_worker_that_has_lost_its_run_writes_nothing(database):
    deliver(database, "09:00", queue())
    published = []
    old, seen_by_old = claim(database, "old", published.extend), run_of(database)
    claim(database, "new")
    with pytest.raises(RunLost):
        old.step(seen_by_old)
    assert (published, updates_of(database), run_of(database).revision) == ([], [], 0)


def test_a_revision_of_an_outdated_state_is_refused(database):
    deliver(database, "09:00", queue())
    worker, outdated = claim(database, "only"), run_of(database)
    worker.step(outdated)
    with pytest.raises(RunLost):
        worker.step(outdated)
    assert run_of(database).revision == 1


def test_a_worker_of_a_deleted_run_cannot_write_to_its_successor(database):
    deliver(database, "09:00", queue())
    worker, seen = claim(database, "only"), run_of(database)
    with database.write() as connection:
        delete_run(connection, "live")
    deliver(database, "09:00", queue())
    with pytest.raises(RunLost):
        worker.step(seen)


def test_the_next_worker_publishes_what_was_committed_but_not_sent_in_order(database):
    def broken(messages):
        raise BusUnavailable("down")

    deliver(database, "09:00", queue(1))
    with pytest.raises(BusUnavailable):
        claim(database, "old", broken).step(run_of(database))
    published = []
    claim(database, "new", published.extend).step(run_of(database))
    with database.read() as connection:
        assert [m.value.decode() for m in published] == [read_outbox(connection, "live")[0].body]
    assert not run_of(database).behind


def test_a_full_disk_publishes_nothing_and_the_revision_is_committed_later(database):
    deliver(database, "09:00", queue())
    published = []
    worker = claim(database, "only", published.extend)
    sql(database, FULL_DISK.format(table="revisions"))
    with pytest.raises(StoreUnavailable, match="disk space"):
        worker.step(run_of(database))
    assert (published, updates_of(database)) == ([], [])
    sql(database, "DROP TRIGGER full_disk ON revisions")
    worker.step(run_of(database))
    assert (len(published), faults(database)) == (3, [])


def test_a_commit_whose_answer_was_lost_is_not_made_again(database, monkeypatch):
    deliver(database, "09:00", queue())
    published, write = [], database.write
    worker = claim(database, "only", published.extend)

    @contextmanager
    def unanswered():
        with write() as connection:
            yield connection
        raise StoreUnavailable("connection lost")

    with monkeypatch.context() as patch, pytest.raises(StoreUnavailable):
        patch.setattr(database, "write", unanswered)
        worker.step(run_of(database))
    while worker.step(run_of(database)):
        pass
    assert (len(published), run_of(database).revision, faults(database)) == (3, 1, [])


def test_events_apply_between_the_marks_that_they_were_sent_between(database):
    late = event(ev.FlightDelayed, "08:22", flight_id="F0", delay_min=30)
    embedded = Embedded(database)
    deliver(database, "06:00", queue(1))
    deliver(database, "08:22", [late])
    embedded.mark("live", at("09:30"))
    told = [(update.type, update.issued_at) for update in updates_of(database)]
    assert told == [("SAM", at("08:00")), ("SRM", at("08:22"))]
    assert run_of(database).clock == at("09:30")
    assert faults(database) == []


def test_an_event_waits_for_a_mark_that_another_partition_has_not_passed(database):
    embedded = Embedded(database)
    embedded.mark("live", at("09:00"))
    embedded.deliver(marks("09:05")[:1])
    embedded.send([filed("A", "10:00")])
    assert sql(database, "SELECT count(*) FROM flights") == [(0,)]
    embedded.mark("live", at("09:05"))
    assert sql(database, "SELECT time FROM revisions WHERE events = 1") == [(at("09:05"),)]


def test_a_backlog_is_taken_in_portions_before_the_clock_moves(database, monkeypatch):
    monkeypatch.setattr(revision_timing, "MOST_EVENTS", 3)
    deliver(database, "09:00", queue(6))
    Embedded(database).mark("live", at("09:01"))
    steps = sql(database, "SELECT time, events FROM revisions ORDER BY number")
    assert steps == [(at("09:00"), 3), (at("09:00"), 3), (at("09:00"), 1), (at("09:01"), 0)]


def test_a_live_run_follows_the_wall_clock_and_measures_its_latency(database):
    before = int(time.time())
    Embedded(database).send([filed("A", "10:00")])
    assert before <= run_of(database).clock <= time.time()
    [(latency_s,)] = sql(database, "SELECT latency_s FROM revisions WHERE events = 1")
    assert 0 < latency_s <= time.time() - before


def test_a_request_that_the_rules_refuse_is_a_dead_letter(database):
    too_soon = event(ev.FlightReady, flight_id="F0")
    embedded = Embedded(database)
    embedded.mark("live", at("06:00"))
    embedded.send([*queue(), too_soon])
    assert sql(database, "SELECT refused_event_id FROM dead_letters") == [(too_soon.event_id,)]
    assert sql(database, "SELECT topic FROM outbox") == [("dead-letters",)]


def test_an_event_that_breaks_the_engine_does_not_stop_a_live_run(database, monkeypatch):
    events, revise = queue(5), Engine.revise

    def brittle(engine, now, given=(), *more, **named):
        if events[2] in given:
            raise KeyError("unforeseen")
        return revise(engine, now, given, *more, **named)

    monkeypatch.setattr(Engine, "revise", brittle)
    deliver(database, "09:00", events)
    Embedded(database).settle("live")
    assert {update.flight_id for update in updates_of(database)} == {"F0", "F2", "F3", "F4"}
    assert sql(database, "SELECT refused_event_id FROM dead_letters") == [(events[2].event_id,)]
    assert faults(database) == []


@pytest.mark.parametrize("time", [0, parse_utc("2099-12-31T23:59:00Z")])
def test_no_time_that_an_event_may_state_stops_a_run_or_spoils_its_store(database, time):
    embedded = Embedded(database)
    embedded.mark("live", at("09:00"))
    embedded.send(queue(5))
    refiled = replace(flight("F4", "10:00"), eobt=time, eta=time)  # takes off beyond the last year
    embedded.send(
        [
            event(ev.FlightPlanChanged, "09:00", plan=refiled, version=2),
            event(ev.CtotForced, flight_id="F0", ctot=time),
            event(ev.FlightDelayed, flight_id="F1", eobt=time),
            event(ev.FlightDeparted, flight_id="F2", atot=time),
            replace(event(ev.FlightArrived, flight_id="F3", ata=time), occurred_at=time),
        ]
    )
    assert (run_of(database).behind, faults(database)) == (False, [])


@pytest.mark.parametrize(("clock", "deadline_s"), [("wall", 0.25), ("marks", None)])
def test_a_live_solver_has_a_fallback_and_by_the_wall_clock_a_deadline(
    database, monkeypatch, clock, deadline_s
):
    deadlines = []

    class Failing(GreedyFallback):
        def revise(self, problem, changes, deadline_s=None):
            deadlines.append(deadline_s)
            raise RuntimeError("out of order")

    if clock == "wall":
        monkeypatch.setattr(revision_timing, "time", SimpleNamespace(time=lambda: at("09:00")))
        Embedded(database).deliver(list(map(event_message, queue())))
    else:
        deliver(database, "09:00", queue())
    Embedded(database, replace(EMBEDDED_OPTIONS, deadline_s=0.25, new_allocator=Failing)).settle(
        "live"
    )
    assert deadlines == [deadline_s]
    assert (updates_of(database)[0].serial > 10**15) == (clock == "wall")
    assert sorted(update.delay_min for update in updates_of(database)) == [0, 10, 20]
    assert sql(database, "SELECT fallback FROM revisions") == [("RuntimeError: out of order",)]


def test_a_run_that_goes_on_for_days_keeps_a_bounded_store(database):
    embedded = Embedded(
        database, WorkerOptions(RunSettings(retention_h=2, tick_min=60), keep_days=0.5)
    )
    sizes = []
    for day in range(4):
        shift = day * DAY
        embedded.mark("live", at("09:00") + shift)
        limit, *plans = queue()
        period = replace(
            limit.regulation.periods[0], start=at("10:00") + shift, end=at("14:00") + shift
        )
        events = [replace(limit, regulation=replace(limit.regulation, periods=(period,)))]
        events += [replace(e, plan=e.plan.moved(shift)) for e in plans]
        embedded.send(replace(e, occurred_at=e.occurred_at + shift) for e in events)
        tables = ("events", "flights", "allocations", "records", "outbox", "revisions")
        sizes.append([sql(database, f"SELECT count(*) FROM {table}") for table in tables])
    assert sizes[3] == sizes[2]
    assert [update.type for update in updates_of(database)] == ["SAM"] * 3
    assert faults(database) == []
    with database.read() as connection:
        assert len(load_plans(connection, "live")) == 3


def test_a_worker_keeps_to_its_lanes_and_a_broken_run_stops_no_other(database):
    with database.write() as connection:
        for name in ("broken", "sound", "elsewhere"):
            create_run(connection, name, lanes=3, clock_source="marks")
    for name in ("broken", "sound", "elsewhere"):
        deliver(database, "09:00", queue(run_id=name), name)
    sql(database, "UPDATE events SET body = '{}' WHERE run_id = 'broken'")
    worker = Worker("only", database, lambda messages: None, EMBEDDED_OPTIONS)
    while worker.take_turns({0, 1}):
        pass
    assert sql(database, "SELECT run_id, revision, error IS NOT NULL FROM runs ORDER BY lane") == [
        ("broken", 0, True),
        ("sound", 1, False),
        ("elsewhere", 0, False),
    ]
