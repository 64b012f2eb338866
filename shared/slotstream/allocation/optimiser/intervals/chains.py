"""Ejection chains: one flight moves, another takes its place or makes way, and so on.

At good prices, the gap is the sum of a few defects: rows with a price that are not full, and
flights whose column has a reduced cost. From each defect, and from each overloaded row, a
best-first search looks for a chain of moves that ends with no new overload and a lower cost.
Prices steer it, as potentials steer the search for a shortest path in a network flow.
"""

from typing import NamedTuple

import numpy as np

from slotstream.allocation.compiled import (
    Floats,
    Ints,
    Records,
    inlined,
    ints,
    kernel,
    offsets,
    subroutine,
)
from slotstream.allocation.optimiser.core import Core
from slotstream.allocation.optimiser.deadline import Deadline

# The last move of a chain, and the chain's totals. `estimate` values open rows at their prices.
LINK = np.dtype(
    [("before", "i8"), ("column", "i8"), ("overloads", "i8"), ("cost", "f8"), ("estimate", "f8")]
)
MAX_LINKS = 1 << 15
# Extending a chain takes as long as reading this many entries, besides those of the new columns.
LINK_WORK = 16
# Rows that are still tried for a better chain once one has been found.
PATIENCE = 20
SWEEPS = 5
DEFECTS_PER_CALL = 50
# A smaller core is allowed as much work as one with this many flights.
LEAST_FLIGHTS = 1000
# Dear rows have less exact prices, so the toll grows with the price.
TOLL_SHARE = 0.01
# Ending an overload is worth more than any cost.
RELIEF = 1e7


class ChainState(NamedTuple):
    """A core, its columns by row, and an allocation on it, in which `free` may be negative.

    `enter` is what a free place in a row is worth, and `crowd` what a place beyond them costs.
    """

    first: Ints
    cost: Floats
    first_row: Ints
    rows: Ints
    owner: Ints
    first_user: Ints
    users: Ints
    prices: Floats
    enter: Floats
    crowd: Floats
    taken: Ints
    free: Ints


class ChainTree(NamedTuple):
    """The chains under study. `shift` is what the one at hand adds to each row's free places.

    A search visits a row at most three times: by a chain with no overload, with one, and with more.
    `work_left` has one cell, which counts down the entries of columns that are looked at.
    """

    links: Records
    heap: Ints
    shift: Ints
    moved: Ints
    visited: Ints
    work_left: Ints


class ChainLimits(NamedTuple):
    """How hard to look.

    Chains draw on the columns with a reduced cost of up to `slack_min`. A chain is charged a toll
    for each row that it leaves open, which puts simple chains first. One search tries `width` rows.
    Defects below `least_defect_min` are left alone. All searches together may read
    `work_per_flight` entries of columns for each flight of the core.
    """

    slack_min: float
    toll_min: float
    width: int
    least_defect_min: float
    work_per_flight: float

    def scaled(self, unit: float, limits: float) -> "ChainLimits":
        return self._replace(
            toll_min=self.toll_min * unit,
            least_defect_min=self.least_defect_min * unit,
            work_per_flight=self.work_per_flight * limits,
        )


