"""The whole model on SCIP, with overtaking rows added until its solution breaks none."""

import numpy as np

from slotstream.planning.central.overtaking import Terms
from slotstream.planning.central.search import Search
from slotstream.planning.central.subproblem import Subproblem

_SMALL = 1000  # variables, up to which it is quicker to give SCIP every row at once


def solve_exactly(search: Search, known: Terms | None = None) -> None:
    """Leaving rows out only relaxes the model, so the bound of every round holds."""
    model, overtaking = search.model, search.overtaking
    terms = overtaking.terms(model.variables & (model.variables.sum() <= _SMALL))
    if known is not None:
        terms = terms.joined(known.without(terms))
    while not search.over:
        search.report("handing SCIP the whole model")
        problem = Subproblem(model, np.zeros(model.size), model.variables)
        problem.require(model.rules)
        problem.require(model.balance)
        problem.penalise(terms)
        answer = problem.solve(
            search.solver(proves=True),
            f"solving with {len(terms.key):,} overtaking rows",
            start=search.y,
            gap=search.settings.gap,
            time_limit_s=search.left_s,
        )
        search.offer(answer.y)
        search.prove(answer.bound)
        if answer.y is None or not len(overtaking.incurred(answer.y).without(terms).key):
            return
        terms = terms.joined(overtaking.terms(answer.y > 0).without(terms))
