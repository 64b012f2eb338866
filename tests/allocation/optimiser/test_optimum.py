"""The optimiser's answers against references that share none of its code."""

import random
from itertools import product

import pytest
from hypothesis import given
from hypothesis import strategies as st

from slotstream.allocation.optimiser.driver import Optimiser
from slotstream.allocation.optimiser.intervals import tuning
from slotstream.allocation.settings import Settings
from slotstream.network.scenario import Scenario
from slotstream.revision.settings import RunSettings
from slotstream.revision.static import solve
from support.builders import flight, regulation
from support.random_problems import (
    World,
    brute_force,
    everything,
    optimum,
    put_in_force,
    room_and_options,
)


def solved(world, allocator=None):
    solution = (allocator or Optimiser()).revise(world.problem, everything(world.problem))
    put_in_force(world.problem, solution)
    return solution


@given(st.integers(0, 10**6), st.integers(1, 7))
def test_gap_0_finds_what_brute_force_finds(seed, flights):
    world = World(seed, flights, gap=0)
    least = brute_force(world.problem)
    solution = solved(world)
    assert solution.cost_min == pytest.approx(least)
    assert solution.lower_bound_min == pytest.approx(least)


@pytest.mark.parametrize("gap", [0, 0.01, 0.1])
@pytest.mark.parametrize("few_flights", [0, 1000], ids=["first-order", "master"])
@pytest.mark.parametrize("seed", range(4))
def test_the_optimum_lies_between_bound_and_cost(seed, few_flights, gap, monkeypatch):
    monkeypatch.setattr(tuning, "FEW_FLIGHTS", few_flights)
    world = World(seed, 50, sectors=3, windows=5, gap=gap)
    least = optimum(*room_and_options(world.problem))
    solution = solved(world)
    assert solution.lower_bound_min - 1e-4 <= least <= solution.cost_min + 1e-4
    assert solution.lower_bound_min >= (1 - gap) * solution.cost_min - 1e-4


def paper_model(scenario, step_s):
    """Berling et al. (2024), equations 1 to 5: a row per slot, a column per slot-entry-list."""
    slots = {
        (each.traffic_volume, time): (time - each.start) // 600
        for each in scenario.regulations
        for time in each.periods[0].slot_times()
    }
    options = []
    for plan, following in zip(scenario.flights, (*scenario.flights[1:], None), strict=True):
        linked = following and following.registration == plan.registration
        margin_s = max(0, following.eobt - plan.eta - 53 * 60) if linked else float("inf")
        lists = []
        for delay_s in range(0, 3600, step_s):
            candidates = []
            for each in scenario.regulations:
                eto = plan.first_entries().get(each.traffic_volume)
                if eto is not None and each.start <= eto + delay_s < each.end:
                    wanted = each.traffic_volume, (eto + delay_s - each.start) // 600
                    candidates.append([s for s, n in slots.items() if (s[0], n) == wanted])
            cost = (delay_s + max(0, delay_s - margin_s)) / 60
            lists += [(cost, held) for held in product(*candidates)]
        options.append(lists)
    return dict.fromkeys(slots, 1), options


@pytest.mark.parametrize("seed, step_s", [*((seed, 60) for seed in range(8)), (8, 10)])
def test_the_optimum_is_that_of_the_papers_model_with_a_row_per_slot(seed, step_s):
    rng, flights = random.Random(seed), []
    for n in range(10):
        volumes = rng.sample("ABC", rng.choice([1, 2]))
        entries = {v: f"10:{rng.randrange(25):02}:{rng.randrange(60):02}" for v in volumes}
        flights.append(flight(f"F{n}", "09:30", entries, eta="11:00", registration=f"R{n}"))
        flights.append(flight(f"G{n}", f"11:{rng.randrange(50, 60)}", registration=f"R{n}"))
    regulations = tuple(
        regulation(v, v, f"10:0{rng.randrange(6)}", "10:40", rng.choice([5, 9, 12])) for v in "ABC"
    )
    scenario = Scenario(tuple(flights), regulations)
    outcome = solve(scenario, RunSettings(allocation=Settings(gap=0, step_s=step_s)))
    assert outcome.cost_min > 0
    assert outcome.cost_min == pytest.approx(optimum(*paper_model(scenario, step_s)))


def test_branching_closes_the_gap_that_the_lp_leaves():
    # Three flights, of which each two share a volume with one slot. The LP lets half of each go on
    # time, for 15 minutes; in whole flights two must wait, for 20.
    flights = tuple(flight(a + b, "09:00", {a: "10:00", b: "10:00"}) for a, b in ("AB", "BC", "CA"))
    regulations = tuple(regulation(v, v, "10:00", "10:10", 6) for v in "ABC")
    outcome = solve(Scenario(flights, regulations), RunSettings())
    assert (outcome.cost_min, outcome.lower_bound_min) == (20, pytest.approx(20))
    assert [price.saving_min for price in outcome.prices] == pytest.approx([5, 5, 5])
