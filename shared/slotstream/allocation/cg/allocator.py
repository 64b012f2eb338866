"""The `cg` method: column generation, with a model that is kept between revisions."""

from functools import cache

import numpy as np

from slotstream.allocation.cg.deadline import Deadline
from slotstream.allocation.cg.equity import OperatorBalance, tie_to_turns
from slotstream.allocation.cg.model import Model
from slotstream.allocation.cg.neighbourhood import neighbourhood
from slotstream.allocation.cg.options import Instance
from slotstream.allocation.cg.placement import NoPlace
from slotstream.allocation.cg.planned_order import beats_planned_order, serve_in_order
from slotstream.allocation.cg.search import Attempt, Outside, Search, meets
from slotstream.allocation.cg.strategy import FEW_FLIGHTS, QUICK, Step, solve, solve_locally
from slotstream.allocation.compiled import Flags, Ints
from slotstream.allocation.limits import Limit
from slotstream.allocation.problem import Changes, Demand, Problem, Solution, StopReason
from slotstream.allocation.progress import ProgressReporter, relative_gap
from slotstream.allocation.settings import Settings
from slotstream.network.flights import FlightPlan, departures

# A neighbourhood that does not meet the gap is widened, to this many tries in all.
NEIGHBOURHOODS = 3


class AcceptedGap:
    """The part of the gap that a whole search could not close, which revisions do not try again.

    They may let it grow by half the gap that was asked for. It is forgotten once half the flights
    that it was found on can no longer be moved.
    """

    def __init__(self) -> None:
        self._gap, self._flights = 0.0, 0

    def on(self, flights: int) -> float:
        if 2 * flights < self._flights:
            self._gap = 0.0
        return self._gap

    def note(self, search: Search, asked: float, flights: int, reason: StopReason) -> None:
        reached = relative_gap(search.cost, max(search.bound, 0.0)) or 0.0
        if reason == "gap":
            self._gap = 0.0
        elif reason == "effort" and not search.within(asked):
            self._gap, self._flights = reached - asked / 2, flights
        else:
            self._gap = min(self._gap, reached - asked / 2)


class ColumnGeneration:
    """Solves the neighbourhood of what changed, and the whole day only if that is not enough.

    `last_step` names the strongest step that the latest revision needed.
    """

    def __init__(self, reporter: ProgressReporter | None = None) -> None:
        warm_up()
        self._reporter, self._cut_short = reporter, False
        self.last_step: Step | None = None
        self._model: Model | None = None
        self._balance, self._accepted = OperatorBalance(), AcceptedGap()
        # Full rows outside the last neighbourhood in which it made room.
        self._freed: Flags = np.zeros(0, np.bool_)

    def revise(
        self, problem: Problem, changes: Changes, deadline_s: float | None = None
    ) -> Solution:
        deadline = Deadline(deadline_s, self._reporter)
        gap, fairness = problem.settings.gap, problem.settings.fairness
        model = self._model = self._model or Model(problem.settings)
        if model.wasteful:
            changes = model.forget(problem)
        free, closed = model.free, model.room == 0
        changed = model.update(problem, changes)

        search = None
        # Under the fairness settings one flight's change can alter any other's cost.
        local = not (changes.volumes or fairness.follows_plan or fairness.operator_balance)
        if local and not self._cut_short and len(model.awake()) > FEW_FLIGHTS:
            disturbed = self._freed | (model.free != free) | (closed & (model.room > 0))
            search = self._solve_around(model, changed, disturbed, deadline)
        if search is None:
            search = self._solve_all(model, changes, deadline)

        cost, bound = search.cost, min(max(search.bound, 0.0), search.cost)
        reason = _stop_reason(search, gap)
        self._cut_short = reason == "deadline"
        self._accepted.note(search, gap, len(model.awake()), reason)
        return Solution(
            model.take_decisions(),
            cost,
            bound,
            flights_reoptimised=len(search.best),
            prices=model.rows.price_list(),
            stopped_by=reason,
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
                search = self._search(model, instance, model.present(near), deadline, outside)
                solve_locally(search, gap)
            except NoPlace:
                break
            done = search.within(gap) or deadline.passed
            if done:
                search.restore_order()
            model.adopt(near, search.allocation, search.best, search.prices)
            if done:
                if not beats_planned_order(model, search.cost, search.bound):
                    break
                self._freed = ~rows & (free <= 0) & (search.allocation.free > 0)
                self.last_step = "neighbourhood"
                return search
            disturbed = disturbed | search.strained_rows()
        return None

    def _solve_all(self, model: Model, changes: Changes, deadline: Deadline) -> Search:
        instance, numbers = model.instance(model.awake())
        fairness = model.settings.fairness
        turns = serve_in_order(model, instance, numbers).choice
        if fairness.follows_plan:
            tie_to_turns(fairness, instance.flights, turns)
        rounds = self._balance.start(fairness, model.flights, numbers)
        for rounds_left in reversed(range(rounds)):
            present = model.present(numbers)
            self._balance.weigh(instance.flights, present)
            # Only a saving displaces a decision. Where none has been made, ties go to the turns.
            search = self._search(model, instance, present if present.any() else turns, deadline)
            if present.any():
                search.offer(turns)
            self.last_step = solve(search, model.settings.gap)
            if changes.volumes and not rounds_left:
                search.price_closed_rows()
            search.restore_order()
            model.adopt(numbers, search.allocation, search.best, search.prices)
            if deadline.passed:
                break
        self._freed = np.zeros(len(search.prices), np.bool_)
        return search

    def _search(
        self,
        model: Model,
        instance: Instance,
        start: Ints,
        deadline: Deadline,
        outside: Outside | None = None,
    ) -> Search:
        return Search(
            instance,
            start,
            model.rows.prices,
            deadline,
            outside,
            effort=model.settings.effort,
            seed=model.settings.seed,
            accepted_gap=self._accepted.on(len(model.awake())),
        )


def _stop_reason(search: Search, gap: float) -> StopReason:
    if meets(search.cost, search.bound, gap):
        return "gap"
    if search.deadline.reporter.interrupted:
        return "interrupt"
    if search.deadline.passed and not (search.exhausted or search.within(gap)):
        return "deadline"
    return "effort"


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
    search.offer(serve_in_order(model, instance, numbers).choice)
    search.begin(30.0)
    search.relax(30.0, 1, 1.0)
    search.round(QUICK)
    search.propagate([Attempt(temperature=20.0, loyalty=0.0)], QUICK)
    search.restore_order()
    search.price_closed_rows()
