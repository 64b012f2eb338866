"""The steps of the search on intervals. It works on columns whose windows are written out."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property, partial

import numpy as np

from slotstream.allocation.arrays.columns import Columns, price
from slotstream.allocation.arrays.cost import costs_of
from slotstream.allocation.arrays.model import CANCEL, DELAY_MASK
from slotstream.allocation.arrays.placement import Allocation
from slotstream.allocation.capacity import OVERLAP_INTERVAL_S
from slotstream.allocation.compiled import Flags, Floats, Ints
from slotstream.allocation.optimiser.core import Core, core_of, largest_shares
from slotstream.allocation.optimiser.intervals import tuning
from slotstream.allocation.optimiser.intervals.beliefs import propagate
from slotstream.allocation.optimiser.intervals.chains import ChainLimits, improve_by_chains
from slotstream.allocation.optimiser.intervals.first_order import relax
from slotstream.allocation.optimiser.search import Search
from slotstream.network.times import MINUTE


class IntervalSteps(Search):
    # The prices and fractional allocation last worked on, which need not be the best.
    _trial: tuple[Floats, Columns]
    _attempts = 0

    def begin(self, slack_min: float) -> None:
        """Price the flights at the best prices, and take the allocation as the fractional one."""
        self._trial = self.prices, self._near(slack_min, self._taken())

    def relax(self, slack_min: float, iterations: int, pace: float) -> float:
        """Run the first-order method for a while, price again, and return that bound.

        A high `pace` moves prices fast and shares slowly.
        """
        prices, columns = self._trial[0].copy(), self._trial[1]
        core = self._core(columns, prices)
        scale = prices[core.row] + tuning.LEAST_SCALE_MIN * self._unit
        radius = tuning.RADIUS * scale * self.part.repriced[core.row]
        columns.share[core.column], prices[core.row] = relax(
            core, columns.share[core.column], prices[core.row], pace * scale, radius, iterations
        )
        columns, bound = self._price(prices, self._slack(slack_min), columns)
        self._trial = prices, columns
        self._report("finding prices")
        return bound

    def solve_master(self) -> None:
        self._trial = self.generate_columns(self.effort) or self._trial

    def improve(self, effort: ChainLimits) -> None:
        """Improve the present allocation by ejection chains."""
        choices = self._improved(self._taken(), effort)
        if (choices != self.allocation.choice).any():
            self.allocation = self._place(choices)

    def rounding_overload(self) -> float:
        """Return the entries too many, for each flight, if all took their largest share."""
        columns, spare = self._trial[1], self.part.spare
        rows = columns.rows_of(largest_shares(columns.first, columns.share))
        overload = np.maximum(np.bincount(rows, minlength=len(spare)) - spare, 0).sum()
        return float(overload / len(self.least))

    def round(self, effort: ChainLimits) -> None:
        """Give each flight the column with its largest share, and remove the overloads."""
        self.offer(self._improved(self._trial[1], effort))
        self._report("rounding")

    def propagate(self, attempts: Sequence[tuning.Attempt], effort: ChainLimits) -> None:
        """Round by belief propagation, with a thread for each attempt, and keep the best parts.

        Attempts share nothing that changes and are merged in order, so timing has no effect.
        """
        near = self._near(tuning.TYPICAL_SLACK_MIN, self._taken())
        rows = min(max(1, len(near.rows) / len(near.cost)), tuning.MAX_TYPICAL_ROWS)
        attempt = partial(self._attempt, tuning.TEMPERATURE_MIN * self._slope() * rows, effort)
        numbers = range(self._attempts, self._attempts + len(attempts))
        self._attempts += len(attempts)
        with ThreadPoolExecutor(len(attempts), "beliefs") as pool:
            found = list(pool.map(attempt, attempts, numbers))
        for allocation in found:
            self._merge(allocation)
        self._report("improving the allocation")

    def strained(self) -> Flags:
        """Return the windows where the gap lies, or that the fractional allocation overloads."""
        prices, columns = self._trial
        much = tuning.LEAST_SCALE_MIN * self._unit
        shares = np.repeat(columns.share, np.diff(columns.first_row))
        left = self.part.spare - np.bincount(columns.rows, shares, len(prices))
        strained: Flags = (left < -0.5) | ((left > 0.5) & (prices * left > much))
        strained |= prices * self.allocation.free > 2 * much
        # A flight that still costs more than its least is kept from the rows that it would take.
        stuck = (self.allocation.cost - self.least > much)[columns.owners()] & (columns.share > 0)
        strained[columns.rows_of(np.flatnonzero(stuck))] = True
        return strained

    def price_closed_windows(self) -> None:
        closed = self.part.room == 0
        if not closed.any():
            return
        prices = np.where(closed, 0.0, self.prices)
        columns, least = price(self.part.a, self._row_prices(prices), self.least, self._taken())
        saving = (self.least - least)[columns.owners()] - columns.reduced
        column = np.repeat(np.arange(len(saving)), np.diff(columns.first_row))
        only_closed = np.bincount(column, closed[columns.rows], len(saving)) == 1
        bids = closed[columns.rows] & only_closed[column]
        self.prices = prices.copy()
        np.maximum.at(self.prices, columns.rows[bids], saving[column[bids]])

    @cached_property
    def _unit(self) -> float:
        """What a minute costs a typical flight."""
        return float(self.weights.mean()) if len(self.weights) else 1.0

    def _attempt(
        self, temperature: float, effort: ChainLimits, attempt: tuning.Attempt, number: int
    ) -> Allocation:
        temperature *= attempt.temperature
        slack = self._slack(tuning.BELIEF_SLACK * temperature / self._unit)
        columns, _ = price(self.part.a, self._asked(self.prices), slack, self._taken())
        core = self._core(columns, self.prices)
        share, rng = columns.share[core.column], np.random.default_rng([self.seed, number])
        energy = columns.reduced[core.column] / temperature
        energy += tuning.NOISE * rng.random(len(share)) - attempt.loyalty * share
        prices, deadline = self.prices[core.row], self.deadline.part(tuning.TIME_FOR_BELIEFS)
        taken = propagate(core, energy, prices / temperature, tuning.SWEEPS, deadline)
        if taken is None:
            return self.allocation
        return self._place(self._apply_chains(columns, core, taken, effort))

    def _slope(self) -> float:
        """Return what each minute of one more window's wait would cost a typical delayed flight."""
        choice, cost, _ = self.allocation
        delayed = np.flatnonzero((choice & DELAY_MASK > 0) & (choice != CANCEL))
        a = self.part.a.only(delayed)
        growth = costs_of(a, choice[delayed] + OVERLAP_INTERVAL_S) - cost[delayed]
        slope = np.median(growth) * MINUTE / OVERLAP_INTERVAL_S if len(delayed) else 0.0
        # Rounded, because the last digit of a power can differ between processors.
        return float(f"{slope:.6g}") or self._unit

    def _near(self, slack_min: float, kept: Columns) -> Columns:
        return self._price(self.prices, self._slack(slack_min), kept)[0]

    def _core(self, columns: Columns, prices: Floats) -> Core:
        return core_of(columns, self.part.spare, prices, self.part.repriced)

    def _improved(self, start: Columns, effort: ChainLimits) -> Ints:
        columns = self._near(effort.slack_min, start)
        core = self._core(columns, self.prices)
        taken = largest_shares(core.first, columns.share[core.column])
        return self._apply_chains(columns, core, taken, effort)

    def _apply_chains(self, columns: Columns, core: Core, taken: Ints, effort: ChainLimits) -> Ints:
        reduced, prices = columns.reduced[core.column], self.prices[core.row]
        effort = effort.scaled(self._unit, self.effort)
        taken = improve_by_chains(core, taken, prices, reduced, effort, self.deadline)
        choices = columns.choice[columns.first[:-1]]
        choices[np.diff(columns.first) > 1] = columns.choice[core.column[taken]]
        return choices
