"""Fix-and-relax, after section 6. docs/methods/planning.md gives the choices made."""

from collections.abc import Iterator

import numpy as np

from slotstream.planning.central.first_plan import complete
from slotstream.planning.central.relaxation import Relaxation
from slotstream.planning.central.rows import EPSILON, Constraints, Floats, Ints, Mask
from slotstream.planning.central.search import PlanSearch
from slotstream.planning.central.subproblem import Subproblem

# Counted in flights, in order of take-off.
_BLOCK = 60
_LOOKAHEAD = 150
_WINDOW = 150

_NODES = 30
_FRACTIONAL = 0.02
_RELAXATION_SHARE = 0.4
_RELAXATION_TOLERANCE = (1e-7, 1e-3)
_PATIENCE = 12


def fix_and_relax(search: PlanSearch) -> Relaxation:
    relaxation = Relaxation(search.model, search.overtaking)
    _relax(search, relaxation)
    hoped = search.model.most_delay(relaxation.y > _FRACTIONAL)
    search.offer(_fix(search, relaxation, hoped))
    _improve(search, hoped)
    return relaxation


def _relax(search: PlanSearch, relaxation: Relaxation) -> None:
    bounds = []
    while not search.over and search.elapsed_s < _RELAXATION_SHARE * search.settings.time_limit_s:
        relaxation.advance()
        search.prove(relaxation.bound)
        search.offer(np.rint(relaxation.y))
        search.report("relaxing")
        bounds.append(relaxation.bound)
        margin = np.clip(search.settings.gap / 10, *_RELAXATION_TOLERANCE) * relaxation.bound
        feasible = search.model.rules.excess(relaxation.y).max(initial=0) < _FRACTIONAL
        if feasible and abs(relaxation.value - relaxation.bound) <= margin:
            return
        if len(bounds) > 3 * _PATIENCE and bounds[-1] <= bounds[-_PATIENCE] + margin:
            return


def _fix(search: PlanSearch, relaxation: Relaxation, hoped: Ints) -> Floats | None:
    """Make the flights integer block by block. A block that is so already costs no solve."""
    model, y = search.model, relaxation.y
    order, done = np.arange(len(hoped)), 0
    while done < len(order):
        if search.over:
            break
        # Airborne flights go together: a later block could not cancel one to make room.
        end = max(done + _BLOCK, int(model.airborne.sum()))
        block = (done <= order) & (order < end)
        search.report("fixing")
        # What the decided flights must obey even if every later one were cancelled.
        settled = model.rules.ignoring(model.of_flights((order >= end) & ~model.exempt))
        rounded = np.where(model.of_flights(block), np.rint(y), y)
        if np.abs(rounded - y).max() < _FRACTIONAL and not settled.excess(rounded).any():
            y = rounded
        else:
            near = (end <= order) & (order < end + _LOOKAHEAD)
            most = np.maximum(np.maximum(hoped, model.most_delay(y > _FRACTIONAL)), 1)
            for limits in (most, np.where(block, model.width, most)):
                found = _fix_block(search, y, block, near, limits, settled, relaxation.duals)
                if found is not None:
                    break
            if found is None:
                break
            y = found
        done = end
    if done == 0 or search.reached:
        return None
    # If it was cut short, what has been decided is still worth keeping.
    return complete(model, y, (order < done) | model.exempt, search.cautious_costs)


def _fix_block(
    search: PlanSearch,
    y: Floats,
    block: Mask,
    near: Mask,
    most: Ints,
    settled: Constraints,
    duals: Floats,
) -> Floats | None:
    model = search.model
    free = model.up_to(np.where(block | near, most, -1))
    y = np.where(model.of_flights(block | near) & ~free, 0, y)
    problem = Subproblem(model, y, free, relaxed=model.of_flights(near))
    problem.require(settled)
    # Flights further on stand at their relaxed values, and can be pushed aside at a price.
    problem.require(
        Constraints(model.rules.matrix, model.rules.bound, 2 * (duals + search.settings.air_cost))
    )
    problem.require(model.balance)
    problem.penalise(search.overtaking.terms(free | (y > _FRACTIONAL)))
    return _solve(search, problem, "fixing")


def _improve(search: PlanSearch, hoped: Ints) -> None:
    """Solve overlapping windows of flights again, with more freedom once nothing is gained."""
    model = search.model
    for size, more in ((_WINDOW, 0), (2 * _WINDOW, 0), (_WINDOW, 1)):
        pending = np.ones(len(hoped), bool)
        while pending.any():
            changed = np.zeros(len(hoped), bool)
            for window in _windows(len(hoped), size):
                if search.over:
                    return
                before = search.y
                disturbed = (model.cost * before)[model.of_flights(window)].sum() > EPSILON
                if not pending[window].any() or not (disturbed or len(model.balance)):
                    continue
                most = np.maximum(np.maximum(model.most_delay(before > 0), hoped) + more, 1)
                free = model.up_to(np.where(window, most, -1))
                problem = Subproblem(model, before, free)
                problem.require(model.rules)
                problem.require(model.balance)
                problem.penalise(search.overtaking.terms(free | (before > 0)))
                if search.offer(_solve(search, problem, "improving", before)):
                    changed |= model.most_delay(search.y != before) >= 0
            pending = changed


def _windows(count: int, size: int) -> Iterator[Mask]:
    order = np.arange(count)
    for first in range(0, max(1, count - size // 2), size // 2):
        yield (first <= order) & (order < first + size)


def _solve(
    search: PlanSearch, problem: Subproblem, stage: str, start: Floats | None = None
) -> Floats | None:
    # An even share of a quarter of the gap, so that no single solve chases a trifle.
    trifle = 0.25 * search.settings.gap * search.bound * min(1, _BLOCK / len(search.model.airborne))
    return problem.solve(
        search.solver(),
        stage,
        start=start,
        absolute_gap=trifle,
        nodes=_NODES,
        time_limit_s=search.left_s,
    ).y
