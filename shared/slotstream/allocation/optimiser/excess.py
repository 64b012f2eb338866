"""Entries beyond the limits, for flights that come late to windows which issued slots have filled.

Such a flight's columns are priced like any other's, except in the windows that issued slots fill:
those charge for the excess instead, and close at their ceiling. A column with an excess stays in
the model, where it takes its places from the queue behind.
"""

import numpy as np

from slotstream.allocation.arrays.cost import cost_of, costs_of
from slotstream.allocation.arrays.model import (
    CANCEL,
    DELAY_MASK,
    NO_CHOICE,
    ROUTE_SHIFT,
    TOLERANCE,
    Arrays,
    crossings_of,
)
from slotstream.allocation.arrays.windows import (
    NO_ROW,
    has_room,
    move,
    row_at,
    series_of,
    windows_over,
)
from slotstream.allocation.compiled import Flags, Floats, Ints, kernel, subroutine
from slotstream.allocation.optimiser.day import Day
from slotstream.allocation.settings import Settings


def admit_excess(day: Day, settings: Settings) -> float:
    """Fix the flights that an excess pays for, and return what their delays cost."""
    table = day.table
    numbers = np.flatnonzero(day.awake & (table.flights["may_exceed"] > 0))
    if not (settings.ceiling and len(numbers)):
        return 0.0
    numbers = numbers[day.order(table.arrays.only(numbers), numbers)]
    a, choices = table.arrays.only(numbers), np.full(len(numbers), NO_CHOICE)
    crowded, cost_min = np.zeros(len(numbers), np.bool_), float(settings.excess_cost_min or 0)
    _choose(a, table.left.held.copy(), day.excess_allowed, day.prices, cost_min, choices, crowded)
    day.fix(numbers[crowded], choices[crowded])
    return float(costs_of(a, np.maximum(choices, 0))[crowded].sum())


@kernel
def _choose(
    a: Arrays,
    free: Ints,
    allowed: Ints,
    prices: Floats,
    excess_cost_min: float,
    choices: Ints,
    crowded: Flags,
) -> None:
    """Give each flight in turn its best column, and mark those that end in an overload."""
    for f, flight in enumerate(a.flights):
        least = np.inf
        if flight["may_cancel"]:
            choices[f], least = CANCEL, cost_of(a, f, CANCEL)
        for route in range(flight["end_route"] - flight["first_route"]):
            for delay_s in range(flight["lowest_s"], flight["highest_s"] + 1, a.terms.step_s):
                choice = route << ROUTE_SHIFT | delay_s
                value = cost_of(a, f, choice)
                if value >= least:
                    break
                paid, excess, entered = _charges(a, free, allowed, prices, f, choice)
                # A flight that is pressed into one limit also takes the last places in its others.
                value += paid + excess_cost_min * excess * (1 + excess) * entered
                if value < least - TOLERANCE:
                    choices[f], least = choice, value
                if not entered:
                    break
        move(a, free, f, NO_CHOICE, choices[f])
    for f, choice in enumerate(choices):
        crowded[f] = not has_room(a, free, f, choice, 0)


@subroutine
def _charges(
    a: Arrays, free: Ints, allowed: Ints, prices: Floats, f: int, choice: int
) -> tuple[float, float, int]:
    """Return the prices of a column's windows that have room, its excess, and its limits' number.

    The excess adds up, for each length of window, the mean of the entries too many in those.
    """
    paid, excess, entered = 0.0, 0.0, 0
    for crossing in range(*crossings_of(a, f, choice)):
        row = row_at(a, crossing, choice & DELAY_MASK)
        entered += row != NO_ROW
        for series in series_of(a, crossing):
            for window in range(*windows_over(a, series, row, NO_ROW)):
                if free[window] > 0:
                    paid += prices[window]
                elif free[window] + allowed[window] > 0:
                    excess += (1 - free[window]) / a.series[series]["length"]
                else:
                    paid = np.inf
    return paid, excess, entered
