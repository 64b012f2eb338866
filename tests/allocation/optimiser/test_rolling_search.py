"""The search on sliding windows: its bound, its revisions and its deadlines."""

import random
import time

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from slotstream.allocation.limits import windows_over
from slotstream.allocation.optimiser import driver, stopping
from slotstream.allocation.optimiser.driver import Optimiser
from slotstream.allocation.optimiser.rolling import tuning
from slotstream.allocation.problem import ON_TIME, Changes, Decision, Demand, Problem
from slotstream.allocation.registry import create_allocator
from slotstream.allocation.rolling import minimum_interval_limits
from slotstream.allocation.settings import Settings
from slotstream.allocation.usage import CapacityUsage
from slotstream.network.flights import FlightPlan
from slotstream.network.regulations import Regulation, SubPeriod
from slotstream.network.scenario import Scenario
from slotstream.revision.replay import replay
from slotstream.revision.settings import named_settings
from slotstream.revision.static import solve, static_problem
from slotstream.synthetic.day import generate
from support.crossings import many_crossings
from support.random_problems import RollingWorld, every_option, everything, put_in_force

BALANCED = named_settings({"policy": "balanced"})


def relaxation(problem):
    """Return the LP's optimum, with every option and window written out."""
    numbers, taken, cells, costs, owners = {}, {}, [], [], []
    for owner, demand in enumerate(d for d in problem.demands.values() if not d.fixed):
        for cost, rows in every_option(problem, demand):
            over = (window for row in rows for window in windows_over(row))
            cells += [(numbers.setdefault(window, len(numbers)), len(costs)) for window in over]
            costs.append(cost)
            owners.append(owner)
    for demand in (demand for demand in problem.demands.values() if demand.fixed):
        for window in (w for row in problem.rows(demand, demand.held) for w in windows_over(row)):
            taken[window] = taken.get(window, 0) + 1
    usage = sparse.coo_array((np.ones(len(cells)), np.array(cells).T), (len(numbers), len(costs)))
    choice = sparse.coo_array((np.ones(len(costs)), (owners, range(len(costs)))))
    room = [max(0, window.capacity - taken.get(window, 0)) for window in numbers]
    return linprog(costs, usage, room, choice, np.ones(choice.shape[0])).fun


def afresh(problem, method):
    settings = problem.settings.model_copy(update={"method": method})
    fresh = Problem(settings, problem.demands, problem.limits)
    return create_allocator(method).revise(fresh, everything(fresh))


@pytest.mark.parametrize("seed", range(8))
def test_every_revision_is_feasible_no_dearer_than_fpfs_and_truly_bounded(seed):
    cost = ("common", "minutes")[seed % 2]
    world, optimiser = RollingWorld(seed, 40, cost=cost, gap=0.03), Optimiser()
    problem, changes = world.problem, everything(world.problem)
    for _ in range(5):
        solution = optimiser.revise(problem, changes)
        put_in_force(problem, solution)
        assert solution.cost_min <= afresh(problem, "fpfs").cost_min + 1e-6
        assert solution.lower_bound_min <= afresh(problem, "cg").cost_min + 1e-6
        changes = world.change(3)


@pytest.mark.parametrize("seed", range(8))
def test_local_revisions_are_feasible_bounded_and_wait_for_nothing(seed, monkeypatch):
    monkeypatch.setattr(driver, "FEW_FLIGHTS", 0)
    world, optimiser = RollingWorld(seed, 40, cost="common", gap=0.03), Optimiser()
    problem, changes = world.problem, everything(world.problem)
    for _ in range(8):
        solution = optimiser.revise(problem, changes, deadline_s=60)
        put_in_force(problem, solution)
        usage = CapacityUsage.of(problem)
        for name, demand in problem.demands.items():
            now = problem.decisions.get(name, ON_TIME)
            for earlier_s in range(0, 0 if demand.fixed else now.delay_s, problem.settings.step_s):
                if problem.allows(demand, earlier := now._replace(delay_s=earlier_s)):
                    assert usage.full(name, problem.rows(demand, earlier))
        changes = world.change(3, regulations=0)
    solution = optimiser.revise(problem, changes, deadline_s=60)
    assert solution.lower_bound_min <= afresh(problem, "cg").cost_min + 1e-6


