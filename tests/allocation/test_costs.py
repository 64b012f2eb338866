"""The compiled cost is `Problem.cost_min`, under every setting."""

from dataclasses import replace

import numpy as np
import pytest

from slotstream.allocation.arrays.cost import costs_of
from slotstream.allocation.arrays.model import CANCEL, ROUTE_SHIFT
from slotstream.allocation.arrays.table import Table
from slotstream.allocation.problem import CANCELLED, Decision
from support.random_problems import World, everything

DELAYS_S = (0, 30, 60, 120, 240, 600, 3600, 40_000)


def priced_flights(seed, cost):
    """Yield each flight's demand and arrays. Every third has a curve of its own, with a step."""
    problem, table = World(seed, 20, cost=cost).problem, Table()
    for place, (name, demand) in enumerate(problem.demands.items()):
        curve = ((2, 50), (2, 700), (10, 720), (60, 9000)) if place % 3 == 0 else ()
        plan = replace(demand.plan, cost_curve=curve, aircraft_type=("AT76", "A388")[place % 2])
        problem.demands[name] = demand._replace(plan=plan)
    table.update(problem, everything(problem))
    assert len(table.numbers) == 20
    for name, number in table.numbers.items():
        yield problem, problem.demands[name], table.arrays.only(np.array([number]))


def cost_of(a, choice):
    return costs_of(a, np.array([choice]))[0]


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.parametrize("cost", ["minutes", "common", "aircraft"])
def test_every_choice_costs_what_the_problem_says(seed, cost):
    for problem, demand, a in priced_flights(seed, cost):
        assert cost_of(a, CANCEL) == pytest.approx(problem.cost_min(demand, CANCELLED))
        for number, route in enumerate(problem.routes(demand)):
            for delay_s in DELAYS_S:
                expected = problem.cost_min(demand, Decision(delay_s, route))
                assert cost_of(a, number << ROUTE_SHIFT | delay_s) == pytest.approx(expected)


@pytest.mark.parametrize("emphasis", [0.3, 2.5])
@pytest.mark.parametrize("cost", ["minutes", "common", "aircraft"])
def test_balance_among_operators_weighs_the_wait_alone(cost, emphasis):
    for problem, demand, a in priced_flights(1, cost):
        a.flights["emphasis"] = emphasis
        assert cost_of(a, CANCEL) == pytest.approx(problem.cost_min(demand, CANCELLED))
        costs = [cost_of(a, delay_s) for delay_s in DELAYS_S]
        assert costs == sorted(costs)
        a.flights["end_margin"], alone = a.flights["first_margin"], demand._replace(margins_s=())
        route = problem.routes(demand)[0]
        detour, waiting = (problem.cost_min(alone, Decision(s, route)) for s in (0, 600))
        assert cost_of(a, 600) == pytest.approx(detour + emphasis * (waiting - detour))
