"""What a live run does of itself: joint volumes, the ATFM area and reactionary delay."""

from itertools import permutations

import pytest

from slotstream.network import events as ev
from slotstream.revision.engine import Engine
from slotstream.revision.recording import record
from slotstream.revision.settings import LIVE_DEFAULTS, named_settings
from support.builders import at, flight, regulation
from support.engine_driver import EngineDriver, clock

LIVE = named_settings(LIVE_DEFAULTS | {"method": "fpfs"})


def live():
    driver = EngineDriver("07:30")
    driver.engine = Engine("test", LIVE)
    return driver


@pytest.mark.parametrize("order", list(permutations(range(3))))
@pytest.mark.parametrize("volume", ["LEPA+LESJ/ARR", "LEPA/ARR+DEP", "PMI+IBZ/ARR"])
def test_a_joint_volume_catches_flights_whichever_comes_first(volume, order):
    driver, plans, records, told = live(), {}, {}, []
    steps = [
        lambda: driver.regulate(regulation("R", volume, "10:30", "11:30", 0)),
        lambda: driver.file(flight("A", "09:00", eta="11:00")),
        lambda: driver.file(flight("B", "09:00", eta="11:00", ades="LEMD")),
    ]
    for n in order:
        told += steps[n]().revise()
        plans |= {plan.flight_id: plan for plan in driver.revision.plans}
        records |= {each[:2]: each for each in driver.revision.records}
        driver.engine = Engine.restore("test", LIVE, plans.values(), records.values())
    assert told == [("SAM", "A", "09:40")]
    assert (plans["A"].first_entries()[volume], plans["B"].entries) == (at("11:00"), ())
    assert driver.change(flight("A", "09:00", eta="11:00")).revise() == []
    assert not driver.revision.plans
    diverted = flight("A", "09:00", eta="11:00", ades="LEMD")
    assert driver.change(diverted).revise() == [("SLC", "A", None)]


def test_a_recorded_day_has_the_entries_into_joint_volumes():
    head = {"run_id": "r", "occurred_at": at("07:00")}
    joint = regulation("R", "LEPA+LESJ/ARR", "10:30", "11:30", 0)
    plan = flight("A", "09:00", eta="11:00")
    day, _ = record(
        [
            ev.FlightPlanFiled(**head, event_id="a", plan=plan),
            ev.RegulationCreated(**head, event_id="r", regulation=joint),
        ]
    )
    assert day.flights[0].first_entries()["LEPA+LESJ/ARR"] == at("11:00")


@pytest.mark.parametrize(
    ("adep", "status"),
    [("KJFK", "exempt"), ("GCLP", "regulated"), ("ZZZZ", "regulated"), ("FRA", "regulated")],
)
def test_departures_from_outside_europe_are_exempt(adep, status):
    driver = live().regulate(regulation("R", "LEPA/ARR", "10:30", "11:30", 0))
    driver.file(flight("A", "09:00", eta="11:00", adep=adep)).revise()
    assert driver["A"].status == status


def test_only_its_operator_moves_a_flight():
    driver = live().regulate(regulation("R", "LEPA/DEP", "10:00", "11:00", 6))
    driver.file(flight("IN", "08:00", eta="08:45", registration="P"))
    driver.file(flight("OUT", "10:10", adep="LEPA", ades="EHAM", registration="P"))
    assert driver.at("08:10").revise() == [("SAM", "OUT", "10:20")]
    assert driver.delay("IN", 180).revise() == []
    assert clock(driver["OUT"].eobt) == "10:10"
