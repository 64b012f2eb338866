"""A feasible plan to start from, or the reason why there is none."""

import numpy as np

from slotstream.errors import InputError
from slotstream.planning.central.formulation import Formulation
from slotstream.planning.central.pricing import least_delays
from slotstream.planning.central.rows import EPSILON, Constraints, Floats, Mask
from slotstream.planning.central.subproblem import Subproblem
from slotstream.planning.runner import ScipRunner

_FORBIDDEN = 1e10


class InfeasibleError(InputError):
    """No plan keeps to every capacity."""


def first_plan(model: Formulation, prices: Floats) -> Floats:
    """Place the flights that cannot be cancelled, and then the rest."""
    y = _place_airborne(model, model.of_flights(model.exempt).astype(np.float64))
    return complete(model, y, model.exempt | model.airborne, prices)


def complete(model: Formulation, y: Floats, placed: Mask, prices: Floats) -> Floats:
    """Give each flight not yet `placed`, in order of take-off, the cheapest way that has room."""
    rules, y = model.rules, y * model.of_flights(placed)
    room = rules.bound - rules.matrix @ y
    by_variable = rules.matrix.T.tocsr()
    for flight in np.flatnonzero(~placed):
        paths = slice(*model.first_path[flight : flight + 2])
        begin, end = model.first[paths][0], model.last[paths][-1] + 1
        own = slice(begin * model.width, end * model.width)
        uses = by_variable[own]
        tolls = (room < 1 - EPSILON).astype(float)
        # The rows of its next leg are full until it flies, which is no reason to hurry it.
        tolls[len(model.limits) :] *= model.continued == flight
        steps = (prices[own] + _FORBIDDEN * (uses @ tolls)).reshape(-1, model.width)
        steps = np.where(model.allowed[begin:end], steps, np.inf)
        costs, delays = least_delays(np.cumsum(steps, axis=1), model.lengths[paths])
        flown = model.path_of[begin:end] == paths.start + costs.argmin()
        y[own] = (flown[:, None] & (model.levels <= delays[:, None])).ravel() & model.variables[own]
        room -= uses.T @ y[own]
    return y


def _place_airborne(model: Formulation, y: Floats) -> Floats:
    """If they do not fit by themselves, name the least excess that would let them."""
    if not model.airborne.any():
        return y
    limits = model.rules.where(slice(len(model.limits)))
    problem = Subproblem(model, y, model.of_flights(model.airborne))
    problem.require(limits)
    # A runner of its own, since even an interrupted run must have a plan to keep.
    if (found := problem.solve(ScipRunner(), "placing airborne flights", gap=0.05).y) is not None:
        return found
    problem = Subproblem(model, y, model.of_flights(model.airborne), cost=np.zeros(model.size))
    problem.require(Constraints(limits.matrix, limits.bound, np.ones(len(limits))))
    found = problem.solve(ScipRunner(), "finding the capacities at fault").y
    assert found is not None
    loads, bound = limits.matrix @ found, limits.bound
    reasons = [
        f"\n  {model.instance.describe(model.limits[row])}, but needs {loads[row]:.0f}"
        for row in np.flatnonzero(loads > bound + EPSILON)
    ]
    more = f"\n  and {len(reasons) - 10} more" if len(reasons) > 10 else ""
    raise InfeasibleError(
        "there is no feasible plan, as flights that are already airborne cannot be cancelled. "
        "Raise these capacities or max_delay_periods, or start earlier:"
        + "".join(reasons[:10])
        + more
    )