def test_a_newcomer_moves_the_queue_back_and_is_not_sent_to_its_end(monkeypatch):
    monkeypatch.setattr(driver, "FEW_FLIGHTS", 0)
    # A flight every 10 minutes fills a regulation that spaces them by 10. One more at 00:05 waits
    # 5 minutes and puts the later ones back by 10. The first free place is two hours away.
    spaced = Regulation("R", "A/DEP", (SubPeriod(0, 4 * 3600, 60),), min_interval_min=10)
    problem, optimiser = Problem(Settings(cost="common")), Optimiser()
    problem.limits["A/DEP"] = tuple(minimum_interval_limits(spaced))

    def file(name, minute):
        problem.demands[name] = Demand(FlightPlan(name, "A", "B", 60 * minute, 86400, taxi_min=0))
        return Changes([name], [])

    for number in range(12):
        file(f"F{number:02}", 10 * number)
    file("LAST", 110)
    put_in_force(problem, optimiser.revise(problem, everything(problem), deadline_s=60))
    solution = optimiser.revise(problem, file("NEW", 5), deadline_s=60)
    put_in_force(problem, solution)
    assert problem.decisions["NEW"].delay_s == 5 * 60
    assert [problem.decisions[f"F{number:02}"].delay_s for number in range(1, 11)] == [600] * 10


def test_a_live_revision_after_many_changes_is_about_as_good_as_starting_afresh(day):
    problem, optimiser = static_problem(day, BALANCED), Optimiser()
    put_in_force(problem, optimiser.revise(problem, everything(problem)))
    for name in (names := sorted(problem.demands)[::4]):
        problem.demands[name] = problem.demands[name]._replace(shift_s=1200)
    put_in_force(problem, warm := optimiser.revise(problem, Changes(names, []), deadline_s=60))
    assert warm.cost_min <= 1.04 * afresh(problem, "cg").cost_min


@pytest.mark.parametrize("rest, local", [(1e6, True), (0, False)])
def test_a_live_run_rests_between_searches_of_the_whole_day(day, rest, local, monkeypatch):
    monkeypatch.setattr(driver, "REST", rest)
    monkeypatch.setattr(stopping, "GROWTH", 0)
    problem = static_problem(day, named_settings({"policy": "balanced", "gap": 1e-4}))
    monkeypatch.setattr(driver, "FEW_FLIGHTS", 0)
    optimiser = Optimiser()
    put_in_force(problem, optimiser.revise(problem, everything(problem), deadline_s=60))
    put_in_force(problem, optimiser.revise(problem, Changes([], []), deadline_s=60))
    assert optimiser.was_local == local


def longest_min(outcome):
    return max(flight.delay_s for flight in outcome.allocations) / 60


@pytest.mark.parametrize("deadline_s", [None, 0])
def test_no_flight_is_stranded_where_each_crosses_many_tight_regulations(deadline_s):
    day = many_crossings()
    ours = solve(day, BALANCED, deadline_s)
    in_turn = solve(day, named_settings({"policy": "balanced", "method": "fpfs"}))
    casa = solve(day, named_settings({"policy": "paper", "method": "casa"}))
    assert longest_min(ours) <= 1.25 * longest_min(casa)
    assert ours.cost_min < 0.6 * in_turn.cost_min


def test_more_effort_never_gives_a_worse_result():
    found = [
        solve(many_crossings(), named_settings({"policy": "balanced", "effort": effort}))
        for effort in (0.1, 1, 2, 4)
    ]
    costs, bounds = [each.cost_min for each in found], [each.lower_bound_min for each in found]
    assert costs == sorted(costs, reverse=True)
    assert bounds == sorted(bounds)
    assert costs[-1] < costs[0]


@pytest.mark.parametrize(
    "seed, flights, hours, rate",
    [(0, 250, 7, 22), (1, 150, 10, 9), (2, 900, 12, 60), (3, 60, 12, 2), (4, 400, 3, 70)],
)
def test_the_gap_closes_on_one_long_queue(seed, flights, hours, rate):
    rng = random.Random(seed)
    eobts = [60 * rng.randrange(60 * hours) for _ in range(flights)]
    plans = (FlightPlan(f"F{n}", "A", "B", eobt, eobt + 7200) for n, eobt in enumerate(eobts))
    regulation = Regulation("R", "B/ARR", (SubPeriod(7200, 7200 + 3600 * (hours + 8), rate),))
    outcome = solve(Scenario(tuple(plans), (regulation,)), BALANCED)
    assert longest_min(outcome) > 100
    assert outcome.stopped_by == "gap"


