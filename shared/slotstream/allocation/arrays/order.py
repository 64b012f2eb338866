"""Planned order: the allocation of first planned, first served, and the ties that it breaks."""

import numpy as np

from slotstream.allocation.arrays.cost import cost_of, costs_of
from slotstream.allocation.arrays.model import (
    CANCEL,
    DELAY_MASK,
    NEVER,
    NO_CHOICE,
    TOLERANCE,
    Arrays,
    allows,
    crossings_of,
    record,
)
from slotstream.allocation.arrays.placement import Allocation, advance
from slotstream.allocation.arrays.table import Table
from slotstream.allocation.arrays.windows import (
    NO_ROW,
    full_until,
    has_room,
    move,
    row_at,
    series_of,
    windows_over,
)
from slotstream.allocation.compiled import Ints, Records, inlined, ints, kernel, subroutine

# A flight that enters a limit as soon as a row opens, or the limit ends, at `opens_at`.
WAIT = record("volume eto flight opens_at")


def first_etos(table: Table, a: Arrays) -> Ints:
    """Return when each flight is planned to meet its first restriction, or else to take off.

    A regulation always restricts; a declared capacity only where the planned demand exceeds it.
    """
    etos = ints(len(a.flights))
    _first_etos(a, table.left.planned, etos)
    return etos


def in_order_of(times: Ints, a: Arrays, by_name: Ints) -> Ints:
    """Among equal times the heavier flight goes first, and then the first `by_name`."""
    return by_name[np.lexsort((-a.flights["weight"][by_name], times[by_name]))]


def advance_uncancelled(a: Arrays, choices: Ints, free: Ints, order: Ints, passes: int) -> Ints:
    """Advance flights as the heuristics do, which cancel one only for want of room."""
    flights, flies = a.flights.copy(), (choices >= 0) & (choices != CANCEL)
    flights["may_cancel"] = False
    cost = np.where(flies, costs_of(a, np.where(flies, choices, CANCEL)), np.inf)
    allocation = Allocation(np.where(flies, choices, NO_CHOICE), cost, free.copy())
    advance(a._replace(flights=flights), allocation, order, passes)
    return np.where(allocation.choice == NO_CHOICE, CANCEL, allocation.choice)


def serve_in_order(table: Table, a: Arrays, order: Ints) -> Ints:
    """Give each flight in turn the cheapest option that is left.

    An issued slot is taken from the start, and is improved when its flight's turn comes.
    """
    return advance_uncancelled(a, a.flights["held"], table.left.held, order, 1)


def restore_order(a: Arrays, allocation: Allocation, volumes: Ints, passes: int) -> None:
    """Where a flight waits behind one planned after it, exchange them if that costs nothing.

    One pass puts a single queue in order. An exchange in one volume may allow another elsewhere.
    `volumes` numbers the volume of each limit.
    """
    scratch = np.empty((a.flights["end_crossing"] - a.flights["first_crossing"]).sum(), WAIT)
    for _ in range(passes):
        waits = scratch[: _list_waits(a, allocation.choice, volumes, scratch)]
        waits = waits.take(np.lexsort((waits["eto"], waits["volume"])))
        if not _exchange_all(a, allocation, waits):
            return


@kernel
def _first_etos(a: Arrays, planned: Ints, etos: Ints) -> None:
    for f in range(len(etos)):
        eto = NEVER
        for crossing in range(*crossings_of(a, f, 0)):
            own, row = a.crossings[crossing], row_at(a, crossing, 0)
            if row != NO_ROW and own["eto"] < eto:
                declared = a.limits[own["limit"]]["declared"]
                if not declared or full_until(a, planned, crossing, row, 0) != NO_ROW:
                    eto = own["eto"]
        etos[f] = a.flights[f]["etot"] if eto == NEVER else eto


