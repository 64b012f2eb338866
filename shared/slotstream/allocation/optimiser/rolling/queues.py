"""First prices for a limit that has none, from the queue that it would have by itself.

The ascent needs many rounds to carry a price from the tail of a long queue to its head. Here that
takes one pass: an entry is worth what the next minute costs the first flight that waits, and what
the entries behind are worth. Where all flights have one convex cost, these are the LP's duals.
"""

import numpy as np

from slotstream.allocation.arrays.cost import cost_of
from slotstream.allocation.arrays.model import Arrays
from slotstream.allocation.arrays.windows import NO_ROW, full_until, row_at, series_of, windows_over
from slotstream.allocation.compiled import Floats, Ints, kernel, spans
from slotstream.allocation.optimiser.day import Part


def with_queue_prices(part: Part, prices: Floats) -> Floats:
    """Return the same array if no limit gains a price."""
    a, earliest_s = part.a, part.a.flights["earliest_s"]
    unpriced = part.layout.limits_with(part.repriced) & ~part.layout.limits_with(prices > 0)
    routes = a.routes.take(a.flights["first_route"])
    crossings = spans(routes["first_crossing"], routes["end_crossing"])
    flights = np.repeat(np.arange(len(routes)), routes["end_crossing"] - routes["first_crossing"])
    own = a.crossings.take(crossings)
    times = own["eto"] + earliest_s[flights]
    inside = (a.start[own["first_row"]] <= times) & (times < a.end[own["end_row"] - 1])
    # A flight's wait serves all the limits that it is in.
    share = 1 / np.maximum(np.bincount(flights, inside, len(routes)), 1)
    queued = np.flatnonzero(inside & unpriced[own["limit"]])
    queued = queued[np.argsort(times[queued], kind="stable")]
    free, next_minute, added = part.spare.copy(), np.zeros(len(a.start)), np.zeros(len(prices))
    _queue(a, crossings[queued], flights[queued], share, free, next_minute)
    _pass_back(a, free, next_minute, added)
    added *= part.repriced
    return prices + added if added.any() else prices


@kernel
def _queue(
    a: Arrays, crossings: Ints, flights: Ints, share: Floats, free: Ints, next_minute: Floats
) -> None:
    """Serve each limit in turn, and note what a minute costs the first flight to wait in a row."""
    for n, crossing in enumerate(crossings):
        f = flights[n]
        delay_s = a.flights[f]["earliest_s"]
        row = row_at(a, crossing, delay_s)
        while row != NO_ROW and delay_s <= a.flights[f]["latest_s"]:
            if not next_minute[row]:
                if full_until(a, free, crossing, row, 1) == NO_ROW:
                    for series in series_of(a, crossing):
                        for window in range(*windows_over(a, series, row, NO_ROW)):
                            free[window] -= 1
                    break
                next_minute[row] = share[f] * (cost_of(a, f, delay_s + 60) - cost_of(a, f, delay_s))
            delay_s += 60
            row = row + 1 if row + 1 < a.crossings[crossing]["end_row"] else NO_ROW


@kernel
def _pass_back(a: Arrays, free: Ints, next_minute: Floats, prices: Floats) -> None:
    """The price that a row needs above the next goes to the first full window to end after it."""
    for limit in a.limits:
        for row in range(limit["end_row"] - 1, limit["first_row"] - 1, -1):
            needed, chosen, soonest = next_minute[row], -1, limit["end_row"] + 1
            for number in range(limit["first_series"], limit["end_series"] * (needed > 0)):
                series = a.series[number]
                shift = series["first_window"] - series["first_row"]
                needed += prices[min(row + 1 + shift, series["end_window"])]
                for window in range(*windows_over(a, number, row, NO_ROW)):
                    if free[window] <= 0:
                        if window - shift + series["length"] <= soonest:
                            chosen, soonest = window, window - shift + series["length"]
                        break
            if chosen >= 0:
                prices[chosen] += needed
