"""A revision: the neighbourhood of what changed, and the whole day only if that is not enough."""

import math
import time
from functools import cache
from importlib import import_module

import numpy as np

from slotstream.allocation.arrays.layout import PriceList
from slotstream.allocation.arrays.model import DELAY_MASK
from slotstream.allocation.arrays.order import serve_in_order
from slotstream.allocation.arrays.placement import NoPlace
from slotstream.allocation.arrays.windows import add_prices
from slotstream.allocation.compiled import Flags, Ints
from slotstream.allocation.limits import Limit
from slotstream.allocation.optimiser.background import BackgroundSearch
from slotstream.allocation.optimiser.day import Day, Part
from slotstream.allocation.optimiser.deadline import Deadline
from slotstream.allocation.optimiser.excess import admit_excess
from slotstream.allocation.optimiser.fairness import (
    OperatorBalance,
    beats_planned_order,
    tie_to_turns,
)
from slotstream.allocation.optimiser.intervals.search import IntervalSearch
from slotstream.allocation.optimiser.neighbourhood import neighbourhood
from slotstream.allocation.optimiser.rolling.search import RollingSearch
from slotstream.allocation.optimiser.search import Search
from slotstream.allocation.optimiser.stopping import AcceptedGap, stop_reason
from slotstream.allocation.problem import Changes, Demand, Problem, Solution
from slotstream.allocation.progress import ProgressReporter
from slotstream.allocation.rolling import minimum_interval_limits
from slotstream.allocation.settings import Settings
from slotstream.network.flights import FlightPlan, departures
from slotstream.network.regulations import Regulation, SubPeriod

# A neighbourhood that does not meet the gap is widened, to this many tries in all.
NEIGHBOURHOODS = 3
# A day with no more flights that can move is always solved whole.
FEW_FLIGHTS = 300
# Flights wait for a live revision's answer. After a search of the whole day on sliding windows,
# neighbourhoods must therefore do until so many times its length has passed.
REST = 30


