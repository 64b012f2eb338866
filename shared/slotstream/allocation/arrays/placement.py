"""Allocations that fit: made from wishes, rid of every needless wait, and combined."""

from typing import NamedTuple

import numpy as np

from slotstream.allocation.arrays.cost import cost_of
from slotstream.allocation.arrays.model import (
    CANCEL,
    DELAY_MASK,
    NEVER,
    NO_CHOICE,
    ROUTE_SHIFT,
    TOLERANCE,
    Arrays,
    allows,
    crossings_of,
    delay_to,
)
from slotstream.allocation.arrays.windows import (
    NO_ROW,
    first_fit,
    has_room,
    move,
    row_at,
    row_instead,
    series_of,
    windows_over,
)
from slotstream.allocation.compiled import Floats, Ints, inlined, kernel, subroutine
from slotstream.errors import SlotstreamError

UNTIL_DONE = NEVER


class NoPlace(SlotstreamError):
    """A flight fits nowhere, and no other can be made to give way."""


class Allocation(NamedTuple):
    """A choice and its cost for each flight, and the room still `free` in each window.

    A flight that has not been placed yet has `NO_CHOICE`, at an infinite cost.
    """

    choice: Ints
    cost: Floats
    free: Ints

    @property
    def cost_min(self) -> float:
        return float(self.cost.sum())


def place(a: Arrays, wishes: Ints, order: Ints, spare: Ints, row_prices: Floats) -> Allocation:
    """Grant wishes in `order` while they fit; then give the others their best option that does.

    A flight left with none goes to its anchor, ahead of everyone, and placing starts again.
    """
    anchors, wishes = a.flights["anchor"], wishes.copy()
    first = np.zeros(len(wishes), np.bool_)
    while True:
        placed = Allocation(wishes.copy(), np.zeros(len(wishes)), spare.copy())
        _place(a, placed, order, row_prices)
        stuck = placed.choice == NO_CHOICE
        if not stuck.any():
            advance(a, placed, order)
            return placed
        if (first[stuck] & (wishes[stuck] == anchors[stuck])).any():
            raise NoPlace("No allocation was found within the delays that flights may take")
        first |= stuck
        wishes[stuck] = anchors[stuck]
        order = order[np.argsort(~first[order], kind="stable")]


def advance(a: Arrays, allocation: Allocation, order: Ints, passes: int = UNTIL_DONE) -> None:
    """Give each flight in turn its cheapest option that has room, again until none moves."""
    tried, freed = np.full(len(a.flights), -1), np.zeros(len(a.limits), np.int64)
    _advance(a, allocation, order, passes, np.zeros(0), tried, freed)


def merge(a: Arrays, present: Allocation, other: Allocation) -> Ints:
    """Return the choices of `other` wherever they save something, and else the present ones.

    Flights that differ are grouped by the windows they might overload, and each group is judged
    alone.
    """
    differ = np.flatnonzero(present.choice != other.choice)
    group, first_met = np.arange(len(differ)), np.full(len(present.free), -1)
    _group(a, differ, present.choice, other.choice, present.free.copy(), first_met, group)
    saving = np.bincount(group, (present.cost - other.cost)[differ])
    choices, better = present.choice.copy(), differ[saving[group] > TOLERANCE]
    choices[better] = other.choice[better]
    return choices


@subroutine
def _best_fit(a: Arrays, free: Ints, f: int, row_prices: Floats) -> int:
    """Return the option with room whose cost plus prices is least. There may be no prices."""
    flight, best, least = a.flights[f], NO_CHOICE, np.inf
    routes = flight["end_route"] - flight["first_route"]
    for number in range(routes + 2):
        choice, latest_s = number << ROUTE_SHIFT | flight["earliest_s"], flight["latest_s"]
        if number == routes:
            choice, latest_s = flight["held"], flight["held"] & DELAY_MASK
        elif number > routes:
            choice, latest_s = CANCEL if flight["may_cancel"] else NO_CHOICE, 0
        while choice != NO_CHOICE and cost_of(a, f, choice) < least - TOLERANCE:
            choice = first_fit(a, free, f, choice, latest_s)
            if choice == NO_CHOICE:
                break
            value, next_s = cost_of(a, f, choice), NEVER
            for crossing in range(*crossings_of(a, f, choice if len(row_prices) else NO_CHOICE)):
                row = row_at(a, crossing, choice & DELAY_MASK)
                if row != NO_ROW and row_prices[row] > 0:
                    value += row_prices[row]
                    next_s = min(next_s, delay_to(a, crossing, a.end[row]))
            if value < least - TOLERANCE:
                best, least = choice, value
            choice = NO_CHOICE if next_s == NEVER else choice & ~DELAY_MASK | next_s
    return best


