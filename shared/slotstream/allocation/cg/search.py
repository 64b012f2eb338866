"""The steps of a solve. Each improves the allocation, the bound, or both."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from copy import copy, deepcopy
from functools import partial
from typing import NamedTuple

import numpy as np

from slotstream.allocation.capacity import OVERLAP_INTERVAL_S
from slotstream.allocation.cg.beliefs import propagate
from slotstream.allocation.cg.chains import ChainLimits, improve_by_chains
from slotstream.allocation.cg.choices import DELAY_MASK
from slotstream.allocation.cg.core import Core, core_of, largest_shares
from slotstream.allocation.cg.deadline import Deadline
from slotstream.allocation.cg.first_order import relax
from slotstream.allocation.cg.options import TOLERANCE, Instance, Options, work_space
from slotstream.allocation.cg.placement import Allocation, advance, merge, place
from slotstream.allocation.cg.planned_order import restore_order
from slotstream.allocation.cg.pricing import Columns, Priced, price, price_closed_rows
from slotstream.allocation.compiled import Flags, Floats, Ints
from slotstream.network.times import MINUTE

# Prices move in proportion to their size, and a price of nothing as if it were this many minutes.
LEAST_SCALE_MIN = 5.0
RADIUS = 4.0
# A flight's slack doubles by the time its cost and prices add up to this many minutes.
SLACK_DOUBLES_AT_MIN = 80.0
# The master starts with the columns that have at most this reduced cost.
MASTER_SLACK_MIN = 1.5
# A column that enters more rows is less certain, so the temperature is in minutes for each row.
# The rows are counted on the columns with a reduced cost of up to the second figure.
TEMPERATURE_MIN, TYPICAL_SLACK_MIN = 0.45, 2.0
WINDOW_MIN = OVERLAP_INTERVAL_S / MINUTE
# Beliefs draw on the columns with a reduced cost of up to so many temperatures.
BELIEF_SLACK = 5.0
# Flights that are alike would otherwise hold the same beliefs for ever.
NOISE = 0.3
SWEEPS = 100
EXCHANGE_PASSES = 10
# The part of a deadline spent on beliefs. The rest goes to the overloads that they leave.
TIME_FOR_BELIEFS = 0.7


class Attempt(NamedTuple):
    """One run of belief propagation, at a multiple of the usual temperature.

    The columns now taken are favoured by `loyalty` temperatures, which keeps the result near them.
    """

    temperature: float
    loyalty: float


class Outside(NamedTuple):
    """What the flights left out of an instance add to cost and bound. Only `rows` are repriced."""

    cost: float
    best: float
    rows: Flags


def meets(cost: float, bound: float, gap: float) -> bool:
    return cost - bound <= (gap + TOLERANCE / 100) * cost + TOLERANCE


class Search:
    """Holds the best allocation so far, and the best bound with the prices that prove it.

    `accepted_gap` is a gap that an earlier search could not close, and counts as met.
    """

    def __init__(
        self,
        instance: Instance,
        present: Ints,
        prices: Floats,
        deadline: Deadline,
        outside: Outside | None = None,
        *,
        effort: float = 1.0,
        seed: int = 0,
        accepted_gap: float = 0.0,
    ) -> None:
        self.deadline, self._instance, self._work = deadline, instance, work_space(instance)
        self.effort, self.accepted_gap = effort, accepted_gap
        self._seed, self._attempts = seed, 0
        self._outside = outside or Outside(0.0, 0.0, np.ones(len(prices), np.bool_))
        self._whole_day = outside is None
        self._repriced = self._outside.rows & (instance.room > 0)
        flights = instance.flights
        self._weights = flights["weight"] * flights["emphasis"]
        # What a minute costs a typical flight: the constants here are in such minutes.
        self._unit = float(self._weights.mean()) if len(flights) else 1.0
        self.prices, self.best, self.bound = prices, np.zeros(len(flights)), -np.inf
        order = np.lexsort((flights["first_eto"], present != flights["anchor"]))
        self.allocation = self._place(present, order)
        if self._whole_day and self.cost == 0:
            self.prices = np.zeros_like(prices)
        # The prices and fractional allocation last worked on, which need not be the best.
        self._trial: tuple[Floats, Columns] | None = None

    def continued(self, deadline: Deadline) -> "Search":
        """Return a search that goes on from here, and can run on another thread."""
        other = copy(self)
        other.deadline, other._work = deadline, work_space(self._instance)
        other.allocation = deepcopy(self.allocation)
        return other

    @property
    def cost(self) -> float:
        return self._outside.cost + self.allocation.cost_min

    def within(self, gap: float) -> bool:
        return meets(self.cost, self.bound, gap + self.accepted_gap)

    def begin(self, slack_min: float) -> None:
        """Price the flights at the best prices, and take the allocation as the fractional one."""
        self._trial = self.prices, self._price(self.prices, slack_min, self._taken()).columns

    def relax(self, slack_min: float, iterations: int, pace: float) -> float:
        """Run the first-order method for a while, price again, and return that bound.

        A high `pace` moves prices fast and shares slowly.
        """
        assert self._trial is not None
        prices, columns = self._trial[0].copy(), self._trial[1]
        core = core_of(columns, self._instance.spare, prices, self._repriced)
        scale = prices[core.row] + LEAST_SCALE_MIN * self._unit
        radius = RADIUS * scale * self._repriced[core.row]
        columns.share[core.column], prices[core.row] = relax(
            core, columns.share[core.column], prices[core.row], pace * scale, radius, iterations
        )
        priced = self._price(prices, slack_min, columns)
        self._trial = prices, priced.columns
        self._report("finding prices")
        return priced.bound

    def generate_columns(self, gap: float, allowance: float) -> None:
        """Solve the master on SCIP and price from its duals, until no column is missing."""
        # SCIP and SciPy take longer to import than most days take to solve without them.
        from slotstream.allocation.cg.master import Master

        master, base = Master(self.allocation, allowance), self._taken()
        master.add(self._price(self.prices, MASTER_SLACK_MIN, base).columns)
        report = partial(self._report, "solving the LP on SCIP")
        while not self.within(gap) and master.solve(self.deadline, report):
            prices = np.where(self._repriced, master.prices(), self.prices)
            if not master.add(self._price(prices, 0.0, base).columns):
                self._trial = prices, master.solution()
                return

    def improve(self, effort: ChainLimits) -> None:
        """Improve the present allocation by ejection chains."""
        choices = self._improved(self._taken(), effort)
        if (choices != self.allocation.choice).any():
            order = np.arange(len(choices))
            self.allocation = place(self._instance, choices, order, self.prices, self._work)

    def rounding_overload(self) -> float:
        """Return the entries too many, for each flight, if all took their largest share."""
        assert self._trial is not None
        columns, spare = self._trial[1], self._instance.spare
        rows = columns.rows_of(largest_shares(columns.first, columns.share))
        overload = np.maximum(np.bincount(rows, minlength=len(spare)) - spare, 0).sum()
        return float(overload / len(self.best))

    def round(self, effort: ChainLimits) -> None:
        """Give each flight the column with its largest share, and repair the result."""
        assert self._trial is not None
        self.offer(self._improved(self._trial[1], effort))
        self._report("rounding")

    def propagate(self, attempts: Sequence[Attempt], effort: ChainLimits) -> None:
        """Round by belief propagation, with a thread for each attempt, and keep the best parts.

        Attempts share nothing that changes and are merged in order, so timing has no effect.
        """
        near = self._price(self.prices, TYPICAL_SLACK_MIN, self._taken()).columns
        temperature = TEMPERATURE_MIN * self._slope() * max(1, len(near.rows) / len(near.cost))
        numbers = range(self._attempts, self._attempts + len(attempts))
        self._attempts += len(attempts)
        with ThreadPoolExecutor(len(attempts), "beliefs") as pool:
            found = list(pool.map(partial(self._attempt, temperature, effort), attempts, numbers))
        for allocation in found:
            self._merge(allocation)
        self._report("improving the allocation")

    def branch(self, gap: float, allowance: float) -> None:
        """Hand SCIP every column that a better allocation could use."""
        from slotstream.allocation.cg.branching import branch

        instance, taken = self._instance, self._taken()
        slack = np.full(len(self.best), self.cost - self.bound)
        columns = price(instance, self.prices, slack, taken, self._work).columns
        choices, open_min = branch(
            columns,
            taken.choice,
            instance.room,
            self.prices,
            allowed_min=(gap + self.accepted_gap) * max(self.bound, 0),
            allowance=allowance,
            deadline=self.deadline,
            report=partial(self._report, "branching on SCIP"),
        )
        self.bound = max(self.bound, float(columns.cost[columns.find(choices)].sum()) - open_min)
        self.offer(choices)

    def offer(self, wishes: Ints) -> None:
        """Take over the parts of another allocation that are cheaper."""
        self._merge(self._place(wishes, np.arange(len(wishes))))

    def finish(self) -> None:
        """Take away every wait that is not needed, and put equal costs in planned order."""
        advance(self._instance, self.allocation, self._work)
        passes = EXCHANGE_PASSES if self._whole_day else 1
        restore_order(self._instance, self.allocation, passes, self._work)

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

    def _attempt(
        self, temperature: float, effort: ChainLimits, attempt: Attempt, number: int
    ) -> Allocation:
        instance, work = self._instance, work_space(self._instance)
        temperature *= attempt.temperature
        slack = self._slack(BELIEF_SLACK * temperature / self._unit)
        columns = price(instance, self.prices, slack, self._taken(), work).columns
        core = core_of(columns, instance.spare, self.prices, self._repriced)
        share, rng = columns.share[core.column], np.random.default_rng([self._seed, number])
        energy = columns.reduced[core.column] / temperature
        energy += NOISE * rng.random(len(share)) - attempt.loyalty * share
        prices, deadline = self.prices[core.row] / temperature, self.deadline.part(TIME_FOR_BELIEFS)
        taken = propagate(core, energy, prices, SWEEPS, deadline)
        if taken is None:
            return self.allocation
        wishes = self._apply_chains(columns, core, taken, effort)
        return self._place(wishes, np.arange(len(wishes)), work)

    def _slope(self) -> float:
        """Return what each minute of one more window's wait would cost a typical delayed flight."""
        delay_min = (self.allocation.choice & DELAY_MASK) / MINUTE
        cost, delay_min = self.allocation.cost[delay_min > 0], delay_min[delay_min > 0]
        growth = (1 + WINDOW_MIN / delay_min) ** self._instance.terms.delay_exponent - 1
        # Rounded, because the last digit of a power can differ between processors.
        return float(f"{np.median(cost * growth) / WINDOW_MIN:.6g}") if len(cost) else self._unit

    def _improved(self, start: Columns, effort: ChainLimits) -> Ints:
        columns = self._price(self.prices, effort.slack_min, start).columns
        core = core_of(columns, self._instance.spare, self.prices, self._repriced)
        taken = largest_shares(core.first, columns.share[core.column])
        return self._apply_chains(columns, core, taken, effort)

    def _apply_chains(self, columns: Columns, core: Core, taken: Ints, effort: ChainLimits) -> Ints:
        reduced, prices = columns.reduced[core.column], self.prices[core.row]
        effort = effort.scaled(self._unit, self.effort)
        taken = improve_by_chains(core, taken, prices, reduced, effort, self.deadline)
        choices = columns.choice[columns.first[:-1]]
        choices[np.diff(columns.first) > 1] = columns.choice[core.column[taken]]
        return choices

    def _merge(self, other: Allocation) -> None:
        merged = merge(self._instance, self.allocation, other, self._work)
        if (merged == other.choice).all():
            self.allocation = other
        elif (merged != self.allocation.choice).any():
            self.allocation = self._place(merged, np.arange(len(merged)))

    def _place(self, wishes: Ints, order: Ints, work: Options | None = None) -> Allocation:
        work = work or self._work
        allocation = place(self._instance, wishes, order, self.prices, work)
        advance(self._instance, allocation, work)
        return allocation

    def _report(self, stage: str) -> None:
        self.deadline.reporter.report(stage, self.cost, min(max(self.bound, 0.0), self.cost))

    def _slack(self, slack_min: float) -> Floats:
        slack: Floats = slack_min * (self._weights + self.best / SLACK_DOUBLES_AT_MIN)
        return slack

    def _price(self, prices: Floats, slack_min: float, kept: Columns) -> Priced:
        slack = self._slack(slack_min)
        columns, best, bound = price(self._instance, prices, slack, kept, self._work)
        bound += self._outside.best
        if bound >= self.bound:
            self.bound, self.prices, self.best = bound, prices, best
        return Priced(columns, best, bound)

    def _taken(self) -> Columns:
        choice, cost, _ = self.allocation
        return Columns.of(np.arange(len(choice) + 1), choice, cost, np.ones(len(choice)))
