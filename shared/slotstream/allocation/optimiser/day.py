"""What the optimiser keeps between revisions, and the part of it that is handed to a search."""

from typing import NamedTuple

import numpy as np

from slotstream.allocation.arrays.layout import Layout
from slotstream.allocation.arrays.model import Arrays, crossings_of
from slotstream.allocation.arrays.order import first_etos, in_order_of
from slotstream.allocation.arrays.placement import Allocation
from slotstream.allocation.arrays.reading import grown
from slotstream.allocation.arrays.table import Table
from slotstream.allocation.arrays.windows import book
from slotstream.allocation.compiled import Flags, Floats, Ints, kernel
from slotstream.allocation.limits import excess_allowed
from slotstream.allocation.problem import Changes, Problem


class Part(NamedTuple):
    """Flights that can be moved, with their `numbers` in the table and their planned `order`.

    Fixed flights leave `room` in each window. If only some of the others are here, the rest leave
    `spare`, and add `other_cost` and `other_least` to cost and bound. Every flight that could
    gain by a lower price in a `repriced` window is here. `margin_level` is the one that the last
    search on sliding windows ended with.
    """

    a: Arrays
    layout: Layout
    numbers: Ints
    order: Ints
    room: Ints
    spare: Ints
    repriced: Flags
    margin_level: int
    whole_day: bool = True
    other_cost: float = 0.0
    other_least: float = 0.0


class Day:
    """The table, each window's price, and each flight's part in the cost and the bound.

    A flight is `awake` unless it is fixed, or on time and clear of every limit. Only a change to
    the flight or to its limits wakes it. Of one that is awake, `cost` is that of its present
    choice, and `least` is at most its least cost plus prices.
    """

    def __init__(self) -> None:
        self.table = Table()
        self.prices: Floats = np.zeros(len(self.table.layout.capacity))
        self.margin_level = 0
        self.excess_allowed = np.zeros_like(self.table.layout.capacity)
        self._count_room()
        self.awake: Flags = np.zeros(0, np.bool_)
        self.cost: Floats = np.zeros(0)
        self.least: Floats = np.zeros(0)

    def update(self, problem: Problem, changes: Changes) -> Ints:
        """Catch up with the problem, and return the flights that were read again."""
        table, layout = self.table, self.table.layout
        changed = table.update(problem, changes)
        if table.layout is not layout:
            self.prices = table.layout.carried(layout, self.prices)
            self.excess_allowed = excess_allowed(table.layout.capacity, problem.settings.ceiling)
        self._count_room()
        size = len(table.flights)
        self.awake = grown(self.awake, size)[:size] & table.in_use
        self.cost, self.least = grown(self.cost, size)[:size], grown(self.least, size)[:size]
        self._wake(changed)
        return changed

    def whole(self) -> Part:
        numbers, room = np.flatnonzero(self.awake), self.room
        a = self.table.arrays.only(numbers)
        order, layout = self.order(a, numbers), self.table.layout
        return Part(a, layout, numbers, order, room, room, room > 0, self.margin_level)

    def part(self, flights: Flags, repriced: Flags) -> Part:
        numbers, others = np.flatnonzero(flights), self.awake & ~flights
        a, room, spare = self.table.arrays.only(numbers), self.room, self.free
        book(a, spare, a.flights["present"].copy(), -1)
        return Part(
            a=a,
            layout=self.table.layout,
            numbers=numbers,
            order=self.order(a, numbers),
            room=room,
            spare=spare,
            repriced=repriced & (room > 0),
            margin_level=self.margin_level,
            whole_day=False,
            other_cost=float(self.cost[others].sum()),
            other_least=float(self.least[others].sum()),
        )

    def order(self, a: Arrays, numbers: Ints) -> Ints:
        return in_order_of(first_etos(self.table, a), a, self.table.by_name(numbers))

    def adopt(self, numbers: Ints, allocation: Allocation, least: Floats, prices: Floats) -> None:
        """Put an allocation of these flights in force."""
        self.table.decide(numbers, allocation.choice)
        self.prices, self.cost[numbers], self.least[numbers] = prices, allocation.cost, least
        self._wake(numbers)

    def fix(self, numbers: Ints, choices: Ints) -> None:
        self.table.fix(numbers, choices)
        self.awake[numbers] = False
        self._count_room()

    @property
    def free(self) -> Ints:
        free: Ints = self.table.left.present + self._beyond
        return free

    def _count_room(self) -> None:
        """An excess that has been issued stays, as room for the flights that are in it."""
        left = self.table.left
        self.room: Ints = np.maximum(left.fixed + np.clip(-left.held, 0, self.excess_allowed), 0)
        self._beyond = self.room - left.fixed

    def _wake(self, numbers: Ints) -> None:
        _wake(self.table.arrays, numbers, self.awake)


@kernel
def _wake(a: Arrays, numbers: Ints, awake: Flags) -> None:
    for f in numbers:
        flight = a.flights[f]
        awake[f] = flight["present"] != 0 or flight["earliest_s"] > 0 or flight["held"] > 0
        for crossing in range(*crossings_of(a, f, 0)):
            own = a.crossings[crossing]
            awake[f] |= own["eto"] >= a.start[own["first_row"]]
        awake[f] &= not flight["fixed"]
