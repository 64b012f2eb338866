"""The flights that a closure has held leave in planned order, ready ones first.

Their release gives many of them the same EOBT, so a method would see no order among them, and an
optimiser has no reason to keep one. The slot rules therefore place them, whatever the method.
"""

from collections.abc import Iterable

from slotstream.allocation.baselines.greedy import earliest_fit
from slotstream.allocation.limits import Row, gives_ctot
from slotstream.allocation.problem import Decision, Demand, Problem
from slotstream.allocation.usage import CapacityUsage, capacity
from slotstream.network.times import HOUR, MINUTE, ceil_to
from slotstream.revision.run_state import RunState
from slotstream.revision.slot_rules import may_be_put_back, review


def turn(run: RunState, flight_id: str) -> tuple[bool, int, str]:
    """Rank a flight by when its operator planned it into the volume that was closed."""
    planned = run.network.flights[flight_id].notified_eobt - run.plan(flight_id).eobt
    planned += run.plan(flight_id).etot + to_closed_volume_s(run, flight_id)
    return run.slot_states[flight_id].line_up_s is None, planned, flight_id


def to_closed_volume_s(run: RunState, flight_id: str) -> int:
    """Return the flying time from take-off to the volume that was closed, if there was one."""
    plan, volume = run.plan(flight_id), run.slot_states[flight_id].restart_at
    return plan.first_entries().get(volume, plan.etot) - plan.etot if volume else 0


def place_released(run: RunState) -> None:
    """In turn, fix each released flight that has no slot at the first time with room."""
    allocation, problem = run.allocation, run.allocation.problem
    waiting = [
        name
        for name in run.reviewed
        if (slot_state := run.slot_states[name]).restart_at
        and not slot_state.firm
        and name in problem.demands
    ]
    if not waiting:
        return
    # Provisional slots give way, since those flights were planned later.
    usage = CapacityUsage()
    for name in filter(allocation.is_held, problem.demands):
        usage.book(name, allocation.usage.rows(name))
    for flight_id in sorted(waiting, key=lambda name: turn(run, name)):
        demand, closed = problem.demands[flight_id], run.slot_states[flight_id].restart_at
        fits = (
            first_room(problem, usage, demand, route, closed) for route in problem.routes(demand)
        )
        if allowed := [fit for fit in fits if problem.allows(demand, fit)]:
            decision = min(allowed, key=lambda fit: problem.cost_min(demand, fit))
            usage.book(flight_id, problem.rows(demand, decision))
            allocation.put(demand.fixed_at(decision), decision)


def put_back_followers(run: RunState, reopened: Iterable[str]) -> None:
    """When a tighter regulation takes a released flight's slot, those behind it go back too."""
    first: dict[str, tuple[bool, int, str]] = {}
    for flight_id in reopened:
        if volume := run.slot_states[flight_id].restart_at:
            first[volume] = min(turn(run, flight_id), first.get(volume, turn(run, flight_id)))
    for flight_id in sorted(run.improved_by_rules) if first else ():
        if run.may_improve(flight_id) and may_be_put_back(run, flight_id):
            slot_state = run.slot_states[flight_id]
            ahead = first.get(slot_state.restart_at or "")
            if ahead is not None and turn(run, flight_id) > ahead:
                slot_state.reopen(not_before=slot_state.ctot or 0)
                review(run, flight_id, "regulation_changed")


def first_room(
    problem: Problem, usage: CapacityUsage, demand: Demand, route_id: str, closed: str | None
) -> Decision:
    """Return the least delay with room, at which the order in the `closed` volume is plain."""
    while True:
        decision, early_s = earliest_fit(problem, usage, demand, route_id), 0
        for row, entry_time in problem.rows(demand, decision).items():
            limit, index = row
            others = [t for name, t in usage.holders(row).items() if name != demand.plan.flight_id]
            if limit.traffic_volume == closed and entry_time in others and _is_a_minute_each(row):
                early_s = max(early_s, MINUTE)
            # A method that deals single slots needs a free one, not only room in the interval.
            own_lists = not problem.settings.traits.keeps_limits and not limit.sliding
            if own_lists and limit.slots and len(others) < len(limit.slots[index]):
                early_s = max(early_s, limit.slots[index][len(others)] - entry_time)
        if not early_s:
            return decision
        step_s = problem.settings.step_s
        demand = demand._replace(earliest_s=decision.delay_s + ceil_to(early_s, step_s))


def _is_a_minute_each(row: Row) -> bool:
    """Whether a regulation's rate is low enough for entries a minute apart to use all of it."""
    limit, index = row
    span_s = HOUR if limit.sliding else limit.edges[index + 1] - limit.edges[index]
    return gives_ctot(row) and capacity(row) * MINUTE <= span_s
