"""The search of Junker, section 4.2. A flight's current delay is the least left in its domain.

The left branch pushes one flight out of an overloaded window; the right branch forbids that push.
"""

from typing import NamedTuple

import numpy as np

from slotstream.allocation.arrays.cost import cost_of
from slotstream.allocation.arrays.layout import Layout
from slotstream.allocation.arrays.model import (
    CANCEL,
    DELAY_MASK,
    NEVER,
    NO_CHOICE,
    Arrays,
    delay_to,
)
from slotstream.allocation.arrays.windows import first_fit
from slotstream.allocation.baselines.repair.loads import (
    NO_WINDOW,
    NOBODY,
    RepairLoads,
    move,
    next_entry,
    next_overload,
    no_loads,
    overload_change,
    queueing_change_min,
    sooner,
)
from slotstream.allocation.compiled import Flags, Ints, ints, kernel, subroutine

# Backtracking is exponential at worst, so it is rationed, in branches taken: for one dead end,
# and for the whole search. Counting work rather than seconds keeps the answer reproducible.
_STEPS_PER_DEAD_END = 5_000
_STEPS_IN_ALL = 200_000
_BRANCHES_KEPT_PER_FLIGHT = 32


class OverloadCosts(NamedTuple):
    """The cost worth paying for one overload fewer, and for a minute less of others' queueing."""

    overload_min: float
    queueing: float


class _Tree(NamedTuple):
    """The path to the present node, and what is needed to back out of it."""

    # By window: what the held flights leave.
    room: Ints
    # By flight: the top of its domain, whether it has been part of a dead end, and its choice at
    # the furthest dead end so far.
    latest_s: Ints
    blamed: Flags
    furthest: Ints
    # By depth: the flight branched on, its choice and the top of its domain before, and the choice
    # that it was pushed to, which is `NO_CHOICE` in a right branch.
    flight: Ints
    was: Ints
    was_latest_s: Ints
    pushed: Ints


def remove_overloads(
    a: Arrays, layout: Layout, room: Ints, start: Ints, costs: OverloadCosts
) -> tuple[Ints, Ints]:
    """Delay the flights that are not held, from `start` on, until every window holds.

    Return the choices for all flights, and what they leave of each window.
    """
    loads, flights = no_loads(a, layout, room), len(a.flights)
    depth = _BRANCHES_KEPT_PER_FLIGHT * flights
    blamed = np.zeros(flights, np.bool_)
    path = ints(depth), ints(depth), ints(depth), ints(depth)
    tree = _Tree(room, a.flights["latest_s"].copy(), blamed, ints(flights), *path)
    _search(a, loads, tree, start, costs)
    choices = np.maximum(a.flights["held"], loads.choice)
    return np.where(choices == NO_CHOICE, CANCEL, choices), loads.spare


@kernel
def _search(a: Arrays, loads: RepairLoads, tree: _Tree, start: Ints, costs: OverloadCosts) -> None:
    for flight, own in enumerate(a.flights):
        if own["held"] == NO_CHOICE and start[flight] != NO_CHOICE:
            move(a, loads, flight, first_fit(a, tree.room, flight, start[flight], own["latest_s"]))

    depth, furthest, steps, steps_in_all = 0, NO_WINDOW, 0, 0
    while True:
        window = next_overload(a, loads)
        if window == NO_WINDOW:
            return
        steps += 1
        flight, choice = _best_push(a, loads, tree, window, costs)
        if flight != NOBODY:
            if depth == len(tree.flight):
                depth = _commit(a, tree, depth)
            tree.flight[depth], tree.pushed[depth] = flight, choice
            tree.was[depth] = loads.choice[flight]
            tree.was_latest_s[depth] = tree.latest_s[flight]
            depth += 1
            move(a, loads, flight, choice)
            continue
        if depth == 0:
            move(a, loads, _least_loss(a, loads, window), NO_CHOICE)
            furthest = NO_WINDOW
            continue
        if furthest == NO_WINDOW or sooner(a, loads, furthest, window):
            furthest, steps = window, 0
            for flight in range(len(a.flights)):
                tree.furthest[flight] = loads.choice[flight]
        if steps < _STEPS_PER_DEAD_END and steps_in_all < _STEPS_IN_ALL:
            before, depth = depth, _backtrack(a, loads, tree, depth, window)
            steps_in_all += before - depth + 1
            if depth:
                continue
        # No way round was found: go back to the furthest point, from where a flight is cancelled.
        depth = _commit(a, tree, depth)
        for flight in range(len(a.flights)):
            tree.blamed[flight] = False
            if loads.choice[flight] != tree.furthest[flight]:
                move(a, loads, flight, tree.furthest[flight])
        furthest = NO_WINDOW


