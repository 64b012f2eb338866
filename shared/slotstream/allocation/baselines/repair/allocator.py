"""Repair the overloads, then take back every delay that turned out to be needless."""

import numpy as np

from slotstream.allocation.baselines.repair.search import OverloadCosts, remove_overloads
from slotstream.allocation.baselines.repair.settings import RepairSettings
from slotstream.allocation.heuristics.placement import (
    advance_in_turn,
    first_restricted_etos,
    only_held,
    spare_after,
    total_cost_min,
)
from slotstream.allocation.heuristics.table import (
    GROUNDED,
    Choices,
    ProblemArrays,
    ProblemTable,
    warm_up,
)
from slotstream.allocation.problem import Changes, Problem, Solution


class HeuristicRepair:
    """Each revision repairs the allocation in force, and also the undelayed traffic.

    Only the second is Junker's. The first wins ties, which keeps provisional slots still, and
    stops an unlucky search from undoing a good one.
    """

    def __init__(self) -> None:
        self._table = ProblemTable()
        warm_up(self)

    def revise(
        self, problem: Problem, changes: Changes, deadline_s: float | None = None
    ) -> Solution:
        self._table.update(problem, changes)
        a, now = self._table.arrays, self._table.in_force
        starts = [Choices(a.first_route[:-1].copy(), a.lowest_s)]
        carried = Choices(now.route, np.clip(now.delay_s, a.lowest_s, a.highest_s))
        if np.any((carried.delay_s > a.lowest_s) & ~a.held):
            starts.insert(0, carried)
        found = [repair(a, start, problem.settings.repair) for start in starts]
        costs_min = [total_cost_min(a, choices) for choices in found]
        best = costs_min.index(min(costs_min))
        return self._table.solution(found[best], costs_min[best])


def repair(a: ProblemArrays, start: Choices, settings: RepairSettings) -> Choices:
    room = spare_after(a, only_held(a))
    typical_weight = float(a.weight.mean()) if len(a.weight) else 1.0
    costs = OverloadCosts(
        settings.overload_cost_min * typical_weight, settings.queue_weight * typical_weight
    )
    choices, spare = remove_overloads(a, room, start, costs)
    if settings.final_pass:
        # Junker, section 6. Cancelled flights have the most to gain, so they choose first.
        order = np.lexsort((first_restricted_etos(a), -a.weight, choices.route != GROUNDED))
        while advance_in_turn(a, spare, choices, order):
            pass
    return choices
