"""The current load of every row, who makes it up, and which overloaded window is next."""

from typing import NamedTuple

import numpy as np

from slotstream.allocation.arrays.layout import Layout
from slotstream.allocation.arrays.model import DELAY_MASK, NO_CHOICE, Arrays, crossings_of
from slotstream.allocation.arrays.windows import NO_ROW, row_at, series_of, windows_over
from slotstream.allocation.compiled import Flags, Floats, Ints, ints, subroutine

NOBODY = NO_WINDOW = -1


class RepairLoads(NamedTuple):
    """The flights that may still be delayed, at their current delays (Junker, equation 3).

    A row's crossings form a doubly linked list from `head`. Overloaded windows wait in a binary
    `heap`, earliest end first, of `queue_length[0]` entries; some may have been relieved since.
    `price_min` is the waiting that one entry in a row causes to others.
    """

    # By flight
    choice: Ints
    # By crossing
    flight: Ints
    row: Ints
    following: Ints
    preceding: Ints
    # By row
    head: Ints
    price_min: Floats
    # By window
    first_row: Ints
    end_row: Ints
    capacity: Ints
    spare: Ints
    queued: Flags
    heap: Ints
    queue_length: Ints
    # By limit: whether its prices are up to date.
    priced: Flags


def no_loads(a: Arrays, layout: Layout, room: Ints) -> RepairLoads:
    crossings, rows, (crossed, flights) = len(a.crossings), len(a.start), a.crossed()
    flight = ints(crossings)
    flight[crossed] = flights
    return RepairLoads(
        choice=np.full(len(a.flights), NO_CHOICE),
        flight=flight,
        first_row=layout.window_rows[0],
        end_row=layout.window_rows[1],
        capacity=layout.capacity,
        row=np.full(crossings, NO_ROW, np.int64),
        following=ints(crossings),
        preceding=ints(crossings),
        spare=room.copy(),
        head=np.full(rows, NOBODY, np.int64),
        queued=np.zeros(len(room), np.bool_),
        heap=ints(len(room)),
        queue_length=np.zeros(1, np.int64),
        price_min=np.zeros(rows),
        priced=np.zeros(len(a.limits), np.bool_),
    )


@subroutine
def move(a: Arrays, loads: RepairLoads, flight: int, choice: int) -> None:
    """Change a flight's delay, or take it from or to the ground. It never changes route."""
    flown, loads.choice[flight] = max(choice, loads.choice[flight]), choice
    for crossing in range(*crossings_of(a, flight, flown)):
        old = loads.row[crossing]
        new = NO_ROW if choice == NO_CHOICE else row_at(a, crossing, choice & DELAY_MASK)
        if old == new:
            continue
        loads.row[crossing], loads.priced[a.crossings[crossing]["limit"]] = new, False
        _count(a, loads, crossing, old, -1)
        _count(a, loads, crossing, new, 1)
        if old != NO_ROW:
            before, after = loads.preceding[crossing], loads.following[crossing]
            if before == NOBODY:
                loads.head[old] = after
            else:
                loads.following[before] = after
            if after != NOBODY:
                loads.preceding[after] = before
        if new != NO_ROW:
            after = loads.head[new]
            loads.preceding[crossing], loads.following[crossing] = NOBODY, after
            loads.head[new] = crossing
            if after != NOBODY:
                loads.preceding[after] = crossing


@subroutine
def _count(a: Arrays, loads: RepairLoads, crossing: int, row: int, entries: int) -> None:
    for series in series_of(a, crossing):
        for window in range(*windows_over(a, series, row, NO_ROW)):
            loads.spare[window] -= entries
            if entries > 0 and loads.spare[window] < 0 and not loads.queued[window]:
                _enqueue(a, loads, window)


@subroutine
def _has_window_below(
    a: Arrays, loads: RepairLoads, crossing: int, row: int, other_row: int, least: int
) -> bool:
    """Whether a window over one row, but not over the other, has less than `least` to spare."""
    for series in series_of(a, crossing):
        for window in range(*windows_over(a, series, row, other_row)):
            if loads.spare[window] < least:
                return True
    return False


