"""Days on which the solver is measured, and ways to time it."""

import resource
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from multiprocessing import get_context
from typing import NamedTuple

from benchmarks.compact import Compact, build
from slotstream.allocation.progress import relative_gap
from slotstream.network.scenario import Scenario
from slotstream.revision.results import Outcome, RevisionStats
from slotstream.revision.settings import RunSettings
from slotstream.revision.static import solve, static_problem

SETTINGS = RunSettings()
GAP = SETTINGS.allocation.gap + 1e-8
REPEATS = 5


@dataclass
class BenchmarkDay:
    """A scenario and its compact model, each made when it is first needed."""

    name: str
    load: Callable[[], Scenario]

    @cached_property
    def scenario(self) -> Scenario:
        return self.load()

    @cached_property
    def model(self) -> Compact:
        problem = static_problem(self.scenario, SETTINGS)
        names = (plan.flight_id for plan in self.scenario.flights)
        problem.demands = {name: problem.demands[name] for name in names if name in problem.demands}
        return build(problem)


def gap_of(result: Outcome | RevisionStats) -> float:
    return relative_gap(result.cost_min, max(result.lower_bound_min or 0, 0)) or 0.0


def median_solve(
    scenario: Scenario, deadline_s: float | None = None, settings: RunSettings = SETTINGS
) -> Outcome:
    outcomes = [solve(scenario, settings, deadline_s) for _ in range(REPEATS)]
    return sorted(outcomes, key=lambda outcome: outcome.solve_s)[REPEATS // 2]


class Measured(NamedTuple):
    flights: int
    sectors: int
    regulations: int
    solve_s: float
    gap: float
    peak_mb: float


def _measure(load: Callable[[], Scenario]) -> Measured:
    day = load()

    def once() -> tuple[float, float]:
        outcome = solve(day, SETTINGS)
        return outcome.solve_s, gap_of(outcome)

    solve_s, gap = sorted(once() for _ in range(3))[1]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak_mb = peak / (1e6 if sys.platform == "darwin" else 1e3)
    sizes = len(day.flights), len(day.airspaces), len(day.regulations)
    return Measured(*sizes, solve_s, gap, peak_mb)


def alone(load: Callable[[], Scenario]) -> Measured:
    """Measure a process that does nothing but load a day and solve it."""
    with ProcessPoolExecutor(1, get_context("forkserver")) as pool:
        return pool.submit(_measure, load).result()
