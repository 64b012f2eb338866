"""The steps of a solve. Each improves the allocation, the bound, or both."""

from typing import NamedTuple

import numpy as np

from slotstream.allocation.cg.branching import branch
from slotstream.allocation.cg.chains import Effort, mend
from slotstream.allocation.cg.clock import Deadline
from slotstream.allocation.cg.core import core_of
from slotstream.allocation.cg.first_order import relax
from slotstream.allocation.cg.master import Master
from slotstream.allocation.cg.options import TOLERANCE, Instance, work_space
from slotstream.allocation.cg.placement import Allocation, advance, merge, place
from slotstream.allocation.cg.pricing import Columns, Priced, price, price_closed_rows
from slotstream.allocation.compiled import Flags, Floats, Ints

# Prices move in proportion to their size, and a price of nothing as if it were this many minutes.
LEAST_SCALE_MIN = 5.0
PACE, RADIUS = 4.0, 4.0
# A flight's slack doubles by the time its cost and prices add up to this many minutes.
SLACK_DOUBLES_AT_MIN = 80.0
# Chains draw on the columns with at most this reduced cost.
CHAIN_SLACK_MIN = 6.0
DIVE_SLACK_MIN, DIVE_ITERATIONS = 2.0, 20
DIVE_REWARDS_MIN = np.concatenate([np.zeros(8), np.geomspace(0.5, 10, 30)])


class Outside(NamedTuple):
    """What the flights left out of an instance add to cost and bound. Only `rows` are repriced."""

    cost: float
    best: float
    rows: Flags


