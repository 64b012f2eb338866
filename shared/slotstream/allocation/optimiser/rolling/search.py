"""Attempts of growing length, each of which finds prices and a bound, and then negotiates."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from slotstream.allocation.arrays.cost import costs_of
from slotstream.allocation.arrays.model import NO_CHOICE
from slotstream.allocation.arrays.placement import Allocation, NoPlace
from slotstream.allocation.compiled import Floats, Ints
from slotstream.allocation.optimiser.rolling import tuning
from slotstream.allocation.optimiser.rolling.negotiation import negotiate
from slotstream.allocation.optimiser.rolling.prices import Ascent, ascend
from slotstream.allocation.optimiser.rolling.queues import with_queue_prices
from slotstream.allocation.optimiser.rolling.scales import Scales
from slotstream.allocation.optimiser.rolling.strips import (
    Strips,
    Valuation,
    generate,
    restricted,
    valuation,
)
from slotstream.allocation.optimiser.search import HEADROOM, MASTER_SLACK_MIN, Search


class RollingSearch(Search):
    _strips: Strips
    _scales: Scales
    # The prices last worked on, which need not be the best, and the columns' values at them.
    _trial: Floats
    _valued: Valuation

    def solve(self) -> None:
        self._solve(warm=bool(self.prices.any()), with_scip=len(self.least) <= tuning.FEW_FLIGHTS)

    def solve_locally(self) -> None:
        """A flight that has had to take the first free place is never left at that."""
        self._begin()
        if not self.within(HEADROOM) or (self.allocation.choice > self._wishes).any():
            self._find_prices(tuning.LOCAL)
            self._negotiate(tuning.LOCAL, [0], self._wishes)

    def solve_in_background(self) -> None:
        self._solve(warm=False, with_scip=False)

    def take_every_step(self) -> None:
        self._begin()
        ascent = Ascent.starting_at(self.part, self.prices, self._row_prices(self.prices), 1.0)
        ascend(self.part.a, self._strips, ascent, self._scales.flight, 1)
        self._negotiate(tuning.LOCAL, [0], self._wishes)

    def _solve(self, warm: bool, with_scip: bool) -> None:
        """The first negotiation is held whatever the deadline, or flights would be stranded."""
        self._begin()
        for number, attempt in enumerate(tuning.attempts(self.effort, warm)):
            if number and self.done:
                return
            self._find_prices(attempt)
            if not self.within(HEADROOM):
                self._negotiate(attempt, [2 * number, 2 * number + 1], None)
            self.finish()
            if with_scip and (warm or number) and not self.done:
                self._finish_on_scip(max(attempt.effort, 1))

    def _finish_on_scip(self, effort: float) -> None:
        """Smoothed prices stall just short of the LP's, and the LP's bound short of the optimum."""
        if self._entries(self._slack(MASTER_SLACK_MIN)) <= tuning.MAX_ENTRIES:
            self.generate_columns(effort)
        slack = np.full(len(self.least), self.cost - self.bound)
        if not self.done and self._entries(slack) <= tuning.MAX_ENTRIES:
            self.branch(effort)
            self.finish()

    def _entries(self, slack: Floats) -> int:
        """Return about how many windows the columns within a reduced cost enter, all told."""
        a, valued = self.part.a, valuation(self._strips, self._row_prices(self.prices))
        near = restricted(self._strips, valued, slack).strips
        rows = (near["high"] - near["low"]) * (near["end_entry"] - near["first_entry"])
        return int(rows.sum() * np.add.reduceat(a.series["length"], a.limits["first_series"]).max())

    def _begin(self) -> None:
        a = self.part.a
        wishes = np.where(self._wishes == NO_CHOICE, a.flights["lowest_s"], self._wishes)
        start = wishes if self.prices.any() else a.flights["lowest_s"].copy()
        self._scales = Scales.at(a, start)
        self._generate(costs_of(a, start))
        self._value(self.prices)
        if (seeded := with_queue_prices(self.part, self.prices)) is not self.prices:
            self._value(seeded)

    def _generate(self, needed: Floats) -> None:
        reach = tuning.REACH_FACTOR * needed + tuning.REACH_MIN * self._scales.flight
        self._strips = generate(self.part.a, np.where(self._closed, np.inf, 0.0), reach)

    def _value(self, prices: Floats) -> float:
        """Price every column, and return the bound.

        More are generated wherever a dearer one could now be the cheapest.
        """
        valued = valuation(self._strips, self._row_prices(prices))
        if (valued.least > self._strips.beyond).any():
            self._generate(valued.least)
            valued = valuation(self._strips, self._row_prices(prices))
        self._trial, self._valued = prices, valued
        return self._note_bound(prices, valued.least)

    def _find_prices(self, attempt: tuning.Attempt) -> None:
        """Solve the restricted master in rounds, and price against its duals after each.

        The temperature falls only after a round in which the bound has been steady. Prices that
        have overshot, as those of a long queue may, start again from the best at a slower pace.
        """
        part, deadline, pace = self.part, self.deadline.part(tuning.TIME_FOR_PRICES), attempt.pace
        ascent = Ascent.starting_at(part, self._trial, self._row_prices(self._trial), pace)
        temperatures, cooled = np.geomspace(*attempt.temperatures, attempt.rounds).round(4), 0
        for number in range(tuning.PATIENCE * attempt.rounds):
            if cooled >= attempt.rounds or deadline.passed or self.within(HEADROOM):
                return
            if number % 2 == 0:
                self._scales = Scales.at(part.a, self._strips.choices_of(self._valued.cheapest))
            temperature, best = temperatures[cooled] * self._scales.flight, self.bound
            slack = tuning.MASTER_TEMPERATURES * temperature
            master = restricted(self._strips, self._valued, slack)
            ascend(part.a, master, ascent, temperature, tuning.ITERATIONS)
            gain = (self._value(ascent.prices.copy()) - best) / temperature.sum()
            self._report("finding prices")
            if gain < -tuning.OVERSHOT:
                self._value(self.prices)
                pace /= 2
                ascent = Ascent.starting_at(part, self.prices, self._row_prices(self.prices), pace)
            elif gain < tuning.STEADY:
                cooled = max(cooled + 1, int(attempt.rounds * deadline.spent))

    def _negotiate(self, attempt: tuning.Attempt, numbers: list[int], wishes: Ints | None) -> None:
        """Negotiations share nothing that changes and are merged in order, whatever the timing."""
        if not len(self.least):
            return
        self._generate(self._valued.least)
        strips, scales = self._strips, self._scales
        self._valued = valued = valuation(strips, self._row_prices(self._trial))
        start = valued.cheapest if wishes is None else strips.columns_of(wishes)
        start = np.where(start < 0, valued.cheapest, start)
        strips = restricted(strips, valued, tuning.SLACK_MIN * scales.flight)
        stages = attempt.cooling(scales.limits_per_flight)

        def run(number: int) -> Allocation | None:
            seed = [self.seed, number]
            taken = negotiate(
                self.part, strips, valued, self._trial, scales, start, stages, seed, self.deadline
            )
            try:
                return self._place(strips.choices_of(taken))
            except NoPlace:
                return None

        if len(numbers) == 1:
            found = [run(numbers[0])]
        else:
            with ThreadPoolExecutor(len(numbers), "negotiation") as pool:
                found = list(pool.map(run, numbers))
        for allocation in filter(None, found):
            self._merge(allocation)
        self._report("improving the allocation")
