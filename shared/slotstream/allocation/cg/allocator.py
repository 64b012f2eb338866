"""The `cg` method: column generation, with a model that is kept between revisions."""

from functools import cache

import numpy as np

from slotstream.allocation.cg.clock import Deadline
from slotstream.allocation.cg.model import Model
from slotstream.allocation.cg.search import Search
from slotstream.allocation.limits import Limit
from slotstream.allocation.problem import Changes, Demand, Problem, Solution
from slotstream.allocation.settings import Settings
from slotstream.network.flights import FlightPlan, departures


class ColumnGeneration:
    def __init__(self) -> None:
        warm_up()
        self._model: Model | None = None

    def revise(
        self, problem: Problem, changes: Changes, deadline_s: float | None = None
    ) -> Solution:
        deadline, model = Deadline(deadline_s), self._model
        if model is None:
            model = self._model = Model(problem.settings)
        model.update(problem, changes)
        instance, numbers = model.instance()
        search = Search(
            instance, model.present(numbers), model.rows.prices, problem.settings.gap, deadline
        )
        search.run()
        model.rows.prices = search.prices
        decisions = model.decide(numbers, search.allocation.choice)
        priced = np.flatnonzero(search.prices)
        prices = dict(zip(model.rows.named(priced), search.prices[priced].tolist(), strict=True))
        cost_min = search.allocation.cost_min
        bound = min(max(search.bound, 0.0), cost_min)
        return Solution(decisions, cost_min, bound, len(decisions), prices)


@cache
def warm_up() -> None:
    """Compile the kernels, or load them from the cache, by solving a queue of three flights."""
    volume, problem = departures("A"), Problem(Settings())
    problem.limits[volume] = (Limit("R", volume, (0, 600, 1200), (1, 1)),)
    for minute, name in enumerate("XYZ"):
        problem.demands[name] = Demand(FlightPlan(name, "A", "B", 60 * minute, 3600, taxi_min=0))
    model = Model(problem.settings)
    model.update(problem, Changes(list(problem.demands), [volume]))
    instance, numbers = model.instance()
    search = Search(instance, model.present(numbers), model.rows.prices, 0.0, Deadline(None))
    search._relax(1.0)
    search._settle(search._taken(), 1)
    search._offer(search.allocation.choice)
    search._improve(1)
