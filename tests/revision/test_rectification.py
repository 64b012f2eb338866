"""What a lower rate, and a pending rate that nobody uses, do to issued slots."""

import random
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from slotstream.allocation.usage import CapacityUsage
from slotstream.network import events as ev
from slotstream.revision.engine import Engine
from slotstream.revision.settings import named_settings
from support.builders import flight, regulation
from support.engine_driver import EngineDriver, clock
from support.slot_queue import SECTOR, issued, queued

KEEPING_LIMITS = ["cg", "fpfs", "chronological", "repair"]
POLICIES = ["paper", "balanced"]


def driver_with(**values):
    driver = EngineDriver("07:00")
    driver.engine = Engine("test", named_settings(values))
    return driver


def ctots(driver):
    return {name: each.ctot for name, each in driver.engine.allocations.items()}


def test_a_lower_rate_moves_flights_back_in_order():
    driver = issued("ABCD", regulation("R1", "S", "10:00", "12:00", 12))
    order = sorted("ABCD", key=ctots(driver).get)
    driver.regulate(SECTOR).revise()
    assert [clock(driver[name].ctot) for name in order] == ["09:10", "09:20", "09:30", "09:40"]
    assert driver.causes == ["regulation_changed"] * 3


@pytest.mark.parametrize(("now", "ctot"), [("08:30", "09:40"), ("08:31", "09:10")])
def test_regulation_notice_min_spares_a_flight_with_a_ctot(now, ctot):
    driver = issued("A").at(now).regulate(regulation("R1", "S", "10:00", "10:30", 0))
    driver.revise()
    assert clock(driver["A"].ctot) == ctot


def test_an_overload_that_the_change_does_not_touch_moves_nobody():
    driver = EngineDriver("07:00").regulate(regulation("R1", "S", "10:00", "12:00", 6))
    driver.file(queued("A"), flight("B", "09:00", {"S": "11:30"})).revise()
    driver.file(flight("X", "09:00", {"S": "11:30"}, exempt=True)).revise()
    closed, rest = (
        regulation("R1", "S", "10:00", "10:20", 0),
        regulation("R1", "S", "10:20", "12:00", 6),
    )
    driver.regulate(replace(closed, periods=closed.periods + rest.periods))
    assert driver.revise() == [("SRM", "A", "09:30")]


@pytest.mark.parametrize("policy", POLICIES)
@settings(max_examples=15)
@given(seed=st.integers(0, 10**9), method=st.sampled_from(KEEPING_LIMITS))
def test_after_any_cut_the_order_stands_and_only_spared_flights_overload(policy, seed, method):
    rng, driver = random.Random(seed), driver_with(policy=policy, method=method)
    plans = [
        flight(f"F{n:02}", "09:00", {"S": "10:00"}, weight=rng.randint(1, 9))
        for n in range(rng.randint(4, 20))
    ]
    driver.regulate(regulation("R1", "S", "10:00", "20:00", rng.choice([12, 20, 30])))
    driver.file(*plans).revise()
    driver.at(f"08:{rng.randrange(60):02}").revise()
    before = ctots(driver)
    driver.regulate(regulation("R1", "S", "10:00", "20:00", rng.choice([6, 8, 10]))).revise()
    after = ctots(driver)
    spared = {name for name, ctot in before.items() if ctot - 600 - driver.now < 1800}
    assert all(after[name] == before[name] for name in spared)
    others = [after[name] for name in sorted(before, key=before.get) if name not in spared]
    assert others == sorted(others)
    usage = CapacityUsage.of(driver.engine.problem)
    assert usage.holders_in(*usage.overloaded()).keys() <= spared


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("method", [*KEEPING_LIMITS, "casa"])
def test_unused_pending_slots_go_to_improvements(method, policy):
    def delay_min(pending_rate, until):
        driver = driver_with(policy=policy, method=method).at("05:00")
        driver.regulate(regulation("R1", "S", "10:00", "14:00", 12, pending_rate))
        driver.file(*(flight(f"F{n:02}", "09:00", {"S": "10:00"}) for n in range(12))).revise()
        for minute in range(until + 1):
            driver.at(f"07:0{minute}").revise()
        assert method == "casa" or not driver.revision.overloads
        return sum(each.delay_s for each in driver.engine.allocations.values()) // 60

    # An improvement must gain five minutes, so each flight may stay up to that much behind.
    whole_rate = delay_min(0, until=0)
    assert delay_min(6, until=3) < whole_rate + 12 * 5 < delay_min(6, until=0)


def test_a_pending_slot_is_proposed_to_a_flight_that_must_be_asked():
    driver = issued("AB", regulation("R1", "S", "10:00", "12:00", 12, pending_rate=6))
    driver.send(ev.ImprovementModeSet, flight_id="B", mode="SWM")
    assert driver.revise() == [("SIP", "B", "09:10")]
    driver.send(ev.ProposalAnswered, flight_id="B", accepted=True)
    assert (driver.revise(), driver.revision.overloads) == ([("SRM", "B", "09:10")], [])
