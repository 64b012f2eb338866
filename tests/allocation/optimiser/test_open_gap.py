"""Days whose gap cannot be closed: the search ends, says why, and is not repeated in vain."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from slotstream.allocation.optimiser.core import Core
from slotstream.allocation.optimiser.deadline import Deadline
from slotstream.allocation.optimiser.driver import Optimiser
from slotstream.allocation.optimiser.intervals import tuning
from slotstream.allocation.optimiser.intervals.beliefs import propagate
from slotstream.allocation.problem import Changes
from slotstream.allocation.progress import ProgressReporter
from slotstream.analysis.open_gap import open_gap_note
from slotstream.revision.engine import Engine
from slotstream.revision.replay import replay
from slotstream.revision.schedule import schedule
from slotstream.revision.settings import RunSettings, named_settings
from slotstream.revision.static import solve, static_problem
from support.crossings import many_crossings
from support.processes import wait_for
from support.random_problems import everything, put_in_force

DAY = many_crossings()


@pytest.fixture(scope="module")
def solved():
    return solve(DAY, RunSettings())


def test_the_search_ends_with_its_true_gap_and_says_how_to_go_on(solved):
    assert solved.stopped_by == "effort"
    assert 0.7 * solved.cost_min < solved.lower_bound_min < 0.99 * solved.cost_min
    assert "above the 1% that --gap asks for" in open_gap_note(solved)
    assert "--effort 4" in open_gap_note(solved)


def test_beliefs_beat_the_rounding_of_the_lp(solved, monkeypatch):
    monkeypatch.setattr(tuning, "MAX_ROUNDING_OVERLOAD", np.inf)
    monkeypatch.setattr(tuning, "MAX_PAIRS", 0)
    assert solved.cost_min < 0.97 * solve(DAY, RunSettings()).cost_min


def test_a_convex_cost_is_solved_about_as_closely_as_a_linear_one(solved):
    convex = solve(DAY, named_settings({"policy": "paper", "fairness.delay_exponent": 2}))
    assert (
        convex.lower_bound_min / convex.cost_min > solved.lower_bound_min / solved.cost_min - 0.05
    )


def test_two_threads_give_the_same_allocation_every_time(solved):
    assert solve(DAY, RunSettings()).allocations == solved.allocations


def test_more_effort_buys_more_steps():
    def steps(effort):
        seen = []
        solve(
            DAY,
            named_settings({"policy": "paper", "effort": effort}),
            reporter=ProgressReporter(seen.append),
        )
        return sum(each.stage == "improving the allocation" for each in seen)

    assert steps(0.1) == 1
    assert steps(2) >= 6


def test_an_interrupt_keeps_the_best_allocation_so_far():
    seen = []

    def watch(progress):
        seen.append(progress)
        reporter.interrupted |= progress.stage == "improving the allocation"

    reporter = ProgressReporter(watch)
    outcome = solve(DAY, RunSettings(), reporter=reporter)
    assert outcome.stopped_by == "interrupt"
    assert outcome.lower_bound_min == seen[-1].bound > 0
    assert outcome.cost_min <= seen[-1].cost < seen[0].cost
    assert "interrupted" in open_gap_note(outcome)


def test_a_revision_does_not_try_again_to_close_the_same_gap():
    problem, allocator = static_problem(DAY, RunSettings()), Optimiser()
    first = allocator.revise(problem, everything(problem))
    put_in_force(problem, first)
    second = allocator.revise(problem, Changes(["F0007"], []))
    assert (allocator.was_local, second.stopped_by) == (True, "effort")
    assert second.cost_min <= first.cost_min


def test_a_search_cut_short_carries_on_without_any_event():
    engine, first = Engine("run", RunSettings()), schedule(DAY, "run", RunSettings())[0]
    hurried = engine.revise(first.time, first.events, deadline_s=0).stats
    calm, idle = (engine.revise(first.time).stats for _ in range(2))
    assert [each.stopped_by for each in (hurried, calm, idle)] == ["deadline", "effort", "effort"]
    assert idle.cost_min == calm.cost_min < hurried.cost_min
    assert idle.flights_reoptimised == 0


def test_a_day_too_hard_for_every_deadline_is_solved_in_the_background(solved):
    engine, first = Engine("run", RunSettings()), schedule(DAY, "run", RunSettings())[0]
    assert engine.revise(first.time, first.events, deadline_s=0).stats.stopped_by == "deadline"

    def settled():
        revision = engine.revise(first.time, deadline_s=0)
        assert revision.fallback is None
        return revision.stats.stopped_by == "effort" and revision.stats

    stats = wait_for(settled)
    assert stats.cost_min < 1.02 * solved.cost_min
    assert 0.99 * solved.lower_bound_min < stats.lower_bound_min < solved.cost_min


def test_a_replay_ends_and_keeps_close_to_the_solve(solved):
    outcome = replay(DAY, RunSettings())
    assert sum(each.delay_s for each in outcome.allocations) / 60 < 1.03 * solved.cost_min
    assert not outcome.overloads
    assert "revisions the proven gap was above" in open_gap_note(outcome)


@settings(max_examples=30)
@given(st.lists(st.integers(1, 30), min_size=2, max_size=8, unique=True), st.integers(0, 8))
def test_in_a_single_row_beliefs_admit_the_flights_that_would_lose_most(waits, room):
    count = len(waits)
    # Each flight enters the row for nothing, or stays out at the cost of its wait.
    cost = np.array([[0.0, wait] for wait in waits]).ravel()
    core = Core(
        first=np.arange(0, 2 * count + 1, 2),
        cost=cost,
        first_row=(np.arange(2 * count + 1) + 1) // 2,
        rows=np.zeros(count, np.int64),
        room=np.array([room]),
        column=np.arange(2 * count),
        row=np.array([0]),
    )
    taken = propagate(core, cost / 2, np.zeros(1), 100, Deadline(None))
    admitted = {wait for wait, column in zip(waits, taken, strict=True) if column % 2 == 0}
    assert admitted == set(sorted(waits, reverse=True)[:room])
