"""A run-out lasts as long as its regulation's own queue, and a closure bars every entry."""

import random
from collections import Counter
from dataclasses import replace

import pytest

from slotstream.allocation.capacity import CapacitySettings
from slotstream.analysis.cautions import cautions, cautions_ahead
from slotstream.network.flights import Entry
from slotstream.network.regulations import Capacity, Regulation, SubPeriod
from slotstream.network.scenario import Scenario
from slotstream.revision.replay import replay
from slotstream.revision.settings import named_settings
from slotstream.revision.static import solve
from support.builders import at, flight, regulation
from support.engine_driver import EngineDriver, clock

ROLLING = CapacitySettings(model="rolling")
TEN = regulation("R", "S", "11:00", "12:00", 10)
METHODS = pytest.mark.parametrize("method", ["cg", "casa", "fpfs", "chronological", "repair"])
COMMANDS = pytest.mark.parametrize("run", [solve, replay])


def every(minutes, start, end):
    return list(range(at(start), at(end), round(60 * minutes)))


def extended(rule, etos, settings=ROLLING):
    return [(clock(x.start), clock(x.end), x.rate) for x in settings.extensions(rule, etos, etos)]


def flights_over(etos):
    first = flight("F", "10:00", {"S": "11:00"})
    return [replace(first.moved(t - at("11:00")), flight_id=f"F{n}") for n, t in enumerate(etos)]


def entries(outcome):
    flights = zip(outcome.scenario.flights, outcome.allocations, strict=True)
    return sorted(plan.entries[0].eto + given.offset_s for plan, given in flights)


def test_a_queue_that_the_usual_run_out_clears_extends_nothing():
    assert extended(TEN, every(4, "11:00", "12:00")) == []


def test_a_longer_queue_keeps_it_going_at_its_rate():
    # 10 + 6.5 of the 30 have gone by 12:30. At 13 an hour the others need just over an hour.
    assert extended(TEN, every(2, "11:00", "12:00")) == [("12:30", "14:00", 13)]


def test_the_rate_rises_above_the_traffic_that_follows():
    # 13 raised by quarters is 17, 22, 28, 35, 44 and 55, the first above 1.25 x 40.
    # The 43.5 that wait then gain 15 an hour.
    assert extended(TEN, every(1.5, "11:00", "20:00")) == [("12:30", "15:30", 55)]


def test_no_queue_is_kept_for_more_than_four_hours():
    assert extended(TEN, every(0.5, "11:00", "12:00")) == [("12:30", "16:30", 28)]


def test_a_queue_before_a_gap_is_cleared_within_the_gap():
    later = SubPeriod(at("12:40"), at("14:00"), 10)
    twice = Regulation("R", "S", (*TEN.periods, later))
    assert extended(twice, every(2, "11:00", "12:00")) == [("12:00", "12:40", 35)]


def test_a_model_without_a_run_out_has_no_extension():
    assert extended(TEN, every(2, "11:00", "12:00"), CapacitySettings()) == []


@METHODS
@COMMANDS
def test_the_queue_drains_at_about_the_rate(method, run):
    day = Scenario(tuple(flights_over(every(2, "11:00", "12:00"))), (TEN,))
    times = entries(run(day, named_settings({"method": method})))
    assert max(sum(t <= other < t + 1200 for other in times) for t in times) <= 6


@METHODS
@COMMANDS
def test_a_closures_queue_enters_a_minute_apart(method, run):
    closure = regulation("R", "S", "11:00", "12:00", 0)
    day = Scenario(tuple(flights_over(every(10, "11:00", "12:00"))), (closure,))
    assert entries(run(day, named_settings({"method": method}))) == every(1, "12:00", "12:06")


@METHODS
def test_a_long_queue_of_suspended_flights_enters_evenly(method):
    closure = regulation("R", "S", "11:00", "12:00", 0, suspend=True)
    day = Scenario(tuple(flights_over(every(0.5, "11:00", "13:00"))), (closure,))
    times = entries(solve(day, named_settings({"method": method, "gap": 0.5})))
    assert max(Counter(time // 60 for time in times if time < at("13:00")).values()) <= 4


def test_a_rule_without_a_run_out_says_what_piles_up():
    day = Scenario(tuple(flights_over(every(2, "11:00", "12:00"))), (TEN,))
    (said,) = cautions(solve(day, named_settings({"policy": "paper"})))
    assert said.startswith('20 flights enter in the minute in which regulation "R" ends')
    assert cautions(solve(day, named_settings({}))) == []


def test_the_run_out_follows_the_flights_as_they_are_filed_delayed_and_cancelled():
    driver = EngineDriver(allocation={"capacity": ROLLING}).regulate(TEN)
    plans = flights_over(every(2, "11:00", "12:00"))

    def end():
        driver.revise()
        return clock(driver.engine.problem.limits["S"][0].edges[-1])

    assert end() == "12:30"
    driver.file(*plans)
    assert end() == "14:00"
    # That still clears the queue, so nothing is solved anew.
    driver.delay("F0", 600)
    assert end() == "14:00"
    early = [replace(plan.moved(-7200), flight_id=f"E{n}") for n, plan in enumerate(plans[:12])]
    driver.file(*early)
    assert end() == "14:00"
    for plan in early:
        driver.delay(plan.flight_id, 120)
    assert end() == "14:30"
    for plan in (*early, *plans[:20]):
        driver.cancel(plan.flight_id)
    assert end() == "12:30"


@METHODS
@COMMANDS
@pytest.mark.parametrize("policy", ["balanced", "paper"])
def test_no_entry_of_any_flight_falls_in_a_closure(method, run, policy):
    rng, plans = random.Random(1), []
    for n in range(25):
        eobt = at("09:00") + 60 * rng.randrange(120)
        times = sorted(rng.sample(range(eobt + 900, eobt + 6000, 30), 3))
        plan = flight(f"F{n}", "09:00", eta="13:00", registration=f"A{n}")
        plans.append(replace(plan, eobt=eobt, entries=tuple(Entry("S", t) for t in times)))
    periods = SubPeriod(at("10:00"), at("11:00"), 12), SubPeriod(at("11:00"), at("11:40"), 0)
    day = Scenario(tuple(plans), (Regulation("R", "S", periods),))
    outcome = run(day, named_settings({"method": method, "policy": policy}))
    closed = Counter(
        at("11:00") <= entry.eto + given.offset_s < at("11:40")
        for plan, given in zip(plans, outcome.allocations, strict=True)
        for entry in plan.entries
    )
    assert closed == {False: 75}
    assert {given.mpr for given in outcome.allocations if given.delay_s} == {"R"}


def test_a_closure_that_only_a_second_entry_meets_is_not_called_idle():
    entries = Entry("S", at("09:30")), Entry("S", at("10:50"))
    closure = regulation("R", "S", "10:00", "11:00", 0)
    day = Scenario((replace(flight("A", "09:00"), entries=entries),), (closure,))
    assert cautions_ahead(day, named_settings({})) == []


@METHODS
def test_a_declared_closure_bars_a_second_entry_too(method):
    twice = replace(
        flight("A", "09:00"), entries=(Entry("S", at("09:30")), Entry("S", at("10:50")))
    )
    day = Scenario((twice,), (), capacities=(Capacity("S", at("10:00"), at("11:00"), 0),))
    (given,) = solve(day, named_settings({"method": method})).allocations
    assert (given.delay_s, given.mpr) == (600, "S")
