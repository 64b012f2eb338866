"""The fallback that stands in when a method fails: keep what fits, and delay the rest."""

from slotstream.allocation.problem import (
    CANCELLED,
    ON_TIME,
    Changes,
    Decision,
    Demand,
    Problem,
    Solution,
)
from slotstream.allocation.usage import CapacityUsage
from slotstream.network.flights import FILED_ROUTE
from slotstream.network.times import ceil_to


def earliest_fit(
    problem: Problem, usage: CapacityUsage, demand: Demand, route_id: str = FILED_ROUTE
) -> Decision:
    """Return the least delay from `earliest_s` on that finds room in every row."""
    step_s = problem.settings.step_s
    delay_s = ceil_to(demand.earliest_s, step_s)
    while True:
        decision = Decision(delay_s, route_id)
        rows = problem.rows(demand, decision)
        full = usage.full(demand.plan.flight_id, rows)
        if not full:
            return decision
        entries = {limit: entry_time for (limit, _), entry_time in rows.items()}
        delay_s += ceil_to(max(window.span[1] - entries[window.limit] for window in full), step_s)


class GreedyFallback:
    """Berling et al. (2024), section 3.5, starting from the decisions in force."""

    def revise(
        self, problem: Problem, changes: Changes, deadline_s: float | None = None
    ) -> Solution:
        usage, decisions, displaced = CapacityUsage(), {}, []
        for flight_id, demand in sorted(problem.demands.items(), key=_held_first):
            decision = demand.held or problem.decisions.get(flight_id, ON_TIME)
            rows = problem.rows(demand, decision)
            if demand.held or (
                problem.allows(demand, decision) and not usage.full(flight_id, rows)
            ):
                decisions[flight_id] = decision
                usage.book(flight_id, rows)
            else:
                displaced.append((flight_id, demand))
        for flight_id, demand in displaced:
            decision = earliest_fit(problem, usage, demand)
            decisions[flight_id] = decision if problem.allows(demand, decision) else CANCELLED
            usage.book(flight_id, problem.rows(demand, decisions[flight_id]))
        cost_min = sum(
            problem.cost_min(demand, decisions[flight_id])
            for flight_id, demand in problem.demands.items()
            if not demand.fixed
        )
        return Solution(decisions, cost_min, flights_reoptimised=len(displaced))


def _held_first(item: tuple[str, Demand]) -> tuple[bool, int, str]:
    flight_id, demand = item
    return demand.held is None, demand.plan.etot + demand.shift_s, flight_id
