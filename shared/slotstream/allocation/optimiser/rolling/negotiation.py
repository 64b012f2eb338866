"""Negotiated congestion: windows may overflow, at a penalty that grows while they do.

Full windows leave no flight free to move by itself, and one that is taken out may find no place
for hours. With overloads allowed, a flight can move in before another has moved out. Each flight
in turn draws one of its nearly best columns, paying most of the windows' prices, which tell it
what its place is worth to the queue behind. The negotiation ends when nothing is overloaded.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from slotstream.allocation.arrays.model import DELAY_MASK, Arrays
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
from slotstream.allocation.optimiser.rolling.pricing import Pricing
from slotstream.allocation.optimiser.rolling.strips import Strips, restricted, valuation

# Less Gumbel's noise, each column is the cheapest with Boltzmann's probability. Rounded, because
# the last digit of a logarithm can differ between processors.
_NOISE = np.log(-np.log(np.random.default_rng(0).random(4096 + LANES))).round(3).astype(np.float32)
_NOT_BOOKED = -(1 << 20)


class _Flights(NamedTuple):
    """Flight f has column `taken[f]` of `strip[f]`.

    A column's `energy` is its cost and its share of the prices, less the flight's `base`.
    """

    order: Ints
    taken: Ints
    strip: Ints
    scale: Floats
    base: Floats
    energy: NDArray[np.float32]
    noise: NDArray[np.float32]
    random: Ints


class Negotiation:
    """Flights start from the choices given, or else from their cheapest at the prices.

    Their columns reach as far as the costs of an allocation that `fits`. Waits beyond
    `longest_s` are discouraged: a few flights that cross much would else take what others spare.
    """

    def __init__(
        self, part: Part, pricing: Pricing, fits: Floats, start: Ints | None, longest_s: int
    ) -> None:
        self._part, self._scales = part, pricing.scales
        unpaid = min(tuning.UNPAID * pricing.scales.limits_per_flight**0.5, tuning.MOST_UNPAID)
        self._penalties = tuning.UNPAID_AS_PENALTY * unpaid * pricing.prices
        strips = pricing.columns_up_to(np.maximum(pricing.valued.least, fits))
        value, self._base, cheapest = valued = valuation(strips, pricing.row_prices)
        self._strips = restricted(strips, valued, tuning.SLACK_MIN * pricing.scales.flight)
        columns = cheapest if start is None else strips.columns_of(start)
        self._start = np.where(columns < 0, cheapest, columns)
        counts = np.diff(strips.strips["end_column"][strips.first[1:] - 1], prepend=0)
        energy = (1 - unpaid) * value + unpaid * strips.cost
        waits_s = strips.choices_of(np.arange(len(value))) & DELAY_MASK
        beyond = waits_s / max(longest_s, tuning.SHORT_WAIT_S) - 1
        energy[beyond > 0] += tuning.BEYOND_LONGEST * strips.cost[beyond > 0] * beyond[beyond > 0]
        self._energy = (energy - np.repeat(self._base, counts)).astype(np.float32)

    def hold(
        self, stages: list[tuning.Stage], seed: list[int], deadline: Deadline
    ) -> tuple[Ints, bool]:
        """Return the choices, and whether nothing is overloaded.

        Stages are skipped as needed to meet the deadline, but for the last ones.
        """
        part, strips, done = self._part, self._strips, 0
        flights = _Flights(
            order=part.order,
            taken=self._start.copy(),
            strip=strips.strip_of(self._start),
            scale=self._scales.noise,
            base=self._base,
            energy=self._energy,
            noise=_NOISE,
            random=np.random.default_rng(seed).integers(1, 1 << 62, 1),
        )
        congestion = Congestion.of(
            part, strips, self._penalties, self._scales.limit, flights.strip, flights.taken
        )
        schedule, overloaded = deadline.part(tuning.TIME_FOR_STAGES), True
        while done < len(stages):
            overloaded = _run(part.a, strips, flights, congestion, stages[done])
            done = max(done + 1, int(len(stages) * schedule.spent))
        for _ in range(tuning.LAST_STAGES):
            if overloaded and not deadline.reporter.interrupted:
                overloaded = _run(part.a, strips, flights, congestion, tuning.LAST)
        return strips.choices_of(flights.taken), not overloaded


@kernel
def _run(
    a: Arrays, strips: Strips, flights: _Flights, congestion: Congestion, stage: tuning.Stage
) -> bool:
    """Return whether a window is still overloaded."""
    overloaded = True
    for sweep in range(tuning.SWEEPS):
        everyone, widely = sweep % 2 == 0 and not stage.last, sweep == 1 or stage.last
        for f in flights.order:
            if everyone or _is_crowded(strips, flights, congestion, f):
                _choose(strips, flights, congestion, f, stage.temperature, widely)
        # Most windows only decay, which is quicker done all at once.
        decay = 0.0 if sweep else tuning.SWEEPS * stage.decay
        overloaded = change_penalties(a, congestion, stage.growth, stage.step, decay)
        if stage.last and not overloaded:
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
    temperature: float,
    widely: bool,
) -> None:
    """Draw a column from those of the restricted master, or `widely` from all.

    On a single strip only the differences between penalties matter, and the flight stays booked.
    """
    old, old_strip, lanes = flights.taken[f], flights.strip[f], lane_numbers(flights.energy)
    alone = strips.first[f + 1] - strips.first[f] == 1
    dearest = np.inf
    if widely:
        dearest = flights.base[f] + flights.energy[old] + toll(congestion, old_strip, old, 0)
    if not alone:
        book(congestion, old_strip, old, -1)
    best, best_strip, lowest = old, old_strip, np.inf
    temperature, inertia = temperature * flights.scale[f], tuning.INERTIA * flights.scale[f]
    for number in range(strips.first[f], strips.first[f + 1]):
        strip = strips.strips[number]
        low, high = strip["low"], strip["high"]
        if widely:
            low, high = strip["first_column"], strip["end_column"]
        elif number == old_strip and not low <= old < high:
            low = min(low, old) - (min(low, old) - strip["first_column"]) % LANES
            high = max(high, old + 1)
        before = 0.0 if alone or low == high else toll(congestion, number, low - 1, 1)
        for column in range(low, high, LANES):
            if widely and dearest < least(load(strips.cost, column)) < np.inf:
                break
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
