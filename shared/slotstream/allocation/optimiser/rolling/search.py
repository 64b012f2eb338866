"""Attempts of growing length, each of which finds prices and a bound, and then negotiates.

Whole flights cannot fill windows as fractions do. Where that loses so much room that a negotiation
does not end, it is held again at the prices of windows that are smaller by a margin.
"""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from slotstream.allocation.arrays.model import DELAY_MASK, NO_CHOICE
from slotstream.allocation.arrays.placement import Allocation, NoPlace
from slotstream.allocation.compiled import Floats, Ints
from slotstream.allocation.optimiser.deadline import Deadline
from slotstream.allocation.optimiser.rolling import tuning
from slotstream.allocation.optimiser.rolling.negotiation import Negotiation
from slotstream.allocation.optimiser.rolling.pricing import Pricing
from slotstream.allocation.optimiser.rolling.queues import with_queue_prices
from slotstream.allocation.optimiser.rolling.strips import restricted, valuation
from slotstream.allocation.optimiser.search import MASTER_SLACK_MIN, Search


class RollingSearch(Search):
    _pricing: Pricing
    _negotiations = 0

    def solve(self) -> None:
        self._solve(warm=bool(self.prices.any()), with_scip=len(self.least) <= tuning.FEW_FLIGHTS)

    def solve_locally(self) -> None:
        """A flight that has had to take the first free place is never left at that."""
        self._begin()
        if (
            not self.within(tuning.LOCAL.share_of_gap)
            or (self.allocation.choice > self._wishes).any()
        ):
            self._find_prices(tuning.LOCAL, self.deadline)
            self._negotiate(tuning.LOCAL, self.deadline, self._wishes)
        if not (self.within(tuning.LOCAL.share_of_gap) or self.deadline.passed):
            self._find_prices(tuning.FURTHER, self.deadline)
            self._negotiate(tuning.FURTHER, self.deadline)

    def solve_in_background(self) -> None:
        self._solve(warm=False, with_scip=False)

    def take_every_step(self) -> None:
        self._begin()
        self.margin_level = 1
        self._negotiate(tuning.LOCAL, self.deadline, self._wishes)

    def _solve(self, warm: bool, with_scip: bool) -> None:
        """From nothing, the first attempt ignores the deadline, or flights would be stranded."""
        self._begin()
        first, *others = tuning.attempts(self.effort, warm)
        deadline = self.deadline if warm else Deadline(None, self.deadline.reporter)
        self._find_prices(first, deadline)
        while not (self.within(first.share_of_gap) or deadline.reporter.interrupted):
            before, ended = self.margin_level, self._negotiate(first, deadline)
            self._change_margin(-1 if ended else 2)
            if self.margin_level <= before or deadline.passed:
                break
        self.finish()
        for attempt in others:
            if not (self.within(attempt.share_of_gap) or self.deadline.passed):
                self._find_prices(attempt, self.deadline)
            if not (self.within(attempt.share_of_gap) or self.deadline.passed):
                ended = self._negotiate(attempt, self.deadline)
                self._change_margin(-1 if ended else 1)
                self.finish()
            if with_scip and attempt.effort >= 1 and not self.done:
                self._finish_on_scip(attempt.effort)

    def _change_margin(self, levels: int) -> None:
        self.margin_level = min(max(self.margin_level + levels, 0), len(tuning.MARGINS) - 1)

    def _begin(self) -> None:
        part, earliest_s = self.part, self.part.a.flights["earliest_s"]
        guess = np.where((self._wishes != NO_CHOICE) & self.prices.any(), self._wishes, earliest_s)
        pricing = self._pricing = Pricing(part, self._closed, self.prices, guess)
        self._note_bound(pricing.prices, pricing.valued.least)
        if (seeded := with_queue_prices(part, self.prices)) is not self.prices:
            pricing.value(seeded)
            self._note_bound(pricing.prices, pricing.valued.least)

    def _find_prices(self, attempt: tuning.Attempt, deadline: Deadline) -> None:
        pricing, share = self._pricing, attempt.share_of_gap
        rounds = pricing.rounds(attempt.descent, deadline.part(tuning.TIME_FOR_PRICES))
        for _ in () if self.within(share) else rounds:
            self._note_bound(pricing.prices, pricing.valued.least)
            self._report("finding prices")
            if self.within(share):
                return

    def _negotiate(
        self, attempt: tuning.Attempt, deadline: Deadline, start: Ints | None = None
    ) -> bool:
        """Return whether a negotiation ended with nothing overloaded.

        They share nothing that changes and are merged in order, so timing has no effect.
        """
        pricing, margin = self._pricing, tuning.MARGINS[self.margin_level]
        if not len(self.least):
            return True
        guess = pricing.strips.choices_of(pricing.valued.cheapest)
        if margin:
            pricing = Pricing(self.part, self._closed, pricing.prices, guess, margin)
            for _ in pricing.rounds(tuning.WITH_MARGIN, deadline.part(tuning.TIME_FOR_PRICES)):
                self._report("finding prices")
        longest_s = int((guess & DELAY_MASK).max())
        negotiation = Negotiation(self.part, pricing, self.allocation.cost, start, longest_s)
        stages = attempt.cooling(pricing.scales.limits_per_flight, margin)

        def run(number: int) -> tuple[Allocation, bool]:
            choices, ended = negotiation.hold(stages, [self.seed, number], deadline)
            try:
                return self._place(choices), ended
            except NoPlace:
                return self.allocation, False

        numbers = range(self._negotiations, self._negotiations + attempt.threads)
        self._negotiations += attempt.threads
        with ThreadPoolExecutor(attempt.threads, "negotiation") as pool:
            found = list(pool.map(run, numbers) if attempt.threads > 1 else map(run, numbers))
        for allocation, _ in found:
            self._merge(allocation)
        self._report("improving the allocation")
        return any(ended for _, ended in found)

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
        a, strips = self.part.a, self._pricing.columns_up_to(self.least + slack)
        near = restricted(strips, valuation(strips, self._row_prices(self.prices)), slack).strips
        rows = (near["high"] - near["low"]) * (near["end_entry"] - near["first_entry"])
        return int(rows.sum() * np.add.reduceat(a.series["length"], a.limits["first_series"]).max())
