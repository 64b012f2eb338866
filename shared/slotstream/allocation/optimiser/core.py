"""The core of a set of columns: what is left to decide once the obvious is taken out."""

from typing import NamedTuple

import numpy as np

from slotstream.allocation.arrays.columns import Columns
from slotstream.allocation.compiled import Flags, Floats, Ints, ints, kernel


class Core(NamedTuple):
    """The flights with several columns, and the rows that have a price or could overflow.

    Laid out as `Columns` is, with its own numbers: `column` and `row` give the original ones. A
    row that all of a flight's columns use is taken off its `room` instead.
    """

    first: Ints
    cost: Floats
    first_row: Ints
    rows: Ints
    room: Ints
    column: Ints
    row: Ints

    def owners(self) -> Ints:
        return np.repeat(np.arange(len(self.first) - 1), np.diff(self.first))


def largest_shares(first: Ints, share: Floats) -> Ints:
    """Return each flight's column with the largest share."""
    found = ints(len(first) - 1)
    _largest(first, share, found)
    return found


def core_of(columns: Columns, room: Ints, prices: Floats, repriced: Flags) -> Core:
    """A row with a price is kept even if no flight could enter it, if it may be `repriced`."""
    size, height = len(columns.choice), len(room)
    out = Core(
        first=ints(len(columns.first)),
        cost=np.empty(size),
        first_row=ints(size + 1),
        rows=ints(len(columns.rows)),
        room=room.copy(),
        column=ints(size),
        row=ints(height),
    )
    uses, wanted = np.zeros((2, height), np.int64)
    flights, size, height = _reduce(columns, prices, repriced, out, uses, wanted)
    return Core(
        first=out.first[: flights + 1],
        cost=out.cost[:size],
        first_row=out.first_row[: size + 1],
        rows=out.rows[: out.first_row[size]],
        room=out.room[out.row[:height]],
        column=out.column[:size],
        row=out.row[:height],
    )


@kernel
def _reduce(
    columns: Columns, prices: Floats, repriced: Flags, out: Core, uses: Ints, wanted: Ints
) -> tuple[int, int, int]:
    """Return the numbers of flights, columns and rows. `wanted` counts flights that may enter."""
    flights = count = used = out.first[0] = out.first_row[0] = 0
    for f in range(len(columns.first) - 1):
        first, end = columns.first[f], columns.first[f + 1]
        for k in range(columns.first_row[first], columns.first_row[end]):
            uses[columns.rows[k]] += 1
        if end - first > 1:
            for j in range(first, end):
                for k in range(columns.first_row[j], columns.first_row[j + 1]):
                    out.rows[used] = columns.rows[k]
                    used += uses[columns.rows[k]] < end - first
                out.cost[count], out.column[count], out.first_row[count + 1] = (
                    columns.cost[j], j, used,
                )  # fmt: skip
                count += 1
            flights += 1
            out.first[flights] = count
        for k in range(columns.first_row[first], columns.first_row[end]):
            row = columns.rows[k]
            out.room[row] -= uses[row] == end - first
            wanted[row] += 0 < uses[row] < end - first
            uses[row] = 0

    height, number = 0, uses
    for row in range(len(prices)):
        number[row] = -1
        priced = prices[row] > 0 and (repriced[row] or wanted[row] > 0)
        if priced or wanted[row] > out.room[row]:
            number[row], out.row[height] = height, row
            height += 1
    start = used = 0
    for j in range(count):
        for k in range(start, out.first_row[j + 1]):
            row = number[out.rows[k]]
            out.rows[used] = row
            used += row >= 0
        start, out.first_row[j + 1] = out.first_row[j + 1], used
    return flights, count, height


@kernel
def _largest(first: Ints, share: Floats, found: Ints) -> None:
    for f in range(len(found)):
        found[f] = first[f]
        for j in range(first[f], first[f + 1]):
            if share[j] > share[found[f]]:
                found[f] = j
