"""What the compiled heuristics have in common: each goes over the whole day in every revision."""

from abc import ABC, abstractmethod

import numpy as np

from slotstream.allocation.arrays.cost import costs_of
from slotstream.allocation.arrays.model import Arrays
from slotstream.allocation.arrays.table import Table
from slotstream.allocation.compiled import Ints
from slotstream.allocation.problem import Changes, Problem, Solution
from slotstream.allocation.settings import Settings


class Heuristic(ABC):
    def __init__(self) -> None:
        self._table = Table()
        # Kernels are compiled or loaded now, and not while a revision waits.
        self.revise(Problem(Settings()), Changes((), ()))

    @abstractmethod
    def _choose(self, a: Arrays, numbers: Ints, settings: Settings) -> Ints:
        """Return a choice for each flight. They are in order of id, with their `numbers`."""

    def revise(
        self, problem: Problem, changes: Changes, deadline_s: float | None = None
    ) -> Solution:
        self._catch_up(problem, changes)
        numbers = self._table.flying()
        a = self._table.arrays.only(numbers)
        choices = self._choose(a, numbers, problem.settings)
        self._table.decide(numbers, choices)
        movable = int(np.count_nonzero(a.flights["fixed"] == 0))
        cost_min = movable_cost_min(a, choices)
        return Solution(self._table.take_decisions(), cost_min, flights_reoptimised=movable)

    def _catch_up(self, problem: Problem, changes: Changes) -> None:
        self._table.update(problem, changes)


def movable_cost_min(a: Arrays, choices: Ints) -> float:
    return float(costs_of(a, choices)[a.flights["fixed"] == 0].sum())
