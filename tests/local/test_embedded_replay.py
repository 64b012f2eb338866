from dataclasses import replace
from itertools import count

import pytest

from slotstream.errors import InputError
from slotstream.network.events import INPUT_TOPICS, decode_event
from slotstream.network.times import format_utc
from slotstream.revision.replay import replay
from slotstream.revision.settings import named_settings
from slotstream_services.dcb_worker.audit import audit
from slotstream_services.dcb_worker.writer import RunWriter
from slotstream_services.local.embedded import EMBEDDED_OPTIONS, Embedded
from slotstream_services.replay import player
from slotstream_services.replay.player import Playback
from slotstream_services.replay.script import ReplayScript
from slotstream_services.store import state
from slotstream_services.store.database import StoreUnavailable
from slotstream_services.store.runs import delete_run
from slotstream_services.store.stored_run import describe, load_outcome
from slotstream_services.store.tables import metadata
from support.live import filed, run_of, sql, updates_of

SETTINGS = named_settings({"tick_min": 20})
ONE_BY_ONE = replace(EMBEDDED_OPTIONS, group_s=0)


@pytest.fixture(scope="module")
def script(small_day):
    return ReplayScript.of(small_day, SETTINGS)


def faults(database, run_id):
    with database.read() as connection:
        return audit(connection, run_of(database, run_id)).faults


def interrupt(database, script, revision, options=ONE_BY_ONE):
    def progress(run):
        if run.revision >= revision:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        Embedded(database, options).play(script, Playback(progress=progress))


def history(database):
    """Every stored row, but for the columns that hold wall time."""
    tables = "flights", "allocations", "regulations", "records", "outbox", "snapshots"
    rows = {name: sorted(sql(database, f"SELECT {name}::text FROM {name}")) for name in tables}
    return rows | {"revisions": sql(database, "SELECT time, decisions FROM revisions ORDER BY 1")}


@pytest.mark.parametrize("method", ["cg", "casa"])
def test_the_store_holds_what_the_engine_made_at_every_revision(database, small_day, method):
    settings, steps = named_settings({"tick_min": 20, "method": method}), []
    run_id = Embedded(database).replay(small_day, settings)
    expected = replay(small_day, settings, run_id, lambda revision, _: steps.append(revision))
    with database.read() as connection:
        stored = load_outcome(connection, run_id)
        then = {}
        for step in steps:
            then |= {flight.flight_id: flight for flight in step.allocations}
            number = state.revision_at(connection, run_id, step.stats.time + 1)
            assert state.load_allocations(connection, run_id, number) == then
            assert state.load_overloads(connection, run_id, number) == list(step.overloads)
    assert any(update.type == "SRM" for update in expected.updates)
    assert (stored.updates, stored.allocations) == (expected.updates, expected.allocations)
    serials = [update.serial for update in stored.updates]
    assert serials == sorted(set(serials))
    assert stored.incomplete is None
    assert stored.scenario.flights == small_day.flights
    assert stored.scenario.regulations == small_day.regulations
    assert set(stored.scenario.delays) == set(small_day.delays)
    assert set(stored.scenario.airspaces) == set(small_day.airspaces)
    assert replay(stored.scenario, settings, run_id).updates == expected.updates
    assert faults(database, run_id) == []


def test_an_interrupted_replay_resumes_and_publishes_what_an_unbroken_one_does(database, script):
    interrupt(database, script, 30)
    with database.read() as connection:
        assert describe(connection, run_of(database, script.run_id))["status"] == "interrupted"
        stopped = format_utc(script.ticks[29].time)
        assert f"was interrupted at {stopped}" in load_outcome(connection, script.run_id).incomplete
    first_half, told = sql(database, "SELECT committed_at FROM revisions ORDER BY number"), []
    Embedded(database).play(script, Playback(tell=told.append))
    assert told == [f"Resuming run {script.run_id} after revision 30."]
    assert sql(database, "SELECT committed_at FROM revisions ORDER BY number")[:30] == first_half
    unbroken = replay(script.scenario, SETTINGS, script.run_id)
    assert updates_of(database, script.run_id) == unbroken.updates


def test_revisions_committed_in_groups_are_stored_as_those_committed_one_by_one(database, script):
    transactions = "SELECT count(DISTINCT xmin::text) FROM revisions"
    Embedded(database, ONE_BY_ONE).play(script, Playback())
    expected = history(database)
    assert sql(database, transactions) == [(len(script.ticks),)]
    Embedded(database, replace(EMBEDDED_OPTIONS, group_s=60)).play(script, Playback())
    assert history(database) == expected
    assert sql(database, transactions)[0][0] < 5


def test_revisions_that_were_made_but_not_committed_are_made_again(database, script):
    interrupt(database, script, 1, EMBEDDED_OPTIONS)
    assert run_of(database, script.run_id).revision == 1
    Embedded(database).play(script, Playback())
    unbroken = replay(script.scenario, SETTINGS, script.run_id)
    assert updates_of(database, script.run_id) == unbroken.updates


