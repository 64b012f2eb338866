"""Each fairness setting does what it says."""

from collections import defaultdict
from statistics import fmean

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from slotstream.allocation.baselines.in_order import FirstPlannedFirstServed
from slotstream.allocation.optimiser.driver import Optimiser
from slotstream.allocation.settings import Settings
from slotstream.network.scenario import Scenario
from slotstream.revision.settings import RunSettings
from slotstream.revision.static import solve
from support.builders import flight, regulation
from support.random_problems import World, everything, put_in_force


def delays_min(flights, regulations, **fairness):
    allocation = Settings(gap=0, fairness=fairness)
    outcome = solve(Scenario(tuple(flights), regulations), RunSettings(allocation=allocation))
    return {each.flight_id: each.delay_s // 60 for each in outcome.allocations}


# One slot in each of two intervals. In order of plan, A goes first, B waits 1 and C waits 10.
# Sending B to the end instead costs the same 11 in one flight.
QUEUE = [
    flight(name, "09:00", {"S": eto})
    for name, eto in zip("ABC", ["10:00", "10:09", "10:10"], strict=True)
]
ONE_EACH = (regulation("R", "S", "10:00", "10:20", 6),)


def test_a_super_linear_cost_spreads_the_delay():
    assert delays_min(QUEUE, ONE_EACH, delay_exponent=2) == {"A": 0, "B": 1, "C": 10}


# H is planned after L, but weighs more. The optimum lets it overtake: L waits 10 where H would
# wait 8, which saves 3 * 8 - 10 = 14. That pays until the 10 minutes are charged 1.4 more each.
OVERTAKING = [flight("L", "09:00", {"S": "10:00"}), flight("H", "09:00", {"S": "10:02"}, weight=3)]


@pytest.mark.parametrize(
    "fairness, overtakes",
    [
        ({}, True),
        ({"max_extra_delay_min": 10}, True),
        ({"max_extra_delay_min": 9}, False),
    ],
)
def test_overtaking_stops_where_the_setting_says(fairness, overtakes):
    expected = {"L": 10, "H": 0} if overtakes else {"L": 0, "H": 8}
    assert delays_min(OVERTAKING, ONE_EACH, **fairness) == expected


@settings(max_examples=30)
@given(st.integers(0, 10**6), st.sampled_from([0, 3, 15]))
def test_no_flight_is_worse_off_than_guaranteed_in_any_revision(seed, extra_min):
    world = World(seed, 25, fairness={"max_extra_delay_min": extra_min})
    problem, allocator = world.problem, Optimiser()
    changes = everything(problem)
    for _ in range(3):
        served = FirstPlannedFirstServed().revise(problem, everything(problem))
        turns = {**problem.decisions, **served.decisions}
        solution = allocator.revise(problem, changes)
        put_in_force(problem, solution)
        assert 0.99 * solution.cost_min - 1e-6 <= solution.lower_bound_min <= served.cost_min + 1e-6
        for name, decision in problem.decisions.items():
            if not turns[name].cancelled:
                assert not decision.cancelled
                assert decision.delay_s <= turns[name].delay_s + 60 * extra_min
        changes = world.change(3)


def test_balance_shares_out_the_delay_that_would_fall_on_one_operator():
    # In each sector two flights want one slot. Delaying Y's is always cheaper, by 1 to 4 minutes.
    flights, regulations = [], []
    for n in range(40):
        flights.append(flight(f"X{n}", "09:00", {f"S{n}": "10:00"}, operator="X"))
        flights.append(flight(f"Y{n}", "09:00", {f"S{n}": f"10:0{1 + n % 4}"}, operator="Y"))
        regulations.append(regulation(f"R{n}", f"S{n}", "10:00", "10:10", 6))

    def difference_min(**fairness):
        delays = defaultdict(list)
        for name, delay in delays_min(flights, tuple(regulations), **fairness).items():
            delays[name[0]].append(delay)
        return abs(fmean(delays["X"]) - fmean(delays["Y"]))

    assert difference_min() == 7.5
    assert difference_min(operator_balance=1) < 7.5 / 2
