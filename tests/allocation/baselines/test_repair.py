from math import inf

from hypothesis import given, settings
from hypothesis import strategies as st

from slotstream.allocation.problem import Changes
from slotstream.allocation.registry import create_allocator
from slotstream.allocation.settings import Settings
from slotstream.allocation.usage import CapacityUsage
from slotstream.revision.settings import RunSettings
from slotstream.revision.static import solve, static_problem
from slotstream.synthetic.day import generate
from support import tiny_problems as tiny
from support.builders import flight, regulation
from support.tiny_problems import delays, solved

# One entry in each ten minutes.
A = regulation("RA", "A", "12:00", "13:00", 6)
B = regulation("RB", "B", "12:00", "13:00", 6)
CHEAPEST_PUSH = {"overload_cost_min": 0, "queue_weight": 0}


def test_one_flight_is_delayed_to_relieve_two_sectors():
    # BOTH leaves first, so chronological keeps it on time and delays the two that it meets.
    flights = [
        flight("BOTH", "11:00", {"A": "12:04", "B": "12:24"}),
        flight("IN_A", "11:10", {"A": "12:05"}),
        flight("IN_B", "11:10", {"B": "12:25"}),
    ]
    assert delays(solved("chronological", flights, [A, B])) == {"BOTH": 0, "IN_A": 5, "IN_B": 5}
    assert delays(solved("repair", flights, [A, B])) == {"BOTH": 6, "IN_A": 0, "IN_B": 0}


def test_the_flight_with_fewer_passengers_waits():
    # 8 minutes at weight 1 cost less than 4 minutes at weight 3.
    flights = [flight("FEW", "11:00", {"A": "12:02"}), flight("MANY", "11:00", {"A": "12:06"})]
    assert delays(solved("repair", flights, [A])) == {"FEW": 0, "MANY": 4}
    flights[1] = flight("MANY", "11:00", {"A": "12:06"}, weight=3)
    assert delays(solved("repair", flights, [A])) == {"FEW": 8, "MANY": 0}


def test_the_final_pass_takes_back_a_delay_that_a_later_push_made_needless():
    # P gives way to Q in A. Then Q must give way to the heavy flight in B, and leaves A's interval.
    flights = [
        flight("P", "11:00", {"A": "12:09"}),
        flight("Q", "11:00", {"A": "12:01", "B": "12:31"}),
        flight("HEAVY", "11:00", {"B": "12:30"}, weight=5),
    ]
    plain = solved("repair", flights, [A, B], repair={**CHEAPEST_PUSH, "final_pass": False})
    assert delays(plain) == {"P": 11, "Q": 9, "HEAVY": 0}
    finished = solved("repair", flights, [A, B], repair=CHEAPEST_PUSH)
    assert delays(finished) == {"P": 0, "Q": 9, "HEAVY": 0}


def test_backtracking_avoids_a_cancellation():
    # Pushing X out of A is cheapest, but puts it with Z in B, where neither can wait long enough.
    flights = [
        flight("X", "11:00", {"A": "12:09", "B": "12:29"}),
        flight("Y", "11:00", {"A": "12:01"}),
        flight("Z", "11:00", {"B": "12:30"}),
    ]
    outcome = solved("repair", flights, [A, B], max_delay_min=9, repair=CHEAPEST_PUSH)
    assert delays(outcome) == {"X": 0, "Y": 9, "Z": 0}


def test_the_lightest_flight_is_cancelled_when_no_allocation_exists():
    flights = [flight(f"W{w}", "11:00", {"A": "12:01"}, weight=w) for w in (2, 1, 3)]
    outcome = solved("repair", flights, [A], max_delay_min=10)
    assert delays(outcome) == {"W1": None, "W2": 9, "W3": 0}


@settings(max_examples=150)
@given(tiny.problems("repair", most=6, max_delays=(10, 20, 30), reroute=(False,)))
def test_no_flight_is_cancelled_if_brute_force_can_fly_them_all(problem):
    # Repair works around issued slots, so they stay put here too.
    for name, demand in problem.demands.items():
        problem.demands[name] = demand.fixed_at(demand.held) if demand.held else demand
    all_can_fly = tiny.least_cost(problem, may_cancel=False) < inf
    tiny.allocate(problem)
    assert all_can_fly == (not any(each.cancelled for each in problem.decisions.values()))


@given(st.lists(st.lists(st.integers(0, 25), min_size=2, max_size=2), min_size=4, max_size=5))
def test_the_search_is_complete_where_every_flight_crosses_two_tight_sectors(minutes):
    flights = [
        flight(f"F{n}", "11:00", {"A": f"12:{a:02}", "B": f"12:{b:02}"})
        for n, (a, b) in enumerate(minutes)
    ]
    allocation = Settings(method="repair", step_s=tiny.STEP_S, max_delay_min=20)
    outcome = solved("repair", flights, [A, B], step_s=tiny.STEP_S, max_delay_min=20)
    problem = static_problem(outcome.scenario, RunSettings(allocation=allocation))
    all_can_fly = tiny.least_cost(problem, may_cancel=False) < inf
    assert all_can_fly == (None not in delays(outcome).values())


@given(tiny.problems("repair", most=10))
def test_no_flight_could_do_better_on_its_own(problem):
    tiny.allocate(problem)
    usage = CapacityUsage.of(problem)
    for name, demand in problem.demands.items():
        given = problem.decisions[name]
        cost = inf if given.cancelled else problem.cost_min(demand, given)
        for other in tiny.choices(problem, demand):
            if not other.cancelled and problem.cost_min(demand, other) < cost - 1e-9:
                assert usage.full(name, problem.rows(demand, other))


@given(tiny.problems("repair", most=10))
def test_a_revision_without_news_never_costs_more(problem):
    allocator = create_allocator("repair")
    first = tiny.allocate(problem, allocator)
    assert tiny.allocate(problem, allocator, Changes([], [])).cost_min <= first.cost_min + 1e-9


def test_repair_beats_chronological_at_the_papers_size():
    day = generate(preset="repair")
    costs = {}
    for method in ("chronological", "repair"):
        allocation = Settings(method=method, capacity={"model": "hourly+smoothing"})
        costs[method] = solve(day, RunSettings(allocation=allocation)).cost_min
    assert costs["repair"] < 0.8 * costs["chronological"]
