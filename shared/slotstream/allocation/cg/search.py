"""One solve: ever stronger steps, until cost and bound are within the gap."""

import numpy as np

from slotstream.allocation.cg.branching import branch
from slotstream.allocation.cg.chains import Effort, mend
from slotstream.allocation.cg.clock import Deadline
from slotstream.allocation.cg.core import core_of
from slotstream.allocation.cg.first_order import relax
from slotstream.allocation.cg.master import Master
from slotstream.allocation.cg.options import TOLERANCE, Instance, work_space
from slotstream.allocation.cg.placement import Allocation, advance, merge, place
from slotstream.allocation.cg.pricing import Columns, price
from slotstream.allocation.compiled import Floats, Ints

K = {
    "small": 300,
    "s0": 8,
    "sb": 0.1,
    "dec": 0.8,
    "lo": 0.12,
    "pace": 6,
    "rad": 4,
    "it": 30,
    "stall": 0.15,
    "toll": 1.5,
    "W": 150,
    "msl": 6,
    "wth": 0.25,
    "base": 5,
    "wit": 30,
}


class Search:
    """Holds the best allocation and the best bound so far, with the prices behind that bound."""

    def __init__(
        self, instance: Instance, present: Ints, prices: Floats, gap: float, deadline: Deadline
    ) -> None:
        self._instance, self._gap, self._deadline = instance, gap, deadline
        self._work = work_space(instance)
        self._weights = np.ascontiguousarray(instance.flights["weight"])
        self._unit = float(self._weights.mean()) if len(present) else 1.0
        self._best = np.zeros(len(present))
        self.prices = np.where(instance.room > 0, prices, 0.0)
        self.bound = -np.inf
        order = np.argsort(present != instance.flights["anchor"], kind="stable")
        self.allocation = self._place(present, order)

    @property
    def done(self) -> bool:
        cost = self.allocation.cost_min
        return cost - self.bound <= self._gap * cost + TOLERANCE or self._deadline.passed

    def run(self) -> None:
        warm = bool(self.prices.any())
        if warm:
            self._improve(1)
        else:
            self._price(self.prices, 0, self._taken())
        if not self.done and len(self._best) > K["small"]:
            self._relax(K["wth"] if warm else 1.0)
        if not self.done:
            self._generate_columns()
        if not self.done:
            self._branch()

    def _relax(self, reach: float) -> None:
        prices, columns = self.prices.copy(), self._taken()
        bounds, attempt = [], 0
        while attempt < 3:
            columns = self._price(prices, K["s0"] * reach, columns)
            if self.done:
                return
            bounds.append(self.bound)
            stalled = len(bounds) > 3 and bounds[-1] - bounds[-3] <= K["stall"] * max(
                self._gap, 0.002
            ) * abs(self.bound)
            if (stalled and reach <= 0.25 and self._last >= bounds[-3]) or len(bounds) > 40:
                attempt += 1
                self._settle(columns, attempt)
                if self.done:
                    return
                bounds = []
            core = core_of(columns, self._instance.room, prices)
            scale = prices[core.row] + K["base"] * self._unit
            columns.share[core.column], prices[core.row] = relax(
                core,
                columns.share[core.column],
                prices[core.row],
                K["pace"] * scale,
                K["rad"] * scale,
                K["it"],
            )
            reach = max(K["lo"], K["dec"] * reach)

    def _generate_columns(self) -> None:
        master, base = Master(self.allocation), self._taken()
        columns = self._price(self.prices, 1.0, base)
        solved = None
        while master.add(columns) and master.solve(self._deadline):
            solved = columns = self._price(master.prices(), 0.0, base)
            if self.done:
                return
        if solved is not None:
            for attempt in (1, 3):
                if not self.done:
                    self._settle(master.solution(), attempt)

    def _branch(self) -> None:
        instance, cost = self._instance, self.allocation.cost_min
        slack = np.full(len(instance.flights), cost - self.bound)
        columns = price(instance, self.prices, slack, self._taken(), self._work).columns
        taken = columns.find(self.allocation.choice)
        choices, open_min = branch(
            columns, taken, instance.room, self.prices, self._gap * self.bound, self._deadline
        )
        self.bound = max(self.bound, float(columns.cost[columns.find(choices)].sum()) - open_min)
        self._offer(choices)

    def _settle(self, fractional: Columns, attempt: int) -> None:
        """Turn good prices into a good allocation: from the present one if it is near enough."""
        if self.allocation.cost_min < 1.05 * self.bound:
            self._improve(attempt)
        if not self.done:
            self._offer(self._mended(fractional, attempt))
        if not self.done:
            self._improve(attempt + 1)

    def _improve(self, attempt: int) -> None:
        choices = self._mended(self._taken(), attempt)
        if (choices != self.allocation.choice).any():
            self.allocation = self._place(choices, np.arange(len(choices)))

    def _mended(self, start: Columns, attempt: int) -> Ints:
        columns = self._price(self.prices, K["msl"] * attempt**0.5, start)
        core = core_of(columns, self._instance.room, self.prices)
        taken = core.largest(columns.share[core.column])
        effort = Effort(K["toll"] * self._unit / attempt**0.5, K["W"] * attempt**2)
        reduced, prices = columns.reduced[core.column], self.prices[core.row]
        taken = core.column[mend(core, taken, prices, reduced, effort, self._deadline)]
        choices = columns.choice[columns.first[:-1]]
        choices[np.diff(columns.first) > 1] = columns.choice[taken]
        return choices

    def _offer(self, wishes: Ints) -> None:
        order = np.arange(len(wishes))
        other = self._place(wishes, order)
        self.allocation = self._place(
            merge(self._instance, self.allocation, other, self._work), order
        )

    def _place(self, wishes: Ints, order: Ints) -> Allocation:
        allocation = place(self._instance, wishes, order, self.prices, self._work)
        advance(self._instance, allocation, self._work)
        return allocation

    def _price(self, prices: Floats, slack_min: float, kept: Columns) -> Columns:
        slack = slack_min * (self._weights + K["sb"] / 8 * self._best)
        columns, best, bound = price(self._instance, prices, slack, kept, self._work)
        self._last = bound
        if bound > self.bound:
            self.bound, self.prices, self._best = bound, prices.copy(), best
        return columns

    def _taken(self) -> Columns:
        choice, cost, _ = self.allocation
        return Columns.of(np.arange(len(choice) + 1), choice, cost, np.ones(len(choice)))
