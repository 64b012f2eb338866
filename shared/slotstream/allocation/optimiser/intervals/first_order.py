"""A first-order method that brings prices close to the LP's duals far sooner than simplex does.

It is the primal-dual hybrid gradient method with reflected Halpern steps. Flights shift their
shares towards cheap columns, and rows raise their prices while they are over-subscribed.
"""

from typing import NamedTuple

import numpy as np

from slotstream.allocation.compiled import Floats, Indices, Ints, kernel, spans, subroutine
from slotstream.allocation.optimiser.core import Core


class Iterates(NamedTuple):
    """The shares or the prices: where they started, are `now`, and were last feasible (`new`)."""

    start: Floats
    now: Floats
    new: Floats
    step: Floats

    @classmethod
    def of(cls, values: Floats, step: Floats) -> "Iterates":
        return cls(values, values.copy(), values.copy(), step)


class Matrix(NamedTuple):
    """One entry for each row that a column uses. Flights are in order of their number of columns.

    Flat loops over entries, and runs of like flights, leave the processor few branches to guess.
    """

    first: Indices
    column: Indices
    row: Indices
    cost: Floats
    room: Floats


def relax(
    core: Core, share: Floats, prices: Floats, pace: Floats, radius: Floats, iterations: int
) -> tuple[Floats, Floats]:
    """Return better shares and prices for a core. No price moves by more than its `radius`.

    The core holds only columns that were nearly the best at the starting prices, so it says
    little about prices far from them. `pace` scales each row's step, in minutes per entry.
    """
    counts = np.diff(core.first)
    flights = np.argsort(counts.astype(np.uint8), kind="stable")
    size, entries = len(core.cost), len(core.rows)
    matrix = Matrix(
        np.zeros(len(flights) + 1, np.uint32),
        np.empty(entries, np.uint32),
        np.empty(entries, np.uint32),
        np.empty(size),
        core.room.astype(np.float64),
    )
    order, share_step = spans(core.first[flights], core.first[flights + 1]), np.empty(size)
    _lay_out(core, flights, pace, matrix, share_step)
    users = np.maximum(np.bincount(core.rows, minlength=len(prices)), 1)
    shares, duals = Iterates.of(share[order], share_step), Iterates.of(prices, pace / users)
    lowest, highest = np.maximum(prices - radius, 0), prices + radius
    _iterate(
        matrix=matrix,
        x=shares,
        y=duals,
        lowest=lowest,
        highest=highest,
        value=np.empty(size),
        load=np.empty(len(prices)),
        iterations=iterations,
    )
    share = np.empty(size)
    share[order] = shares.new
    return share, duals.new


@kernel
def _lay_out(core: Core, flights: Ints, pace: Floats, out: Matrix, step: Floats) -> None:
    """Also precondition: a flight's step is the inverse of the most that a column of it touches."""
    column = used = 0
    for place, f in enumerate(flights):
        widest = 0.0
        for j in range(core.first[f], core.first[f + 1]):
            width = 0.0
            for k in range(core.first_row[j], core.first_row[j + 1]):
                width += pace[core.rows[k]]
                out.column[used], out.row[used] = column, core.rows[k]
                used += 1
            out.cost[column], widest = core.cost[j], max(widest, width)
            column += 1
        out.first[place + 1] = column
        for j in range(out.first[place], column):
            step[j] = 1 / widest if widest else 1.0


@kernel
def _iterate(
    matrix: Matrix,
    x: Iterates,
    y: Iterates,
    lowest: Floats,
    highest: Floats,
    value: Floats,
    load: Floats,
    iterations: int,
) -> None:
    for iteration in range(iterations):
        pull = 1 / (iteration + 2)
        for j in range(len(value)):
            value[j] = matrix.cost[j]
        for k in range(len(matrix.row)):
            value[matrix.column[k]] += y.now[matrix.row[k]]
        for j in range(len(value)):
            x.new[j] = x.now[j] - x.step[j] * value[j]
        _project(matrix.first, x.new)
        for j in range(len(value)):
            value[j] = reflected = 2 * x.new[j] - x.now[j]
            x.now[j] = reflected + pull * (x.start[j] - reflected)

        for row in range(len(load)):
            load[row] = -matrix.room[row]
        for k in range(len(matrix.row)):
            load[matrix.row[k]] += value[matrix.column[k]]
        for row in range(len(load)):
            y.new[row] = min(max(y.now[row] + y.step[row] * load[row], lowest[row]), highest[row])
            reflected = 2 * y.new[row] - y.now[row]
            y.now[row] = reflected + pull * (y.start[row] - reflected)


@subroutine
def _project(first: Indices, x: Floats) -> None:
    """Move each flight's shares to the nearest ones that are not negative and add up to one."""
    one = np.uint32(1)
    for f in range(len(first) - 1):
        begin, end = first[f], first[f + 1]
        if end - begin == 2:
            x[begin] = min(max((x[begin] - x[begin + one] + 1) / 2, 0.0), 1.0)
            x[begin + one] = 1 - x[begin]
            continue
        level = x[begin]
        for j in range(begin + one, end):
            level = max(level, x[j])
        level -= 1
        # Newton's method on the level above which the shares add up to one.
        while True:
            above, excess = 0.0, -1.0
            for j in range(begin, end):
                above += x[j] > level
                excess += max(x[j] - level, 0.0)
            if not excess > 1e-9 * (1 + abs(level)):
                break
            level += excess / above
        for j in range(begin, end):
            x[j] = max(x[j] - level, 0.0)