@pytest.mark.parametrize("stored", [False, True])
def test_a_group_whose_commit_failed_or_went_unanswered_is_stored_once(
    database, script, monkeypatch, stored
):
    embedded, commit = Embedded(database), RunWriter._commit
    failures = [StoreUnavailable("connection lost")]

    def failing(writer, run, group):
        if len(group) == 1 or not failures or stored:
            commit(writer, run, group)
        if len(group) > 1 and failures:
            raise failures.pop()

    monkeypatch.setattr(RunWriter, "_commit", failing)
    with player.open_run(database, script, None, Playback()) as run:
        for tick in player.paced(script, run, None):
            player.send_tick(embedded.deliver, lambda: [(t, 0) for t in INPUT_TOPICS], run, tick)
        with pytest.raises(StoreUnavailable):
            embedded.settle(run.run_id)
        embedded.settle(run.run_id)
    assert updates_of(database, run.run_id) == replay(script.scenario, SETTINGS, run.run_id).updates
    assert faults(database, run.run_id) == []


def test_no_mark_is_sent_after_events_that_could_not_be_stored(database, script, monkeypatch):
    monkeypatch.setattr(player, "_MESSAGES_TOGETHER", 1)
    embedded, calls = Embedded(database), count(1)
    deliver = embedded.deliver

    def failing_once(messages):
        if next(calls) == 3:  # the events of the second tick that has any
            raise StoreUnavailable("connection lost")
        return deliver(messages)

    monkeypatch.setattr(embedded, "deliver", failing_once)
    with pytest.raises(StoreUnavailable):
        embedded.play(script, Playback())
    assert run_of(database, script.run_id).watermark == script.ticks[0].time
    embedded.play(script, Playback())
    assert run_of(database, script.run_id).position == sum(len(t.messages) for t in script.ticks)
    assert faults(database, script.run_id) == []


def test_a_message_keeps_the_event_that_it_encodes(script):
    messages = [message for tick in script.ticks for message in tick.messages]
    assert [decode_event(each.value) for each in messages] == [each.event for each in messages]


def test_a_replay_too_long_to_retrace_resumes_from_its_records_and_says_so(database, script):
    interrupt(database, script, 30)
    told = []
    Embedded(database, replace(EMBEDDED_OPTIONS, retrace_s=0)).play(
        script, Playback(tell=told.append)
    )
    assert "starts cold" in told[1]
    assert run_of(database, script.run_id).status == "finished"
    assert faults(database, script.run_id) == []


def test_the_default_run_id_stands_for_the_day_and_its_settings(small_day, script):
    fewer = replace(small_day, delays=small_day.delays[1:])
    others = [
        ReplayScript.of(fewer, SETTINGS),
        ReplayScript.of(small_day, named_settings({"tick_min": 20, "gap": 0})),
    ]
    assert ReplayScript.of(small_day, SETTINGS).run_id == script.run_id
    assert len({script.run_id, *(other.run_id for other in others)}) == 3


def test_another_run_of_the_same_id_is_replaced_only_when_asked(database, small_day):
    day = replace(small_day, flights=small_day.flights[:1], delays=(), regulations=())
    embedded = Embedded(database)
    embedded.send([filed("A", "10:00")])
    with pytest.raises(InputError, match="is a live run"):
        embedded.play(ReplayScript.of(day, SETTINGS, "live"), Playback(replace=True))
    tokens = []
    for reuse in (True, False, True):
        embedded.play(ReplayScript.of(day, SETTINGS, "mine"), Playback(reuse=reuse))
        tokens.append(run_of(database, "mine").token)
    assert tokens[0] != tokens[1] == tokens[2]
    other = ReplayScript.of(day, named_settings({"method": "fpfs", "tick_min": 20}), "mine")
    with pytest.raises(InputError, match="--force"):
        embedded.play(other, Playback())
    embedded.play(other, Playback(replace=True))
    assert run_of(database, "mine").settings == other.settings


def test_ticks_follow_the_speed(script, database, monkeypatch):
    now = [0.0]
    monkeypatch.setattr(player, "time", type("Clock", (), {"monotonic": lambda: now[0]}))
    with player.open_run(database, script, None, Playback()) as run:
        ticks = player.paced(script, run, 600, lambda seconds: now.append(now.pop() + seconds))
        assert [now[0] for _ in zip(range(3), ticks, strict=False)] == pytest.approx([0, 2, 4])


def test_verifying_finds_every_kind_of_damage_and_deleting_leaves_nothing(database, small_day):
    # Under the rolling rule a slot is a minute, which several flights may hold.
    script = ReplayScript.of(small_day, named_settings({"tick_min": 20, "policy": "paper"}))
    Embedded(database).play(script, Playback())
    run = run_of(database, script.run_id)
    held = "FROM allocations WHERE until_revision IS NULL AND slots <> '[]'"
    for damage, finding in {
        "UPDATE allocations SET ctot = ctot + 60": "differs from the log in ctot",
        f"UPDATE allocations SET slots = (SELECT slots {held} LIMIT 1)": "is held by",
        "DELETE FROM outbox WHERE position = 1": "follows from the log, but is not stored",
        "DELETE FROM outbox WHERE body ~ '\"sequence\":1,'": "follows message 0",
        "DELETE FROM events WHERE type = 'flight_delayed'": "the log",
        'UPDATE flights SET plan = replace(plan, \'"callsign":"\', \'"callsign":"X\')': "callsign",
        "UPDATE regulations SET until_revision = 99": "regulation ",
        "DELETE FROM records WHERE kind = 'flight'": "the engine's records",
    }.items():
        with database.write() as connection:
            connection.exec_driver_sql(damage)
            assert any(finding in fault for fault in audit(connection, run).faults), damage
            connection.rollback()
    with database.write() as connection:
        delete_run(connection, script.run_id)
    assert not [table for table in metadata.tables if sql(database, f"SELECT 1 FROM {table}")]
