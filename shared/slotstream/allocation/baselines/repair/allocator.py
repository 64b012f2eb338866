"""Repair the overloads, then take back every delay that turned out to be needless."""

import numpy as np

from slotstream.allocation.arrays.model import CANCEL, DELAY_MASK, NO_CHOICE, Arrays
from slotstream.allocation.arrays.order import advance_uncancelled, first_etos
from slotstream.allocation.arrays.placement import UNTIL_DONE
from slotstream.allocation.baselines.heuristic import Heuristic, movable_cost_min
from slotstream.allocation.baselines.repair.search import OverloadCosts, remove_overloads
from slotstream.allocation.baselines.repair.settings import RepairSettings
from slotstream.allocation.compiled import Ints
from slotstream.allocation.settings import Settings


class HeuristicRepair(Heuristic):
    """Each revision repairs the allocation in force, and also the undelayed traffic.

    Only the second is Junker's. The first wins ties, which keeps provisional slots still, and
    stops an unlucky search from undoing a good one.
    """

    def _choose(self, a: Arrays, numbers: Ints, settings: Settings) -> Ints:
        present, earliest_s = a.flights["present"], a.flights["earliest_s"].copy()
        flies = (present != NO_CHOICE) & (present != CANCEL)
        delay_s = np.clip(flies * (present & DELAY_MASK), earliest_s, a.flights["latest_s"])
        starts = [earliest_s]
        if np.any((delay_s > earliest_s) & (a.flights["held"] == NO_CHOICE)):
            starts.insert(0, np.where(flies, present & ~DELAY_MASK | delay_s, NO_CHOICE))
        found = [self._repair(a, start, settings.repair) for start in starts]
        return min(found, key=lambda choices: movable_cost_min(a, choices))

    def _repair(self, a: Arrays, start: Ints, settings: RepairSettings) -> Ints:
        table, weights = self._table, a.flights["weight"]
        typical_weight = float(weights.mean()) if len(weights) else 1.0
        costs = OverloadCosts(
            settings.overload_cost_min * typical_weight, settings.queue_weight * typical_weight
        )
        choices, free = remove_overloads(a, table.layout, table.left.held, start, costs)
        if not settings.final_pass:
            return choices
        # Junker, section 6. Cancelled flights have the most to gain, so they choose first.
        order = np.lexsort((first_etos(table, a), -weights, choices != CANCEL))
        return advance_uncancelled(a, choices, free, order, UNTIL_DONE)
