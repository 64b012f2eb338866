"""Belief propagation: a whole allocation where flights cross many full rows.

There the LP's solution is far from whole, and rounding it overloads hundreds of rows. Beliefs
count whole flights instead. Each row tells each of its flights how likely it is to have a place
left, given what the other flights believe; each flight weighs its columns by cost and by those
messages. Every sweep reinforces what is already likely, until each flight has one column left.
"""

from typing import NamedTuple

import numpy as np

from slotstream.allocation.compiled import Floats, Indices, Ints, kernel, offsets
from slotstream.allocation.optimiser.core import Core, largest_shares
from slotstream.allocation.optimiser.deadline import Deadline

# Reinforcement grows from sweep to sweep, between these strengths.
FIRST_REINFORCEMENT, LAST_REINFORCEMENT = 0.02, 1.0
# Columns that are less likely than this are dropped, which makes the later sweeps cheap.
LEAST_BELIEF, SWEEPS_PER_DROP = 1e-5, 8
# A message lies within this factor of 1, and changes by at most the second in one sweep.
# Otherwise a single overload that nothing can resolve upsets every row.
MAX_MESSAGE, MAX_CHANGE = 1e10, 8.0
# A row's table has a cell for each of its flights and places. Larger ones are not attempted.
MAX_CELLS = 1 << 22


class Graph(NamedTuple):
    """An edge joins a row and a flight that may enter it.

    Row r has edges `first_edge[r]:first_edge[r + 1]`. Edge e belongs to `flight[e]`, which enters
    the row by `columns[first_column[e]:first_column[e + 1]]`. Leaving one of a row's places unused
    multiplies an allocation's weight by `vacancy`.
    """

    first_edge: Indices
    flight: Indices
    first_column: Indices
    columns: Indices
    message: Floats
    room: Ints
    vacancy: Floats


class Beliefs(NamedTuple):
    """Flight f has columns `first[f]:first[f + 1]`, whose weights add up to `total[f]`."""

    first: Indices
    weight: Floats
    total: Floats


class RowTables(NamedTuple):
    """Work space for one row.

    `inside` and `outside` are the weights of each flight's columns that enter it and that do not.
    `before` has, for each flight, the chance of each number of entries among the flights before
    it. `after` is the weight of what the later flights can add to each number.
    """

    inside: Floats
    outside: Floats
    entering: Floats
    staying_out: Floats
    before: Floats
    after: Floats


def propagate(
    core: Core, energy: Floats, prices: Floats, sweeps: int, deadline: Deadline
) -> Ints | None:
    """Return a column for each flight, or None if the rows are too large.

    `energy` is each column's reduced cost and `prices` each row's price, both divided by the
    temperature. A few overloads may be left. Sweeps are skipped as needed to meet the deadline.
    """
    graph = _graph(core, prices)
    users = np.diff(graph.first_edge).astype(np.int64)
    cells = int(((users + 1) * (graph.room + 1)).max(initial=0))
    if cells > MAX_CELLS:
        return None
    most, places = users.max(initial=0), graph.room.max(initial=0)
    tables = RowTables(
        inside=np.empty(most),
        outside=np.empty(most),
        entering=np.empty(most),
        staying_out=np.empty(most),
        before=np.empty(cells),
        after=np.empty(places + 2),
    )
    weight = _rounded(np.exp(-np.minimum(energy, 60)))
    beliefs = Beliefs(core.first.astype(np.uint32), weight, np.empty(len(core.first) - 1))
    strengths = _rounded(np.geomspace(FIRST_REINFORCEMENT, LAST_REINFORCEMENT, sweeps))
    alive = np.empty(len(beliefs.total), np.uint32)
    sweep = done = 0
    while sweep < sweeps:
        _reinforce(beliefs, strengths[sweep])
        _update_rows(graph, beliefs, tables)
        done += 1
        if done % SWEEPS_PER_DROP == 0:
            _drop_unlikely(graph, beliefs, alive)
        # Early sweeps take the longest, so the schedule may lag behind the clock at first.
        sweep = max(sweep + 1, int(sweeps * deadline.spent**2))
    return largest_shares(core.first, weight)


def _rounded(values: Floats) -> Floats:
    """The last digit of an exponential can differ between processors, and sweeps amplify it."""
    return values.astype(np.float32).astype(np.float64)


