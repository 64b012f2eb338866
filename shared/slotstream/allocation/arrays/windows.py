"""Which rows and windows a choice enters, and whether they have room.

`free` holds what is left of each window's capacity, and is negative where it is overloaded.
"""

from slotstream.allocation.arrays.model import (
    DELAY_MASK,
    NO_CHOICE,
    ROUTE_SHIFT,
    Arrays,
    crossings_of,
    delay_to,
)
from slotstream.allocation.compiled import Floats, Ints, inlined, kernel, subroutine

NO_ROW = -1


@inlined
def row_at(a: Arrays, crossing: int, delay_s: int) -> int:
    own = a.crossings[crossing]
    time, low, high = own["eto"] + delay_s, own["first_row"], own["end_row"]
    if time < a.end[low]:
        return int(low) if time >= a.start[low] else NO_ROW
    if time >= a.end[high - 1]:
        return NO_ROW
    # Most limits have rows of one length, so this guess is right.
    guess = low + (time - a.start[low]) // (a.end[low] - a.start[low])
    if guess < high and a.start[guess] <= time < a.end[guess]:
        return int(guess)
    while high - low > 1:
        middle = (low + high) >> 1
        if time < a.start[middle]:
            high = middle
        else:
            low = middle
    return int(low)


@inlined
def series_of(a: Arrays, crossing: int) -> range:
    limit = a.limits[a.crossings[crossing]["limit"]]
    return range(limit["first_series"], limit["end_series"])


@inlined
def windows_over(a: Arrays, series: int, row: int, but_not: int) -> tuple[int, int]:
    """Return the range of a series' windows over one row but not another. Either may be none."""
    if row == NO_ROW:
        return 0, 0
    own = a.series[series]
    shift = own["first_window"] - own["first_row"] + 1
    first, end = row + shift - own["length"], row + shift
    if but_not >= row:
        end = min(end, but_not + shift - own["length"])
    elif but_not != NO_ROW:
        first = max(first, but_not + shift)
    first = max(first, own["first_window"])
    return first, max(first, min(end, own["end_window"]))


@inlined
def row_instead(a: Arrays, crossing: int, choice: int, other: int) -> int:
    """Return the row that a crossing of one choice has under another, if that shares the route."""
    same_route = choice >> ROUTE_SHIFT == other >> ROUTE_SHIFT
    return row_at(a, crossing, other & DELAY_MASK) if same_route else NO_ROW


@subroutine
def _count(a: Arrays, free: Ints, f: int, choice: int, instead_of: int, entries: int) -> None:
    for crossing in range(*crossings_of(a, f, choice)):
        row = row_at(a, crossing, choice & DELAY_MASK)
        if row != NO_ROW:
            other = row_instead(a, crossing, choice, instead_of)
            for series in series_of(a, crossing):
                first, end = windows_over(a, series, row, other)
                windows = free[first:end]
                for n in range(len(windows)):
                    windows[n] -= entries


@inlined
def move(a: Arrays, free: Ints, f: int, old: int, new: int) -> None:
    """Change what a flight has booked, whether or not there is room."""
    _count(a, free, f, old, new, -1)
    _count(a, free, f, new, old, 1)


@inlined
def full_until(a: Arrays, free: Ints, crossing: int, row: int, needed: int) -> int:
    """Return the last row under the windows over a row that have less free than is `needed`."""
    last_row = NO_ROW
    for series in series_of(a, crossing):
        first, end = windows_over(a, series, row, NO_ROW)
        windows, least, own = free[first:end], needed, a.series[series]
        for n in range(len(windows)):
            least = min(least, windows[n])
        if least < needed:
            while free[end - 1] >= needed:
                end -= 1
            first_row = own["first_row"] + end - 1 - own["first_window"]
            last_row = max(last_row, first_row + own["length"] - 1)
    return last_row


@subroutine
def has_room(a: Arrays, free: Ints, f: int, choice: int, needed: int) -> bool:
    """A choice needs 1 free place in each window, or 0 once it has been booked."""
    for crossing in range(*crossings_of(a, f, choice)):
        row = row_at(a, crossing, choice & DELAY_MASK)
        if full_until(a, free, crossing, row, needed) != NO_ROW:
            return False
    return True


@subroutine
def first_fit(a: Arrays, free: Ints, f: int, choice: int, latest_s: int) -> int:
    """Return the first choice with room, from this one on and on its route, or `NO_CHOICE`."""
    first, end = crossings_of(a, f, choice)
    delay_s, crossing, agreed = choice & DELAY_MASK, first, 0
    while agreed < end - first and delay_s <= latest_s:
        last_row = full_until(a, free, crossing, row_at(a, crossing, delay_s), 1)
        if last_row == NO_ROW:
            agreed, crossing = agreed + 1, crossing + 1 if crossing + 1 < end else first
        else:
            agreed, delay_s = 0, delay_to(a, crossing, a.end[last_row])
    return choice & ~DELAY_MASK | delay_s if delay_s <= latest_s else NO_CHOICE


@inlined
def price_of(a: Arrays, row_prices: Floats, f: int, choice: int) -> float:
    paid = 0.0
    for crossing in range(*crossings_of(a, f, choice)):
        row = row_at(a, crossing, choice & DELAY_MASK)
        paid += 0.0 if row == NO_ROW else row_prices[row]
    return paid


@inlined
def list_windows(a: Arrays, f: int, choice: int, out: Ints) -> int:
    """Write a choice's windows as far as they fit, and return their number."""
    used = 0
    for crossing in range(*crossings_of(a, f, choice)):
        row = row_at(a, crossing, choice & DELAY_MASK)
        if row != NO_ROW:
            for series in series_of(a, crossing):
                for window in range(*windows_over(a, series, row, NO_ROW)):
                    if used < len(out):
                        out[used] = window
                    used += 1
    return used


@kernel
def book(a: Arrays, free: Ints, choices: Ints, entries: int) -> None:
    """Add each flight's choice to its windows, or with `entries` -1 take it out."""
    for f, choice in enumerate(choices):
        _count(a, free, f, choice, NO_CHOICE, entries)


@kernel
def add_prices(a: Arrays, row_prices: Floats, choices: Ints, costs: Floats) -> None:
    for f, choice in enumerate(choices):
        costs[f] += price_of(a, row_prices, f, choice)
