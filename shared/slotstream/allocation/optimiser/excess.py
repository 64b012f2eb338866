"""Entries beyond the limits, for flights that come late to windows which issued slots have filled.

Such a flight's columns are priced like any other's, except in the windows that issued slots fill:
those charge for the excess instead, and close at their ceiling. A column with an excess stays in
the model, where it takes its places from the queue behind.
"""

from typing import NamedTuple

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
from slotstream.allocation.rolling import PEAK_WINDOW_MIN
from slotstream.allocation.settings import Settings

# A window's excess is set against the peak of those that start this near to it.
PEAK_REACH_MIN = 240
# Raising a peak from the limit to a tenth above it costs this many times `excess_cost_min`, and
# the price grows with the square. Low rates, where one entry is a large share, are thus spared.
PEAK_FACTOR = 4.0


class _Windows(NamedTuple):
    """Issued slots leave `free` of each window's `capacity`, and an excess is `allowed` beyond."""

    capacity: Ints
    free: Ints
    allowed: Ints
    prices: Floats


def admit_excess(day: Day, settings: Settings) -> float:
    """Fix the flights that an excess pays for, and return what their delays cost."""
    table = day.table
    numbers = np.flatnonzero(day.awake & (table.flights["may_exceed"] > 0))
    if not (settings.ceiling and len(numbers)):
        return 0.0
    numbers = numbers[day.order(table.arrays.only(numbers), numbers)]
    a, choices = table.arrays.only(numbers), np.full(len(numbers), NO_CHOICE)
    crowded, cost_min = np.zeros(len(numbers), np.bool_), float(settings.excess_cost_min or 0)
    free = table.left.held.copy()
    windows = _Windows(table.layout.capacity, free, day.excess_allowed, day.prices)
    _choose(a, windows, cost_min, choices, crowded)
    day.fix(numbers[crowded], choices[crowded])
    return float(costs_of(a, np.maximum(choices, 0))[crowded].sum())


@kernel
def _choose(a: Arrays, w: _Windows, excess_cost_min: float, choices: Ints, crowded: Flags) -> None:
    """Give each flight in turn its best column, and mark those that end in an overload."""
    for f, flight in enumerate(a.flights):
        least = np.inf
        if flight["may_cancel"]:
            choices[f], least = CANCEL, cost_of(a, f, CANCEL)
        for route in range(flight["end_route"] - flight["first_route"]):
            for delay_s in range(flight["earliest_s"], flight["latest_s"] + 1, a.terms.step_s):
                choice = route << ROUTE_SHIFT | delay_s
                value = cost_of(a, f, choice)
                if value >= least:
                    break
                paid, excess, peaks, entered = _charges(a, w, f, choice)
                # A flight that is pressed into one limit also takes the last places in its others.
                value += paid + excess_cost_min * (
                    excess * (1 + excess) * entered + PEAK_FACTOR * peaks
                )
                if value < least - TOLERANCE:
                    choices[f], least = choice, value
                if not entered:
                    break
        move(a, w.free, f, NO_CHOICE, choices[f])
    for f, choice in enumerate(choices):
        crowded[f] = not has_room(a, w.free, f, choice, 0)


@subroutine
def _charges(a: Arrays, w: _Windows, f: int, choice: int) -> tuple[float, float, float, int]:
    """Return a column's prices where there is room, its excess, its peaks, and its limits' number.

    The excess adds up, for each length of window, the mean of the entries too many in those. The
    peaks add up how much it raises their squares, in tenths of the capacity.
    """
    paid, excess, peaks, entered = 0.0, 0.0, 0.0, 0
    for crossing in range(*crossings_of(a, f, choice)):
        row = row_at(a, crossing, choice & DELAY_MASK)
        entered += row != NO_ROW
        for series in series_of(a, crossing):
            first, end = windows_over(a, series, row, NO_ROW)
            length, share = a.series[series]["length"], 0.0
            for window in range(first, end):
                if w.free[window] > 0:
                    paid += w.prices[window]
                elif w.free[window] + w.allowed[window] > 0:
                    excess += (1 - w.free[window]) / length
                    share = max(share, (1 - w.free[window]) / w.capacity[window])
                else:
                    paid = np.inf
            if share and length >= PEAK_WINDOW_MIN:
                peaks += max(0.0, share**2 - _peak(a, w, series, first) ** 2) / 0.1**2
    return paid, excess, peaks, entered


@subroutine
def _peak(a: Arrays, w: _Windows, series: int, near: int) -> float:
    """Return the largest share of its capacity by which a window near this one is exceeded."""
    own, peak = a.series[series], 0.0
    first = max(own["first_window"], near - PEAK_REACH_MIN)
    for window in range(first, min(own["end_window"], near + PEAK_REACH_MIN)):
        if w.free[window] < 0 < w.capacity[window]:
            peak = max(peak, -w.free[window] / w.capacity[window])
    return peak
