"""A flight that has lost its slot may exceed the limits, at a price and up to a ceiling."""

import pytest

from slotstream.allocation.capacity import CapacitySettings, limits_by_volume
from slotstream.allocation.problem import ON_TIME, Decision, Demand, Problem
from slotstream.allocation.settings import Settings
from slotstream.allocation.usage import CapacityUsage
from slotstream.allocation.verification import InvalidAllocation, verify
from slotstream.analysis.indicators import indicators
from slotstream.revision.replay import replay
from slotstream.revision.settings import named_settings
from slotstream.synthetic.day import generate
from support.builders import at, flight, regulation
from support.engine_driver import EngineDriver

ROLLING = {"capacity": {"model": "rolling"}, "cost": "common"}
# At 12 an hour, 5, 20 and 60 minutes admit 2, 5 and 12 entries. Their ceilings are 3, 6 and 14.
TWELVE = regulation("R", "S", "10:00", "15:00", 12)


def entering(name, minute):
    """Enter S so many minutes after 10:00, and an hour after EOBT."""
    eobt, eto = (f"{hour + minute // 60}:{minute % 60:02}" for hour in (9, 10))
    return flight(name, eobt, {"S": eto})


def full_queue(late, rule=TWELVE, more=(), **allocation):
    """Flights fill the rate until 13:00, and those up to 12:00 have their slots.

    The `late` ones were to pass at 09:55, before the regulation.
    """
    driver = EngineDriver("08:00", ROLLING | {"excess_cost_min": 35} | allocation)
    driver.regulate(rule).file(*(entering(f"F{n:02}", 5 * n) for n in range(37)))
    driver.file(*(entering(name, -5) for name in late), *more).revise()
    driver.at("08:50").revise()
    return driver


