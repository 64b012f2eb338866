"""Strips price every option as the plain rules do, and count its windows alike."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numba import njit

from slotstream.allocation.arrays.layout import PriceList
from slotstream.allocation.arrays.model import NO_CHOICE
from slotstream.allocation.arrays.windows import book
from slotstream.allocation.optimiser.day import Day
from slotstream.allocation.optimiser.rolling.congestion import Congestion, rise, shift
from slotstream.allocation.optimiser.rolling.lanes import LANES, store
from slotstream.allocation.optimiser.rolling.strips import generate, valuation
from support.random_problems import RollingWorld, every_option, everything

WORLDS = st.builds(
    RollingWorld,
    st.integers(0, 10**6),
    st.just(10),
    windows=st.sampled_from([3, 7]),
    step_s=st.sampled_from([10, 30, 60, 60, 120, 600]),
    cost=st.sampled_from(["minutes", "common"]),
)


def priced(world):
    day, rng = Day(), np.random.default_rng(world.rng.randrange(1000))
    day.update(world.problem, everything(world.problem))
    part = day.whole()
    real = part.layout.real
    prices = real * rng.choice([0, 0, 0, 1.0, 4.0], len(real))
    strips = generate(part.a, np.zeros(len(part.a.start)), np.full(len(part.numbers), np.inf))
    return day, part, prices, strips, valuation(strips, part.layout.by_row(prices))


@settings(max_examples=40)
@given(WORLDS)
def test_the_cheapest_column_is_the_cheapest_option(world):
    day, part, prices, _, valued = priced(world)
    by_row = PriceList(part.layout, prices)
    for number, least in zip(part.numbers, valued.least, strict=True):
        options = every_option(world.problem, world.problem.demands[day.table.names[number]])
        paid = (cost + sum(by_row.get(row, 0) for row in rows) for cost, rows in options)
        assert least == pytest.approx(min(paid))


@njit
def step_through(congestion, strip, first, old, new, rises):
    store(rises, 0, rise(congestion, strip, first, old))
    shift(congestion, strip, old, new)


@settings(max_examples=40)
@given(WORLDS, st.integers(0, LANES - 1))
def test_a_flight_is_charged_for_the_windows_that_the_others_fill(world, lane):
    _, part, prices, strips, valued = priced(world)
    a, own, taken = part.a, strips.strip_of(valued.cheapest), valued.cheapest.copy()
    if not len(taken):
        return
    congestion = Congestion.of(part, strips, prices, np.ones(len(a.limits)), own, taken)

    def left_by(choices):
        free = part.spare.copy()
        book(a, free, choices, 1)
        return free

    for f, strip in enumerate(own):
        first, choices = strips.strips[strip]["first_column"], strips.choices_of(taken)
        choices[f], rises, tolls = NO_CHOICE, np.empty(LANES, np.float32), []
        others = left_by(choices)
        for choices[f] in strips.choices_of(first + np.arange(LANES)):
            tolls.append(congestion.penalty[(left_by(choices) < others) & (others <= 0)].sum())
        step_through(congestion, strip, first, taken[f], first + lane, rises)
        taken[f] = first + lane
        assert rises[1:] == pytest.approx(np.diff(tolls), abs=1e-3)
        real = part.layout.real
        assert (congestion.free == left_by(strips.choices_of(taken)))[real].all()
