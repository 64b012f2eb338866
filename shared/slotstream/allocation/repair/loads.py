"""The current load of every row, who makes it up, and which overloaded row is next."""

from typing import NamedTuple

import numpy as np

from slotstream.allocation.compiled import Flags, Ints, ints, kernel
from slotstream.allocation.placement import NO_ROW, row_at
from slotstream.allocation.table import GROUNDED, Arrays

NOBODY = -1


class Loads(NamedTuple):
    """The flights that may still be delayed, at their current delays (Junker, equation 3).

    A row's crossings form a doubly linked list from `head`. Overloaded rows wait in a binary
    `heap`, earliest end first, of `queue_length[0]` entries; some may have been relieved since.
    """

    # By flight
    route: Ints
    delay_s: Ints
    # By crossing
    flight: Ints
    row: Ints
    following: Ints
    preceding: Ints
    # By row
    spare: Ints
    head: Ints
    queued: Flags
    heap: Ints
    queue_length: Ints


def no_loads(a: Arrays, room: Ints) -> Loads:
    flights, crossings, rows = len(a.held), len(a.eto), len(room)
    return Loads(
        np.full(flights, GROUNDED, np.int64),
        np.zeros(flights, np.int64),
        np.repeat(np.arange(flights, dtype=np.int64), np.diff(a.first_crossing[a.first_route])),
        np.full(crossings, NO_ROW, np.int64),
        ints(crossings),
        ints(crossings),
        room.copy(),
        np.full(rows, NOBODY, np.int64),
        np.zeros(rows, np.bool_),
        ints(rows),
        np.zeros(1, np.int64),
    )


@kernel
def move(a: Arrays, loads: Loads, flight: int, route: int, delay_s: int) -> None:
    """Change a flight's delay, or take it from or to the ground. It never changes route."""
    flown = max(route, loads.route[flight])
    loads.route[flight], loads.delay_s[flight] = route, delay_s
    if flown == GROUNDED:
        return
    for crossing in range(a.first_crossing[flown], a.first_crossing[flown + 1]):
        old, new = (
            loads.row[crossing],
            NO_ROW if route == GROUNDED else row_at(a, crossing, delay_s),
        )
        if old == new:
            continue
        loads.row[crossing] = new
        if old != NO_ROW:
            loads.spare[old] += 1
            before, after = loads.preceding[crossing], loads.following[crossing]
            if before == NOBODY:
                loads.head[old] = after
            else:
                loads.following[before] = after
            if after != NOBODY:
                loads.preceding[after] = before
        if new != NO_ROW:
            loads.spare[new] -= 1
            after = loads.head[new]
            loads.preceding[crossing], loads.following[crossing] = NOBODY, after
            loads.head[new] = crossing
            if after != NOBODY:
                loads.preceding[after] = crossing
            if loads.spare[new] < 0 and not loads.queued[new]:
                _enqueue(a.edge, loads, new)


@kernel
def overload_change(a: Arrays, loads: Loads, flight: int, delay_s: int) -> int:
    """Return what another delay for a flight would do to the total overload (equation 4)."""
    change, route = 0, loads.route[flight]
    for crossing in range(a.first_crossing[route], a.first_crossing[route + 1]):
        old, new = loads.row[crossing], row_at(a, crossing, delay_s)
        if old != new:
            change += int(new != NO_ROW and loads.spare[new] <= 0)
            change -= int(old != NO_ROW and loads.spare[old] < 0)
    return change


@kernel
def sooner(edge: Ints, row: int, other: int) -> bool:
    return bool(
        edge[row + 1] < edge[other + 1] or (edge[row + 1] == edge[other + 1] and row < other)
    )


@kernel
def next_overload(edge: Ints, loads: Loads) -> int:
    """Return the overloaded row that ends first, or `NO_ROW`."""
    heap = loads.heap
    while loads.queue_length[0]:
        if loads.spare[heap[0]] < 0:
            return int(heap[0])
        loads.queued[heap[0]] = False
        loads.queue_length[0] -= 1
        length = loads.queue_length[0]
        row, place = heap[length], 0
        while 2 * place + 1 < length:
            child = 2 * place + 1
            if child + 1 < length and sooner(edge, heap[child + 1], heap[child]):
                child += 1
            if not sooner(edge, heap[child], row):
                break
            heap[place], place = heap[child], child
        heap[place] = row
    return NO_ROW


@kernel
def _enqueue(edge: Ints, loads: Loads, row: int) -> None:
    heap, place = loads.heap, loads.queue_length[0]
    loads.queued[row] = True
    loads.queue_length[0] += 1
    while place and sooner(edge, row, heap[(place - 1) // 2]):
        heap[place], place = heap[(place - 1) // 2], (place - 1) // 2
    heap[place] = row
