import json
import os
import re
import subprocess
import sys

import pytest

from slotstream.formats.scenario import save_scenario
from slotstream.network.events import FlightPlanCancelled, decode_event
from slotstream_services.local.embedded import Embedded
from slotstream_services.runtime.addresses import free_port
from slotstream_services.store.database import Database
from store.test_earlier_releases import RELEASES, restore
from support.live import event, filed, sql

QUICK = ("--set", "tick_min=30")


@pytest.fixture
def slotstream(database_url, tmp_path, small_day):
    save_scenario(small_day, tmp_path / "monday")

    def run(*arguments, status=0, url=database_url):
        done = subprocess.run(
            [sys.executable, "-m", "slotstream_services", *arguments],
            cwd=tmp_path,
            env=os.environ | {"SLOTSTREAM_DATABASE_URL": url},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
        )
        assert done.returncode == status, done.stderr
        assert "Traceback" not in done.stderr
        return done.stdout + done.stderr

    return run


def test_a_replay_can_be_listed_verified_exported_and_deleted(slotstream, tmp_path, database):
    printed = slotstream("replay", "monday", "--out", "out", "--beside", "fpfs", *QUICK)
    [run] = json.loads(slotstream("runs", "list", "--json"))
    assert "fpfs" in printed
    (load,) = re.findall(r"^ +(?:Peak|Overload).*", printed, re.MULTILINE)
    assert re.fullmatch(r" +Peak in 20 min, during +[\d.]+ +[\d.]+ +[+-]\d+% *", load)
    assert f"slotstream monitor --run {run['run_id']}" in printed
    assert (run["status"], run["flights"]) == ("finished", 250)

    slotstream("runs", "export", run["run_id"], "--out", "copy")
    for name in ("allocations.csv", "slots.csv", "ctot-updates.jsonl", "revisions.csv"):
        assert (tmp_path / "copy" / name).read_text() == (tmp_path / "out" / name).read_text()
    log = (tmp_path / "copy" / "events.jsonl").read_text().splitlines()
    assert [(len([*map(decode_event, log)]),)] == sql(database, "SELECT count(*) FROM events")

    verdict = slotstream("verify")
    assert "rebuilt from revision 1 " in verdict
    assert "all agree" in verdict
    sql(database, "UPDATE allocations SET delay_s = 1")
    assert "in delay_s" in slotstream("verify", run["run_id"], status=1)

    Embedded(database).send([filed("A", "10:00")])
    assert "--yes" in slotstream("runs", "delete", run["run_id"], "live", status=2)
    slotstream("runs", "delete", run["run_id"], "live", "--yes")
    assert sql(database, "SELECT * FROM runs") == []


def test_of_many_days_one_that_is_faulty_stops_no_other(slotstream, tmp_path):
    (tmp_path / "empty").mkdir()
    printed = slotstream("replay", "empty", "monday", "--out", "out", *QUICK, status=2)
    assert "1 of 2 days were not replayed" in printed
    assert [folder.name for folder in (tmp_path / "out").iterdir()] == ["monday"]


def test_an_unreachable_database_is_a_clear_error(slotstream, tmp_path):
    url = f"postgresql://me:secret-word@127.0.0.1:{free_port()}/day"
    printed = slotstream("replay", "monday", "--out", "out", status=1, url=url)
    assert "is not available" in printed
    assert "secret-word" not in printed
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "release",
    [each for each in RELEASES if each.name in ("0001", "0004")],
    ids=lambda folder: folder.name,
)
def test_runs_of_other_slot_rules_export_and_verify(slotstream, release, database_url, tmp_path):
    tables = restore(release, database_url)
    assert slotstream("verify").count("no revision rebuilt") == len(tables["runs"])
    slotstream("runs", "export", "day", "--out", "copy")
    assert (tmp_path / "copy" / "allocations.csv").read_text().count(",regulated,") == 4
    with Database.open(database_url) as database:
        cancelled = event(FlightPlanCancelled, "09:00", flight_id="F0", event_id="new")
        Embedded(database).send([cancelled])
    stored = sum(row["run_id"] == "live" for row in tables["revisions"])
    assert f"rebuilt from revision {stored + 1} " in slotstream("verify", "live")