def test_the_bound_from_prices_is_just_below_the_lps(monkeypatch):
    monkeypatch.setattr(tuning, "FEW_FLIGHTS", 0)
    plain = {"step_s": 60, "reactionary_weight": 1, "max_delay_min": None, "reroute": False}
    world = RollingWorld(3, 60, cost="common", gap=0, **plain)
    problem, optimiser, changes = world.problem, Optimiser(), everything(world.problem)
    for closeness in (0.97, 0.9, 0.9):
        solution = optimiser.revise(problem, changes)
        put_in_force(problem, solution)
        assert closeness * (lp := relaxation(problem)) <= solution.lower_bound_min <= lp + 1e-6
        changes = world.change(2, regulations=0)


@pytest.fixture(scope="module")
def day():
    return generate(1500, seed=2, severity=3, late_regulations=0.3)


@pytest.mark.parametrize("seed", range(6))
def test_the_first_room_for_a_flight_is_the_first_row_that_the_others_leave_open(seed):
    problem, rng = RollingWorld(seed, 60).problem, random.Random(seed)
    problem.decisions |= {name: Decision(60 * rng.randrange(20)) for name in problem.demands}
    usage = CapacityUsage.of(problem)
    asked = [(name, *row) for name in problem.demands for row in usage.rows(name)]
    assert asked
    for name, limit, own in asked:
        first, room = rng.randint(0, own), usage.rows_with_room(name, limit)
        expected = next((row for row in range(first, own + 1) if room[row]), None)
        assert usage.first_room(name, limit, first) == expected


def test_a_day_is_solved_near_its_bound_and_the_same_every_time(day):
    first, second = solve(day, BALANCED), solve(day, BALANCED)
    assert first.allocations == second.allocations
    assert 0.96 * first.cost_min <= first.lower_bound_min <= first.cost_min
    assert first.prices


def test_a_small_change_leaves_most_of_the_day_alone(day):
    problem, optimiser = static_problem(day, BALANCED), Optimiser()
    first = optimiser.revise(problem, everything(problem))
    put_in_force(problem, first)
    assert optimiser.revise(problem, Changes([], [])).decisions == {}
    name = max(problem.decisions, key=lambda each: problem.decisions[each].delay_s)
    problem.demands[name] = problem.demands[name]._replace(shift_s=600)
    second = optimiser.revise(problem, Changes([name], []))
    put_in_force(problem, second)
    assert second.flights_reoptimised < first.flights_reoptimised / 2
    assert second.lower_bound_min >= 0.95 * second.cost_min


@pytest.mark.parametrize(
    "fairness",
    [
        {"fairness.max_extra_delay_min": 2},
        {"fairness.operator_balance": 2},
    ],
)
def test_the_fairness_settings_apply(fairness):
    day, values = generate(400, seed=2, severity=3), {"policy": "balanced"}
    turns, plain, fair = (
        np.array([each.delay_s for each in solve(day, named_settings(values | more)).allocations])
        for more in ({"method": "fpfs"}, {}, fairness)
    )
    assert (plain != fair).any()
    if "fairness.max_extra_delay_min" in fairness:
        assert (fair - turns).max() <= 120 < (plain - turns).max()


def test_a_hurried_search_of_an_ordinary_day_ends_near_its_bound(day):
    problem, optimiser = static_problem(day, BALANCED), Optimiser()
    solution = optimiser.revise(problem, everything(problem), deadline_s=0)
    assert solution.lower_bound_min >= 0.96 * solution.cost_min


def test_a_search_cut_short_goes_on_in_the_background():
    problem, optimiser = static_problem(many_crossings(), BALANCED), Optimiser()
    hurried = optimiser.revise(problem, everything(problem), deadline_s=0)
    put_in_force(problem, hurried)
    assert hurried.stopped_by == "deadline"
    put_in_force(problem, optimiser.revise(problem, Changes([], []), deadline_s=0))
    solution, patience = hurried, time.monotonic() + 120
    while solution.stopped_by == "deadline" and time.monotonic() < patience:
        time.sleep(0.05)
        solution = optimiser.revise(problem, Changes([], []), deadline_s=60)
        put_in_force(problem, solution)
    assert solution.stopped_by == "effort"
    assert solution.cost_min < hurried.cost_min
    assert solution.lower_bound_min >= 0.99 * afresh(problem, "cg").lower_bound_min


def test_a_replay_needs_no_fallback_and_keeps_the_rule():
    day, fallbacks = generate(300, seed=2, severity=3, storms=1, late_filers=0.1), set()
    settings = named_settings(
        {"policy": "balanced", "tick_min": 15, "delays": False, "reactionary": False}
    )
    outcome = replay(day, settings, on_revision=lambda each, _: fallbacks.add(each.fallback))
    assert fallbacks == {None}
    assert any(update.delay_min for update in outcome.updates)
