"""The compact model, which is handed whole to general solvers.

It has one row per window, and a column only for each delay at which a flight changes rows.
"""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from slotstream.allocation.limits import Row
from slotstream.allocation.problem import CANCELLED, ON_TIME, Decision, Demand, Problem
from slotstream.allocation.usage import capacity
from slotstream.network.times import ceil_to


class Compact(NamedTuple):
    """Each of the first `flights` rows adds up to one; the others are at most `upper`.

    The columns are in the order of their flights.
    """

    costs: list[float]
    matrix: sparse.csr_array
    flights: int
    upper: list[float]

    def lower(self) -> NDArray[np.float64]:
        return np.where(np.arange(len(self.upper)) < self.flights, 1.0, -np.inf)

    def columns(self, row: int) -> list[int]:
        start, end = self.matrix.indptr[row : row + 2]
        return list(map(int, self.matrix.indices[start:end]))

    def bound_min(self, duals: NDArray[np.float64]) -> float:
        """Return the Lagrangian bound of any row duals, which holds however inexact they are."""
        prices = np.maximum(-duals[self.flights :], 0)
        priced = self.costs + self.matrix[self.flights :].T @ prices
        cheapest = np.minimum.reduceat(priced, self.matrix.indptr[: self.flights])
        return float(cheapest.sum() - prices @ self.upper[self.flights :])


def build(problem: Problem) -> Compact:
    demands = problem.demands.values()
    movable = [demand for demand in demands if not demand.fixed]
    fixed = Counter(r for d in demands if d.fixed for r in problem.rows(d, d.held or ON_TIME))
    numbers: dict[Row, int] = {}
    costs, starts, cells = [], [0], []
    for flight, demand in enumerate(movable):
        for decision, rows in _options(problem, demand):
            # Through whole seconds, so that equal costs are equal to the last digit.
            costs.append(round(60 * problem.cost_min(demand, decision), 6) / 60)
            cells += [flight, *(len(movable) + numbers.setdefault(r, len(numbers)) for r in rows)]
            starts.append(len(cells))
    upper = [1.0] * len(movable) + [float(max(0, capacity(r) - fixed[r])) for r in numbers]
    matrix = sparse.csc_array((np.ones(len(cells)), cells, starts), (len(upper), len(costs)))
    return Compact(costs, matrix.tocsr(), len(movable), upper)


def _options(problem: Problem, demand: Demand) -> Iterator[tuple[Decision, dict[Row, int]]]:
    step_s = problem.settings.step_s
    for route_id in problem.routes(demand):
        crossings = list(problem.crossings(demand, route_id))
        decision = Decision(ceil_to(demand.earliest_s, step_s), route_id)
        while decision != demand.held and problem.allows(demand, decision):
            yield decision, (rows := problem.rows(demand, decision))
            if not rows:
                break
            next_s = min(
                limit.edges[bisect_right(limit.edges, eto + decision.delay_s)] - eto
                for limit, eto in crossings
                if eto + decision.delay_s < limit.edges[-1]
            )
            decision = Decision(ceil_to(next_s, step_s), route_id)
    if demand.held is not None:
        yield demand.held, problem.rows(demand, demand.held)
    elif problem.allows(demand, CANCELLED):
        yield CANCELLED, {}
