"""The restricted master, solved by accelerated gradient ascent on its smoothed dual.

Each flight spreads itself over its nearly cheapest columns, the more widely the higher its
temperature, and each window's price follows its excess load. Overlapping windows make the plain
LP very degenerate, which smoothing does not mind. No matrix is built: running totals turn the
windows' prices into the rows', and the rows' loads into the windows'.
"""

from typing import NamedTuple

import numpy as np

from slotstream.allocation.arrays.model import Arrays
from slotstream.allocation.compiled import Flags, Floats, Ints, Record, inlined, kernel, subroutine
from slotstream.allocation.optimiser.day import Part
from slotstream.allocation.optimiser.rolling.lanes import (
    LANES,
    if_below,
    lane_numbers,
    last,
    least,
    lesser,
    load,
    running_total,
    store,
    total,
)
from slotstream.allocation.optimiser.rolling.strips import Strips, priced, row_of

MOMENTUM = 0.97
# A limit's pace scales its steps. It falls when they swing to and fro, and otherwise creeps up.
MAX_PACE, SLOWING, QUICKENING = 1.0, 0.6, 1.05
# A window's step follows the flights within so many rows of its two ends.
EDGE_ROWS = 8


class Ascent(NamedTuple):
    """The state of the method, which goes on from one restricted master to the next."""

    # The limits that have a window to reprice.
    limits: Ints
    # By limit
    pace: Floats
    # By window. Loads are taken at the prices `ahead`. `pull` is the last step that was asked for.
    prices: Floats
    ahead: Floats
    pull: Floats
    step: Floats
    room: Floats
    repriced: Flags
    # By row
    row_prices: Floats
    load: Floats
    totals: Floats

    @classmethod
    def starting_at(
        cls, part: Part, room: Floats, prices: Floats, row_prices: Floats, pace: float
    ) -> "Ascent":
        a, repriced = part.a, part.repriced & part.layout.real
        pull, step = np.zeros((2, len(prices)))
        return cls(
            limits=np.flatnonzero(part.layout.limits_with(repriced)),
            pace=np.full(len(a.limits), pace),
            prices=prices.copy(),
            ahead=prices.copy(),
            pull=pull,
            step=step,
            room=room,
            repriced=repriced,
            row_prices=row_prices.copy(),
            load=np.zeros(len(row_prices)),
            totals=np.zeros(len(row_prices) + LANES),
        )


def ascend(a: Arrays, strips: Strips, state: Ascent, temperature: Floats, iterations: int) -> None:
    """Move the prices in place."""
    softness = 2 / float(temperature.mean())
    _ascend(a, strips, state, temperature, softness, np.empty(len(strips.cost)), iterations)


@kernel
def _ascend(
    a: Arrays,
    strips: Strips,
    state: Ascent,
    temperature: Floats,
    softness: float,
    share: Floats,
    iterations: int,
) -> None:
    """A first pass finds how strongly the loads answer to prices, which sets the steps."""
    for iteration in range(iterations + 1):
        for number in state.limits:
            _price_rows(a, a.limits[number], state)
        _spread(strips, state, temperature, share, iteration == 0)
        for number in state.limits:
            limit, before = a.limits[number], 0.0
            for row in range(limit["first_row"], limit["end_row"], LANES):
                totals = running_total(load(state.load, row)) + before
                store(state.totals, row - limit["first_row"] + 1, totals)
                before = last(totals)
            if iteration:
                _step(a, number, state)
            else:
                _size_steps(a, limit, state, softness)


@inlined
def _price_rows(a: Arrays, limit: Record, state: Ascent) -> None:
    """Also clear their loads."""
    before, zeros = 0.0, lane_numbers(state.load) * 0
    for row in range(limit["first_row"], limit["end_row"], LANES):
        change = zeros
        for series in a.series[limit["first_series"] : limit["end_series"]]:
            window = series["first_window"] + row - limit["first_row"]
            begun = min(window, series["end_window"])
            ended = max(window - series["length"], series["first_window"] - LANES)
            change = change + (load(state.ahead, begun) - load(state.ahead, ended))
        prices = running_total(change) + before
        store(state.row_prices, row, prices)
        store(state.load, row, zeros)
        before = last(prices)


