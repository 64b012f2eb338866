"""A first-order method that brings prices close to the LP's duals far sooner than simplex does.

It is the primal-dual hybrid gradient method with reflected Halpern steps. Flights shift their
shares towards cheap columns, and rows raise their prices while they are over-subscribed.
"""

import numpy as np

from slotstream.allocation.cg.core import Core
from slotstream.allocation.compiled import Floats, kernel


def relax(
    core: Core, share: Floats, prices: Floats, pace: Floats, radius: Floats, iterations: int
) -> tuple[Floats, Floats]:
    """Return better shares and prices for a core. No price moves by more than its `radius`.

    The core holds only columns that were nearly the best at the starting prices, so it says
    nothing about prices far from them. `pace` scales each row's step, in minutes per entry.
    """
    flight_step, row_step = np.empty(len(core.first) - 1), np.zeros(len(prices))
    _step_sizes(core, pace, flight_step, row_step)
    row_step = pace / np.maximum(row_step, 1)
    shares = np.stack([share, share, share])
    lowest, highest = np.maximum(prices - radius, 0), prices + radius
    duals = np.stack([prices, prices, prices, lowest, highest, np.zeros_like(prices)])
    _iterate(core, flight_step, row_step, shares, duals, iterations)
    return shares[2], duals[2]


@kernel
def _step_sizes(core: Core, pace: Floats, flight_step: Floats, row_size: Floats) -> None:
    """Diagonal preconditioning: each step is the inverse of how much the variable touches."""
    for f in range(len(flight_step)):
        widest = 1e-9
        for j in range(core.first[f], core.first[f + 1]):
            width = 0.0
            for k in range(core.first_row[j], core.first_row[j + 1]):
                width += pace[core.rows[k]]
                row_size[core.rows[k]] += 1
            widest = max(widest, width)
        flight_step[f] = 1 / widest


@kernel
def _iterate(
    core: Core, flight_step: Floats, row_step: Floats, shares: Floats, duals: Floats, count: int
) -> None:
    x, x_start, x_new = shares[0], shares[1], shares[2]
    y, y_start, y_new, lowest, highest = duals[0], duals[1], duals[2], duals[3], duals[4]
    load = duals[5]
    first, first_row, rows = core.first, core.first_row, core.rows
    for iteration in range(count):
        pull = 1 / (iteration + 2)
        for f in range(len(flight_step)):
            begin, end, total = first[f], first[f + 1], 0.0
            for j in range(begin, end):
                value = core.cost[j]
                for k in range(first_row[j], first_row[j + 1]):
                    value += y[rows[k]]
                x_new[j] = x[j] - flight_step[f] * value
                total += x_new[j]
            # Project onto the simplex: find the level above which the shares add up to one.
            above, level = end - begin, (total - 1) / (end - begin)
            while True:
                before, above, total = above, 0, 0.0
                for j in range(begin, end):
                    above += x_new[j] > level
                    total += x_new[j] if x_new[j] > level else 0.0
                if above >= before or above == 0:
                    break
                level = (total - 1) / above
            for j in range(begin, end):
                x_new[j] = max(x_new[j] - level, 0.0)
                reflected = 2 * x_new[j] - x[j]
                x[j] = reflected + pull * (x_start[j] - reflected)
                if reflected != 0:
                    for k in range(first_row[j], first_row[j + 1]):
                        load[rows[k]] += reflected
        for row in range(len(y)):
            moved = y[row] + row_step[row] * (load[row] - core.room[row])
            y_new[row] = min(max(moved, lowest[row]), highest[row])
            reflected = 2 * y_new[row] - y[row]
            y[row], load[row] = reflected + pull * (y_start[row] - reflected), 0.0