class Optimiser:
    """The search is chosen by the shape of the limits, and never by the cost.

    If two revisions in a row run out of time, the search goes on in the background, and a later
    revision takes up its result. `was_local` tells whether the latest revision could leave most
    of the day alone.
    """

    def __init__(self, reporter: ProgressReporter | None = None) -> None:
        _warm_up()
        self.was_local, self._rests_until = False, -math.inf
        self._reporter, self._cut_short = reporter, False
        self._day, self._balance, self._accepted = Day(), OperatorBalance(), AcceptedGap()
        self._background: BackgroundSearch | None = None
        # Full windows outside the last neighbourhood in which it made room.
        self._freed: Flags = np.zeros(len(self._day.prices), np.bool_)

    def revise(
        self, problem: Problem, changes: Changes, deadline_s: float | None = None
    ) -> Solution:
        deadline, day = Deadline(deadline_s, self._reporter), self._day
        settings, fairness = problem.settings, problem.settings.fairness
        if deadline_s is None:
            self._background = None
        finished = self._take_finished_search()
        free, closed = day.free, day.room == 0
        changed = day.update(problem, changes)
        fixed_cost = admit_excess(day, settings)

        search = None
        # Under the fairness settings one flight's change can alter any other's cost.
        tied = fairness.max_extra_delay_min is not None
        local = not (changes.volumes or tied or fairness.operator_balance)
        unfinished = self._cut_short and self._background is None
        if local and not unfinished and day.awake.sum() > FEW_FLIGHTS:
            disturbed = self._freed | (day.free != free) | (closed & (day.room > 0))
            search = self._solve_around(changed, disturbed, settings, deadline)
        self.was_local = search is not None
        if search is None:
            began = time.monotonic()
            search = self._solve_all(problem, changes, deadline, finished)
            if deadline_s is not None and day.table.layout.slides:
                self._rests_until = began + REST * min(time.monotonic() - began, deadline_s)

        reason = stop_reason(search)
        if self._background is None:
            if search.done or not self.was_local:
                self._accepted.note(search, int(day.awake.sum()))
            if reason == "deadline" and unfinished:
                self._background = BackgroundSearch(search)
        elif reason != "gap":  # more time is still being spent on it
            reason = "deadline"
        self._cut_short = reason == "deadline"
        return Solution(
            day.table.take_decisions(),
            fixed_cost + search.cost,
            fixed_cost + search.reported_bound,
            flights_reoptimised=len(search.least),
            prices=PriceList(day.table.layout, day.prices),
            stopped_by=reason,
        )

    def _take_finished_search(self) -> BackgroundSearch | None:
        background = self._background
        if background is None or not background.done:
            return None
        self._background = None
        self._accepted.note(background.search, len(background.search.least))
        return background

    def _solve_around(
        self, changed: Ints, disturbed: Flags, settings: Settings, deadline: Deadline
    ) -> Search | None:
        day, free = self._day, self._day.free
        for _ in range(NEIGHBOURHOODS):
            part = neighbourhood(day, changed, disturbed)
            try:
                search = self._search(part, part.a.flights["present"].copy(), settings, deadline)
                search.solve_locally()
                resting = deadline.left_s < math.inf and time.monotonic() < self._rests_until
                if done := search.done or resting:
                    search.finish()
            except NoPlace:
                break
            day.adopt(part.numbers, search.allocation, search.least, search.prices)
            if done:
                if not beats_planned_order(day, search.cost, search.bound):
                    break
                self._freed = ~part.repriced & (free <= 0) & (search.allocation.free > 0)
                return (
                    search
                    if search.done or not self._freed.any()
                    else self._advanced(search, settings)
                )
            # Where flights cross many full windows, a wider neighbourhood is most of the day.
            if search.accepted_gap or (strained := search.strained()) is None:
                break
            disturbed = disturbed | strained
        return None

    def _advanced(self, local: Search, settings: Settings) -> Search:
        """Let flights outside a neighbourhood take the room that it made, without a search."""
        day, part = self._day, self._day.whole()
        search = self._search(part, part.a.flights["present"].copy(), settings, local.deadline)
        search.bound, search.least = local.bound, day.least[part.numbers]
        day.adopt(part.numbers, search.allocation, search.least, search.prices)
        return search

    def _solve_all(
        self,
        problem: Problem,
        changes: Changes,
        deadline: Deadline,
        finished: BackgroundSearch | None,
    ) -> Search:
        day, settings, table = self._day, problem.settings, self._day.table
        part = day.whole()
        found = None if finished is None else finished.hand_over(day, part.numbers)
        turns = serve_in_order(table, part.a, part.order)
        if (max_extra_min := settings.fairness.max_extra_delay_min) is not None:
            tie_to_turns(max_extra_min, part.a.flights, turns)
        rounds = self._balance.start(
            settings.fairness,
            lambda: [problem.demands[table.names[n]].plan.operator for n in part.numbers],
        )
        for rounds_left in reversed(range(rounds)):
            present = table.flights["present"][part.numbers]
            if (emphasis := self._balance.weigh(np.maximum(present, 0) & DELAY_MASK)) is not None:
                part.a.flights["emphasis"] = emphasis
            # Only a saving displaces a decision. Where none has been made, ties go to the turns.
            search = self._search(part, present if present.any() else turns, settings, deadline)
            if present.any():
                search.offer(turns)
            if found is not None:
                search.offer(found)
            search.solve()
            if changes.volumes and not rounds_left:
                search.price_closed_windows()
            search.finish()
            day.adopt(part.numbers, search.allocation, search.least, search.prices)
            day.margin_level = search.margin_level
            if deadline.passed:
                break
        self._freed = np.zeros(len(search.prices), np.bool_)
        return search

    def _search(self, part: Part, wishes: Ints, settings: Settings, deadline: Deadline) -> Search:
        # While the gap is being worked on in the background, a revision only has to be quick.
        accepted = 1.0 if self._background else self._accepted.on(int(self._day.awake.sum()))
        kind = RollingSearch if part.layout.slides else IntervalSearch
        return kind(part, wishes, self._day.prices, settings, deadline, accepted)


@cache
def _warm_up() -> None:
    """Compile every kernel, or load it from the cache, by taking each step on a short queue."""
    volume, settings = departures("A"), Settings(gap=0, excess_cost_min=1)
    spaced = Regulation("R", volume, (SubPeriod(0, 1800, 6),), min_interval_min=10)
    for kind, limits in (
        (IntervalSearch, (Limit("R", volume, (0, 600, 1200, 1800), (1, 0, 1)),)),
        (RollingSearch, tuple(minimum_interval_limits(spaced))),
    ):
        day, problem = Day(), Problem(settings, limits={volume: limits})
        for minute, name in enumerate("XYZ"):
            plan = FlightPlan(name, "A", "B", 60 * minute, 3600, taxi_min=0)
            problem.demands[name] = Demand(plan, may_exceed=True)
        part = neighbourhood(day, day.update(problem, Changes.everything(problem)), day.free < 0)
        turns = serve_in_order(day.table, part.a, part.order)
        search = kind(part, turns, day.prices, settings, Deadline(None))
        search.offer(turns)
        search.take_every_step()
        search.finish()
        add_prices(part.a, part.layout.by_row(day.prices), turns, day.cost)
        admit_excess(day, settings)


def load_rest() -> None:
    """Load what an `Optimiser` leaves until it is needed, so that no later revision waits."""
    import_module("slotstream.allocation.optimiser.master")
