"""What both searches hold, and the steps that they share. Each improves allocation or bound."""

from abc import ABC, abstractmethod
from copy import copy, deepcopy
from functools import partial
from typing import Self

import numpy as np

from slotstream.allocation.arrays.columns import Columns, price
from slotstream.allocation.arrays.model import TOLERANCE
from slotstream.allocation.arrays.order import restore_order
from slotstream.allocation.arrays.placement import Allocation, advance, merge, place
from slotstream.allocation.compiled import Flags, Floats, Ints, dot
from slotstream.allocation.optimiser.day import Part
from slotstream.allocation.optimiser.deadline import Deadline
from slotstream.allocation.settings import Settings

# A flight's slack doubles by the time its cost and prices add up to this many minutes.
SLACK_DOUBLES_AT_MIN = 80.0
# The master starts with the columns that have at most this reduced cost.
MASTER_SLACK_MIN = 1.5
EXCHANGE_PASSES = 10
# While it is cheap, a solve goes on to this part of the gap, so that the next has some to spend.
HEADROOM = 0.6
# At this gap SCIP has its usual allowance of work. A finer gap raises it, up to this factor.
USUAL_GAP, MAX_ALLOWANCE = 0.01, 100


def meets(cost: float, bound: float, gap: float) -> bool:
    return cost - bound <= (gap + TOLERANCE / 100) * cost + TOLERANCE


def scip_allowance(gap: float, effort: float) -> float:
    return effort * min(max(USUAL_GAP / max(gap, 1e-9), 1), MAX_ALLOWANCE)