@subroutine
def overload_change(a: Arrays, loads: RepairLoads, flight: int, delay_s: int) -> int:
    """Return what another delay for a flight would do to the total overload (equation 4).

    Sliding windows overlap, so those of one limit count as one.
    """
    change = 0
    for crossing in range(*crossings_of(a, flight, loads.choice[flight])):
        old, new = loads.row[crossing], row_at(a, crossing, delay_s)
        if old != new:
            change += int(_has_window_below(a, loads, crossing, new, old, 1))
            change -= int(_has_window_below(a, loads, crossing, old, new, 0))
    return change


@subroutine
def queueing_change_min(a: Arrays, loads: RepairLoads, flight: int, delay_s: int) -> float:
    """Estimate what another delay for a flight would do to the waiting of all the others.

    The total overload misses this: a push from one full row into the next leaves it as it is,
    though pushing a flight that queues in three sectors does the work of three pushes.
    """
    change_min = 0.0
    for crossing in range(*crossings_of(a, flight, loads.choice[flight])):
        old, new = loads.row[crossing], row_at(a, crossing, delay_s)
        if old != new:
            if not loads.priced[a.crossings[crossing]["limit"]]:
                _price(a, loads, a.crossings[crossing]["limit"])
            change_min += 0.0 if new == NO_ROW else loads.price_min[new]
            change_min -= 0.0 if old == NO_ROW else loads.price_min[old]
    return change_min


@subroutine
def _price(a: Arrays, loads: RepairLoads, limit: int) -> None:
    """Price an entry in each window by how long the queue that it is part of will last."""
    first, end = a.limits[limit]["first_row"], a.limits[limit]["end_row"]
    # The queue is followed in the limit's longest windows, each standing for its first row.
    series, waiting = a.series[a.limits[limit]["end_series"] - 1], 0.0
    for row in range(first, end):
        window = min(series["first_window"] + row - first, series["end_window"] - 1)
        waiting = max(0.0, waiting - loads.spare[window] / series["length"])
        # A short queue is made of the flights nearest the window's end, which lose only a part.
        share = min(1.0, waiting / max(1, loads.capacity[window] / series["length"]))
        loads.price_min[row] = share * (a.end[row] - a.start[row]) / 60
    for row in range(end - 2, first - 1, -1):
        if loads.price_min[row]:
            loads.price_min[row] += loads.price_min[row + 1]
    loads.priced[limit] = True


@subroutine
def sooner(a: Arrays, loads: RepairLoads, window: int, other: int) -> bool:
    end, other_end = a.end[loads.end_row[window] - 1], a.end[loads.end_row[other] - 1]
    return bool(end < other_end or (end == other_end and window < other))


@subroutine
def next_overload(a: Arrays, loads: RepairLoads) -> int:
    """Return the overloaded window that ends first, or `NO_WINDOW`."""
    heap = loads.heap
    while loads.queue_length[0]:
        if loads.spare[heap[0]] < 0:
            return int(heap[0])
        loads.queued[heap[0]] = False
        loads.queue_length[0] -= 1
        length = loads.queue_length[0]
        window, place = heap[length], 0
        while 2 * place + 1 < length:
            child = 2 * place + 1
            if child + 1 < length and sooner(a, loads, heap[child + 1], heap[child]):
                child += 1
            if not sooner(a, loads, heap[child], window):
                break
            heap[place], place = heap[child], child
        heap[place] = window
    return NO_WINDOW


@subroutine
def _enqueue(a: Arrays, loads: RepairLoads, window: int) -> None:
    heap, place = loads.heap, loads.queue_length[0]
    loads.queued[window] = True
    loads.queue_length[0] += 1
    while place and sooner(a, loads, window, heap[(place - 1) // 2]):
        heap[place], place = heap[(place - 1) // 2], (place - 1) // 2
    heap[place] = window


@subroutine
def next_entry(loads: RepairLoads, window: int, crossing: int) -> int:
    """Return the crossing in a window after this one, or after `NOBODY` the first."""
    row = loads.first_row[window] - 1 if crossing == NOBODY else loads.row[crossing]
    if crossing != NOBODY:
        crossing = loads.following[crossing]
    while crossing == NOBODY and row + 1 < loads.end_row[window]:
        row += 1
        crossing = loads.head[row]
    return crossing
