"""The methods that serve flights one at a time, each with the least delay that fits everywhere."""

from abc import ABC, abstractmethod

from slotstream.allocation.compiled import Ints
from slotstream.allocation.heuristics.placement import (
    first_restricted_etos,
    served_in_order,
    total_cost_min,
)
from slotstream.allocation.heuristics.table import ProblemArrays, ProblemTable, warm_up
from slotstream.allocation.problem import Changes, Problem, Solution


class _InOrder(ABC):
    def __init__(self) -> None:
        self._table = ProblemTable()
        warm_up(self)

    @abstractmethod
    def _times(self, arrays: ProblemArrays) -> Ints:
        """Return the time by which each flight takes its turn."""

    def revise(
        self, problem: Problem, changes: Changes, deadline_s: float | None = None
    ) -> Solution:
        self._table.update(problem, changes)
        arrays = self._table.arrays
        choices = served_in_order(arrays, self._times(arrays))
        return self._table.solution(choices, total_cost_min(arrays, choices))


class FirstPlannedFirstServed(_InOrder):
    """In order of the first restricted entry, under the same capacity rule as the optimiser.

    Unlike CASA it never forces a flight into a full window, so what separates it from `cg` is
    the optimising alone.
    """

    def _times(self, arrays: ProblemArrays) -> Ints:
        return first_restricted_etos(arrays)


class Chronological(_InOrder):
    """In order of expected take-off (Junker, section 4.2)."""

    def _times(self, arrays: ProblemArrays) -> Ints:
        return arrays.etot
