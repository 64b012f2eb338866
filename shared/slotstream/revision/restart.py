"""The flights that a closure has held leave in planned order, ready ones first.

Their release gives many of them the same EOBT, so a method would see no order among them, and an
optimiser has no reason to keep one. The slot rules therefore place them, whatever the method.
"""

from collections.abc import Iterable

from slotstream.allocation.usage import CapacityUsage
from slotstream.revision.in_turn import Restart
from slotstream.revision.run_state import RunState
from slotstream.revision.slot_rules import review, yields_to_regulation


def turn(run: RunState, flight_id: str) -> tuple[bool, int, str]:
    """Rank a flight by when its operator planned it into the volume that was closed."""
    planned = run.network.flights[flight_id].notified_eobt - run.plan(flight_id).eobt
    planned += run.plan(flight_id).etot + to_closed_volume_s(run, flight_id)
    return run.slot_states[flight_id].line_up_s is None, planned, flight_id


def to_closed_volume_s(run: RunState, flight_id: str) -> int:
    """Return the flying time from take-off to the volume that was closed, if there was one."""
    plan, slot_state = run.plan(flight_id), run.slot_states[flight_id]
    if (volume := slot_state.restart_at) is None:
        return 0
    flying_s = [eto - plan.etot for eto in plan.entry_times(volume)] or [0]
    met = slot_state.closure_met
    return met.flying_s if met and met.flying_s in flying_s else flying_s[0]


def restarts(run: RunState) -> dict[str, Restart]:
    """Return the released flights that hold a CTOT, by the volume that was closed."""
    found: dict[str, Restart] = {}
    for flight_id in run.improved_by_rules:
        slot_state = run.slot_states.get(flight_id)
        if slot_state and slot_state.restart_at and slot_state.firm and slot_state.take_off:
            restart = found.setdefault(slot_state.restart_at, Restart(slot_state.restart_at))
            restart.enter(run.plan(flight_id), slot_state.take_off)
    return found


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
    by_volume = restarts(run)
    for flight_id in sorted(waiting, key=lambda name: turn(run, name)):
        demand, closed = problem.demands[flight_id], run.slot_states[flight_id].restart_at or ""
        restart = by_volume.setdefault(closed, Restart(closed))
        if decision := restart.place(problem, usage, demand):
            allocation.put(demand.fixed_at(decision), decision)


def put_back_followers(run: RunState, reopened: Iterable[str]) -> None:
    """When a tighter regulation takes a released flight's slot, those behind it go back too."""
    first: dict[str, tuple[bool, int, str]] = {}
    for flight_id in reopened:
        if volume := run.slot_states[flight_id].restart_at:
            first[volume] = min(turn(run, flight_id), first.get(volume, turn(run, flight_id)))
    for flight_id in sorted(run.improved_by_rules) if first else ():
        if run.may_improve(flight_id) and yields_to_regulation(run, flight_id):
            slot_state = run.slot_states[flight_id]
            ahead = first.get(slot_state.restart_at or "")
            if ahead is not None and turn(run, flight_id) > ahead:
                slot_state.reopen(not_before=slot_state.ctot or 0)
                review(run, flight_id, "regulation_changed")