def improve_by_chains(
    core: Core,
    taken: Ints,
    prices: Floats,
    reduced: Floats,
    limits: ChainLimits,
    deadline: Deadline,
) -> Ints:
    """Return better columns than those `taken`. A few overloads may be left if there were some."""
    height, tolls = len(core.room), limits.toll_min + TOLL_SHARE * prices
    state = ChainState(
        first=core.first,
        cost=core.cost,
        first_row=core.first_row,
        rows=core.rows,
        owner=core.owners(),
        first_user=offsets(np.bincount(core.rows, minlength=height)),
        users=ints(len(core.rows)),
        prices=prices,
        enter=np.maximum(prices - tolls, 0),
        crowd=prices + tolls,
        taken=taken.copy(),
        free=core.room.copy(),
    )
    _set_up(state, state.first_user.copy())
    shift, moved = np.zeros(height, np.int64), np.zeros(len(taken), np.int64)
    tree = ChainTree(
        links=np.empty(MAX_LINKS, LINK),
        heap=ints(MAX_LINKS),
        shift=shift,
        moved=moved,
        visited=ints(3 * height),
        work_left=np.array([limits.work_per_flight * max(len(taken), LEAST_FLIGHTS)], np.int64),
    )

    def search_from(defects: Ints, boost: int = 1) -> None:
        np.add(prices, boost * tolls, out=state.crowd)
        for start in range(0, len(defects), DEFECTS_PER_CALL):
            if tree.work_left[0] > 0 and not deadline.passed:
                tree.visited[:] = 0
                some = defects[start : start + DEFECTS_PER_CALL]
                _apply_chains(state, tree, some, boost * limits.width, limits.toll_min)

    names = np.concatenate([np.arange(height), ~np.arange(len(taken))])
    tried = np.zeros(len(names))
    for sweep in range(SWEEPS):
        # A stubborn overload needs a long and simple chain: look wider, at a higher toll.
        search_from(np.flatnonzero(state.free < 0), 1 << sweep)
        sizes = np.concatenate([prices * np.maximum(state.free, 0), reduced[state.taken]])
        new = np.flatnonzero((sizes > limits.least_defect_min) & (sizes != tried))
        if not len(new) and state.free.min(initial=0) == 0:
            break
        search_from(names[new[np.argsort(-sizes[new], kind="stable")]])
        tried = sizes
    return state.taken


@kernel
def _set_up(state: ChainState, next_user: Ints) -> None:
    for column in range(len(state.cost)):
        for k in range(state.first_row[column], state.first_row[column + 1]):
            row = state.rows[k]
            state.users[next_user[row]] = column
            next_user[row] += 1
            state.free[row] -= state.taken[state.owner[column]] == column


@kernel
def _apply_chains(
    state: ChainState, tree: ChainTree, defects: Ints, width: int, toll: float
) -> None:
    stamp = 0  # marks the rows visited in one search
    for defect in defects:
        for _ in range(abs(state.free[defect]) if defect >= 0 else 1):
            if tree.work_left[0] <= 0:
                return
            stamp += 1
            link = _search(state, tree, defect, stamp, width, 2 * toll)
            if not link:
                break
            while link:
                column = tree.links[link]["column"]
                _shift(state, state.free, state.taken[state.owner[column]], column)
                state.taken[state.owner[column]] = column
                link = tree.links[link]["before"]


@inlined
def _shift(state: ChainState, free: Ints, old: int, new: int) -> None:
    for k in range(state.first_row[old], state.first_row[old + 1]):
        free[state.rows[k]] += 1
    for k in range(state.first_row[new], state.first_row[new + 1]):
        free[state.rows[k]] -= 1


@subroutine
def _search(
    state: ChainState, tree: ChainTree, defect: int, stamp: int, width: int, ceiling: float
) -> int:
    """Return the last link of the best chain from a defect, or 0. Flight f is defect `~f`.

    Link 0 is the empty chain. One whose estimate passes the `ceiling` is not carried further.
    """
    links, heap = tree.links, tree.heap
    root = links[0]
    root["overloads"], root["cost"], root["estimate"] = 0, 0.0, 0.0
    if defect >= 0:
        if state.free[defect] < 0:
            ceiling = np.inf
        elif state.free[defect] == 0 or state.prices[defect] == 0:
            return 0
        else:
            ceiling += state.prices[defect]
    count, queued, link, best, best_cost = 1, 0, 0, 0, -1e-6
    while True:
        _follow(state, tree, link, 1)
        row = _open_row(state, tree, link, stamp) if link else defect
        end = count
        if row >= 0:
            crowded = state.free[row] + tree.shift[row] < 0
            tree.visited[3 * row + min(links[link]["overloads"], 2)] = stamp
            width -= 1
            for u in range(state.first_user[row], state.first_user[row + 1]):
                column = state.users[u]
                f = state.owner[column]
                if tree.moved[f] or crowded != (state.taken[f] == column):
                    continue
                if crowded:
                    end = _extend(state, tree, link, state.first[f], state.first[f + 1], row, end)
                else:
                    end = _extend(state, tree, link, column, column + 1, row, end)
        elif link == 0:
            end = _extend(state, tree, link, state.first[~row], state.first[~row + 1], row, end)
        _follow(state, tree, link, -1)

        for new in range(count, end):
            if links[new]["overloads"] == 0 and links[new]["cost"] < best_cost:
                if not best:
                    width = min(width, PATIENCE)
                best, best_cost = new, links[new]["cost"] - 1e-6
            if links[new]["estimate"] < ceiling:
                _push(links, heap, queued, new)
                queued += 1
        count = end
        if not queued or width <= 0:
            return best
        link = _pop(links, heap, queued)
        queued -= 1


