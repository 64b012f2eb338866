"""Finds room for flights one at a time, where the slot rules and not the method set their order."""

from collections.abc import Callable
from functools import partial

from slotstream.allocation.baselines.greedy import earliest_fit
from slotstream.allocation.limits import Row
from slotstream.allocation.problem import Decision, Demand, Problem
from slotstream.allocation.usage import CapacityUsage, capacity
from slotstream.network.flights import FlightPlan
from slotstream.network.times import HOUR, MINUTE, ceil_to


def first_room(problem: Problem, usage: CapacityUsage, demand: Demand, route_id: str) -> Decision:
    """Return the least delay with room."""
    while True:
        decision, early_s = earliest_fit(problem, usage, demand, route_id), 0
        # A method that deals single slots needs a free one, not only room in the interval.
        rows = {} if problem.settings.traits.keeps_limits else problem.rows(demand, decision)
        for row, entry_time in rows.items():
            others = len(usage.holders(row).keys() - {demand.plan.flight_id})
            if not row[0].sliding and others < capacity(row):
                early_s = max(early_s, _slot_time(row, others) - entry_time)
        if not early_s:
            return decision
        demand = _later(problem, demand, decision, early_s)


def best_room(
    problem: Problem, demand: Demand, room_on: Callable[[str], Decision]
) -> Decision | None:
    """Return the cheapest of the first rooms on a flight's routes, if it may wait so long."""
    allowed = (fit for fit in map(room_on, problem.routes(demand)) if problem.allows(demand, fit))
    return min(allowed, key=partial(problem.cost_min, demand), default=None)


class Restart:
    """The flights that enter a volume after its closure. Each has a minute of its own, so that
    their order is plain, unless a rate above 60 an hour is in force.
    """

    def __init__(self, volume: str) -> None:
        self._volume = volume
        self._flights: dict[int, set[str]] = {}

    def enter(self, plan: FlightPlan, take_off: int) -> None:
        for minute in self._minutes(plan, take_off):
            self._flights.setdefault(minute, set()).add(plan.flight_id)

    def leave(self, plan: FlightPlan, take_off: int) -> None:
        for minute in self._minutes(plan, take_off):
            self._flights.get(minute, set()).discard(plan.flight_id)

    def place(self, problem: Problem, usage: CapacityUsage, demand: Demand) -> Decision | None:
        """Book the next flight, if it may wait so long."""
        decision = best_room(problem, demand, partial(self.first_room, problem, usage, demand))
        if decision is None:
            return None
        usage.book(demand.plan.flight_id, problem.rows(demand, decision))
        self.enter(demand.plan, _take_off(demand, decision))
        return decision

    def first_room(
        self, problem: Problem, usage: CapacityUsage, demand: Demand, route_id: str
    ) -> Decision:
        while True:
            decision, sharing, rows = first_room(problem, usage, demand, route_id), set[str](), []
            for row, entry_time in problem.rows(demand, decision).items():
                if row[0].traffic_volume == self._volume:
                    rows.append(row)
                    sharing.update(
                        n for n, time in usage.holders(row).items() if time == entry_time
                    )
            for minute in self._minutes(demand.plan, _take_off(demand, decision)):
                sharing.update(self._flights.get(minute, ()))
            sharing.discard(demand.plan.flight_id)
            if not sharing or (rows and not any(map(_is_a_minute_each, rows))):
                return decision
            demand = _later(problem, demand, decision, MINUTE)

    def _minutes(self, plan: FlightPlan, take_off: int) -> list[int]:
        return [(eto + take_off - plan.etot) // MINUTE for eto in plan.entry_times(self._volume)]


def _slot_time(row: Row, number: int) -> int:
    """A limit that states no slots, such as a run-out, has them evenly spaced."""
    limit, index = row
    if limit.slots:
        return limit.slots[index][number]
    start, end = limit.edges[index], limit.edges[index + 1]
    return start + number * (end - start) // capacity(row)


def _take_off(demand: Demand, decision: Decision) -> int:
    return demand.plan.etot + demand.shift_s + decision.delay_s


def _later(problem: Problem, demand: Demand, decision: Decision, by_s: int) -> Demand:
    return demand._replace(earliest_s=decision.delay_s + ceil_to(by_s, problem.settings.step_s))


def _is_a_minute_each(row: Row) -> bool:
    """Whether a rate is low enough for entries a minute apart to use all of it."""
    limit, index = row
    span_s = HOUR if limit.sliding else limit.edges[index + 1] - limit.edges[index]
    return capacity(row) * MINUTE <= span_s
