"""What any release has stored or been sent must stay readable. See releases/record.py."""

import json
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import pytest

from slotstream.errors import InputError
from slotstream.network import events as ev
from slotstream.network.updates import CTOT_UPDATES
from slotstream.revision.checkpoint import RULES_VERSION
from slotstream.revision.settings import named_settings
from slotstream_services.dcb_worker.audit import audit, sequence_faults
from slotstream_services.local.embedded import Embedded
from slotstream_services.replay.player import Playback
from slotstream_services.replay.script import ReplayScript
from slotstream_services.store.database import Database
from slotstream_services.store.schema import upgrade
from slotstream_services.store.stored_run import load_outcome
from store.releases.record import DAY, HOURLY
from support.builders import at
from support.live import event, run_of, updates_of
from support.watching import client_of

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("releases/*/store.jsonl"))


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


def lines(path):
    return path.read_text(encoding="utf-8").splitlines()


def restore(release, database_url):
    """Fill an empty database as the release left it, and return its rows by table."""
    head, *rows = map(json.loads, lines(release / "store.jsonl"))
    tables = defaultdict(list)
    with Database(database_url) as old, old.write() as connection:
        upgrade(connection, head["schema"])
        for table, row in rows:
            statement = f"INSERT INTO {table} SELECT * FROM json_populate_record(NULL::{table}, %s)"
            connection.exec_driver_sql(statement, (json.dumps(row),))
            tables[table].append(row)
        # A regulation that the run had forgotten, which those releases left standing.
        connection.exec_driver_sql(
            "INSERT INTO regulations SELECT run_id, 'OLD', from_revision, NULL, traffic_volume,"
            " replace(body, 'R1', 'OLD') FROM regulations"
            " WHERE (run_id, regulation_id) = ('live', 'R1') AND %s < '0003'",
            (head["schema"],),
        )
    return tables


def test_its_events_are_read(release):
    assert len({ev.decode_event(line).type for line in lines(release / "events.jsonl")}) >= 14


def test_its_runs_open_whole_and_verify(release, database_url):
    tables = restore(release, database_url)
    with Database.open(database_url) as database, database.read() as connection:
        for run_id in (row["run_id"] for row in tables["runs"]):
            logged = [row for row in tables["events"] if row["run_id"] == run_id]
            sent = [
                json.loads(row["body"])["event_id"]
                for row in sorted(tables["outbox"], key=lambda row: row["position"])
                if (row["run_id"], row["topic"]) == (run_id, CTOT_UPDATES)
            ]
            found = audit(connection, run_of(database, run_id))
            stored = [row for row in tables["records"] if row["run_id"] == run_id]
            (clock,) = (json.loads(row["body"]) for row in stored if row["kind"] == "clock")
            rebuilt = (1, len(logged)) if clock.get("rules") == RULES_VERSION else (None, 0)
            assert (found.faults, found.rebuilt_from, found.events) == ([], *rebuilt)
            outcome = load_outcome(connection, run_id)
            assert [update.event_id for update in outcome.updates] == sent
            assert {flight.flight_id for flight in outcome.allocations} == {
                row["flight_id"] for row in tables["flights"] if row["run_id"] == run_id
            }
        day = load_outcome(connection, "day")
    assert [flight.status for flight in day.allocations] == ["regulated"] * 4
    assert [delay.delay_min for delay in day.scenario.delays] == [45]


def test_the_monitor_shows_its_runs(release, database_url):
    restore(release, database_url)
    with Database.open(database_url) as database, client_of(database) as client:
        for run_id in ("day", "live"):
            assert client.get(f"/runs/{run_id}").status_code == 200
            assert "F3" in client.get(f"/runs/{run_id}/flights").text


def test_its_live_run_goes_on(release, database_url):
    restore(release, database_url)
    with Database.open(database_url) as database:
        before = len(updates_of(database))
        cancelled = event(ev.FlightPlanCancelled, "09:00", flight_id="F0", event_id="new")
        Embedded(database).send([cancelled])
        updates = updates_of(database)
        with database.read() as connection:
            found = audit(connection, run_of(database))
    assert found.faults == []
    assert found.rebuilt_from is not None
    assert ("F0", "SLC") in [(update.flight_id, update.type) for update in updates[before:]]
    assert list(sequence_faults(updates)) == []


def test_its_open_proposal_is_accepted_and_its_interrupted_replay_resumes(database_url):
    restore(Path(__file__).parent / "releases/0004", database_url)
    told = []
    with Database.open(database_url) as database:
        embedded = Embedded(database)
        answer = event(ev.ProposalAnswered, "09:00", flight_id="D2", accepted=True, event_id="new")
        embedded.send([answer])
        last = updates_of(database)[-1]
        other_day = replace(DAY, flights=DAY.flights[1:])
        for day, settings in ((other_day, HOURLY), (DAY, named_settings({"cold": True}, HOURLY))):
            with pytest.raises(InputError, match="another day or other settings"):
                embedded.play(ReplayScript.of(day, settings, "interrupted"), Playback())
        embedded.play(ReplayScript.of(DAY, HOURLY, "interrupted"), Playback(tell=told.append))
        resumed, unbroken = (
            [(u.type, u.flight_id, u.ctot) for u in updates_of(database, run_id)]
            for run_id in ("interrupted", "day")
        )
        with database.read() as connection:
            found = [audit(connection, run_of(database, name)) for name in ("interrupted", "live")]
    assert [(each.rebuilt_from, each.faults) for each in found] == [(3, []), (18, [])]
    assert (last.type, last.flight_id, last.ctot) == ("SRM", "D2", at("10:20"))
    assert told == [
        "Resuming run interrupted after revision 2.",
        "The solver starts cold: CTOTs may differ from an unbroken run's.",
    ]
    assert resumed == unbroken