@inlined
def _follow(state: ChainState, tree: ChainTree, link: int, sign: int) -> None:
    """Make a chain the one at hand, or with a negative sign, put it away."""
    while link:
        new = tree.links[link]["column"]
        old = state.taken[state.owner[new]]
        tree.moved[state.owner[new]] += sign
        if sign > 0:
            _shift(state, tree.shift, old, new)
        else:
            _shift(state, tree.shift, new, old)
        link = tree.links[link]["before"]


@inlined
def _open_row(state: ChainState, tree: ChainTree, link: int, stamp: int) -> int:
    """Return a row that the chain overloads, or else the dearest that it leaves, or -1."""
    kind = min(tree.links[link]["overloads"], 2)
    crowded, found, dearest = kind > 0, -1, 0.0
    while link:
        column = tree.links[link]["column"]
        if not crowded:
            column = state.taken[state.owner[column]]
        for k in range(state.first_row[column], state.first_row[column + 1]):
            row = state.rows[k]
            shift, left = tree.shift[row], state.free[row] + tree.shift[row]
            if tree.visited[3 * row + kind] == stamp:
                continue
            if crowded and shift < 0 and left < 0:
                return int(row)
            if not crowded and shift > 0 and left > 0 and state.prices[row] > dearest:
                found, dearest = row, state.prices[row]
        link = tree.links[link]["before"]
    return found


@inlined
def _extend(
    state: ChainState, tree: ChainTree, link: int, first: int, end: int, row: int, count: int
) -> int:
    """Link a flight's moves to columns `first:end` that enter or leave `row`, if one is given."""
    old, before = state.taken[state.owner[first]], tree.links[link]
    overloads, cost = before["overloads"], before["cost"] - state.cost[old]
    estimate, side = before["estimate"] - state.cost[old], row < 0
    tree.work_left[0] -= LINK_WORK + state.first_row[end] - state.first_row[first]
    for k in range(state.first_row[old], state.first_row[old + 1]):
        r = state.rows[k]
        side |= r == row
        if state.free[r] + tree.shift[r] >= 0:
            estimate -= state.enter[r]
        else:
            estimate -= state.crowd[r]
            overloads -= tree.shift[r] < 0
            cost -= (RELIEF + state.crowd[r]) * (tree.shift[r] >= 0)
        tree.shift[r] += 1
    for column in range(first, end):
        if column == old or count == len(tree.links):
            continue
        more, paid, guess, inside = overloads, cost, estimate, False
        for k in range(state.first_row[column], state.first_row[column + 1]):
            r = state.rows[k]
            inside |= r == row
            if state.free[r] + tree.shift[r] > 0:
                guess += state.enter[r]
            else:
                guess += state.crowd[r]
                more += tree.shift[r] <= 0
                paid += (RELIEF + state.crowd[r]) * (tree.shift[r] > 0)
        if inside != side:
            new = tree.links[count]
            new["before"], new["column"], new["overloads"] = link, column, more
            new["cost"], new["estimate"] = paid + state.cost[column], guess + state.cost[column]
            count += 1
    for k in range(state.first_row[old], state.first_row[old + 1]):
        tree.shift[state.rows[k]] -= 1
    return count


@inlined
def _push(links: Records, heap: Ints, size: int, link: int) -> None:
    while size and links[heap[(size - 1) >> 1]]["estimate"] > links[link]["estimate"]:
        heap[size] = heap[(size - 1) >> 1]
        size = (size - 1) >> 1
    heap[size] = link


@inlined
def _pop(links: Records, heap: Ints, size: int) -> int:
    top, last, at = heap[0], heap[size - 1], 0
    while 2 * at + 2 < size:
        child = 2 * at + 1
        child += links[heap[child + 1]]["estimate"] < links[heap[child]]["estimate"]
        if links[heap[child]]["estimate"] >= links[last]["estimate"]:
            break
        heap[at], at = heap[child], child
    heap[at] = last
    return int(top)