def waits_min(driver):
    return {name: each.delay_s // 60 for name, each in driver.engine.allocations.items()}


def test_a_late_flight_joins_the_issued_slots_and_puts_none_back():
    driver = full_queue("A")
    assert driver.delay("A", 37).revise() == [("SAM", "A", "09:42")]
    assert [(each.entries, each.capacity) for each in driver.revision.overloads] == [(13, 12)]


@pytest.mark.parametrize("setting", [{"excess_cost_min": None}, {"excess_cost_min": 1e5}])
def test_without_an_excess_it_waits_for_the_last_issued_slot(setting):
    driver = full_queue("A", **setting)
    driver.delay("A", 37).revise()
    assert waits_min(driver)["A"] > 75
    assert not driver.revision.overloads


def test_the_entry_is_counted_and_the_queue_behind_repays_it():
    # The hour from 10:56 is full of issued slots once A has joined them at 11:12. So is every
    # later hour that holds A, if the first flight without a slot enters on time at 11:55.
    driver = full_queue("A", excess_cost_min=0)
    driver.delay("A", 77).revise()
    waits = waits_min(driver)
    assert waits["A"] == 0
    assert not any(waits[f"F{n:02}"] for n in range(23))
    assert waits["F23"] == 5


def test_no_window_goes_beyond_its_ceiling():
    driver = full_queue("ABCD", excess_cost_min=0)
    for name in "ABCD":
        driver.delay(name, 37)
    driver.revise()
    assert sorted(waits_min(driver)[name] for name in "ABCD")[0] == 0
    assert max(each.entries for each in driver.revision.overloads) == 14


def test_a_late_filer_may_not_exceed():
    driver = full_queue("", excess_cost_min=0)
    driver.file(entering("A", 32)).revise()
    assert waits_min(driver)["A"] > 75


def test_a_minimum_interval_is_never_exceeded():
    spaced = regulation("R", "S", "10:00", "15:00", 60, min_interval_min=5)
    driver = full_queue("A", spaced, excess_cost_min=0)
    driver.delay("A", 37).revise()
    assert waits_min(driver)["A"] > 75


def test_an_issued_slot_in_an_excess_can_still_be_improved():
    # With one flight too many in the first hour, F11 waits from 10:55 to 11:00.
    driver = full_queue("A", more=[entering("MORE", 0)], excess_cost_min=0)
    driver.delay("A", 37).revise()
    assert waits_min(driver)["F11"] == 5
    assert ("SRM", "F11", "10:05") in driver.cancel("MORE").cancel("F00").revise()
    assert any(each.start <= at("10:55") < each.end for each in driver.revision.overloads)


def verified(joining, may_exceed, **settings):
    """Two issued flights fill five minutes, and some more join them."""
    problem = Problem(Settings(**ROLLING | {"excess_cost_min": 35} | settings))
    problem.limits = limits_by_volume([TWELVE], [], CapacitySettings(model="rolling"))
    for name in "XY":
        plan = entering(name, 20)
        problem.demands[name] = Demand(plan, held=Decision(600), latest_s=300)
        problem.decisions[name] = Decision(600)
    for name in joining:
        problem.demands[name] = Demand(entering(name, 30), may_exceed=may_exceed)
        problem.decisions[name] = ON_TIME
    verify(problem, CapacityUsage.of(problem), problem.demands)


def test_the_verifier_holds_the_ceiling_and_who_may_use_it():
    verified("A", may_exceed=True)
    with pytest.raises(InvalidAllocation, match="4 entries for 2 slots"):
        verified("AB", may_exceed=True)
    with pytest.raises(InvalidAllocation, match="3 entries for 2 slots"):
        verified("A", may_exceed=False)
    for setting in ({"excess_cost_min": None}, {"excess_ceiling": 0}, {"method": "fpfs"}):
        with pytest.raises(InvalidAllocation):
            verified("A", may_exceed=True, **setting)


@pytest.mark.parametrize("seed", range(4))
def test_a_disturbed_day_costs_less_and_no_ctot_is_put_back_for_another_flight(seed):
    day, fallbacks, held = generate(600, seed=seed, severity=3), set(), {}
    values = {"policy": "balanced", "tick_min": 10}
    ours = replay(
        day, named_settings(values), on_revision=lambda each, _: fallbacks.add(each.fallback)
    )
    assert fallbacks == {None}
    for update in ours.updates:
        if update.type == "SRM" and update.ctot > held[update.flight_id]:
            assert update.etot > held[update.flight_id]
        held[update.flight_id] = update.ctot
    # Without any price, the windows of low rates would be wider.
    strict = replay(day, named_settings(values | {"excess_cost_min": 1e6}))
    assert indicators(ours).delay_cost_eur < indicators(strict).delay_cost_eur


@pytest.mark.parametrize(
    ("rate", "standing", "unfolding"),
    [(0, 0, 0), (6, 3, 2), (9, 4, 3), (12, 5, 5), (13, 6, 5), (30, 11, 11)],
)
def test_at_low_rates_a_moving_day_keeps_room_in_20_minutes(rate, standing, unfolding):
    def admitted(allocation):
        regulated = [regulation("R", "S", "10:00", "15:00", rate)]
        limit = limits_by_volume(regulated, [], allocation.capacity_rule)["S"][0]
        return {each.length: int(each.capacities[0]) for each in limit.sliding}

    settings = named_settings({})
    still = admitted(settings.allocation)
    assert still[20] == standing
    assert admitted(settings.unfolding_allocation) == still | {20: unfolding}
    assert admitted(named_settings({"excess_cost_min": None}).unfolding_allocation) == still


@pytest.mark.parametrize("peak_is_there", [False, True])
def test_an_excess_costs_less_under_a_peak_that_is_there_already(peak_is_there):
    # From 11:02, A waits 53 minutes for the end of the issued slots, or else joins them.
    driver = full_queue("A", excess_cost_min=120)
    if peak_is_there:
        driver.file(flight("EXEMPT", "09:00", {"S": "10:00"}, exempt=True)).revise()
    driver.delay("A", 67).revise()
    assert (waits_min(driver)["A"] < 53) == peak_is_there
