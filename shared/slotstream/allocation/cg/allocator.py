"""The `cg` method: column generation, with a model that is kept between revisions."""

import logging
from functools import cache

import numpy as np

from slotstream.allocation.cg.clock import Deadline
from slotstream.allocation.cg.equity import OperatorBalance, PlannedOrder
from slotstream.allocation.cg.model import Model
from slotstream.allocation.cg.neighbourhood import neighbourhood
from slotstream.allocation.cg.placement import NoPlace
from slotstream.allocation.cg.search import Outside, Search
from slotstream.allocation.cg.strategy import FEW_FLIGHTS, QUICK, Step, solve, solve_locally
from slotstream.allocation.compiled import Flags, Ints
from slotstream.allocation.limits import Limit
from slotstream.allocation.problem import Changes, Demand, Problem, Solution
from slotstream.allocation.settings import Settings
from slotstream.network.flights import FlightPlan, departures

log = logging.getLogger(__name__)

# A neighbourhood that does not meet the gap is widened, to this many tries in all.
NEIGHBOURHOODS = 3


class ColumnGeneration:
    """Solves the neighbourhood of what changed, and the whole day only if that is not enough.

    `last_step` names the strongest step that the latest revision needed.
    """

    def __init__(self) -> None:
        warm_up()
        self.last_step: Step | None = None
        self._model: Model | None = None
        self._order, self._balance = PlannedOrder(), OperatorBalance()
        # Full rows outside the last neighbourhood in which it made room.
        self._freed: Flags = np.zeros(0, np.bool_)

    def revise(
        self, problem: Problem, changes: Changes, deadline_s: float | None = None
    ) -> Solution:
        deadline, gap, fairness = (
            Deadline(deadline_s),
            problem.settings.gap,
            problem.settings.fairness,
        )
        model = self._model = self._model or Model(problem.settings)
        if model.wasteful:
            changes, self._order = model.forget(problem), PlannedOrder()
        free, closed = model.free, model.room == 0
        changed = model.update(problem, changes)

        search = None
        # Under the fairness settings one flight's change can alter any other's cost.
        local = not (changes.volumes or fairness.follows_plan or fairness.operator_balance)
        if local and len(model.awake()) > FEW_FLIGHTS:
            disturbed = self._freed | (model.free != free) | (closed & (model.room > 0))
            search = self._solve_around(model, changed, disturbed, deadline)
        if search is None:
            search = self._solve_all(model, problem, changes, deadline)

        cost, bound = search.cost, min(max(search.bound, 0.0), search.cost)
        if not (search.within(gap) or deadline.passed):
            log.warning(
                "the limit on work was reached at a gap of %.2f%%", 100 * (1 - bound / cost)
            )
        return Solution(
            model.take_decisions(), cost, bound, len(search.best), model.rows.price_list()
        )

    def _solve_around(
        self, model: Model, changed: Ints, disturbed: Flags, deadline: Deadline
    ) -> Search | None:
        table, gap, free = model.flights, model.settings.gap, model.free
        for _ in range(NEIGHBOURHOODS):
            near, rows = neighbourhood(model, changed, disturbed)
            others = table.awake.copy()
            others[near] = False
            outside = Outside(
                float(table.cost[others].sum()), float(table.best[others].sum()), rows
            )
            instance, near = model.instance(near)
            try:
                search = Search(instance, model.present(near), model.rows.prices, deadline, outside)
                solve_locally(search, gap)
            except NoPlace:
                break
            model.adopt(near, search.allocation, search.best, search.prices)
            if search.within(gap) or deadline.passed:
                self._freed = ~rows & (free <= 0) & (search.allocation.free > 0)
                self.last_step = "neighbourhood"
                return search
            disturbed = disturbed | search.strained_rows()
        return None

    def _solve_all(
        self, model: Model, problem: Problem, changes: Changes, deadline: Deadline
    ) -> Search:
        instance, numbers = model.instance(model.awake())
        fairness = problem.settings.fairness
        if fairness.follows_plan:
            self._order.impose(problem, changes, model.flights, numbers, instance.flights)
        rounds = self._balance.start(fairness, model.flights, numbers)
        for rounds_left in reversed(range(rounds)):
            self._balance.weigh(instance.flights, model.present(numbers))
            search = Search(instance, model.present(numbers), model.rows.prices, deadline)
            self.last_step = solve(search, problem.settings.gap)
            if changes.volumes and not rounds_left:
                search.price_closed_rows()
            model.adopt(numbers, search.allocation, search.best, search.prices)
            if deadline.passed:
                break
        self._freed = np.zeros(len(search.prices), np.bool_)
        return search


@cache
def warm_up() -> None:
    """Compile every kernel, or load it from the cache, by taking each step on a short queue."""
    volume, problem = departures("A"), Problem(Settings())
    problem.limits[volume] = (Limit("R", volume, (0, 600, 1200, 1800), (1, 0, 1)),)
    for minute, name in enumerate("XYZ"):
        problem.demands[name] = Demand(FlightPlan(name, "A", "B", 60 * minute, 3600, taxi_min=0))
    model = Model(problem.settings)
    changed = model.update(problem, Changes(list(problem.demands), [volume]))
    instance, numbers = model.instance(neighbourhood(model, changed, model.free < 0).numbers)
    search = Search(instance, model.present(numbers), model.rows.prices, Deadline(None))
    search.begin(30.0)
    search.relax(30.0, 1)
    search.round(QUICK)
    search.price_closed_rows()
