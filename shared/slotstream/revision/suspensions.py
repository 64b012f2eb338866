"""When a flight is suspended, when it is released, and to whom its wait is owed."""

from slotstream.network.state import Filing
from slotstream.network.times import MINUTE, ceil_to
from slotstream.revision.run_state import RunState

# What holds a flight whose CTOT was forced outside any regulation. It names no MPR.
CONTROLLER = ""


def waited_s(run: RunState, filing: Filing) -> int:
    """Return how long past its EOBT a flight has been kept at the gate."""
    return ceil_to(max(0, run.now - filing.eobt))


def resume(run: RunState, flight_id: str, held_by: str | None, late_s: int | None = None) -> None:
    """Have a flight that was kept past its EOBT leave the stand now, or else `late_s` after it.

    The wait is ATFM delay if flow management held the flight, and otherwise its own.
    """
    filing = run.network.flights[flight_id]
    late_s = waited_s(run, filing) if late_s is None else late_s
    if late_s > 0:
        if held_by is not None:
            filing.charge(held_by, filing.held_s + late_s)
        filing.resumed_at = filing.eobt + late_s
        filing.retime()
        run.reactionary.touch(run.plan(flight_id))


def suspend_or_release(run: RunState, flight_id: str) -> None:
    """Apply the closures that suspend, and then the regulations that require confirmation."""
    filing, slot_state = run.network.flights[flight_id], run.slot_states[flight_id]
    suspended_by = slot_state.suspended_by
    if slot_state.forced or not (run.suspending or suspended_by):
        return
    plan = run.plan(flight_id)
    take_off = filing.etot + (waited_s(run, filing) if suspended_by is not None else 0)
    if slot_state.firm and slot_state.take_off:
        take_off = slot_state.take_off
    reroute = run.allocation.problem.settings.reroute
    if closure := run.suspending.closure_met(plan, take_off - plan.etot, reroute):
        slot_state.suspend(None, closure.regulation_id)
        slot_state.closure_met = closure
    elif not _await_confirmation(run, flight_id) and suspended_by is not None:
        _release(run, flight_id)
        resume(run, flight_id, suspended_by)
    run.reactionary.touch(plan)


def release_due_at(run: RunState, flight_id: str) -> int | None:
    """Return when the clock alone releases a flight that a closure has suspended.

    A replay has no operator to send a new EOBT. It issues the slot for after the closure as long
    ahead as any other, so that the flight leaves as soon as it would clear it.
    """
    slot_state = run.slot_states[flight_id]
    if slot_state.suspension != "closure" or not (run.is_replay or run.rules.release_after_closure):
        return None
    if (closure := slot_state.closure_met) is None:  # suspended under earlier rules
        regulation = run.network.regulations[slot_state.suspended_by or ""].in_force
        return max((each.end for each in regulation.closures), default=0) if regulation else 0
    if not run.is_replay:
        return closure.until
    lead_min = max(run.rules.slot_issue_min, run.settings.tick_min) + run.plan(flight_id).taxi_min
    return closure.clear_from - lead_min * MINUTE


def release_due(run: RunState) -> list[str]:
    """Release the flights whose time has come, with all that wait for the same closure.

    Those must be placed together to leave in turn. They keep their EOBT, so that their CTOT shows
    the whole wait.
    """

    def closure(flight_id: str) -> tuple[str | None, int | None]:
        slot_state = run.slot_states[flight_id]
        return slot_state.suspended_by, slot_state.closure_met and slot_state.closure_met.until

    suspended = (name for name in run.reviewed if run.slot_states[name].suspended_by)
    times = ((name, release_due_at(run, name)) for name in suspended)
    due = {closure(name) for name, time in times if time is not None and time <= run.now}
    released = [
        name
        for name, slot_state in (run.slot_states.items() if due else ())
        if slot_state.suspension == "closure" and closure(name) in due
    ]
    for flight_id in released:
        if not _await_confirmation(run, flight_id):
            _release(run, flight_id)
        run.reactionary.touch(run.plan(flight_id))
    return sorted(released)


def _await_confirmation(run: RunState, flight_id: str) -> bool:
    # Not by the CTOT: a flight loses that when it is suspended, and would be released again.
    plan, slot_state = run.plan(flight_id), run.slot_states[flight_id]
    for name in run.suspending.to_confirm(plan, run.network.flights[flight_id].etot - plan.etot):
        if name not in slot_state.confirmed:
            slot_state.suspend("confirmation_required", name)
            return True
    return False


def _release(run: RunState, flight_id: str) -> None:
    slot_state = run.slot_states[flight_id]
    if slot_state.suspension == "closure":
        regulation = run.network.regulations[slot_state.suspended_by or ""].regulation
        slot_state.restart_at = regulation.traffic_volume if regulation else None
    slot_state.release()


def airborne_report_due(run: RunState, flight_id: str) -> int | None:
    """Return when a flight is suspended unless it has been reported airborne."""
    allowed_min = run.rules.suspend_not_airborne_min
    if allowed_min is None:
        return None
    filing, slot_state = run.network.flights[flight_id], run.slot_states[flight_id]
    awaits_slot = not slot_state.firm and (slot_state.ctot is not None or slot_state.told_to_stop)
    if filing.cancelled or filing.atot is not None or slot_state.stopped or awaits_slot:
        return None
    if not run.rules.monitors(run.plan(flight_id)):
        return None
    return max(filing.earliest_new_ctot, slot_state.take_off or 0) + allowed_min * MINUTE