@subroutine
def _spread(
    strips: Strips, state: Ascent, temperature: Floats, share: Floats, stiffness: bool
) -> None:
    """Add each flight's shares to the loads, or else what they add to its variance.

    A polynomial stands in for the exponential: it is quicker, and the same on every processor.
    """
    lanes = lane_numbers(share)
    for f in range(len(temperature)):
        own, lowest, used = strips.strips[strips.first[f] : strips.first[f + 1]], lanes + np.inf, 0
        for strip in own:
            for column in range(strip["low"], strip["high"], LANES):
                value = priced(strips, strip, column, state.row_prices)
                store(share, used, value)
                lowest, used = lesser(lowest, value), used + LANES
        cheapest, scale = least(lowest), 1 / (16 * temperature[f])
        weights = moments = lanes * 0
        for n in range(0, used, LANES):
            weight = 1 - lesser((load(share, n) - cheapest) * scale, 1)
            for _ in range(4):
                weight = weight * weight
            store(share, n, weight)
            weights, moments = weights + weight, moments + weight * (lanes + n)
        scale, used = 1 / total(weights), 0
        for strip in own:
            for column in range(strip["low"], strip["high"], LANES):
                weight = load(share, used) * scale
                if stiffness:
                    away = lanes + (used - total(moments) * scale)
                    weight = weight * (away * away + 0.5) * (1 / temperature[f])
                for entry in strips.entries[strip["first_entry"] : strip["end_entry"]]:
                    row = row_of(entry, column)
                    store(state.load, row, load(state.load, row) + weight)
                used += LANES


@inlined
def _size_steps(a: Arrays, limit: Record, state: Ascent, softness: float) -> None:
    rows, totals = limit["end_row"] - limit["first_row"], state.totals
    for series in a.series[limit["first_series"] : limit["end_series"]]:
        for row in range(series["end_window"] - series["first_window"]):
            stiffness, window = 0.0, series["first_window"] + row
            for edge in (row, row + series["length"]):
                stiffness += totals[min(edge + EDGE_ROWS, rows)] - totals[max(edge - EDGE_ROWS, 0)]
            state.step[window] = state.repriced[window] / (stiffness / (2 * EDGE_ROWS) + softness)


@inlined
def _step(a: Arrays, number: int, state: Ascent) -> None:
    """Momentum that has come to run against the gradient is dropped."""
    limit, pace = a.limits[number], state.pace[number]
    every = a.series[limit["first_series"] : limit["end_series"]]
    agreement = progress = lane_numbers(state.pull) * 0
    for series in every:
        for window in range(series["first_window"], series["end_window"], LANES):
            row, ahead = window - series["first_window"], load(state.ahead, window)
            entries = load(state.totals, row + series["length"]) - load(state.totals, row)
            excess = entries - load(state.room, window)
            # Most windows have room and no price, and keep both.
            if least(lesser(0 - excess, 0 - ahead * ahead)) >= 0:
                continue
            new = ahead + pace * load(state.step, window) * excess
            new = if_below(new, 0, 0, new)
            pull, moved = new - ahead, new - load(state.prices, window)
            agreement = agreement + pull * load(state.pull, window)
            progress = progress + pull * moved
            store(state.pull, window, pull)
            store(state.prices, window, new)
            store(state.ahead, window, new + MOMENTUM * moved)
    if total(progress) < 0:
        for series in every:
            for window in range(series["first_window"], series["end_window"], LANES):
                store(state.ahead, window, load(state.prices, window))
    swings = total(progress) < 0 or total(agreement) < 0
    state.pace[number] = SLOWING * pace if swings else min(MAX_PACE, QUICKENING * pace)