@inlined
def _take(a: Arrays, out: Allocation, f: int, choice: int) -> None:
    out.choice[f], out.cost[f] = choice, np.inf if choice == NO_CHOICE else cost_of(a, f, choice)
    move(a, out.free, f, NO_CHOICE, choice)


@kernel
def _place(a: Arrays, out: Allocation, order: Ints, row_prices: Floats) -> None:
    for f in order:
        fits = allows(a, f, out.choice[f]) and has_room(a, out.free, f, out.choice[f], 1)
        _take(a, out, f, out.choice[f] if fits else NO_CHOICE)
    for f in order:
        if out.choice[f] == NO_CHOICE:
            _take(a, out, f, _best_fit(a, out.free, f, row_prices))


@kernel
def _advance(
    a: Arrays, out: Allocation, order: Ints, passes: int, unpriced: Floats, tried: Ints, freed: Ints
) -> None:
    """A flight is tried again only after a move that has `freed` room in one of its limits."""
    moves, moves_before = 1, 0
    while moves > moves_before and passes:
        moves_before, passes = moves, passes - 1
        for f in order:
            flight, old, latest = a.flights[f], out.choice[f], 0
            alone = flight["end_route"] - flight["first_route"] == 1 and not flight["may_cancel"]
            if flight["fixed"] or (alone and old == flight["earliest_s"]):
                continue
            for crossing in range(flight["first_crossing"], flight["end_crossing"]):
                latest = max(latest, freed[a.crossings[crossing]["limit"]])
            if tried[f] >= latest:
                continue
            move(a, out.free, f, old, NO_CHOICE)
            new = _best_fit(a, out.free, f, unpriced)
            # Where a cost curve is flat, a shorter wait is better though it is no cheaper.
            sooner = new >> ROUTE_SHIFT == old >> ROUTE_SHIFT and new < old
            if new != NO_CHOICE and (sooner or cost_of(a, f, new) < out.cost[f] - TOLERANCE):
                moves += 1
                for crossing in range(*crossings_of(a, f, old)):
                    freed[a.crossings[crossing]["limit"]] = moves
            else:
                new = old
            _take(a, out, f, new)
            tried[f] = moves


@kernel
def _group(
    a: Arrays, differ: Ints, old: Ints, new: Ints, free: Ints, first_met: Ints, group: Ints
) -> None:
    """Enter every new window without leaving any. Then join the flights that meet in overloads."""
    for step in range(3):
        for i, f in enumerate(differ):
            choice, other = (old[f], new[f]) if step == 2 else (new[f], old[f])
            for crossing in range(*crossings_of(a, f, choice)):
                row = row_at(a, crossing, choice & DELAY_MASK)
                other_row = row_instead(a, crossing, choice, other)
                for series in series_of(a, crossing):
                    for window in range(*windows_over(a, series, row, other_row)):
                        if step == 0:
                            free[window] -= 1
                        elif free[window] < 0 and first_met[window] < 0:
                            first_met[window] = i
                        elif free[window] < 0:
                            group[_leader(group, i)] = _leader(group, first_met[window])
    for i in range(len(differ)):
        group[i] = _leader(group, i)


@subroutine
def _leader(group: Ints, member: int) -> int:
    while group[member] != member:
        group[member] = group[group[member]]
        member = group[member]
    return member