class Search(ABC):
    """Holds the best allocation so far, and the best bound with the prices that prove it.

    `least` is each flight's least cost plus those prices. `accepted_gap` is a gap that an earlier
    search could not close, and counts as met.
    """

    def __init__(
        self,
        part: Part,
        wishes: Ints,
        prices: Floats,
        settings: Settings,
        deadline: Deadline,
        accepted_gap: float = 0.0,
    ) -> None:
        self.part, self.deadline, self.accepted_gap = part, deadline, accepted_gap
        self.gap, self.effort, self.seed = settings.gap, settings.effort, settings.seed
        flights = part.a.flights
        self.weights = flights["weight"] * flights["emphasis"]
        self.prices, self.least, self.bound = prices, np.zeros(len(flights)), -np.inf
        self._wishes, self._by_row = wishes, (prices, part.layout.by_row(prices))
        self._closed: Flags = part.layout.by_row(part.room == 0) > 0
        anchored_first = np.argsort((wishes != flights["anchor"])[part.order], kind="stable")
        self.allocation = self._place(wishes, part.order[anchored_first])
        self.margin_level = part.margin_level
        self._finished: Allocation | None = None
        if part.whole_day and self.cost == 0:
            self.prices = np.zeros_like(prices)

    @abstractmethod
    def solve(self) -> None:
        """Work towards the gap on the whole day."""

    @abstractmethod
    def solve_locally(self) -> None:
        """Try quickly to meet the gap within a neighbourhood."""

    @abstractmethod
    def solve_in_background(self) -> None:
        """Take only the compiled steps, which leave other threads free to run."""

    @abstractmethod
    def take_every_step(self) -> None:
        """Call each kernel once, whether or not it is needed, so that all are loaded."""

    def strained(self) -> Flags | None:
        """Return the windows that a wider neighbourhood should take in, if one is worth trying."""
        return None

    def price_closed_windows(self) -> None:  # noqa: B027
        """Give each window without room the price that a first place in it would save."""

    def continued(self, deadline: Deadline) -> Self:
        """Return a search that goes on from here, and can run on another thread."""
        other = copy(self)
        other.deadline, other.allocation = deadline, deepcopy(self.allocation)
        return other

    @property
    def cost(self) -> float:
        return self.part.other_cost + self.allocation.cost_min

    @property
    def reported_bound(self) -> float:
        """The bound, kept between 0 and the cost."""
        return min(max(self.bound, 0.0), self.cost)

    def within(self, share: float = 1.0) -> bool:
        """Whether this share of the gap is met."""
        return meets(self.cost, self.bound, share * self.gap + self.accepted_gap)

    @property
    def done(self) -> bool:
        return self.within() or self.deadline.passed

    def offer(self, wishes: Ints) -> None:
        """Take over the parts of another allocation that are cheaper."""
        self._merge(self._place(wishes))

    def finish(self) -> None:
        """Put equal costs in planned order, and take away every wait that is not needed."""
        if self.allocation is self._finished:
            return
        part, before, self._finished = self.part, self.allocation.choice.copy(), self.allocation
        passes = EXCHANGE_PASSES if part.whole_day else 1
        restore_order(part.a, self.allocation, part.layout.volumes, passes)
        if (self.allocation.choice != before).any():
            advance(part.a, self.allocation, part.order)

    def generate_columns(self, effort: float) -> tuple[Floats, Columns] | None:
        """Solve the master on SCIP and price from its duals, until no column is missing.

        Return the LP's prices and solution if it came to that.
        """
        # SCIP and SciPy take longer to import than most days take to solve without them.
        from slotstream.allocation.optimiser.master import Master

        master, base = Master(self.allocation, scip_allowance(self.gap, effort)), self._taken()
        master.add(self._price(self.prices, self._slack(MASTER_SLACK_MIN), base)[0])
        report = partial(self._report, "solving the LP on SCIP")
        while not self.within(HEADROOM) and master.solve(self.deadline, report):
            prices = np.where(self.part.repriced, master.prices(), self.prices)
            if not master.add(self._price(prices, self._slack(0.0), base)[0]):
                return prices, master.solution()
        return None

    def branch(self, effort: float) -> None:
        """Hand SCIP every column that a better allocation could use."""
        from slotstream.allocation.optimiser.branching import branch

        taken, slack = self._taken(), np.full(len(self.least), self.cost - self.bound)
        columns, _ = price(self.part.a, self._asked(self.prices), slack, taken)
        choices, open_min = branch(
            columns,
            taken.choice,
            self.part.room,
            self.prices,
            allowed_min=(self.gap + self.accepted_gap) * max(self.bound, 0),
            allowance=scip_allowance(self.gap, effort),
            deadline=self.deadline,
            report=partial(self._report, "branching on SCIP"),
        )
        self.bound = max(self.bound, float(columns.cost[columns.find(choices)].sum()) - open_min)
        self.offer(choices)

    def _price(self, prices: Floats, slack: Floats, kept: Columns) -> tuple[Columns, float]:
        columns, least = price(self.part.a, self._asked(prices), slack, kept)
        return columns, self._note_bound(prices, least)

    def _note_bound(self, prices: Floats, least: Floats) -> float:
        """The bound is Lagrange's.

        An allocation pays at least `least` for each flight, of which at most the price of all the
        room is not cost.
        """
        bound = self.part.other_least + float(least.sum()) - dot(prices, self.part.room)
        if bound >= self.bound:
            self.bound, self.prices, self.least = bound, prices, least
        return bound

    def _row_prices(self, prices: Floats) -> Floats:
        known = self._by_row
        if known[0] is not prices:
            known = self._by_row = prices, self.part.layout.by_row(prices)
        return known[1]

    def _asked(self, prices: Floats) -> Floats:
        return np.where(self._closed, np.inf, self._row_prices(prices))

    def _slack(self, slack_min: float) -> Floats:
        slack: Floats = slack_min * (self.weights + self.least / SLACK_DOUBLES_AT_MIN)
        return slack

    def _taken(self) -> Columns:
        choice, cost, _ = self.allocation
        return Columns.of(np.arange(len(choice) + 1), choice, cost, np.ones(len(choice)))

    def _place(self, wishes: Ints, order: Ints | None = None) -> Allocation:
        part = self.part
        order = part.order if order is None else order
        return place(part.a, wishes, order, part.spare, self._row_prices(self.prices))

    def _merge(self, other: Allocation) -> None:
        merged = merge(self.part.a, self.allocation, other)
        if (merged == other.choice).all():
            self.allocation = other
        elif (merged != self.allocation.choice).any():
            self.allocation = self._place(merged)

    def _report(self, stage: str) -> None:
        self.deadline.reporter.report(stage, self.cost, self.reported_bound)
