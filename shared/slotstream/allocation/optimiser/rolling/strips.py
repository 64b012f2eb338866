"""Columns in strips: a flight's delays on one route, a minute apart.

Rows are minutes too, so a strip meets a run of each limit's rows, and its columns are priced
together. A step of less than a minute makes several strips; in one of more, some are left out.
"""

from typing import NamedTuple

import numpy as np

from slotstream.allocation.arrays.cost import cost_of
from slotstream.allocation.arrays.model import (
    CANCEL,
    DELAY_MASK,
    NO_CHOICE,
    ROUTE_SHIFT,
    Arrays,
    allows,
    crossings_of,
    record,
)
from slotstream.allocation.compiled import (
    Floats,
    Ints,
    Record,
    Records,
    inlined,
    ints,
    kernel,
    subroutine,
)
from slotstream.allocation.optimiser.rolling.lanes import LANES, Lanes, least, load, store

# Column `first_column + n` is `choice` and n minutes more. Those from `low` to `high` are the
# restricted master's. Both runs are whole vectors long.
STRIP = record("choice first_column end_column low high first_entry end_entry")
# Column j enters `limit` in row `shift + j`, if that is from `first_row` to `end_row`.
ENTRY = np.dtype([("shift", "i4"), ("first_row", "i4"), ("end_row", "i4"), ("limit", "i4")])


class Strips(NamedTuple):
    """Flight f has `strips[first[f]:first[f + 1]]`. A closed column's cost is infinite.

    An option that is left out costs at least `beyond[f]`, or no less than a column all of whose
    rows it enters too.
    """

    first: Ints
    strips: Records
    entries: Records
    cost: Floats
    beyond: Floats

    def columns_of(self, choices: Ints) -> Ints:
        """Return each choice's column, or -1 if it has none."""
        columns = ints(len(choices))
        _find(self, choices, columns)
        return columns

    def strip_of(self, columns: Ints) -> Ints:
        return np.searchsorted(self.strips["end_column"], columns, "right")

    def choices_of(self, columns: Ints) -> Ints:
        own = self.strips.take(self.strip_of(columns))
        choices: Ints = own["choice"] + 60 * (columns - own["first_column"])
        return choices


class Valuation(NamedTuple):
    """Each column's cost plus prices, and each flight's `least` of those, which is `cheapest`'s."""

    value: Floats
    least: Floats
    cheapest: Ints


def generate(a: Arrays, closed_rows: Floats, reach: Floats) -> Strips:
    """Return the columns that cost up to each flight's `reach`, and at least one that is open.

    `closed_rows` is infinite in the rows that have no room, and 0 in the others.
    """
    flights, crossings = len(reach), a.flights["end_crossing"] - a.flights["first_crossing"]
    size = 1
    while True:
        out = Strips(
            first=np.zeros(flights + 1, np.int64),
            strips=np.empty(size * (2 * flights + 8), STRIP),
            entries=np.empty(size * 2 * (crossings.sum() + 8), ENTRY),
            cost=np.empty(size * 8 * LANES * (flights + 8)),
            beyond=np.empty(flights),
        )
        if (columns := _generate(a, closed_rows, reach, out)) >= 0:
            return out._replace(strips=out.strips[: out.first[-1]], cost=out.cost[:columns])
        size *= 4


def valuation(strips: Strips, row_prices: Floats) -> Valuation:
    flights = len(strips.beyond)
    out = Valuation(np.empty(len(strips.cost)), np.empty(flights), ints(flights))
    _value(strips, row_prices, out)
    return out


def restricted(strips: Strips, valued: Valuation, slack: Floats) -> Strips:
    """Keep for the master the columns whose reduced cost is within their flight's `slack`."""
    strips = strips._replace(strips=strips.strips.copy())
    _restrict(strips, valued, slack)
    return strips


@inlined
def row_of(entry: Record, column: int) -> int:
    """Return the first row that a vector of columns enters, or padding if it enters none."""
    row: int = min(max(entry["shift"] + column, entry["first_row"] - LANES), entry["end_row"])
    return row


@inlined
def priced(strips: Strips, strip: Record, column: int, row_prices: Floats) -> Lanes:
    value = load(strips.cost, column)
    for entry in strips.entries[strip["first_entry"] : strip["end_entry"]]:
        value = value + load(row_prices, row_of(entry, column))
    return value


@kernel
def _generate(a: Arrays, closed_rows: Floats, reach: Floats, out: Strips) -> int:
    """Return the number of columns, or -1 if `out` is too small."""
    count = 0
    for f, flight in enumerate(a.flights):
        out.beyond[f], held, first = np.inf, flight["held"], count
        for route in range(flight["end_route"] - flight["first_route"]):
            for offset_s in range(0, 60, a.terms.step_s):
                choice = route << ROUTE_SHIFT | flight["earliest_s"] + offset_s
                if allows(a, f, choice) and (not offset_s or _enters_a_new_row(a, f, choice)):
                    count = _add_strip(a, f, choice, closed_rows, reach[f], out, count)
                    if count < 0:
                        return -1
        for strip in out.strips[first:count]:
            if _column_in(strip, held) >= 0:
                held = NO_CHOICE
        for choice in (held, CANCEL if flight["may_cancel"] else NO_CHOICE):
            if choice != NO_CHOICE:
                count = _add_strip(a, f, choice, closed_rows, reach[f], out, count)
                if count < 0:
                    return -1
        out.first[f + 1] = count
    return int(out.strips[count - 1]["end_column"]) if count else 0


