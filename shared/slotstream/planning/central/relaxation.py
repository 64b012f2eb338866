"""The model's linear relaxation, and a proven bound from its prices.

Overtaking rows tie each delayed flight to all that follow it, which makes the simplex method
crawl. A first-order method does not mind: this is the primal-dual hybrid gradient method with
diagonal steps and Halpern restarts, on the variables and rows that have shown themselves to
matter. It need not converge for the bound to hold, since any prices give a Lagrangian bound.
"""

import numpy as np
from numba import njit

from slotstream.planning.central.formulation import Formulation
from slotstream.planning.central.overtaking import Overtaking
from slotstream.planning.central.pricing import cheapest
from slotstream.planning.central.rows import Constraints, Floats, Ints, Mask

_STEPS = 300
_NOTICED = 1e-3


class Relaxation:
    """`y` and `duals` (those of `model.rules`) approach the optimum with each `advance`."""

    def __init__(self, model: Formulation, overtaking: Overtaking) -> None:
        self._model, self._overtaking = model, overtaking
        self.y = cheapest(model, model.cost)
        self.bound = float(model.cost @ self.y)
        self.prices = model.cost
        """The variables' costs under the duals that gave `bound`."""
        self.value = np.inf
        """The cost of `y`, with what it still breaks charged at the current prices."""
        self.terms = overtaking.incurred(self.y)
        self._fixed_rows = Constraints.stack([model.trajectories, model.rules, model.balance])
        self._duals = np.zeros(len(self._fixed_rows) + len(self.terms.key))
        self._active = model.of_flights(np.full(len(model.airborne), len(model.balance) > 0))
        self._active &= model.up_to(np.ones(len(model.airborne), np.int64))
        self._rounds = 0
        # Prices are in euros and variables in flights; this sets the rate between their steps.
        step_costs = np.abs(model.cost[np.flatnonzero(model.cost)])
        self._weight = 8 * float(np.median(step_costs)) if len(step_costs) else 1.0

    @property
    def duals(self) -> Floats:
        begin = len(self._model.trajectories)
        return self._duals[begin : begin + len(self._model.rules)]

    def advance(self) -> None:
        model = self._model
        self._rounds += 1
        self._admit()
        rows = Constraints.stack([self._fixed_rows, self.terms.rows(model.size)])
        self._iterate(rows, min(_STEPS, 30 * self._rounds))

        # A flight's own rows need no prices, as `cheapest` keeps to them exactly.
        duals = self._duals.copy()
        duals[: len(model.trajectories)] = 0
        prices = model.cost + rows.matrix.T @ duals
        wanted = cheapest(model, prices)
        if (bound := float(prices @ wanted - duals @ rows.bound)) > self.bound:
            self.bound, self.prices = bound, prices
        charge = np.where(np.isfinite(rows.price), rows.price, self._duals)
        self.value = float(model.cost @ self.y + charge @ rows.excess(self.y))
        self._open(self._flights((wanted > 0) & ~self._active & (self.y == 0)))

    def _admit(self) -> None:
        model, fixed = self._model, len(self._fixed_rows)
        crowded = model.rules.matrix[model.rules.excess(self.y) > _NOTICED]
        there = np.zeros(model.size, bool)
        there[crowded.indices] = True
        self._open(self._flights(there & (self.y > 0) & ~self._active))
        kept = (self._duals[fixed:] > 0) | (self.y[self.terms.behind] > _NOTICED)
        new = self._overtaking.incurred(self.y, _NOTICED).without(self.terms)
        self.terms = self.terms.where(kept).joined(new)
        self._duals = np.concatenate(
            [self._duals[:fixed], self._duals[fixed:][kept], 0 * new.price]
        )
        ahead = np.zeros(model.size, bool)
        ahead[new.ahead] = True
        self._open(self._flights(ahead & ~self._active))

    def _flights(self, variables: Mask) -> Mask:
        return self._model.most_delay(variables) >= 0

    def _open(self, flights: Mask) -> None:
        """Allow these flights one more period of delay."""
        most = np.maximum(self._model.most_delay(self._active), 0) + 1
        self._active |= self._model.up_to(np.where(flights, most, -1))

    def _iterate(self, rows: Constraints, steps: int) -> None:
        held = rows.holding(self.y, self._active)
        live = held.can_bind()
        held = held.where(live)
        matrix, sizes = held.matrix, abs(held.matrix)
        y, duals = self.y[self._active], self._duals[live]
        _primal_dual(
            starts=matrix.indptr.astype(np.int64),
            columns=matrix.indices.astype(np.int64),
            values=matrix.data,
            bound=held.bound,
            price=held.price,
            cost=self._model.cost[self._active],
            primal_step=1 / self._weight / np.maximum(sizes.sum(axis=0), 1),
            dual_step=self._weight / np.maximum(sizes.sum(axis=1), 1),
            y=y,
            duals=duals,
            steps=steps,
        )
        self.y[self._active] = y
        self._duals[:] = 0
        self._duals[live] = duals


@njit(cache=True, fastmath={"contract", "reassoc"})  # type: ignore[untyped-decorator]
def _primal_dual(
    starts: Ints,
    columns: Ints,
    values: Floats,
    bound: Floats,
    price: Floats,
    cost: Floats,
    primal_step: Floats,
    dual_step: Floats,
    y: Floats,
    duals: Floats,
    steps: int,
) -> None:
    """Take reflected steps, each drawn back towards the start. The last is left in place."""
    y_first, duals_first, reflected = y.copy(), duals.copy(), y.copy()
    slope = cost.copy()
    for row in range(len(bound)):
        for at in range(starts[row], starts[row + 1]):
            slope[columns[at]] += values[at] * duals[row]
    for step in range(steps):
        share, last = (step + 1) / (step + 2), step == steps - 1
        for n in range(len(y)):
            moved = min(max(y[n] - primal_step[n] * slope[n], 0.0), 1.0)
            reflected[n] = 2 * moved - y[n]
            y[n] = moved if last else share * reflected[n] + (1 - share) * y_first[n]
            slope[n] = cost[n]
        for row in range(len(bound)):
            excess = -bound[row]
            for at in range(starts[row], starts[row + 1]):
                excess += values[at] * reflected[columns[at]]
            dual = min(max(duals[row] + dual_step[row] * excess, 0.0), price[row])
            if not last:
                dual = share * (2 * dual - duals[row]) + (1 - share) * duals_first[row]
            duals[row] = dual
            if dual != 0:
                for at in range(starts[row], starts[row + 1]):
                    slope[columns[at]] += values[at] * dual
