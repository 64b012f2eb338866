"""A run goes on, and verifies, across releases that change the slot rules."""

import pytest

from slotstream.network import events as ev
from slotstream.revision import checkpoint, engine
from slotstream.revision.settings import named_settings
from slotstream_services.dcb_worker.audit import audit
from slotstream_services.dcb_worker.reviser import WorkerOptions
from slotstream_services.local.embedded import Embedded
from slotstream_services.replay.player import Playback
from slotstream_services.replay.script import ReplayScript
from support.builders import at
from support.live import event, queue, run_of, updates_of


@pytest.fixture
def upgrade(database, monkeypatch):
    """Store two revisions, and return what stands for installing the next release."""
    embedded = Embedded(database)
    embedded.mark("live", at("09:00"))
    embedded.send(queue(4))
    return lambda: monkeypatch.setattr(checkpoint, "RULES_VERSION", checkpoint.RULES_VERSION + 1)


def cancel(database, *flight_ids):
    embedded = Embedded(database)
    for flight_id in flight_ids:
        embedded.send([event(ev.FlightPlanCancelled, "09:00", flight_id=flight_id)])


def audited(database, damage="SELECT 1"):
    run = run_of(database)
    with database.write() as connection:
        connection.exec_driver_sql(damage)
        found = audit(connection, run)
        connection.rollback()
    return found.rebuilt_from, found.faults


def test_it_is_rebuilt_from_the_first_revision_of_the_present_rules(database, upgrade):
    assert audited(database) == (1, [])
    upgrade()
    assert audited(database) == (None, [])
    cancel(database, "F0", "F1")
    assert audited(database) == (3, [])
    cancel(database, "F2")  # a takeover under the same rules
    assert audited(database) == (3, [])
    upgrade()
    assert audited(database) == (None, [])
    cancel(database, "F3")
    assert audited(database) == (6, [])


def test_a_rule_that_moves_a_stored_flight_does_so_in_the_next_revision(
    database, upgrade, monkeypatch
):
    def review_suspending_f3(run, flight_id, cause=None, review=engine.review):
        if flight_id == "F3":
            run.slot_states[flight_id].suspend("slot_missed")
        review(run, flight_id, cause)

    upgrade()
    monkeypatch.setattr(engine, "review", review_suspending_f3)
    assert audited(database) == (None, [])
    cancel(database, "F2")
    assert [u.type for u in updates_of(database) if u.flight_id == "F3"] == ["SAM", "FLS"]
    assert audited(database) == (3, [])


@pytest.mark.parametrize("options", [{"method": "casa"}, {"policy": "balanced"}])
def test_a_replay_that_resumes_after_an_upgrade_verifies(database, small_day, upgrade, options):
    def interrupt(run):
        if run.revision >= 20:
            raise KeyboardInterrupt

    script = ReplayScript.of(small_day, named_settings({**options, "tick_min": 30}), "day")
    with pytest.raises(KeyboardInterrupt):
        Embedded(database, WorkerOptions(group_s=0)).play(script, Playback(progress=interrupt))
    stored, told = run_of(database, "day").revision, len(updates_of(database, "day"))
    upgrade()
    Embedded(database).play(script, Playback())
    with database.read() as connection:
        found = audit(connection, run_of(database, "day"))
    assert (found.rebuilt_from, found.faults) == (stored + 1, [])
    assert 0 < told < found.updates


def test_damage_is_found_before_and_after_the_run_goes_on(database, upgrade):
    def finds(damage, finding):
        return any(finding in fault for fault in audited(database, damage)[1])

    later = "UPDATE allocations SET ctot = ctot + 60"
    upgrade()
    assert finds(later, "differs from the engine's records in ctot")
    cancel(database, "F0")
    assert finds(later, "differs from the log in ctot")
    assert finds("DELETE FROM outbox WHERE revision = 2", "follows message 0")
    assert finds("DELETE FROM outbox WHERE revision = 3", "follows from the log, but is not stored")
    assert finds("DELETE FROM events WHERE type = 'flight_plan_cancelled'", "the log")
    assert finds("UPDATE snapshots SET body = '{' WHERE kind = 'records'", "cannot be read")
