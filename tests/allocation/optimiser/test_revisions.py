"""What the optimiser keeps between revisions never makes an answer worse or a bound untrue."""

import os
import subprocess
import sys
import tracemalloc
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from slotstream.allocation.arrays import table
from slotstream.allocation.limits import Limit
from slotstream.allocation.optimiser import driver
from slotstream.allocation.optimiser.driver import Optimiser
from slotstream.allocation.problem import ON_TIME, Changes, Decision, Demand, Problem
from slotstream.allocation.settings import Settings
from support.builders import at, flight
from support.random_problems import World, brute_force, everything, put_in_force, room_and_options


def started(world):
    allocator = Optimiser()
    put_in_force(world.problem, allocator.revise(world.problem, everything(world.problem)))
    return allocator


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_every_revision_is_optimal_at_gap_0(seed):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(driver, "FEW_FLIGHTS", 0)
        patch.setattr(table, "REPLACED_FLIGHTS_KEPT", 0)
        world = World(seed, 5, gap=0)
        allocator = started(world)
        for _ in range(8):
            solution = allocator.revise(world.problem, world.change(2))
            put_in_force(world.problem, solution)
            assert solution.cost_min == pytest.approx(brute_force(world.problem))
            assert solution.lower_bound_min == pytest.approx(solution.cost_min)


@pytest.mark.parametrize("seed", range(3))
def test_warm_and_cold_agree_within_the_gap_and_warm_stays_local(seed):
    world = World(seed, 600, sectors=12, windows=16, gap=0.02)
    problem, allocator, local = world.problem, started(world), []
    for _ in range(12):
        warm = allocator.revise(problem, world.change(2, regulations=0.1))
        put_in_force(problem, warm)
        fresh = Problem(problem.settings, problem.demands, problem.limits)
        cold = Optimiser().revise(fresh, everything(fresh))
        assert 0.98 * warm.cost_min - 1e-6 <= warm.lower_bound_min <= cold.cost_min + 1e-6
        assert cold.lower_bound_min <= warm.cost_min + 1e-6
        if allocator.was_local:
            local.append(warm.flights_reoptimised < cold.flights_reoptimised)
    assert any(local)


@pytest.mark.parametrize("curve", [(), ((30, 10), (60, 900))], ids=["minutes", "cheap-curve"])
@pytest.mark.parametrize("seed", range(3))
def test_the_bound_from_a_neighbourhood_is_the_one_that_its_prices_prove(seed, curve, monkeypatch):
    monkeypatch.setattr(driver, "FEW_FLIGHTS", 0)
    world = World(seed, 80, sectors=6, windows=6, gap=0.05)
    for name, demand in list(world.problem.demands.items())[::2]:
        world.problem.demands[name] = demand._replace(plan=replace(demand.plan, cost_curve=curve))
    problem, allocator, checked = world.problem, started(world), 0
    for _ in range(12):
        solution = allocator.revise(problem, world.change(2, regulations=0))
        put_in_force(problem, solution)
        if allocator.was_local:
            assert solution.lower_bound_min <= lagrangian(problem, solution.prices) + 1e-3
            checked += 1
    assert checked


def lagrangian(problem, prices):
    room, options = room_and_options(problem)
    price = {row: prices.get(row, 0) if room[row] else float("inf") for row in room}
    paid = sum(min(cost + sum(map(price.get, rows)) for cost, rows in of) for of in options)
    return paid - sum(prices.get(row, 0) * places for row, places in room.items())


def queue(names, capacities):
    problem = Problem(Settings())
    edges = tuple(at("10:00") + 600 * n for n in range(len(capacities) + 1))
    problem.limits["S"] = (Limit("R", "S", edges, capacities),)
    problem.demands = {name: Demand(flight(name, "09:00", {"S": "10:00"})) for name in names}
    return problem


@pytest.mark.parametrize("order", ["ABC", "CAB", "BCA"])
def test_among_equal_costs_the_present_decisions_stay(order):
    problem = queue("ABC", (1, 1, 1))
    problem.decisions = {name: Decision(600 * n) for n, name in enumerate(order)}
    # Elsewhere the present decisions are worth changing: Y's wait is dearer than X's.
    problem.limits["T"] = (Limit("Q", "T", (at("10:00"), at("10:10")), (1,)),)
    problem.demands["X"] = Demand(flight("X", "09:00", {"T": "10:09"}))
    problem.demands["Y"] = Demand(flight("Y", "09:00", {"T": "10:00"}))
    problem.decisions["Y"] = Decision(600)
    solution = Optimiser().revise(problem, everything(problem))
    assert solution.decisions == {"X": Decision(60), "Y": ON_TIME}


def test_a_closed_window_is_priced_at_what_one_entry_would_save():
    problem = queue("A", (0, 0, 1))
    (limit,) = problem.limits["S"]
    prices = Optimiser().revise(problem, everything(problem)).prices
    assert dict(prices) == {(limit, 0): pytest.approx(20), (limit, 1): pytest.approx(10)}


def test_prices_go_when_the_queue_does():
    problem, allocator = queue("AB", (1, 1)), Optimiser()
    first = allocator.revise(problem, everything(problem))
    put_in_force(problem, first)
    del problem.demands["A"]
    second = allocator.revise(problem, Changes(["A"], []))
    assert first.prices
    assert (second.cost_min, dict(second.prices)) == (0, {})


def test_a_deadline_that_has_passed_gives_a_feasible_allocation_and_its_true_gap():
    world = World(0, 600, sectors=12, windows=16)
    problem, allocator = world.problem, Optimiser()
    hurried = allocator.revise(problem, everything(problem), deadline_s=0)
    put_in_force(problem, hurried)
    calm = allocator.revise(problem, Changes([], []))
    put_in_force(problem, calm)
    assert hurried.lower_bound_min < 0.99 * calm.cost_min <= calm.lower_bound_min
    assert calm.cost_min < hurried.cost_min


def test_memory_does_not_grow_with_the_flights_that_have_gone(monkeypatch):
    monkeypatch.setattr(table, "REPLACED_FLIGHTS_KEPT", 100)
    problem, allocator, sizes = queue("", (50,)), Optimiser(), []
    allocator.revise(problem, everything(problem))
    tracemalloc.start()
    try:
        for day in range(60):
            gone, names = list(problem.demands), [f"{day}-{n}" for n in range(50)]
            problem.demands = {
                n: Demand(flight(n, "09:00", {"S": "10:00", n: "11:00"})) for n in names
            }
            allocator.revise(problem, Changes(gone + names, []))
            sizes.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert max(sizes[-10:]) < 2 * max(sizes[:10])


SCRIPT = """
from slotstream.allocation.optimiser.driver import Optimiser
from support.random_problems import World, everything
world, allocator = World(1, 600, sectors=12, windows=16), Optimiser()
changes = everything(world.problem)
for _ in range(5):
    solution = allocator.revise(world.problem, changes)
    world.problem.decisions.update(solution.decisions)
    print(solution.cost_min, solution.lower_bound_min, solution.decisions)
    changes = world.change(3)
"""


def test_the_answers_are_the_same_in_any_process():
    def run(number):
        varied = dict.fromkeys(["PYTHONHASHSEED", "OMP_NUM_THREADS", "NUMBA_NUM_THREADS"], number)
        env = os.environ | varied | {"PYTHONPATH": os.pathsep.join(sys.path)}
        return subprocess.check_output([sys.executable, "-c", SCRIPT], env=env, text=True)

    assert run("1") == run("2") != ""
