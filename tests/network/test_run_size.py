"""The limit on a whole run's regulations and capacities."""

import pytest

from slotstream.errors import InputError
from slotstream.formats.scenario import load_scenario, save_scenario
from slotstream.network import events as ev
from slotstream.network.regulations import Capacity
from slotstream.network.run_size import RunSize
from slotstream.network.scenario import Scenario
from slotstream.revision.engine import Engine
from slotstream.revision.settings import RunSettings
from slotstream_services.replay.script import ReplayScript
from support.builders import at, flight, regulation
from support.engine_driver import EngineDriver


def month(number, hours=744):
    return regulation(f"R{number:03}", f"S{number}", "00:00", f"{hours}:00", 10)


def declared(start_h, end_h, rate=40, volume="S"):
    return Capacity(volume, at(f"{start_h}:00"), at(f"{end_h}:00"), rate)


# 403 months leave 168 of the 300,000 hours.
NEARLY_FULL = tuple(map(month, range(403)))


@pytest.mark.parametrize(
    ("restrictions", "hours"),
    [
        ([regulation("R", "S", "10:00", "12:01", 30)], 3),
        ([regulation("R", "S", "10:00", "12:00", 50_000)], 100),
        ([declared(0, 24), declared(10, 12)], 26),
        ([declared(24 * n, 24 * n + 24) for n in range(31)], 72),
        ([declared(n, n + 1) for n in range(100)], 100),
        ([declared(0, 744, rate=0)], 744),
        ([declared(0, 744, volume=f"S{n}") for n in range(2000)], 144_000),
    ],
)
def test_what_is_counted(restrictions, hours):
    size = RunSize(restrictions)
    assert (size.hours, size.problem) == (hours, None)
    for each in restrictions:
        size.replace(each, None)
    assert size.hours == 0


def test_files_are_refused_at_the_line_that_passes_the_limit(tmp_path):
    flights = (flight("A", "09:00"),)
    save_scenario(Scenario(flights, (*NEARLY_FULL, month(403, 168))), tmp_path / "full")
    assert len(load_scenario(tmp_path / "full").regulations) == 404
    over = Scenario(flights, (*NEARLY_FULL, month(403, 169), month(404)))
    save_scenario(over, tmp_path / "over")
    with pytest.raises(InputError, match=r"regulations.csv, line 405, field end: .* 300,001 hours"):
        load_scenario(tmp_path / "over")
    with pytest.raises(InputError, match="the limit is 300,000"):
        ReplayScript.of(over, RunSettings())


def test_an_event_past_the_limit_is_refused_and_the_run_goes_on():
    driver = EngineDriver().regulate(*NEARLY_FULL, month(403, 168))
    driver.revise()
    for too_much in (month(404, 1), month(403, 169)):
        driver.regulate(too_much).revise()
        assert "300,001 hours" in driver.refusal
        assert driver.engine.regulations == [*NEARLY_FULL, month(403, 168)]
    driver.send(ev.CapacityDeclared, capacity=declared(0, 24)).file(flight("A", "09:00")).revise()
    assert "300,024 hours" in driver.refusal
    assert driver["A"].status == "unregulated"

    driver.send(ev.RegulationCancelled, regulation_id="R000").revise()
    driver.regulate(month(404)).revise()
    assert driver.engine.regulations[-1] == month(404)


def test_what_is_forgotten_counts_no_more():
    driver = EngineDriver(run={"retention_h": 1}).regulate(*NEARLY_FULL, month(403, 96))
    driver.send(ev.CapacityDeclared, capacity=declared(0, 96)).revise()
    driver.at("100:00").regulate(regulation("R999", "S", "100:00", "268:00", 10)).revise()
    assert driver.engine.regulations[-1].regulation_id == "R999"


def test_a_run_stored_past_the_limit_is_resumed_but_cannot_grow():
    records = []
    for half in (range(205), range(205, 410)):
        driver = EngineDriver().regulate(*map(month, half))
        driver.revise()
        records += driver.revision.records
    driver.engine = Engine.restore("test", driver.engine.settings, [], records)
    driver.regulate(month(0, 700), month(410, 1)).revise()
    assert "304,997 hours" in driver.refusal
    assert driver.engine.regulations == [month(0, 700), *map(month, range(1, 410))]
