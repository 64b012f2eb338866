"""What holds for all methods, under every capacity model."""

from copy import copy
from typing import get_args

import pytest
from hypothesis import given
from hypothesis import strategies as st

from slotstream.allocation.capacity import CapacityModel
from slotstream.allocation.problem import CANCELLED, ON_TIME, Changes, Problem
from slotstream.allocation.registry import create_allocator
from slotstream.allocation.settings import Settings
from slotstream.allocation.usage import CapacityUsage
from slotstream.revision.replay import replay
from slotstream.revision.settings import RunSettings
from slotstream.synthetic.day import generate
from support import tiny_problems as tiny

HEURISTICS = ["casa", "fpfs", "chronological", "repair"]


@pytest.mark.parametrize("method", ["fpfs", "chronological", "repair"])
@given(data=st.data())
def test_the_answer_is_feasible_truly_costed_and_no_better_than_the_optimum(method, data):
    problem = data.draw(tiny.problems(method))
    optimum = tiny.least_cost(problem)
    solution = tiny.allocate(problem)
    assert solution.cost_min == pytest.approx(tiny.cost_in_force(problem))
    assert solution.cost_min >= optimum - 1e-9
    assert solution.lower_bound_min is None


@given(tiny.problems("cg"))
def test_the_optimisers_bound_and_cost_enclose_the_optimum(problem):
    optimum = tiny.least_cost(problem)
    solution = tiny.allocate(problem)
    assert solution.lower_bound_min - 1e-6 <= optimum <= tiny.cost_in_force(problem) + 1e-6


@pytest.mark.parametrize("method", HEURISTICS)
@given(data=st.data())
def test_frozen_flights_stay_and_issued_slots_never_worsen(method, data):
    problem = data.draw(tiny.problems(method, most=10))
    tiny.allocate(problem)
    for name, demand in problem.demands.items():
        decision = problem.decisions[name]
        if demand.fixed:
            assert decision == demand.held
        elif demand.held:
            assert not decision.cancelled
            assert decision.delay_s <= demand.held.delay_s


@pytest.mark.parametrize("method", ["fpfs", "chronological"])
@given(data=st.data())
def test_each_flight_in_turn_gets_the_best_that_is_left(method, data):
    problem = data.draw(tiny.problems(method, most=8))
    usage, planned = CapacityUsage(), CapacityUsage()
    for name, demand in problem.demands.items():
        usage.book(name, problem.rows(demand, demand.held or CANCELLED))
        planned.book(name, problem.rows(demand, ON_TIME))
    tiny.allocate(problem)

    def turn(name):
        demand = problem.demands[name]
        time = demand.plan.etot + demand.shift_s
        if method == "fpfs":
            rows = planned.rows(name)
            over = planned.overloaded()
            restricted = (r for r in rows if not r[0].declared or any(w.holds(r) for w in over))
            time = min((rows[row] for row in restricted), default=time)
        return time, -demand.plan.weight, name

    for name in sorted(problem.demands, key=turn):
        demand, given = problem.demands[name], problem.decisions[name]
        fitting = [
            each
            for each in tiny.choices(problem, demand)
            if not each.cancelled and not usage.full(name, problem.rows(demand, each))
        ]
        best = demand.held if demand.fixed else next(iter(fitting), CANCELLED)
        assert problem.cost_min(demand, given) == pytest.approx(problem.cost_min(demand, best))
        usage.book(name, problem.rows(demand, given))


@pytest.mark.parametrize("method", ["casa", "fpfs", "chronological"])
@given(data=st.data())
def test_a_revision_gives_what_starting_afresh_would(method, data):
    problem = data.draw(tiny.problems(method, most=7))
    problem.demands = {name: d for name, d in problem.demands.items() if d.held is None}
    allocator = create_allocator(method)
    tiny.allocate(problem, allocator)

    for name in ("F1", "NEW"):
        problem.demands[name] = data.draw(tiny.demands(name))
    problem.demands.pop("F2", None)
    problem.limits["A"] = data.draw(tiny.limits("A", problem.settings))
    del problem.limits["B"]
    problem.decisions = {n: d for n, d in problem.decisions.items() if n in problem.demands}
    afresh = copy(problem)
    afresh.decisions = {}

    tiny.allocate(problem, allocator, Changes(["F1", "F2", "NEW"], ["A", "B"]))
    tiny.allocate(afresh)
    assert problem.decisions == afresh.decisions


@pytest.mark.parametrize("method", HEURISTICS)
def test_an_empty_problem_costs_nothing(method):
    solution = tiny.allocate(Problem(Settings(method=method)))
    assert (solution.decisions, solution.cost_min) == ({}, 0)


@pytest.fixture(scope="module")
def eventful_day():
    return generate(
        120, seed=2, severity=3, late_regulations=0.5, late_filers=0.1, storms=2, passengers=True
    )


@pytest.mark.parametrize("model", get_args(CapacityModel))
@pytest.mark.parametrize("method", HEURISTICS)
def test_a_replay_never_needs_the_fallback(method, model, eventful_day):
    allocation = Settings(method=method, capacity={"model": model}, max_delay_min=45)
    fallbacks = []
    outcome = replay(
        eventful_day,
        RunSettings(allocation=allocation, tick_min=15),
        on_revision=lambda revision, _: fallbacks.append(revision.fallback),
    )
    assert set(fallbacks) == {None}
    assert 0 < max(flight.delay_s for flight in outcome.allocations) <= 45 * 60
