"""The methods that serve flights one at a time, each with the least delay that fits everywhere."""

import numpy as np

from slotstream.allocation.arrays.model import Arrays
from slotstream.allocation.arrays.order import first_etos, in_order_of, serve_in_order
from slotstream.allocation.baselines.heuristic import Heuristic
from slotstream.allocation.compiled import Ints
from slotstream.allocation.settings import Settings


class FirstPlannedFirstServed(Heuristic):
    """In order of the first restricted entry, under the same capacity rule as the optimiser.

    Unlike CASA it never forces a flight into a full window, so what separates it from `cg` is
    the optimising alone.
    """

    def _choose(self, a: Arrays, numbers: Ints, settings: Settings) -> Ints:
        order = in_order_of(self._times(a), a, np.arange(len(a.flights)))
        return serve_in_order(self._table, a, order)

    def _times(self, a: Arrays) -> Ints:
        return first_etos(self._table, a)


class Chronological(FirstPlannedFirstServed):
    """In order of expected take-off (Junker, section 4.2)."""

    def _times(self, a: Arrays) -> Ints:
        return a.flights["etot"]
