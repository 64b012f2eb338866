"""Legs land at 11:00 and 14:00, and leave again 65 minutes later: each margin is 12 minutes."""

import pytest

import slotstream
from slotstream.network import events as ev
from support.builders import at, flight, regulation
from support.engine_driver import EngineDriver, clock

LEGS = [
    flight("1", "09:00", {"S": "10:00"}, eta="11:00", registration="PH"),
    flight("2", "12:05", eta="14:00", registration="PH"),
    flight("3", "15:05", eta="17:00", registration="PH"),
]


def eobts(driver):
    return [clock(driver[leg.flight_id].eobt) for leg in LEGS]


def test_own_delay_runs_down_the_rotation_and_each_legs_own_adds_to_it():
    driver = EngineDriver().file(*LEGS).delay("1", 30).delay("2", 5)
    driver.revise()
    assert eobts(driver) == ["09:30", "12:28", "15:16"]
    assert (driver["2"].reactionary_s, driver["2"].non_atm_s) == (18 * 60, 5 * 60)


def test_flow_management_delay_is_passed_on_once_issued_and_back_when_it_is_lifted():
    driver = EngineDriver().file(*LEGS).regulate(regulation("R", "S", "10:00", "10:20", 0))
    driver.revise()
    driver.at("07:00").revise()
    assert eobts(driver) == ["09:00", "12:05", "15:05"]
    driver.at("07:05").revise()
    assert eobts(driver) == ["09:00", "12:13", "15:05"]
    driver.send(ev.RegulationCancelled, regulation_id="R").revise()
    driver.at("07:10").revise()
    assert eobts(driver) == ["09:00", "12:05", "15:05"]


def test_reactionary_is_rounded_up_to_a_minute():
    driver = EngineDriver().file(*LEGS).send(ev.FlightArrived, flight_id="1", ata=at("11:12:01"))
    driver.revise()
    assert eobts(driver)[1] == "12:06"


def test_a_cancelled_leg_passes_nothing_on():
    driver = EngineDriver().file(*LEGS).delay("1", 30)
    driver.revise()
    driver.cancel("1").revise()
    assert eobts(driver)[1:] == ["12:05", "15:05"]


def test_reactionary_can_be_switched_off():
    driver = EngineDriver(run={"reactionary": False}).file(*LEGS).delay("1", 30)
    driver.revise()
    assert eobts(driver) == ["09:30", "12:05", "15:05"]


@pytest.mark.parametrize(
    ("allocation", "margins_min"),
    [({}, [7]), ({"knock_on_legs": 5}, [7, 19])],
)
def test_the_margins_priced_are_what_is_left_of_them(allocation, margins_min):
    driver = EngineDriver(allocation=allocation).file(*LEGS).delay("1", 5)
    driver.regulate(regulation("R", "S", "10:00", "11:00", 6)).revise()
    assert [s / 60 for s in driver.engine.problem.demands["1"].margins_s] == margins_min


def test_a_suspended_leg_that_leaves_anyway_passes_its_delay_on():
    driver = (
        EngineDriver().file(*LEGS).regulate(regulation("R", "S", "10:00", "10:20", 0, suspend=True))
    )
    driver.revise()
    driver.at("09:40").send(ev.FlightDeparted, flight_id="1", atot=at("09:40")).revise()
    assert eobts(driver)[1] == "12:23"


def test_messages_quote_the_eobt_that_the_operator_last_sent():
    driver = EngineDriver("10:30").regulate(regulation("R", "LEPA/ARR", "13:00", "16:00", 60))
    driver.file(*LEGS).delay("1", 90).delay("2", 5).revise()
    (update,) = driver.at("11:30").revise() and driver.revision.updates
    assert [*map(clock, (update.eobt, update.etot, update.ctot))] == ["12:10", "13:38", "13:38"]


def test_knock_on_forecast_only_moves_nothing_but_is_priced():
    driver = EngineDriver("07:00", run={"knock_on_forecast_only": True})
    driver.regulate(regulation("R", "S", "10:00", "12:00", 60)).file(*LEGS).delay("1", 30).revise()
    driver.at("07:05").revise()
    assert eobts(driver) == ["09:30", "12:05", "15:05"]
    assert driver.engine.problem.demands["1"].margins_s == (0,)
    driver.delay("2", 25).revise()
    assert eobts(driver) == ["09:30", "12:30", "15:05"]
    assert driver.engine.problem.demands["1"].margins_s == (7 * 60,)


@pytest.mark.parametrize("run", [slotstream.solve, slotstream.replay])
def test_a_day_allocated_once_counts_the_whole_rotation_as_a_replay_does(run):
    # The first leg waits an hour, and each margin takes 12 minutes off what is passed on.
    day = slotstream.Scenario(tuple(LEGS), (regulation("R", "S", "10:00", "11:00", 0),))
    result = run(day)
    assert list(result.allocations["reactionary_delay_min"]) == [0, 48, 36]
    assert result.summary["total_delay_min"] == 60 + 48 + 36