class Search:
    """Holds the best allocation so far, and the best bound with the prices that prove it."""

    def __init__(
        self,
        instance: Instance,
        present: Ints,
        prices: Floats,
        deadline: Deadline,
        outside: Outside | None = None,
    ) -> None:
        self.deadline, self._instance, self._work = deadline, instance, work_space(instance)
        self._outside = outside or Outside(0.0, 0.0, np.ones(len(prices), np.bool_))
        self._repriced = self._outside.rows & (instance.room > 0)
        flights = instance.flights
        self._weights = flights["weight"] * flights["emphasis"]
        # What a minute costs a typical flight: the constants here are in such minutes.
        self._unit = float(self._weights.mean()) if len(flights) else 1.0
        self.prices, self.best, self.bound = prices, np.zeros(len(flights)), -np.inf
        order = np.lexsort((flights["first_eto"], present != flights["anchor"]))
        self.allocation = self._place(present, order)
        if outside is None and self.cost == 0:
            self.prices = np.zeros_like(prices)
        # The prices and fractional allocation last worked on, which need not be the best.
        self._trial: tuple[Floats, Columns] | None = None

    @property
    def cost(self) -> float:
        return self._outside.cost + self.allocation.cost_min

    def within(self, gap: float) -> bool:
        return self.cost - self.bound <= (gap + TOLERANCE / 100) * self.cost + TOLERANCE

    def begin(self, slack_min: float) -> None:
        """Price the flights at the best prices, and take the allocation as the fractional one."""
        self._trial = self.prices, self._price(self.prices, slack_min, self._taken()).columns

    def relax(self, slack_min: float, iterations: int) -> float:
        """Run the first-order method for a while, price again, and return that bound."""
        assert self._trial is not None
        prices, columns = self._trial[0].copy(), self._trial[1]
        core = core_of(columns, self._instance.spare, prices, self._repriced)
        scale = prices[core.row] + LEAST_SCALE_MIN * self._unit
        radius = RADIUS * scale * self._repriced[core.row]
        columns.share[core.column], prices[core.row] = relax(
            core, columns.share[core.column], prices[core.row], PACE * scale, radius, iterations
        )
        priced = self._price(prices, slack_min, columns)
        self._trial = prices, priced.columns
        return priced.bound

    def generate_columns(self, gap: float) -> None:
        """Solve the master on SCIP and price from its duals, until no column is missing."""
        master, base = Master(self.allocation), self._taken()
        master.add(self._price(self.prices, CHAIN_SLACK_MIN / 4, base).columns)
        while not self.within(gap) and master.solve(self.deadline):
            prices = np.where(self._repriced, master.prices(), self.prices)
            if not master.add(self._price(prices, 0.0, base).columns):
                self._trial = prices, master.solution()
                return

    def improve(self, effort: Effort) -> None:
        """Mend the present allocation by ejection chains."""
        choices = self._mended(self._taken(), effort)
        if (choices != self.allocation.choice).any():
            self.allocation = self._place(choices, np.arange(len(choices)))

    def round(self, effort: Effort) -> None:
        """Give each flight the column with its largest share, and mend the result."""
        assert self._trial is not None
        self._offer(self._mended(self._trial[1], effort))

    def dive(self, loyalty_min: float, effort: Effort) -> None:
        """Reward each column for its own share, more and more, so that fractions die out.

        The columns now taken are favoured by `loyalty_min`, which keeps the dive near them.
        """
        columns = self._price(self.prices, DIVE_SLACK_MIN, self._taken()).columns
        core = core_of(columns, self._instance.spare, self.prices, self._repriced)
        share, prices = columns.share[core.column], self.prices[core.row]
        cost = core.cost - loyalty_min * self._unit * share
        scale = prices + LEAST_SCALE_MIN * self._unit
        for reward in DIVE_REWARDS_MIN * self._unit:
            if self.deadline.passed:
                return
            rewarded, pace = core._replace(cost=cost - reward * share), scale * (1 if reward else 2)
            share, prices = relax(rewarded, share, prices, pace, scale, DIVE_ITERATIONS)
        columns.share[core.column] = share
        self._offer(self._mended(columns, effort))

    def branch(self, gap: float) -> None:
        """Hand SCIP every column that a better allocation could use."""
        instance, taken = self._instance, self._taken()
        slack = np.full(len(self.best), self.cost - self.bound)
        columns = price(instance, self.prices, slack, taken, self._work).columns
        allowed = gap * max(self.bound, 0)
        choices, open_min = branch(
            columns, taken.choice, instance.room, self.prices, allowed, self.deadline
        )
        self.bound = max(self.bound, float(columns.cost[columns.find(choices)].sum()) - open_min)
        self._offer(choices)

    def strained_rows(self) -> Flags:
        """Return the rows where the gap lies, or that the fractional allocation cannot fit in."""
        assert self._trial is not None
        prices, columns = self._trial
        much = LEAST_SCALE_MIN * self._unit
        shares = np.repeat(columns.share, np.diff(columns.first_row))
        left = self._instance.spare - np.bincount(columns.rows, shares, len(prices))
        strained: Flags = (left < -0.5) | ((left > 0.5) & (prices * left > much))
        strained |= prices * self.allocation.free > 2 * much
        # A flight that still costs more than its best is kept from the rows that it would take.
        stuck = (self.allocation.cost - self.best > much)[columns.owners()] & (columns.share > 0)
        strained[columns.rows_of(np.flatnonzero(stuck))] = True
        return strained

    def price_closed_rows(self) -> None:
        if not self._instance.room.all():
            self.prices = price_closed_rows(self._instance, self.prices, self.best, self._work)

    def _mended(self, start: Columns, effort: Effort) -> Ints:
        columns = self._price(self.prices, CHAIN_SLACK_MIN, start).columns
        core = core_of(columns, self._instance.spare, self.prices, self._repriced)
        taken = core.largest(columns.share[core.column])
        reduced, prices = columns.reduced[core.column], self.prices[core.row]
        taken = mend(core, taken, prices, reduced, effort.scaled(self._unit), self.deadline)
        choices = columns.choice[columns.first[:-1]]
        choices[np.diff(columns.first) > 1] = columns.choice[core.column[taken]]
        return choices

    def _offer(self, wishes: Ints) -> None:
        order = np.arange(len(wishes))
        other = self._place(wishes, order)
        merged = merge(self._instance, self.allocation, other, self._work)
        self.allocation = other if (merged == other.choice).all() else self._place(merged, order)

    def _place(self, wishes: Ints, order: Ints) -> Allocation:
        allocation = place(self._instance, wishes, order, self.prices, self._work)
        advance(self._instance, allocation, self._work)
        return allocation

    def _price(self, prices: Floats, slack_min: float, kept: Columns) -> Priced:
        slack = slack_min * (self._weights + self.best / SLACK_DOUBLES_AT_MIN)
        columns, best, bound = price(self._instance, prices, slack, kept, self._work)
        bound += self._outside.best
        if bound >= self.bound:
            self.bound, self.prices, self.best = bound, prices, best
        return Priced(columns, best, bound)

    def _taken(self) -> Columns:
        choice, cost, _ = self.allocation
        return Columns.of(np.arange(len(choice) + 1), choice, cost, np.ones(len(choice)))
