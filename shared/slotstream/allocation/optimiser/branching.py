"""The exact finish: SCIP's branch and bound, on what reduced costs cannot rule out."""

import signal
from collections.abc import Callable

import numpy as np
from pyscipopt import SCIP_PARAMSETTING, Model, Variable, quicksum
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from slotstream.allocation.arrays.columns import Columns
from slotstream.allocation.arrays.model import TOLERANCE
from slotstream.allocation.compiled import Flags, Floats, Ints, spans
from slotstream.allocation.optimiser.core import Core, core_of
from slotstream.allocation.optimiser.deadline import Deadline

# The usual allowance of work. A simplex iteration counts once for each entry of its part's columns.
WORK = 2e7
# Setting a part up and solving its root takes about this many iterations for each column.
ROOT_ITERATIONS = 2
# Work is counted between runs of this many nodes, each of which counts as a few iterations.
NODES_PER_CALL, NODE_ITERATIONS = 25, 10
ROOT_CUT_ROUNDS = 10


def branch(
    columns: Columns,
    choices: Ints,
    room: Ints,
    prices: Floats,
    *,
    allowed_min: float,
    allowance: float,
    deadline: Deadline,
    report: Callable[[], None],
) -> tuple[Ints, float]:
    """Improve the `choices` until at most `allowed_min` could still be saved, or work runs out.

    Return the choices, and how much at most could be saved among these columns. The problem falls
    into parts that share no row, and those with the largest gap are solved first.
    """
    choices, taken, free = choices.copy(), columns.find(choices), room.copy()
    np.subtract.at(free, columns.rows_of(taken), 1)
    while True:
        core = core_of(columns, room, prices, room > 0)
        part, row_part = _parts(core)
        in_use = np.isin(core.column, taken)
        # A part's gap is the reduced cost of its columns in use and the price of its unused room.
        parts = len(core.first) + len(core.row)
        gaps = np.zeros(parts)
        np.add.at(gaps, part[in_use], columns.reduced[core.column[in_use]])
        np.add.at(gaps, row_part, (prices * free)[core.row])
        gaps[np.bincount(part, minlength=parts) == 0] = 0
        hopeless = ~in_use & (columns.reduced[core.column] > gaps[part] - TOLERANCE)
        if not hopeless.any():
            break
        columns = columns.where(~np.isin(np.arange(len(columns.cost)), core.column[hopeless]))
        taken = columns.find(choices)

    fractional = np.abs(core.cost - np.round(core.cost)) > TOLERANCE / 1000
    whole = np.bincount(part, fractional, minlength=parts) == 0
    gaps[whole] = np.floor(gaps[whole] + 1e-6)
    owners, entries, work_left = columns.owners(), np.diff(core.first_row), WORK * allowance
    for number in np.argsort(-gaps, kind="stable"):
        excess = gaps.sum() - allowed_min
        if excess <= 0 or gaps[number] <= 0 or work_left <= 0 or deadline.passed:
            break
        members = np.flatnonzero(part == number)
        if ROOT_ITERATIONS * len(members) * entries[members].sum() > work_left:
            continue
        aim = max(gaps[number] - excess, allowed_min * gaps[number] / gaps.sum())
        model, x = _model(core, members, in_use[members], aim)
        work_left -= _optimise(model, entries[members].sum(), work_left, deadline, report)
        found = members[in_use[members]]
        before = after = float(core.cost[found].sum())
        if model.getNSols() and model.getObjVal() < before - TOLERANCE:
            found = members[np.array([model.getVal(variable) > 0.5 for variable in x])]
            after = float(core.cost[found].sum())
        left = 0.0 if model.getStatus() == "optimal" else after - model.getDualbound()
        choices[owners[core.column[found]]] = columns.choice[core.column[found]]
        gaps[number] = max(0, min(left, gaps[number] - (before - after)))
    return choices, float(gaps.sum())


def _parts(core: Core) -> tuple[Ints, Ints]:
    """Return the number of each column's part, and of each row's."""
    flights, owners = len(core.first) - 1, core.owners()
    size = flights + len(core.row)
    edges = np.repeat(owners, np.diff(core.first_row)), flights + core.rows
    graph = sparse.coo_array((np.ones(len(core.rows)), edges), shape=(size, size))
    labels = connected_components(graph, directed=False)[1]
    return labels[owners], labels[flights:]


def _model(core: Core, members: Ints, in_use: Flags, aim: float) -> tuple[Model, list[Variable]]:
    """Return a part as SCIP's model, to be solved to within `aim` minutes, and its variables."""
    model = Model()
    model.hideOutput()
    model.setPresolve(SCIP_PARAMSETTING.FAST)
    model.setParams({"limits/absgap": aim, "separating/maxroundsroot": ROOT_CUT_ROUNDS})
    x = [model.addVar(vtype="B", obj=cost) for cost in core.cost[members].tolist()]
    for group in _groups(core.owners()[members], np.arange(len(x))).values():
        model.addCons(quicksum(x[j] for j in group) == 1)
    starts, ends = core.first_row[members], core.first_row[members + 1]
    users = np.repeat(np.arange(len(x)), ends - starts)
    for row, group in _groups(core.rows[spans(starts, ends)], users).items():
        model.addCons(quicksum(x[j] for j in group) <= int(core.room[row]))
    start = model.createSol()
    for j in np.flatnonzero(in_use):
        model.setSolVal(start, x[j], 1.0)
    model.addSol(start)
    return model, x


def _optimise(
    model: Model, entries: int, most_work: float, deadline: Deadline, report: Callable[[], None]
) -> float:
    """Branch until the part is solved or the work is spent, and return the work done."""
    model.setParam("limits/time", min(deadline.left_s, model.infinity()))
    nodes = 1
    while True:
        report()
        model.setParam("limits/totalnodes", nodes)
        model.optimizeNogil()
        if model.getStatus() == "userinterrupt":
            signal.raise_signal(signal.SIGINT)  # SCIP caught it; hand it on to the program
        iterations = model.getNLPIterations() + model.getNStrongbranchLPIterations()
        work = float(entries * (iterations + NODE_ITERATIONS * model.getNTotalNodes()))
        if model.getStatus() != "totalnodelimit" or work >= most_work or deadline.passed:
            return work
        nodes += NODES_PER_CALL


def _groups(keys: Ints, values: Ints) -> dict[int, list[int]]:
    groups: dict[int, list[int]] = {}
    for key, value in zip(keys.tolist(), values.tolist(), strict=True):
        groups.setdefault(key, []).append(value)
    return groups
