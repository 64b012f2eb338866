"""Hands SCIP the model for some of the variables, with all the others held where they are."""

import math
from typing import NamedTuple

import numpy as np
from pyscipopt import SCIP_PARAMSETTING, Expr, ExprCons, Model, Variable
from pyscipopt.scip import Term

from slotstream.planning.central.formulation import Formulation
from slotstream.planning.central.overtaking import OvertakingTerms
from slotstream.planning.central.rows import EPSILON, Constraints, Floats, Mask
from slotstream.planning.runner import ScipRunner, Status


class SubproblemSolution(NamedTuple):
    status: Status
    y: Floats | None


class Subproblem:
    """The `free` variables are binary, except those that are `relaxed`."""

    def __init__(
        self,
        model: Formulation,
        y: Floats,
        free: Mask,
        relaxed: Mask | None = None,
        cost: Floats | None = None,
    ) -> None:
        self._model, self._free = model, free
        self._binary = np.ones(free.sum(), bool) if relaxed is None else ~relaxed[free]
        self._held = np.where(free, 0.0, y)
        self._cost = (model.cost if cost is None else cost).copy()
        self._rows: list[Constraints] = []
        self.require(model.trajectories.where(model.trajectories.touching(free)))

    def require(self, rows: Constraints) -> None:
        rows = rows.holding(self._held, self._free)
        self._rows.append(rows.where(rows.can_bind()))

    def penalise(self, terms: OvertakingTerms) -> None:
        """Add overtaking. Against a held flight it is a plain cost, and needs no row."""
        free, held = self._free, self._held
        lags, leads = free[terms.behind], free[terms.flown] | free[terms.ahead]
        price = terms.price * (held[terms.flown] - held[terms.ahead])
        np.add.at(self._cost, terms.behind[~leads], price[~leads])
        price = terms.price * held[terms.behind]
        np.add.at(self._cost, terms.flown[leads], price[leads])
        np.add.at(self._cost, terms.ahead[leads], -price[leads])
        self.require(terms.where(lags & leads).rows(self._model.size))

    def solve(
        self,
        runner: ScipRunner,
        stage: str,
        *,
        start: Floats | None = None,
        gap: float = 0.0,
        absolute_gap: float = 0.0,
        ceiling: float = math.inf,
        nodes: int | None = None,
        time_limit_s: float | None = None,
    ) -> SubproblemSolution:
        """With a limit on `nodes`, SCIP looks for a good solution rather than for a proof."""
        rows, scip = Constraints.stack(self._rows), Model()
        variables = [
            scip.addVar(vtype="B" if binary else "C", ub=1, obj=cost)
            for binary, cost in zip(self._binary, self._cost[self._free].tolist(), strict=True)
        ]
        excesses = _add_rows(scip, variables, rows)
        scip.addObjoffset(float(self._cost @ self._held))
        if ceiling < math.inf:
            scip.setObjlimit(ceiling)
        if start is not None:
            solution = scip.createSol()
            values = [*start[self._free], *rows.excess(start[self._free])[np.isfinite(rows.price)]]
            for variable, value in zip(variables + excesses, values, strict=True):
                if value:
                    scip.setSolVal(solution, variable, value)
            scip.addSol(solution)
        scip.setPresolve(SCIP_PARAMSETTING.FAST)
        scip.setParams({"limits/absgap": absolute_gap, "misc/usesymmetry": 0})
        if nodes is not None:
            scip.setSeparating(SCIP_PARAMSETTING.OFF)
            scip.setParams({"limits/stallnodes": nodes, "branching/pscost/priority": 100_000})
        result = runner.solve(scip, variables, stage, gap=gap, time_limit_s=time_limit_s)
        if result.values is None or result.status == "infeasible":
            return SubproblemSolution(result.status, None)
        y = self._held.copy()
        y[self._free] = np.where(self._binary, np.rint(result.values), result.values)
        y[y < EPSILON] = 0
        return SubproblemSolution(result.status, y)


def _add_rows(scip: Model, variables: list[Variable], rows: Constraints) -> list[Variable]:
    """Returns the variables that measure the excess of the rows that have a price."""
    terms, matrix = [Term(variable) for variable in variables], rows.matrix
    pairs = [
        (terms[n], x) for n, x in zip(matrix.indices.tolist(), matrix.data.tolist(), strict=True)
    ]
    starts, excesses = matrix.indptr.tolist(), []
    for row, (bound, price) in enumerate(
        zip(rows.bound.tolist(), rows.price.tolist(), strict=True)
    ):
        entries = dict(pairs[starts[row] : starts[row + 1]])
        if price != np.inf:
            excesses.append(scip.addVar(obj=price))
            entries[Term(excesses[-1])] = -1.0
        scip.addCons(ExprCons(Expr(entries), rhs=bound))
    return excesses
