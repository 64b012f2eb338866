"""The part of the day that a few changes disturb: some queues, and the flights that can join them.

Prices change only in those queues. No other flight can gain by that, so what it adds to the bound
stands, and the bound for the whole day stays proven without pricing it.
"""

import numpy as np

from slotstream.allocation.arrays.cost import cost_of
from slotstream.allocation.arrays.model import (
    DELAY_MASK,
    NEVER,
    ROUTE_SHIFT,
    TOLERANCE,
    Arrays,
    crossings_of,
    delay_to,
)
from slotstream.allocation.compiled import Flags, Floats, Ints, kernel
from slotstream.allocation.optimiser.day import Day, Part


def neighbourhood(day: Day, changed: Ints, disturbed: Flags) -> Part:
    """Return what to solve again after flights have `changed` and windows have been `disturbed`."""
    a, repriced, near = day.table.arrays, np.zeros_like(disturbed), np.zeros_like(day.awake)
    hours = np.tile(np.array([NEVER, 0]), (len(a.limits), 1))
    busy = np.zeros(len(a.start), np.bool_)
    _queues(a, (day.prices > 0) | (day.room == 0), disturbed, busy, repriced, hours)
    near[changed] = day.awake[changed]
    _within_reach(a, day.awake, day.least, hours, near)
    return day.part(near, repriced)


@kernel
def _queues(
    a: Arrays, dear: Flags, disturbed: Flags, busy: Flags, repriced: Flags, hours: Ints
) -> None:
    """Mark the windows of each run of busy rows with a disturbed one, and note the time spanned.

    A row is busy if a window over it is dear or disturbed. A run takes in one more window's length
    of rows, for its queue to grow into.
    """
    for number, limit in enumerate(a.limits):
        every, touched = a.series[limit["first_series"] : limit["end_series"]], False
        for series in every:
            for window in range(series["first_window"], series["end_window"]):
                touched |= disturbed[window]
        if not touched:
            continue
        for series in every:
            marked, shift = 0, series["first_row"] - series["first_window"]
            for window in range(series["first_window"], series["end_window"]):
                if dear[window] or disturbed[window]:
                    end = window + shift + series["length"]
                    for row in range(max(marked, window + shift), end):
                        busy[row] = True
                    marked = end
        low = high = limit["first_row"]
        while low < limit["end_row"]:
            while high < limit["end_row"] and busy[high]:
                high += 1
            touched = False
            for series in every:
                shift = series["first_window"] - series["first_row"]
                for window in range(low + shift, min(high + shift, series["end_window"])):
                    touched |= disturbed[window]
            for series in every[: len(every) * touched]:
                shift = series["first_window"] - series["first_row"]
                end = min(high + 1 + shift, series["end_window"])
                for window in range(low + shift, end):
                    repriced[window] = True
                hours[number, 0] = min(hours[number, 0], a.start[low])
                hours[number, 1] = max(hours[number, 1], a.end[end - shift + series["length"] - 2])
            low = high = high + 1


@kernel
def _within_reach(a: Arrays, awake: Flags, least: Floats, hours: Ints, near: Flags) -> None:
    """An option that alone costs more than a flight's `least` is out of reach at any prices."""
    for f, flight in enumerate(a.flights):
        for route in range((flight["end_route"] - flight["first_route"]) * awake[f]):
            for crossing in range(*crossings_of(a, f, route << ROUTE_SHIFT)):
                own = a.crossings[crossing]
                if own["eto"] < hours[own["limit"], 1] and not near[f]:
                    start = hours[own["limit"], 0]
                    delay_s = max(0, delay_to(a, crossing, start))
                    longest_s = max(flight["present"], flight["held"], 0) & DELAY_MASK
                    near[f] = (
                        own["eto"] + longest_s >= start
                        or cost_of(a, f, route << ROUTE_SHIFT | delay_s) <= least[f] + TOLERANCE
                    )