@subroutine
def _best_push(
    a: Arrays, loads: RepairLoads, tree: _Tree, window: int, costs: OverloadCosts
) -> tuple[int, int]:
    """Return the flight and choice that best trade added cost against overload, or `NOBODY`."""
    chosen, pushed, least = NOBODY, 0, np.inf
    crossing = next_entry(loads, window, NOBODY)
    while crossing != NOBODY:
        flight = loads.flight[crossing]
        now, out_s = loads.choice[flight], delay_to(a, crossing, a.end[loads.end_row[window] - 1])
        # Windows that held flights have filled are in no flight's domain.
        choice = first_fit(a, tree.room, flight, now & ~DELAY_MASK | out_s, tree.latest_s[flight])
        if choice != NO_CHOICE:
            delay_s = choice & DELAY_MASK
            score = (
                cost_of(a, flight, choice)
                - cost_of(a, flight, now)
                + costs.overload_min * overload_change(a, loads, flight, delay_s)
                + costs.queueing * queueing_change_min(a, loads, flight, delay_s)
            )
            # Among equals the flight with less delay so far gives way, which spreads the delay.
            gives_way = (delay_s, chosen) < (pushed & DELAY_MASK, flight)
            if score < least or (score == least and gives_way):
                chosen, pushed, least = flight, choice, score
        crossing = next_entry(loads, window, crossing)
    return chosen, pushed


@subroutine
def _backtrack(a: Arrays, loads: RepairLoads, tree: _Tree, depth: int, dead_end: int) -> int:
    """Take the last right branch that could help, and return its depth, or 0 if there is none.

    Only a branch on a flight that has been in a dead end can. Jumping over the others loses no
    solution, and avoids trying every order of pushes on the far side of the network.
    """
    crossing = next_entry(loads, dead_end, NOBODY)
    while crossing != NOBODY:
        tree.blamed[loads.flight[crossing]] = True
        crossing = next_entry(loads, dead_end, crossing)
    while depth:
        depth -= 1
        flight, pushed = tree.flight[depth], tree.pushed[depth]
        tree.latest_s[flight] = tree.was_latest_s[depth]
        move(a, loads, flight, tree.was[depth])
        if pushed != NO_CHOICE and tree.blamed[flight]:
            tree.latest_s[flight] = (pushed & DELAY_MASK) - a.terms.step_s
            tree.pushed[depth] = NO_CHOICE
            return depth + 1
    return 0


@subroutine
def _commit(a: Arrays, tree: _Tree, depth: int) -> int:
    """Make the present node the root: its delays stand, and no push is forbidden any more."""
    for level in range(depth):
        tree.latest_s[tree.flight[level]] = a.flights[tree.flight[level]]["latest_s"]
    return 0


@subroutine
def _least_loss(a: Arrays, loads: RepairLoads, window: int) -> int:
    """Return the flight whose cancellation costs least for the overload that it removes."""
    chosen, least = NOBODY, np.inf
    crossing = next_entry(loads, window, NOBODY)
    while crossing != NOBODY:
        flight = loads.flight[crossing]
        loss = cost_of(a, flight, CANCEL) - cost_of(a, flight, loads.choice[flight])
        score = loss / -overload_change(a, loads, flight, NEVER) if loss > 0 else loss
        if score < least or (score == least and flight > chosen):
            chosen, least = flight, score
        crossing = next_entry(loads, window, crossing)
    return chosen
