"""The search of Junker, section 4.2. A flight's current delay is the least left in its domain.

The left branch pushes one flight out of an overloaded window; the right branch forbids that push.
"""

from typing import NamedTuple

import numpy as np

from slotstream.allocation.baselines.repair.loads import (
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
from slotstream.allocation.heuristics.placement import NO_WINDOW, cost_min, delay_to, first_fit
from slotstream.allocation.heuristics.table import GROUNDED, UNBOUNDED, Choices, ProblemArrays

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
    # By flight: the top of its domain, whether it has been part of a dead end, and its delay at
    # the furthest dead end so far.
    highest_s: Ints
    blamed: Flags
    furthest_s: Ints
    # By depth: the flight branched on, its domain before, and the delay that it was pushed to,
    # which is `UNBOUNDED` in a right branch.
    flight: Ints
    was_lowest_s: Ints
    was_highest_s: Ints
    pushed_s: Ints


def remove_overloads(
    a: ProblemArrays, room: Ints, start: Choices, costs: OverloadCosts
) -> tuple[Choices, Ints]:
    """Delay the flights that are not held, from `start` on, until every window holds.

    Return the choices for all flights, and what they leave of each window.
    """
    loads, flights = no_loads(a, room), len(a.held)
    depth = _BRANCHES_KEPT_PER_FLIGHT * flights
    blamed = np.zeros(flights, np.bool_)
    path = ints(depth), ints(depth), ints(depth), ints(depth)
    tree = _Tree(room, a.highest_s.copy(), blamed, ints(flights), *path)
    _search(a, loads, tree, start, costs)
    route = np.where(a.held, a.first_route[:-1], loads.route)
    return Choices(route, np.where(a.held, a.held_s, loads.delay_s)), loads.spare


@kernel
def _search(
    a: ProblemArrays, loads: RepairLoads, tree: _Tree, start: Choices, costs: OverloadCosts
) -> None:
    for flight in range(len(a.held)):
        route = start.route[flight]
        if not a.held[flight] and route != GROUNDED:
            delay_s = first_fit(a, tree.room, route, start.delay_s[flight], a.highest_s[flight])
            if delay_s != UNBOUNDED:
                move(a, loads, flight, route, delay_s)

    depth, furthest, steps, steps_in_all = 0, NO_WINDOW, 0, 0
    while True:
        window = next_overload(a, loads)
        if window == NO_WINDOW:
            return
        steps += 1
        flight, delay_s = _best_push(a, loads, tree, window, costs)
        if flight != NOBODY:
            if depth == len(tree.flight):
                depth = _commit(a, tree, depth)
            tree.flight[depth], tree.pushed_s[depth] = flight, delay_s
            tree.was_lowest_s[depth] = loads.delay_s[flight]
            tree.was_highest_s[depth] = tree.highest_s[flight]
            depth += 1
            move(a, loads, flight, loads.route[flight], delay_s)
            continue
        if depth == 0:
            move(a, loads, _least_loss(a, loads, window), GROUNDED, 0)
            furthest = NO_WINDOW
            continue
        if furthest == NO_WINDOW or sooner(a, furthest, window):
            furthest, steps = window, 0
            for flight in range(len(a.held)):
                tree.furthest_s[flight] = loads.delay_s[flight]
        if steps < _STEPS_PER_DEAD_END and steps_in_all < _STEPS_IN_ALL:
            before, depth = depth, _backtrack(a, loads, tree, depth, window)
            steps_in_all += before - depth + 1
            if depth:
                continue
        # No way round was found: go back to the furthest point, from where a flight is cancelled.
        depth = _commit(a, tree, depth)
        for flight in range(len(a.held)):
            tree.blamed[flight] = False
            if loads.delay_s[flight] != tree.furthest_s[flight]:
                move(a, loads, flight, loads.route[flight], tree.furthest_s[flight])
        furthest = NO_WINDOW


@subroutine
def _best_push(
    a: ProblemArrays, loads: RepairLoads, tree: _Tree, window: int, costs: OverloadCosts
) -> tuple[int, int]:
    """Return the flight and delay that best trade added cost against overload, or `NOBODY`."""
    chosen, chosen_s, least = NOBODY, 0, np.inf
    crossing = next_entry(a, loads, window, NOBODY)
    while crossing != NOBODY:
        flight = loads.flight[crossing]
        route, out_s = loads.route[flight], delay_to(a, crossing, a.edge[a.end_row[window]])
        # Windows that held flights have filled are in no flight's domain.
        delay_s = first_fit(a, tree.room, route, out_s, tree.highest_s[flight])
        if delay_s != UNBOUNDED:
            score = (
                cost_min(a, flight, route, delay_s)
                - cost_min(a, flight, route, loads.delay_s[flight])
                + costs.overload_min * overload_change(a, loads, flight, delay_s)
                + costs.queueing * queueing_change_min(a, loads, flight, delay_s)
            )
            # Among equals the flight with less delay so far gives way, which spreads the delay.
            if score < least or (score == least and (delay_s, chosen) < (chosen_s, flight)):
                chosen, chosen_s, least = flight, delay_s, score
        crossing = next_entry(a, loads, window, crossing)
    return chosen, chosen_s


@subroutine
def _backtrack(a: ProblemArrays, loads: RepairLoads, tree: _Tree, depth: int, dead_end: int) -> int:
    """Take the last right branch that could help, and return its depth, or 0 if there is none.

    Only a branch on a flight that has been in a dead end can. Jumping over the others loses no
    solution, and avoids trying every order of pushes on the far side of the network.
    """
    crossing = next_entry(a, loads, dead_end, NOBODY)
    while crossing != NOBODY:
        tree.blamed[loads.flight[crossing]] = True
        crossing = next_entry(a, loads, dead_end, crossing)
    while depth:
        depth -= 1
        flight, pushed_s = tree.flight[depth], tree.pushed_s[depth]
        tree.highest_s[flight] = tree.was_highest_s[depth]
        move(a, loads, flight, loads.route[flight], tree.was_lowest_s[depth])
        if pushed_s != UNBOUNDED and tree.blamed[flight]:
            tree.highest_s[flight], tree.pushed_s[depth] = pushed_s - a.step_s, UNBOUNDED
            return depth + 1
    return 0


@subroutine
def _commit(a: ProblemArrays, tree: _Tree, depth: int) -> int:
    """Make the present node the root: its delays stand, and no push is forbidden any more."""
    for level in range(depth):
        tree.highest_s[tree.flight[level]] = a.highest_s[tree.flight[level]]
    return 0


@subroutine
def _least_loss(a: ProblemArrays, loads: RepairLoads, window: int) -> int:
    """Return the flight whose cancellation costs least for the overload that it removes."""
    chosen, least = NOBODY, np.inf
    crossing = next_entry(a, loads, window, NOBODY)
    while crossing != NOBODY:
        flight = loads.flight[crossing]
        saved = cost_min(a, flight, loads.route[flight], loads.delay_s[flight])
        loss = cost_min(a, flight, GROUNDED, 0) - saved
        score = loss / -overload_change(a, loads, flight, UNBOUNDED) if loss > 0 else loss
        if score < least or (score == least and flight > chosen):
            chosen, least = flight, score
        crossing = next_entry(a, loads, window, crossing)
    return chosen