def _graph(core: Core, prices: Floats) -> Graph:
    order = np.argsort(core.rows.astype(np.min_scalar_type(len(prices))), kind="stable")
    columns = np.repeat(np.arange(len(core.cost)), np.diff(core.first_row))[order]
    rows, flights = core.rows[order], core.owners()[columns]
    starts = np.flatnonzero(np.diff(rows, prepend=-1) | np.diff(flights, prepend=-1))
    users = np.bincount(rows[starts], minlength=len(prices))
    return Graph(
        first_edge=offsets(users).astype(np.uint32),
        flight=flights[starts].astype(np.uint32),
        first_column=np.append(starts, len(columns)).astype(np.uint32),
        columns=columns.astype(np.uint32),
        message=np.ones(len(starts)),
        room=np.clip(core.room, 0, users),
        vacancy=_rounded(np.exp(-np.minimum(prices, 30))),
    )


@kernel
def _reinforce(beliefs: Beliefs, strength: float) -> None:
    first, weight = beliefs.first, beliefs.weight
    for f in range(len(beliefs.total)):
        total = 0.0
        for j in range(first[f], first[f + 1]):
            total += weight[j]
        scale, total = 1 / total, 0.0
        for j in range(first[f], first[f + 1]):
            belief = weight[j] * scale
            weight[j] = belief * (1 + strength * np.sqrt(belief))
            total += weight[j]
        beliefs.total[f] = total


@kernel
def _update_rows(graph: Graph, beliefs: Beliefs, tables: RowTables) -> None:
    """Rows take turns, and each sees what the earlier ones said. Taken together, they oscillate."""
    one, weight, before, after = np.uint64(1), beliefs.weight, tables.before, tables.after
    for row in range(len(graph.room)):
        start = np.uint64(graph.first_edge[row])
        users, width = graph.first_edge[row + 1] - start, np.uint64(graph.room[row] + 1)
        if not users:
            continue
        for k in range(width):
            before[k] = 0.0
        before[0] = 1.0
        for i in range(users):
            edge, inside = start + i, 0.0
            for k in range(graph.first_column[edge], graph.first_column[edge + one]):
                inside += weight[graph.columns[k]]
            total = beliefs.total[graph.flight[edge]]
            outside = max(total - inside, 1e-14 * total)
            # What the flight would do if this row had said nothing to it.
            unsaid = outside * graph.message[edge]
            scale = 1 / (inside + unsaid)
            entering, staying_out = inside * scale, unsaid * scale
            tables.inside[i], tables.outside[i] = inside, outside
            tables.entering[i], tables.staying_out[i] = entering, staying_out
            at, fewer = i * width, 0.0
            for k in range(width):
                same = before[at + k]
                before[at + width + k], fewer = same * staying_out + fewer * entering, same

        after[width], left = 0.0, 1.0
        for k in range(width):
            after[width - one - k], left = left, left * graph.vacancy[row]
        for back in range(users):
            i = users - one - back
            edge, at = start + i, i * width
            entering, staying_out = tables.entering[i], tables.staying_out[i]
            with_it, without = 0.0, 1e-300
            for k in range(width):
                without += before[at + k] * after[k]
                with_it += before[at + k] * after[k + one]
                after[k] = after[k] * staying_out + after[k + one] * entering
            message = min(max(with_it / without, 1 / MAX_MESSAGE), MAX_MESSAGE)
            change = min(max(message / graph.message[edge], 1 / MAX_CHANGE), MAX_CHANGE)
            graph.message[edge] *= change
            beliefs.total[graph.flight[edge]] = tables.outside[i] + tables.inside[i] * change
            for k in range(graph.first_column[edge], graph.first_column[edge + one]):
                weight[graph.columns[k]] *= change


@kernel
def _drop_unlikely(graph: Graph, beliefs: Beliefs, alive: Indices) -> None:
    """Close up the graph. A flight that is sure to enter a row is taken off its room instead."""
    weight = beliefs.weight
    for f in range(len(alive)):
        alive[f] = 0
        for j in range(beliefs.first[f], beliefs.first[f + 1]):
            weight[j] *= weight[j] > LEAST_BELIEF * beliefs.total[f]
            alive[f] += weight[j] > 0
    edges = used = start = 0
    for row in range(len(graph.room)):
        end = graph.first_edge[row + 1]
        for edge in range(start, end):
            begin, low, high = used, graph.first_column[edge], graph.first_column[edge + 1]
            for k in range(low, high):
                graph.columns[used] = graph.columns[k]
                used += weight[graph.columns[k]] > 0
            if used - begin == alive[graph.flight[edge]]:
                graph.room[row], used = max(graph.room[row] - 1, 0), begin
            elif used > begin:
                graph.flight[edges], graph.message[edges] = graph.flight[edge], graph.message[edge]
                graph.first_column[edges] = begin
                edges += 1
        start, graph.first_edge[row + 1] = end, edges
    graph.first_column[edges] = used
