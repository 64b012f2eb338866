"""Column generation: solve the restricted master a little, and price every column at its duals."""

from collections.abc import Iterator

import numpy as np

from slotstream.allocation.arrays.cost import costs_of
from slotstream.allocation.compiled import Flags, Floats, Ints, dot
from slotstream.allocation.optimiser.day import Part
from slotstream.allocation.optimiser.deadline import Deadline
from slotstream.allocation.optimiser.rolling import tuning
from slotstream.allocation.optimiser.rolling.ascent import Ascent, ascend
from slotstream.allocation.optimiser.rolling.scales import Scales
from slotstream.allocation.optimiser.rolling.strips import Strips, generate, restricted, valuation


class Pricing:
    """Holds the `prices` last worked on, and the columns `valued` at them.

    They are prices for the room less a `margin`, in entries. The `choices` are a first guess at
    the flights' waits.
    """

    def __init__(
        self, part: Part, closed: Flags, prices: Floats, choices: Ints, margin: float = 0.0
    ) -> None:
        self._part, self._closed = part, np.where(closed, np.inf, 0.0)
        self._room: Floats = part.room.astype(np.float64)
        if margin:
            self._room = np.maximum(self._room - margin, self._room / 3)
        self.scales = Scales.at(part.a, choices)
        self.strips = self.columns_up_to(costs_of(part.a, choices))
        self._best = -np.inf, prices
        self.value(prices)

    def columns_up_to(self, cost: Floats) -> Strips:
        reach = tuning.REACH_FACTOR * cost + tuning.REACH_MIN * self.scales.flight
        return generate(self._part.a, self._closed, reach)

    def value(self, prices: Floats) -> float:
        """Price the columns, with more wherever a dearer one could now be the cheapest.

        Return what the bound has gained over the best so far.
        """
        self.prices, self.row_prices = prices, self._part.layout.by_row(prices)
        self.valued = valuation(self.strips, self.row_prices)
        if (self.valued.least > self.strips.beyond).any():
            self.strips = self.columns_up_to(self.valued.least)
            self.valued = valuation(self.strips, self.row_prices)
        best, bound = self._best[0], float(self.valued.least.sum()) - dot(prices, self._room)
        if bound >= best:
            self._best = bound, prices
        return bound - best

    def rounds(self, plan: tuning.Descent, deadline: Deadline) -> Iterator[None]:
        """The temperature falls only after a round in which the bound has been steady.

        Prices that have overshot, as those of a long queue may, start again from the best at a
        slower pace.
        """
        part, pace, cooled = self._part, plan.pace, 0
        ascent = Ascent.starting_at(part, self._room, self.prices, self.row_prices, pace)
        temperatures = np.geomspace(*plan.temperatures, plan.rounds).round(4)
        for number in range(tuning.PATIENCE * plan.rounds * bool(len(part.numbers))):
            if cooled >= plan.rounds or deadline.passed:
                return
            if number % 2 == 0:
                self.scales = Scales.at(part.a, self.strips.choices_of(self.valued.cheapest))
            temperature = temperatures[cooled] * self.scales.flight
            master = restricted(self.strips, self.valued, tuning.MASTER_TEMPERATURES * temperature)
            ascend(part.a, master, ascent, temperature, tuning.ITERATIONS)
            gain = self.value(ascent.prices.copy()) / temperature.sum()
            if gain < -tuning.OVERSHOT:
                self.value(self._best[1])
                pace /= 2
                ascent = Ascent.starting_at(part, self._room, self.prices, self.row_prices, pace)
            elif gain < tuning.STEADY:
                cooled = max(cooled + 1, int(plan.rounds * deadline.spent))
            yield