@inlined
def _enters_a_new_row(a: Arrays, f: int, choice: int) -> bool:
    """Otherwise a step less has the same rows, in every minute."""
    for crossing in range(*crossings_of(a, f, choice)):
        if (a.crossings[crossing]["eto"] + (choice & DELAY_MASK)) % 60 < a.terms.step_s:
            return True
    return False


@subroutine
def _add_strip(
    a: Arrays, f: int, choice: int, closed_rows: Floats, reach: float, out: Strips, count: int
) -> int:
    first, end = crossings_of(a, f, choice)
    column = out.strips[count - 1]["end_column"] if count else 0
    used = out.strips[count - 1]["end_entry"] if count else 0
    if count == len(out.strips) or used + end - first > len(out.entries):
        return -1
    strip, flight, clear = out.strips[count], a.flights[f], 0
    strip["choice"], strip["first_column"], strip["first_entry"] = choice, column, used
    for own in a.crossings[first:end]:
        entry, limit = out.entries[used], a.limits[own["limit"]]
        row = (
            limit["first_row"]
            + (own["eto"] + (choice & DELAY_MASK) - a.start[limit["first_row"]]) // 60
        )
        entry["shift"], entry["limit"] = max(row, -(1 << 29)) - column, own["limit"]
        entry["first_row"], entry["end_row"] = limit["first_row"], limit["end_row"]
        used, clear = used + 1, max(clear, limit["end_row"] - row)
    strip["end_entry"], any_open = used, False
    longest_s = max(flight["latest_s"], max(flight["held"], 0) & DELAY_MASK)
    while True:
        if column + LANES > len(out.cost):
            return -1
        for lane in range(LANES):
            option = choice + 60 * (column + lane - strip["first_column"])
            is_open = option == CANCEL if choice == CANCEL else allows(a, f, option)
            out.cost[column + lane] = cost_of(a, f, option) if is_open else np.inf
        cost = priced(out, strip, column, closed_rows)
        store(out.cost, column, cost)
        column, any_open = column + LANES, any_open or least(cost) < np.inf
        minutes = column - strip["first_column"]
        following = choice + 60 * minutes
        # A step is at most 10 minutes, so by then a column has been clear of every limit.
        if choice == CANCEL or following & DELAY_MASK > longest_s or minutes >= clear + 10:
            break
        if any_open and cost_of(a, f, following) > reach:
            out.beyond[f] = min(out.beyond[f], cost_of(a, f, following))
            break
    strip["end_column"] = strip["high"] = column
    strip["low"], strip["end_entry"] = strip["first_column"], strip["first_entry"]
    for n in range(strip["first_entry"], used):
        if out.entries[n]["shift"] + column > out.entries[n]["first_row"]:
            out.entries[strip["end_entry"]] = out.entries[n]
            strip["end_entry"] += 1
    return count + 1


@inlined
def _column_in(strip: Record, choice: int) -> int:
    wait_s: int = choice - strip["choice"]
    column: int = strip["first_column"] + wait_s // 60
    return column if wait_s >= 0 and wait_s % 60 == 0 and column < strip["end_column"] else -1


@kernel
def _find(strips: Strips, choices: Ints, columns: Ints) -> None:
    for f, choice in enumerate(choices):
        columns[f] = -1
        for strip in strips.strips[strips.first[f] : strips.first[f + 1]]:
            column = _column_in(strip, choice)
            if column >= 0 and strips.cost[column] < np.inf:
                columns[f] = column


@kernel
def _value(strips: Strips, row_prices: Floats, out: Valuation) -> None:
    for f in range(len(out.least)):
        lowest, cheapest = np.inf, 0
        for strip in strips.strips[strips.first[f] : strips.first[f + 1]]:
            for column in range(strip["first_column"], strip["end_column"], LANES):
                value = priced(strips, strip, column, row_prices)
                store(out.value, column, value)
                if least(value) < lowest:
                    lowest, cheapest = least(value), column
        while out.value[cheapest] > lowest:
            cheapest += 1
        out.least[f], out.cheapest[f] = lowest, cheapest


@kernel
def _restrict(strips: Strips, valued: Valuation, slack: Floats) -> None:
    for f in range(len(slack)):
        ceiling = valued.least[f] + slack[f]
        for strip in strips.strips[strips.first[f] : strips.first[f + 1]]:
            low, high = strip["first_column"], strip["end_column"]
            while low < high and valued.value[low] > ceiling:
                low += 1
            while low < high and valued.value[high - 1] > ceiling:
                high -= 1
            size = high - low + (low - high) % LANES
            low = max(strip["first_column"], low - (size - high + low) // 2)
            strip["low"] = min(low, strip["end_column"] - size)
            strip["high"] = strip["low"] + size
