"""Pricing: the columns worth having at given prices, and what each flight pays at least.

An option is a route and a delay, or cancellation. Options are never stored in full: `_sweep`
walks a flight through them in order of cost and stops as soon as no later one can be of use.
"""

from typing import NamedTuple

import numpy as np

from slotstream.allocation.arrays.cost import cost_of
from slotstream.allocation.arrays.model import (
    CANCEL,
    CHOICE_BITS,
    NEVER,
    NO_CHOICE,
    ROUTE_SHIFT,
    TOLERANCE,
    Arrays,
    crossings_of,
)
from slotstream.allocation.arrays.windows import list_windows, price_of
from slotstream.allocation.compiled import (
    Flags,
    Floats,
    Ints,
    inlined,
    ints,
    kernel,
    offsets,
    spans,
)


class Columns(NamedTuple):
    """Flight f has columns `first[f]:first[f + 1]`; j uses `rows[first_row[j]:first_row[j + 1]]`.

    The rows are those of the master problem, which has one for each window. `reduced` is a column's
    reduced cost, and `share` its part in a fractional allocation.
    """

    first: Ints
    choice: Ints
    cost: Floats
    reduced: Floats
    share: Floats
    first_row: Ints
    rows: Ints

    @classmethod
    def of(cls, first: Ints, choice: Ints, cost: Floats, share: Floats) -> "Columns":
        """Return an allocation, whole or fractional, with just enough for `price` to keep it."""
        return cls(first, choice, cost, np.zeros(0), share, ints(0), ints(0))

    def owners(self) -> Ints:
        return np.repeat(np.arange(len(self.first) - 1), np.diff(self.first))

    def keys(self) -> Ints:
        """Name each column by its flight and choice."""
        return self.owners() << CHOICE_BITS | self.choice

    def find(self, choices: Ints) -> Ints:
        """Return the column of each flight's choice, which must be among them."""
        return np.flatnonzero(self.choice == np.repeat(choices, np.diff(self.first)))

    def rows_of(self, columns: Ints) -> Ints:
        return self.rows[spans(self.first_row[columns], self.first_row[columns + 1])]

    def where(self, wanted: Flags) -> "Columns":
        kept = np.flatnonzero(wanted)
        return Columns(
            first=offsets(wanted.astype(np.int64))[self.first],
            choice=self.choice[kept],
            cost=self.cost[kept],
            reduced=self.reduced[kept],
            share=self.share[kept],
            first_row=offsets(np.diff(self.first_row)[kept]),
            rows=self.rows_of(kept),
        )


class _Options(NamedTuple):
    """Work space for one flight. An option's `value` is its cost plus the prices of its rows."""

    choice: Ints
    cost: Floats
    value: Floats
    cursor: Ints