@kernel
def _list_waits(a: Arrays, choices: Ints, volumes: Ints, out: Records) -> int:
    count = 0
    for f, choice in enumerate(choices):
        for crossing in range(*crossings_of(a, f, choice)):
            own, row = a.crossings[crossing], row_at(a, crossing, choice & DELAY_MASK)
            opens_at = a.end[own["end_row"] - 1] if row == NO_ROW else a.start[row]
            if 0 <= own["eto"] + (choice & DELAY_MASK) - opens_at < a.terms.step_s:
                wait = out[count]
                wait["volume"], wait["eto"] = volumes[own["limit"]], own["eto"]
                wait["flight"], wait["opens_at"] = f, opens_at
                count += 1
    return count


@kernel
def _exchange_all(a: Arrays, out: Allocation, waits: Records) -> bool:
    exchanged = False
    for i in range(len(waits)):
        first = waits[i]
        for j in range(i + 1, len(waits)):
            second = waits[j]
            if second["volume"] != first["volume"] or second["eto"] >= first["opens_at"]:
                break
            overtaken = first["eto"] < second["eto"] and second["opens_at"] < first["opens_at"]
            if overtaken and _exchange(a, out, waits, i, j):
                first["opens_at"], second["opens_at"] = second["opens_at"], first["opens_at"]
                exchanged = True
    return exchanged


@subroutine
def _exchange(a: Arrays, out: Allocation, waits: Records, i: int, j: int) -> bool:
    """Give two flights each other's row, if both fit and the longer wait gets shorter."""
    f, g = waits[i]["flight"], waits[j]["flight"]
    old_f, old_g, step_s = out.choice[f], out.choice[g], a.terms.step_s
    new_f = _waiting_until(old_f, waits[j]["opens_at"] - waits[i]["eto"], step_s)
    new_g = _waiting_until(old_g, waits[i]["opens_at"] - waits[j]["eto"], step_s)
    if max(new_f & DELAY_MASK, new_g & DELAY_MASK) >= old_f & DELAY_MASK:
        return False
    if f == g or not (allows(a, f, new_f) and allows(a, g, new_g)):
        return False
    cost_f, cost_g = cost_of(a, f, new_f), cost_of(a, g, new_g)
    if cost_f + cost_g > out.cost[f] + out.cost[g] + TOLERANCE / 1000:
        return False
    if _is_blocked(a, out, f, new_f, g) or _is_blocked(a, out, g, new_g, f):
        return False
    move(a, out.free, f, old_f, new_f)
    move(a, out.free, g, old_g, new_g)
    if not (has_room(a, out.free, f, new_f, 0) and has_room(a, out.free, g, new_g, 0)):
        move(a, out.free, f, new_f, old_f)
        move(a, out.free, g, new_g, old_g)
        return False
    out.choice[f], out.cost[f], out.choice[g], out.cost[g] = new_f, cost_f, new_g, cost_g
    return True


@subroutine
def _is_blocked(a: Arrays, out: Allocation, f: int, choice: int, giving_way: int) -> bool:
    """Most exchanges fail on a full window in a limit that only one of the two flights crosses."""
    first, end = crossings_of(a, giving_way, out.choice[giving_way])
    for crossing in range(*crossings_of(a, f, choice)):
        shared = False
        for other in a.crossings[first:end]:
            shared |= other["limit"] == a.crossings[crossing]["limit"]
        if not shared:
            row = row_at(a, crossing, choice & DELAY_MASK)
            row_now = row_at(a, crossing, out.choice[f] & DELAY_MASK)
            for series in series_of(a, crossing):
                for window in range(*windows_over(a, series, row, row_now)):
                    if out.free[window] <= 0:
                        return True
    return False


@inlined
def _waiting_until(choice: int, wait_s: int, step_s: int) -> int:
    """Return the choice of the same route that waits at least this long."""
    wait_s = max(wait_s, 0)
    return choice & ~DELAY_MASK | wait_s + -wait_s % step_s
