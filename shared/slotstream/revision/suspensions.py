"""When a flight is suspended, and when it is released."""

from slotstream.network.state import Filing
from slotstream.network.times import MINUTE, ceil_to
from slotstream.revision.run_state import RunState


def waited_s(run: RunState, filing: Filing) -> int:
    """Return how long past its EOBT a flight has been kept at the gate."""
    return ceil_to(max(0, run.now - filing.eobt))


def resume(run: RunState, flight_id: str) -> None:
    """Have a flight that was kept past its EOBT leave the stand now."""
    filing = run.network.flights[flight_id]
    if late_s := waited_s(run, filing):
        filing.resumed_at = filing.eobt + late_s
        filing.retime()
        run.knock_on.touch(run.plan(flight_id))


def suspend_or_release(run: RunState, flight_id: str) -> None:
    """Apply the closures, and then the regulations that require confirmation."""
    filing, slot_state = run.network.flights[flight_id], run.slot_states[flight_id]
    suspended_by = slot_state.closure
    if slot_state.forced or not (run.closures or suspended_by):
        return
    plan = run.plan(flight_id)
    take_off = filing.etot + (waited_s(run, filing) if suspended_by is not None else 0)
    if slot_state.firm and slot_state.take_off:
        take_off = slot_state.take_off
    reroute = run.allocation.problem.settings.reroute
    if closure := run.closures.stopping(plan, take_off - plan.etot, reroute):
        slot_state.suspend(None, closure.regulation.regulation_id)
    # Not by the CTOT: a flight loses that when it is suspended, and would be released again.
    elif unconfirmed := [
        name
        for name in run.closures.to_confirm(plan, filing.etot - plan.etot)
        if name not in slot_state.confirmed
    ]:
        slot_state.suspend("confirmation_required", unconfirmed[0])
    elif suspended_by is not None:
        if slot_state.suspension == "closure":
            regulation = run.network.regulations[suspended_by].regulation
            slot_state.restart_at = regulation.traffic_volume if regulation else None
        slot_state.release()
        resume(run, flight_id)
    run.knock_on.touch(plan)


def closure_end(run: RunState, flight_id: str) -> int | None:
    """Return when the clock alone releases a suspended flight."""
    slot_state = run.slot_states[flight_id]
    if not run.rules.release_after_closure or slot_state.suspension != "closure":
        return None
    state = run.network.regulations.get(slot_state.closure or "")
    regulation = state.in_force if state else None
    ends = [period.end for period in regulation.periods if period.suspend] if regulation else []
    return max(ends, default=run.now)


def closure_has_ended(run: RunState, flight_id: str) -> bool:
    end = closure_end(run, flight_id)
    return end is not None and end <= run.now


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
    return max(filing.etot, slot_state.take_off or 0) + allowed_min * MINUTE
