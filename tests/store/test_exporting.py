"""An export holds all that the store has of a run, and says what it has not."""

import csv
import json
import sys
from dataclasses import replace

import pytest

from slotstream.formats.scenario import load_scenario
from slotstream.network import events as ev
from slotstream.network.times import DAY, HOUR
from slotstream.revision.settings import RunSettings
from slotstream_services.cli.app import main
from slotstream_services.dcb_worker.reviser import WorkerOptions
from slotstream_services.local.embedded import Embedded
from slotstream_services.store.stored_run import load_outcome
from support.builders import at, flight, regulation
from support.live import event, queue, sql

SETTINGS = RunSettings.model_validate(
    {"allocation": {"method": "fpfs"}, "retention_h": 24, "tick_min": 60}
)


@pytest.fixture
def command(database_url, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SLOTSTREAM_DATABASE_URL", database_url)

    def run(line):
        monkeypatch.setattr(sys, "argv", ["slotstream", *line.split()])
        with pytest.raises(SystemExit) as stopped:
            main()
        printed = capsys.readouterr()
        assert not stopped.value.code, printed
        return printed.err

    return run


def play_day(embedded, day):
    """Each day has the same ids: three flights that wait 0, 10 and 20 min."""
    early, start, end = (f"{24 * day + hour}:00" for hour in (9, 10, 14))
    embedded.mark("live", at(early))
    limit = regulation("R1", "EHAM/DEP", start, end, 6)
    plans = [event(ev.FlightPlanFiled, early, plan=flight(f"F{n}", start)) for n in range(3)]
    embedded.send([event(ev.RegulationCreated, early, regulation=limit), *plans])
    embedded.mark("live", at(end))


def outcome_of(database):
    with database.read() as connection:
        return load_outcome(connection, "live")


@pytest.mark.parametrize("days", [[0], [0, 1, 2], [0, 3, 4]])
def test_every_day_is_exported_although_the_worker_has_forgotten_it(
    database, command, tmp_path, days
):
    embedded = Embedded(database, WorkerOptions(SETTINGS))
    for day in days:
        embedded.mark("live", at("08:00") + day * DAY)
        play_day(embedded, day)
    before = outcome_of(database)
    embedded.mark("live", at("14:00") + (days[-1] + 2) * DAY)
    assert sql(database, "SELECT count(*) FROM flights WHERE until_revision IS NULL") == [(0,)]
    after = outcome_of(database)
    assert (after.scenario, after.allocations) == (before.scenario, before.allocations)

    assert "unfinished: it is still running" in command("runs export live --out out")
    rows = list(csv.DictReader((tmp_path / "out/allocations.csv").read_text().splitlines()))
    endings = [f"-2507{11 + day}-1000" for day in days[:-1]] + [""]
    assert {(row["flight_id"], row["delay_min"], row["mpr"]) for row in rows} == {
        (f"F{n}{ending}", str(10 * n), f"R1{ending}") for n in range(3) for ending in endings
    }
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["primary_delay_min"] == 30 * len(days)
    assert command("diff live out").count("is unfinished") == 2

    command("record --out day")
    recorded = load_scenario("day")
    assert {r.regulation_id for r in recorded.regulations} == {f"R1{end}" for end in endings}
    assert {plan.flight_id for plan in recorded.flights} == {row["flight_id"] for row in rows}


def test_flights_keep_their_slots_when_the_regulation_is_forgotten_first(database):
    embedded = Embedded(database, WorkerOptions(SETTINGS))
    embedded.mark("live", at("09:00"))
    limit, *plans = queue()
    embedded.send([replace(limit, regulation=regulation("R1", "EHAM/DEP", "10:00", "10:30", 6))])
    embedded.send(plans)
    embedded.mark("live", at("14:00"))
    before = outcome_of(database).allocations
    assert [(len(each.slots), each.mpr) for each in before] == [(1, "R1"), (1, "R1"), (0, "R1")]
    for clock in ("35:00", "60:00"):
        embedded.mark("live", at(clock))
        assert outcome_of(database).allocations == before


def test_a_changed_plan_is_one_flight_and_a_cancelled_regulation_ends_then(database):
    embedded = Embedded(database, WorkerOptions(SETTINGS))
    embedded.mark("live", at("09:00"))
    embedded.send(queue())
    embedded.mark("live", at("13:00"))
    tomorrow = flight("F0", "34:00")
    embedded.send([event(ev.FlightPlanChanged, "13:00", plan=tomorrow, version=2)])
    embedded.send([event(ev.RegulationCancelled, "13:00", regulation_id="R1")])
    scenario = outcome_of(database).scenario
    assert [plan.flight_id for plan in scenario.flights] == ["F0", "F1", "F2"]
    assert scenario.flights[0] == tomorrow
    assert [(r.regulation_id, r.end) for r in scenario.regulations] == [("R1", at("13:00"))]


def test_an_overload_outlasts_its_flights(database):
    embedded = Embedded(database, WorkerOptions(SETTINGS))
    embedded.mark("live", at("09:00"))
    limit, *plans = queue()
    embedded.send([limit, *(replace(e, plan=replace(e.plan, exempt=True)) for e in plans)])
    (overload,) = outcome_of(database).overloads
    assert (overload.entries, overload.capacity) == (3, 1)
    for hour in (12, 35, 37, 39, 60):
        embedded.mark("live", at("00:00") + hour * HOUR)
        assert outcome_of(database).overloads == [overload]


def test_every_export_says_what_was_pruned(database, command, tmp_path):
    embedded = Embedded(database, WorkerOptions(SETTINGS, keep_days=1.5))
    for day in range(4):
        play_day(embedded, day)
    told = "Its history before 2025-07-13T02:00:00Z has been pruned"
    for line in ("runs export live --out out", "export adexp live", "export adexp out"):
        assert told in command(line)
    assert told in command("record --out day")
    for name in ("summary.json", "run.json", "report.html"):
        assert told in (tmp_path / "out" / name).read_text()
    # The second day's events are gone, but not yet its flights, whose ids passed on since.
    assert len(outcome_of(database).allocations) == 9