def price(a: Arrays, row_prices: Floats, slack: Floats, kept: Columns) -> tuple[Columns, Floats]:
    """Return the columns whose reduced cost is within their flight's `slack`, and its least value.

    Those of `kept` that have a share stay, with it. A row is closed by an infinite price.
    """
    flights, (options, crossings) = len(a.flights), _largest_flight(a)
    work = _Options(ints(options), np.empty(options), np.empty(options), ints(crossings))
    first, least = np.zeros(flights + 1, np.int64), np.empty(flights)
    size = max(8 * flights, 2 * len(kept.choice))
    entries = max(4 * size, 2 * len(kept.rows))
    while True:
        cost, reduced, share = np.empty((3, size))
        out = Columns(first, ints(size), cost, reduced, share, ints(size + 1), ints(entries))
        if (done := _generate(a, row_prices, slack, kept, out, least, work)) == flights:
            break
        growth = min(8, 2 * flights // (done + 1))
        size, entries = size * growth, entries * growth
    n = first[-1]
    first_row = out.first_row[: n + 1]
    rows = out.rows[: first_row[n]]
    return Columns(first, out.choice[:n], cost[:n], reduced[:n], share[:n], first_row, rows), least


@kernel
def _largest_flight(a: Arrays) -> tuple[int, int]:
    most_options = most_crossings = 1
    for flight in a.flights:
        options = 2 + flight["end_route"] - flight["first_route"]
        for crossing in a.crossings[flight["first_crossing"] : flight["end_crossing"]]:
            options += crossing["end_row"] - crossing["first_row"]
        most_options = max(most_options, options)
        most_crossings = max(most_crossings, flight["end_crossing"] - flight["first_crossing"])
    return most_options, most_crossings


@inlined
def _sweep(
    a: Arrays, f: int, row_prices: Floats, slack: float, reach: float, out: _Options
) -> tuple[int, float]:
    """List a flight's options, and return their number and their least value.

    The list has every option whose value is within `slack` of the least, or whose cost is within
    `reach`. Prices are never negative, so an option is worth at least its cost; and a longer delay
    can only pay if it leaves one of the rows in use.
    """
    flight, count, least = a.flights[f], 0, np.inf
    held = flight["held"]
    for route in range(flight["end_route"] - flight["first_route"]):
        first, end = crossings_of(a, f, route << ROUTE_SHIFT)
        crossings, delay_s = a.crossings[first:end], flight["earliest_s"]
        for n, crossing in enumerate(crossings):
            out.cursor[n] = crossing["first_row"]
        while delay_s <= flight["latest_s"]:
            choice = route << ROUTE_SHIFT | delay_s
            value = cost = cost_of(a, f, choice)
            if cost > least + slack and cost > reach:
                break
            next_s = NEVER
            for n, crossing in enumerate(crossings):
                entry, row = crossing["eto"] + delay_s, out.cursor[n]
                while row < crossing["end_row"] and a.end[row] <= entry:
                    row += 1
                out.cursor[n] = row
                if row < crossing["end_row"] and a.start[row] <= entry:
                    value += row_prices[row]
                    next_s = min(next_s, a.end[row] - crossing["eto"])
            out.choice[count], out.cost[count], out.value[count] = choice, cost, value
            count, least = count + (value < np.inf), min(least, value)
            if choice == held:
                held = NO_CHOICE
            if next_s == NEVER:
                break
            delay_s = next_s + -next_s % a.terms.step_s
    for choice in (held, CANCEL if flight["may_cancel"] else NO_CHOICE):
        if choice != NO_CHOICE:
            cost = cost_of(a, f, choice)
            value = cost + price_of(a, row_prices, f, choice)
            out.choice[count], out.cost[count], out.value[count] = choice, cost, value
            count, least = count + (value < np.inf), min(least, value)
    return count, least


@kernel
def _generate(
    a: Arrays,
    row_prices: Floats,
    slack: Floats,
    kept: Columns,
    out: Columns,
    least: Floats,
    work: _Options,
) -> int:
    """Return the number of flights done, which is too small if `out` is."""
    count = used = out.first_row[0] = 0
    for f in range(len(least)):
        reach = 0.0
        for j in range(kept.first[f], kept.first[f + 1]):
            if kept.share[j] > 0:
                reach = max(reach, kept.cost[j])
        options, least[f] = _sweep(a, f, row_prices, slack[f] + TOLERANCE, reach, work)
        for i in range(options):
            share = 0.0
            if work.cost[i] <= reach:
                for j in range(kept.first[f], kept.first[f + 1]):
                    if kept.choice[j] == work.choice[i]:
                        share = kept.share[j]
            if share > 0 or work.value[i] <= least[f] + slack[f] + TOLERANCE:
                used += list_windows(a, f, work.choice[i], out.rows[used:])
                if count == len(out.choice) or used > len(out.rows):
                    return f
                out.choice[count], out.cost[count] = work.choice[i], work.cost[i]
                out.reduced[count], out.share[count] = work.value[i] - least[f], share
                count += 1
                out.first_row[count] = used
        out.first[f + 1] = count
    return len(least)
