"""Flights that a closure has held leave in planned order, ready ones first.

They are planned five minutes apart from 08:30. Their names and weights run the other way, so that
neither a tie-break nor the cost would give that order.
"""

import pytest

from slotstream.network import events as ev
from slotstream.network.regulations import Regulation, SubPeriod
from support.builders import at, flight
from support.engine_driver import EngineDriver, clock
from support.slot_queue import EVERY_METHOD_AND_POLICY

PLANNED = "FEDCBA"


def closure(volume="EHAM/DEP", rate=6, until="10:00"):
    periods = (
        SubPeriod(at("08:00"), at(until), 0, suspend=True),
        SubPeriod(at(until), at("20:00"), rate),
    )
    return Regulation("C1", volume, periods)


def held(regulation=None, **settings):
    driver = EngineDriver("07:00", **settings).regulate(regulation or closure())
    for n, name in enumerate(PLANNED):
        driver.file(flight(name, f"08:{30 + 5 * n}", weight=1 + n))
    assert {kind for kind, _, _ in driver.revise()} == {"FLS"}
    return driver


def order(driver):
    """Flights with the same CTOT are given against the plan, so that a tie passes for nothing."""
    flights = [each for each in driver.engine.allocations.values() if each.ctot]
    return "".join(name for _, name in sorted((each.ctot, each.flight_id) for each in flights))


@EVERY_METHOD_AND_POLICY
@pytest.mark.parametrize("volume", ["EHAM/DEP", "LEPA/ARR"])
def test_the_order_holds_at_the_release_and_through_improvements(allocation, volume):
    driver = held(closure(volume, until="14:00"), allocation=allocation)
    assert driver.at("09:00").send(ev.FlightReady, flight_id="B").revise() == []
    assert not driver.revision.refusals
    driver.at("09:30").regulate(closure(volume, rate=2, until="09:30")).revise()
    assert (order(driver), driver.revision.overloads) == ("BFEDCA", [])
    before = driver["C"].ctot
    driver.at("09:31").cancel("E").revise()
    driver.at("09:32").revise()
    assert (order(driver), driver.revision.overloads) == ("BFDCA", [])
    assert driver["C"].ctot < before


def test_the_end_of_the_closure_releases_in_order_ahead_of_provisional_slots():
    driver = held(release_after_closure=True, slot_issue_min=0)
    driver.file(flight("Z", "10:05", weight=100)).revise()
    driver.at("10:00").revise()
    assert (order(driver), clock(driver["F"].ctot)) == (PLANNED + "Z", "10:10")


def test_a_lower_rate_keeps_the_order():
    driver = held(closure(rate=12), release_after_closure=True, trs_min=0, regulation_notice_min=0)
    driver.at("10:00").revise()
    driver.regulate(closure(rate=6)).revise()
    ctots = [clock(driver[name].ctot) for name in "DCBA"]
    assert (ctots, driver.revision.overloads) == (["10:30", "10:40", "10:50", "11:00"], [])


def test_casa_gives_each_a_slot_of_its_own():
    driver = held(closure(rate=30), allocation={"method": "casa"}, release_after_closure=True)
    driver.at("10:00").revise()
    assert [clock(driver[name].ctot)[3:] for name in PLANNED] == [
        "10",
        "12",
        "14",
        "16",
        "18",
        "20",
    ]


def test_a_gap_too_small_for_one_flight_is_not_taken_by_the_next():
    driver = held(release_after_closure=True, min_improvement_min=15)
    driver.at("10:00").revise()
    assert driver.cancel("D").revise() == [("SLC", "D", None)]
