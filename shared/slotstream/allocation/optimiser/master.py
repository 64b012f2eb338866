"""The restricted master problem: a linear programme on SCIP that grows by priced columns."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from pyscipopt import LP, SCIP_LPPARAM
from scipy import sparse

from slotstream.allocation.arrays.columns import Columns
from slotstream.allocation.arrays.model import CHOICE_BITS
from slotstream.allocation.arrays.placement import Allocation
from slotstream.allocation.compiled import Floats, Ints, ints, offsets
from slotstream.allocation.optimiser.deadline import Deadline

# SCIP's LP interface keeps the GIL, so it is called for this many pivots at a time.
PIVOTS_PER_CALL = 400
# A call counts as at least this many, so that one that gets nowhere is not repeated for ever.
LEAST_PIVOTS = 50
# The usual allowance of work. A pivot counts once for each of the LP's rows.
WORK = 1e7


class Master:
    """Berling et al. (2024), equations 2 to 4, written as changes to a feasible allocation.

    A variable moves one flight from its `base` choice to another column, so all zeros is feasible.
    Flights and rows that no variable concerns stay out of the LP.
    """

    def __init__(self, base: Allocation, allowance: float) -> None:
        self._base, self._work_left = base, WORK * allowance
        self._lp = LP("master")
        self._lp.setIntParam(SCIP_LPPARAM.LPITLIM, PIVOTS_PER_CALL)
        self._keys, self._costs = ints(0), np.zeros(0)
        # Capacity rows first, then one row for each flight, which keeps its moves to one in all.
        self._limit = np.concatenate([base.free, np.ones_like(base.choice)])
        self._lp_row = np.full(len(self._limit), -1)

    def add(self, columns: Columns) -> int:
        """Add the columns that are new, and count them. The base choices must be among them."""
        owners, keys, base = columns.owners(), columns.keys(), columns.find(self._base.choice)
        new = np.flatnonzero(~np.isin(keys, self._keys) & (keys != keys[base][owners]))
        if not len(new):
            return 0
        usage = sparse.csr_array(
            (np.ones(len(columns.rows)), columns.rows, columns.first_row),
            shape=(len(keys), len(self._base.free)),
        )
        own_row = sparse.csr_array(
            (np.ones(len(new)), owners[new], np.arange(len(new) + 1)), shape=(len(new), len(base))
        )
        moves = sparse.hstack([usage[new] - usage[base[owners[new]]], own_row], format="csr")
        self._add_rows(np.unique(moves.indices))
        entries = list(zip(self._lp_row[moves.indices].tolist(), moves.data.tolist(), strict=True))
        self._lp.addCols(
            [entries[start:end] for start, end in pairwise(moves.indptr.tolist())],
            objs=(columns.cost[new] - self._base.cost[owners[new]]).tolist(),
            ubs=[1.0] * len(new),
        )
        self._keys = np.concatenate([self._keys, keys[new]])
        self._costs = np.concatenate([self._costs, columns.cost[new]])
        return len(new)

    def solve(self, deadline: Deadline, report: Callable[[], None]) -> bool:
        """Return whether the optimum was reached. Later solves start from the last basis."""
        while self._work_left > 0 and not deadline.passed:
            report()
            self._lp.solve(dual=True)
            self._work_left -= max(self._lp.getNIterations(), LEAST_PIVOTS) * (self._lp.nrows() + 1)
            if self._lp.isOptimal():
                return True
        return False

    def prices(self) -> Floats:
        """Return the duals of the capacity rows, as minutes saved by one more entry."""
        duals = np.append(self._lp.getDual(), 0.0)
        prices: Floats = np.maximum(-duals[self._lp_row[: len(self._base.free)]], 0)
        return prices

    def solution(self) -> Columns:
        """Return the columns that have a share in the LP's optimum."""
        values, base = np.array(self._lp.getPrimal()), self._base
        flights, moving = len(base.choice), self._keys >> CHOICE_BITS
        owners = np.concatenate([np.arange(flights), moving])
        order = np.argsort(owners, kind="stable")
        return Columns.of(
            offsets(np.bincount(owners)),
            np.concatenate([base.choice, self._keys - (moving << CHOICE_BITS)])[order],
            np.concatenate([base.cost, self._costs])[order],
            np.concatenate([1 - np.bincount(moving, values, flights), values])[order].round(9),
        )

    def _add_rows(self, rows: Ints) -> None:
        rows = rows[self._lp_row[rows] < 0]
        self._lp_row[rows] = self._lp.nrows() + np.arange(len(rows))
        if len(rows):
            free = [-self._lp.infinity()] * len(rows)
            self._lp.addRows([[]] * len(rows), free, self._limit[rows].astype(float).tolist())
