"""`cg` is never dearer than first planned, first served, and breaks its ties in that order."""

import random
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from slotstream.allocation.arrays.order import serve_in_order
from slotstream.allocation.baselines.in_order import FirstPlannedFirstServed
from slotstream.allocation.limits import Limit
from slotstream.allocation.optimiser import driver, fairness
from slotstream.allocation.optimiser.day import Day
from slotstream.allocation.optimiser.driver import Optimiser
from slotstream.allocation.problem import Decision, Demand, Problem
from slotstream.allocation.settings import Settings
from slotstream.network.flights import Entry
from slotstream.network.regulations import Regulation, SubPeriod
from slotstream.network.scenario import Scenario
from slotstream.revision.replay import replay
from slotstream.revision.settings import named_settings
from slotstream.revision.static import solve
from support.builders import at, flight
from support.random_problems import World, everything, put_in_force


def with_declared_limits(world):
    for volume, limits in world.problem.limits.items():
        declared = (replace(limit, declared=world.rng.random() < 0.5) for limit in limits)
        world.problem.limits[volume] = tuple(declared)
    return world


def in_order(problem):
    return FirstPlannedFirstServed().revise(problem, everything(problem))


@settings(max_examples=60)
@given(st.integers(0, 10**6))
def test_the_turns_are_those_of_the_fpfs_method_in_every_revision(seed):
    world = with_declared_limits(World(seed, 25))
    problem, day, changes = world.problem, Day(), everything(world.problem)
    for _ in range(3):
        day.update(problem, changes)
        expected, part = problem.decisions | in_order(problem).decisions, day.whole()
        day.table.decide(part.numbers, serve_in_order(day.table, part.a, part.order))
        problem.decisions |= day.table.take_decisions()
        assert problem.decisions == expected
        changes = world.change(3)


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.sampled_from([0, None]))
def test_no_revision_costs_more_than_fpfs_however_wide_the_gap(seed, deadline_s):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(driver, "FEW_FLIGHTS", 0)
        patch.setattr(fairness, "FIRST_FLIGHTS", 2)
        world = with_declared_limits(World(seed, 30, gap=0.9))
        problem, allocator = world.problem, Optimiser()
        changes = everything(problem)
        for _ in range(6):
            most = in_order(problem).cost_min
            solution = allocator.revise(problem, changes, deadline_s)
            put_in_force(problem, solution)
            assert solution.cost_min <= most + 1e-5
            changes = world.change(3, regulations=0.1)


def one_queue(seed, flights):
    rng = random.Random(seed)
    plans = [
        replace(flight(f"F{n}", "06:00"), entries=(Entry("S", at("10:00") + rng.randrange(7200)),))
        for n in range(flights)
    ]
    rates = (rng.randrange(flights // 4, flights // 2) for _ in range(2))
    periods = SubPeriod(at("10:00"), at("11:00"), next(rates))
    later = SubPeriod(at("11:00"), at("13:00"), next(rates))
    return Scenario(tuple(plans), (Regulation("R", "S", (periods, later)),))


@pytest.mark.parametrize("run", [solve, replay])
@pytest.mark.parametrize("seed, flights", [(0, 40), (1, 120), (2, 500)])
def test_a_single_queue_is_served_in_planned_order(run, seed, flights):
    day = one_queue(seed, flights)
    ours, theirs = (
        [
            each.delay_s
            for each in run(day, named_settings({"policy": "paper", "method": method})).allocations
        ]
        for method in ("cg", "fpfs")
    )
    assert ours == theirs
    assert max(ours) > 600


def test_a_flight_that_was_overtaken_for_nothing_gets_its_place_back():
    # One place in each of three windows. A waits 30 and the others 9 and 18; in order they wait
    # 10, 19 and 28, which is the same 57 minutes.
    problem = Problem(Settings())
    edges = tuple(at("10:00") + 600 * n for n in range(5))
    problem.limits["S"] = (Limit("R", "S", edges, (0, 1, 1, 1)),)
    for minute, (name, wait_min) in enumerate({"A": 30, "B": 9, "C": 18}.items()):
        problem.demands[name] = Demand(flight(name, "09:00", {"S": f"10:0{minute}"}))
        problem.decisions[name] = Decision(60 * wait_min)
    put_in_force(problem, Optimiser().revise(problem, everything(problem)))
    assert {n: d.delay_s // 60 for n, d in problem.decisions.items()} == {"A": 10, "B": 19, "C": 28}
