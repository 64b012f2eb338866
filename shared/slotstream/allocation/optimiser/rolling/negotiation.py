"""Negotiated congestion: windows may overflow, at a penalty that grows while they do.

Full windows leave no flight free to move by itself, and one that is taken out may find no place
for hours. With overloads allowed, a flight can move in before another has moved out. Each flight
in turn draws one of its nearly best columns, paying most of the windows' prices, which tell it
what its place is worth to the queue behind. The negotiation ends when nothing is overloaded.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from slotstream.allocation.arrays.model import Arrays
from slotstream.allocation.compiled import Floats, Ints, inlined, kernel
from slotstream.allocation.optimiser.day import Part
from slotstream.allocation.optimiser.deadline import Deadline
from slotstream.allocation.optimiser.rolling import tuning
from slotstream.allocation.optimiser.rolling.congestion import (
    Congestion,
    book,
    change_penalties,
    rise,
    shift,
    toll,
)
from slotstream.allocation.optimiser.rolling.lanes import (
    LANES,
    if_below,
    lane_numbers,
    last,
    least,
    load,
    running_total,
)
from slotstream.allocation.optimiser.rolling.scales import Scales
from slotstream.allocation.optimiser.rolling.strips import Strips, Valuation

# Less Gumbel's noise, each column is the cheapest with Boltzmann's probability. Rounded, because
# the last digit of a logarithm can differ between processors.
_NOISE = np.log(-np.log(np.random.default_rng(0).random(4096 + LANES))).round(3).astype(np.float32)
_NOT_BOOKED = -(1 << 20)


class _Flights(NamedTuple):
    """Flight f has column `taken[f]` of `strip[f]`. A column's `energy` has no penalties."""

    order: Ints
    taken: Ints
    strip: Ints
    scale: Floats
    energy: NDArray[np.float32]
    noise: NDArray[np.float32]
    random: Ints


def negotiate(
    part: Part,
    strips: Strips,
    valued: Valuation,
    prices: Floats,
    scales: Scales,
    start: Ints,
    stages: list[tuning.Stage],
    seed: list[int],
    deadline: Deadline,
) -> Ints:
    """Return a column for each flight, from those at the `start`. They seldom overload anything.

    Stages are skipped as needed to meet the deadline, but the last overloads are always worked on.
    """
    lengths = np.add.reduceat(np.diff(strips.strips["end_column"], prepend=0), strips.first[:-1])
    energy = tuning.PRICE_SHARE * valued.value + (1 - tuning.PRICE_SHARE) * strips.cost
    flights = _Flights(
        order=part.order,
        taken=start.copy(),
        strip=strips.strip_of(start),
        scale=scales.noise,
        energy=(energy - np.repeat(valued.least, lengths)).astype(np.float32),
        noise=_NOISE,
        random=np.random.default_rng(seed).integers(1, 1 << 62, 1),
    )
    congestion = Congestion.of(part, strips, prices, scales.limit, flights.strip, start)
    done, schedule = 0, deadline.part(tuning.TIME_FOR_STAGES)
    while done < len(stages):
        _run(part.a, strips, flights, congestion, stages[done])
        done = max(done + 1, int(len(stages) * schedule.spent))
    for number in range(2 * tuning.LAST_STAGES):
        hurried = number >= tuning.LAST_STAGES or deadline.passed
        stage = tuning.HURRIED_STAGE if hurried else tuning.LAST_STAGE
        if not _run(part.a, strips, flights, congestion, stage):
            break
    return flights.taken


@kernel
def _run(
    a: Arrays, strips: Strips, flights: _Flights, congestion: Congestion, stage: tuning.Stage
) -> bool:
    """Return whether a window is still overloaded."""
    overloaded = True
    for sweep in range(stage.sweeps):
        everyone = stage.everyone_every > 0 and sweep % stage.everyone_every == 0
        for f in flights.order:
            if everyone or _is_crowded(strips, flights, congestion, f):
                _choose(strips, flights, congestion, f, stage, sweep == 0 or not everyone)
        overloaded = change_penalties(a, congestion, stage.growth, stage.step, stage.decay)
        if not (overloaded or stage.everyone_every):
            break
    return overloaded


@inlined
def _is_crowded(strips: Strips, flights: _Flights, congestion: Congestion, f: int) -> bool:
    strip, crowded = strips.strips[flights.strip[f]], False
    for entry in strips.entries[strip["first_entry"] : strip["end_entry"]]:
        row = min(max(entry["shift"] + flights.taken[f], entry["first_row"] - 1), entry["end_row"])
        crowded |= congestion.crowded[row]
    return crowded


@inlined
def _choose(
    strips: Strips,
    flights: _Flights,
    congestion: Congestion,
    f: int,
    stage: tuning.Stage,
    widely: bool,
) -> None:
    """Draw a column from those of the restricted master, or `widely` from all.

    On a single strip only the differences between penalties matter, and the flight stays booked.
    """
    old, old_strip, lanes = flights.taken[f], flights.strip[f], lane_numbers(flights.energy)
    alone = strips.first[f + 1] - strips.first[f] == 1
    if not alone:
        book(congestion, old_strip, old, -1)
    best, best_strip, lowest = old, old_strip, np.inf
    temperature, inertia = stage.temperature * flights.scale[f], stage.inertia * flights.scale[f]
    for number in range(strips.first[f], strips.first[f + 1]):
        strip = strips.strips[number]
        low, high = strip["low"], strip["high"]
        if widely or (number == old_strip and not low <= old < high):
            low, high = strip["first_column"], strip["end_column"]
        before = 0.0 if alone or low == high else toll(congestion, number, low - 1)
        for column in range(low, high, LANES):
            rises = rise(congestion, number, column, old if alone else _NOT_BOOKED)
            tolls, away = running_total(rises) + before, lanes + (column - old)
            noise = load(flights.noise, _draw(flights.random)) * temperature
            value = load(flights.energy, column) + tolls + noise
            value, before = if_below(away * away, 1, value - inertia, value), last(tolls)
            if least(value) < lowest:
                best_strip, lowest = number, least(value)
                best = column + int(least(if_below(least(value), value, LANES, lanes)))
    if not alone:
        book(congestion, best_strip, best, 1)
    elif best != old:
        shift(congestion, old_strip, old, best)
    flights.taken[f], flights.strip[f] = best, best_strip


@inlined
def _draw(state: Ints) -> int:
    """Return 12 random bits, by xorshift."""
    bits = np.uint64(state[0])
    bits ^= bits << np.uint64(13)
    bits ^= bits >> np.uint64(7)
    bits ^= bits << np.uint64(17)
    state[0] = np.int64(bits)
    return int(np.int64(bits >> np.uint64(52)))
