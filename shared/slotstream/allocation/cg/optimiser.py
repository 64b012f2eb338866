"""The `cg` method, which hands each problem to the optimiser that is made for it."""

from collections.abc import Callable
from functools import cache
from importlib import import_module

from slotstream.allocation.cg import allocator
from slotstream.allocation.problem import Allocator, Changes, Demand, Problem, Solution
from slotstream.allocation.progress import ProgressReporter
from slotstream.allocation.rolling import minimum_interval_limits
from slotstream.allocation.settings import Settings
from slotstream.network.flights import FlightPlan, departures
from slotstream.network.regulations import Regulation, SubPeriod


class Optimiser:
    """Separate windows and costs in minutes have a much faster one than the general case."""

    def __init__(self, reporter: ProgressReporter | None = None) -> None:
        self._reporter, self._slides = reporter, False
        self._inner: Allocator = allocator.ColumnGeneration(reporter)
        self._own_curves: set[str] = set()
        self._sliding_volumes: set[str] = set()

    def revise(
        self, problem: Problem, changes: Changes, deadline_s: float | None = None
    ) -> Solution:
        if (slides := self._needs_sliding(problem, changes)) != self._slides:
            kind = _sliding_optimiser() if slides else allocator.ColumnGeneration
            self._inner, self._slides = kind(self._reporter), slides
            changes = Changes.everything(problem)
        return self._inner.revise(problem, changes, deadline_s)

    def _needs_sliding(self, problem: Problem, changes: Changes) -> bool:
        settings, demands, limits = problem.settings, problem.demands, problem.limits
        if settings.cost != "minutes" or settings.capacity.model == "rolling":
            return True
        self._own_curves.difference_update(changes.flights)
        self._own_curves.update(
            name for name in changes.flights if name in demands and demands[name].plan.cost_curve
        )
        self._sliding_volumes.difference_update(changes.volumes)
        self._sliding_volumes.update(
            volume for volume in changes.volumes for each in limits.get(volume, ()) if each.sliding
        )
        return bool(self._own_curves or self._sliding_volumes)


@cache
def _sliding_optimiser() -> "Callable[[ProgressReporter | None], Allocator]":
    """Import it, and compile or load its kernels by solving a short queue."""
    from slotstream.allocation.cg.sliding.allocator import SlidingOptimiser

    volume, problem = departures("A"), Problem(Settings(gap=0))
    spaced = Regulation("R", volume, (SubPeriod(0, 1800, 6),), min_interval_min=10)
    problem.limits[volume] = tuple(minimum_interval_limits(spaced))
    for minute, name in enumerate("XYZ"):
        problem.demands[name] = Demand(FlightPlan(name, "A", "B", 60 * minute, 3600, taxi_min=0))
    optimiser = SlidingOptimiser()
    # No answer is put in force, so the second revision has a queue to move back.
    for volumes in ([volume], []):
        optimiser.revise(problem, Changes(list(problem.demands), volumes))
    return SlidingOptimiser


def load_rest() -> None:
    """Load what an `Optimiser` leaves until it is needed, so that no later revision waits."""
    import_module("slotstream.allocation.cg.master")
    _sliding_optimiser()
