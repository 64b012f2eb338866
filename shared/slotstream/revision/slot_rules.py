"""The slot rules: what a change does to a flight's slot, and what is then left open for it."""

from slotstream.allocation.problem import CANCELLED, ON_TIME, Decision, Demand
from slotstream.allocation.slots import needs_ctot
from slotstream.network.times import MINUTE, ceil_to, floor_to
from slotstream.network.updates import Cause
from slotstream.revision import open_delays, reservations, suspensions
from slotstream.revision.run_state import RunState
from slotstream.revision.slot_state import SlotState

OWN_CHANGES: frozenset[Cause] = frozenset(
    {"flight_delayed", "knock_on", "flight_plan_changed", "target_take_off"}
)
_DELAYS = OWN_CHANGES - {"flight_plan_changed"}
REGULATION_CHANGES: frozenset[Cause] = frozenset({"regulation_changed", "regulation_cancelled"})


def review(run: RunState, flight_id: str, cause: Cause | None = None) -> None:
    """Bring a flight's place in the problem up to date, after `cause` or only the clock."""
    filing, slot_state = run.network.flights[flight_id], run.slot_states[flight_id]
    run.reviewed[flight_id] = cause or run.reviewed.get(flight_id)
    run.set_alarm(flight_id, None)
    plan, atot = run.plan(flight_id), filing.atot
    awaits_eobt = slot_state.awaits_eobt
    new_target = cause == "target_take_off" and slot_state.awaited == "dpi_cancelled"
    if awaits_eobt and (new_target or cause in ("flight_delayed", "flight_plan_changed")):
        awaits_eobt = False
        slot_state.release()
        if atot is None:
            suspensions.resume(run, flight_id, held_by=None)
    if filing.cancelled:
        slot_state.reopen()
        slot_state.release()
        run.allocation.remove(flight_id)
    elif atot is not None:
        if slot_state.suspended_by is not None:
            late_s = floor_to(atot) - filing.etot
            suspensions.resume(run, flight_id, slot_state.suspended_by, late_s)
        if not slot_state.firm or slot_state.stopped:
            slot_state.reopen()
        slot_state.release()
        flown = run.open_demand(flight_id)._replace(shift_s=atot - plan.etot, margins_s=())
        _count_only(run, flown, Decision(0, slot_state.route_id))
    elif awaits_eobt:
        _follow_slot(run, flight_id)
        run.allocation.remove(flight_id)
    elif run.rules.exempts(plan):
        slot_state.reopen()
        slot_state.release()
        _follow_slot(run, flight_id)
        _count_only(run, run.open_demand(flight_id), ON_TIME)
    else:
        if cause in OWN_CHANGES:
            _after_own_change(run, flight_id, cause)
        elif cause in REGULATION_CHANGES:
            _after_regulation_change(run, flight_id)
        _follow_slot(run, flight_id)
        _place(run, flight_id)
    if slot_state.proposal is not None:
        reservations.update(run, flight_id)
    if run.rules.suspend_not_airborne_min and (
        due := suspensions.airborne_report_due(run, flight_id)
    ):
        run.set_alarm_by(flight_id, due)


def release_forced(run: RunState, flight_id: str) -> None:
    """Put a forced flight under the regulations again, if any still concerns it."""
    slot_state = run.slot_states[flight_id]
    was_forced, slot_state.forced = slot_state.forced, False
    if was_forced:
        _after_regulation_change(run, flight_id)
    review(run, flight_id, "forced" if was_forced and not slot_state.firm else None)


def regulations_met(run: RunState, flight_id: str, take_off: int) -> set[str]:
    """Name the limits that a flight enters with a take-off, or is pushed out of."""
    delay_s = take_off - run.network.flights[flight_id].etot
    route_id = run.slot_states[flight_id].route_id
    return {
        limit.source
        for limit, eto in run.allocation.problem.crossings(run.open_demand(flight_id), route_id)
        if limit.edges[0] - delay_s <= eto < limit.edges[-1]
    }


def reachable_from(run: RunState, flight_id: str) -> int:
    """Return the earliest CTOT that a flight could meet if it were told now."""
    taxi_s, line_up_s = run.plan(flight_id).taxi_min * MINUTE, run.slot_states[flight_id].line_up_s
    return run.now + (taxi_s if line_up_s is None else min(taxi_s, line_up_s))


def issued_demand(run: RunState, flight_id: str) -> Demand:
    """Return a flight's firm take-off, with the improvements that the rules allow."""
    slot_state, etot = run.slot_states[flight_id], run.network.flights[flight_id].etot
    held = Decision((slot_state.take_off or etot) - etot, slot_state.route_id)
    return open_delays.holding_issued_slot(
        run.open_demand(flight_id),
        held,
        run.settings,
        run.now,
        slot_state.line_up_s,
        slot_state.improvements,
    )


def may_be_put_back(run: RunState, flight_id: str) -> bool:
    """Whether a flight can still be given a later CTOT (TRS)."""
    filing, slot_state = run.network.flights[flight_id], run.slot_states[flight_id]
    if (
        slot_state.ctot is None
        or not slot_state.firm
        or slot_state.forced
        or filing.atot is not None
    ):
        return False
    plan = run.plan(flight_id)
    return not open_delays.too_late_to_put_back(run.rules, plan, slot_state.ctot, run.now)


def yields_to_regulation(run: RunState, flight_id: str) -> bool:
    """Whether a new or tighter regulation can still give a flight a later CTOT."""
    off_block = (run.slot_states[flight_id].ctot or 0) - run.plan(flight_id).taxi_min * MINUTE
    escapes = open_delays.escapes_new_regulation(run.rules, off_block, run.now)
    return not escapes and may_be_put_back(run, flight_id)


def meets_pending_rate(run: RunState, flight_id: str) -> bool:
    """Whether a limit keeps a flight from slots that are held back for late filers."""
    problem = run.allocation.problem
    crossings = problem.crossings(problem.demands[flight_id], run.slot_states[flight_id].route_id)
    return any(limit.ordinary for limit, _ in crossings)


def notice_s(run: RunState, flight_id: str) -> int:
    line_up_s = run.slot_states[flight_id].line_up_s
    return open_delays.notice_s(run.rules, run.plan(flight_id), line_up_s)


def _after_own_change(run: RunState, flight_id: str, cause: Cause) -> None:
    """Keep the CTOT while the flight can meet it."""
    filing, slot_state = run.network.flights[flight_id], run.slot_states[flight_id]
    slot_state.improvements, slot_state.declined_ctot = 0, None
    if cause != "target_take_off":
        slot_state.line_up_s = None
    _end_forcing(run, flight_id)
    ctot, new_plan = slot_state.ctot, cause == "flight_plan_changed"
    if ctot is None and slot_state.suspended_by is None and filing.etot < run.now:
        slot_state.settle(filing.etot)  # taken to be airborne
        return
    if ctot is None or ctot < filing.etot:
        if slot_state.firm:
            slot_state.reopen()
    elif ctot < run.now:
        return
    elif new_plan and not slot_state.forced:
        rows = run.allocation.problem.rows(run.open_demand(flight_id), Decision(ctot - filing.etot))
        if not slot_state.firm or not run.allocation.has_room({flight_id: rows}):
            slot_state.reopen(not_before=min(ctot, run.now + notice_s(run, flight_id)))
    suspensions.suspend_or_release(run, flight_id)
    if (new_plan or run.rules.improve_issued) and filing.etot >= run.now:
        _cancel_needless_slot(run, flight_id, has_waited=False)


def _after_regulation_change(run: RunState, flight_id: str) -> None:
    filing, slot_state = run.network.flights[flight_id], run.slot_states[flight_id]
    if slot_state.dropped and slot_state.firm:
        return
    _end_forcing(run, flight_id)
    if slot_state.suspended_by is None and is_off_block(run, flight_id):
        if slot_state.ctot is None and not slot_state.forced:
            slot_state.settle(filing.etot)
        return
    was_suspended = slot_state.suspended_by is not None
    suspensions.suspend_or_release(run, flight_id)
    if was_suspended or slot_state.suspended_by is not None:
        return
    if slot_state.ctot is not None:
        slot_state.improvements = 0
        _cancel_needless_slot(run, flight_id, has_waited=True)
    elif open_delays.escapes_new_regulation(run.rules, filing.eobt, run.now):
        if slot_state.take_off is None:
            slot_state.settle(filing.etot)
    elif slot_state.firm:
        rows = run.allocation.problem.rows(run.open_demand(flight_id), ON_TIME)
        if needs_ctot(ON_TIME, rows):
            slot_state.reopen()


def _follow_slot(run: RunState, flight_id: str) -> None:
    """What a flight was allowed for the sake of one slot ends when it loses that slot."""
    filing, slot_state = run.network.flights[flight_id], run.slot_states[flight_id]
    if not slot_state.firm:
        filing.has_pending_slot = False
    if filing.tolerated_ctot not in (None, slot_state.take_off if slot_state.firm else None):
        filing.tolerated_ctot = None
        filing.retime()
        run.reactionary.touch(run.plan(flight_id))


def _end_forcing(run: RunState, flight_id: str) -> None:
    """A forced CTOT lasts as long as its most penalising regulation concerns the flight."""
    slot_state = run.slot_states[flight_id]
    if slot_state.forced and slot_state.regulations:
        met = regulations_met(run, flight_id, slot_state.take_off or 0)
        slot_state.forced = slot_state.regulations[0] in met


def is_off_block(run: RunState, flight_id: str) -> bool:
    take_off = run.slot_states[flight_id].ctot or run.network.flights[flight_id].etot
    return run.now > take_off - run.plan(flight_id).taxi_min * MINUTE


def _cancel_needless_slot(run: RunState, flight_id: str, has_waited: bool) -> None:
    """Let a flight go that no regulation concerns any more, on time or as soon as it can."""
    slot_state = run.slot_states[flight_id]
    if not slot_state.firm or slot_state.forced or is_off_block(run, flight_id):
        return
    problem, demand = run.allocation.problem, run.open_demand(flight_id)
    waited_s = suspensions.waited_s(run, run.network.flights[flight_id]) if has_waited else 0
    if not problem.rows(demand, ON_TIME) and not problem.rows(demand, Decision(waited_s)):
        slot_state.reopen()
        if has_waited:
            suspensions.resume(run, flight_id, slot_state.told_mpr or suspensions.CONTROLLER)


def _count_only(run: RunState, demand: Demand, decision: Decision) -> None:
    """Have a flight that cannot be moved take its share of capacity."""
    if run.allocation.problem.rows(demand, decision):
        run.allocation.put(demand.fixed_at(decision), decision)
    else:
        run.allocation.remove(demand.plan.flight_id)


def _place(run: RunState, flight_id: str) -> None:
    slot_state = run.slot_states[flight_id]
    if slot_state.stopped:
        run.allocation.remove(flight_id)
        run.set_alarm(flight_id, suspensions.release_due_at(run, flight_id))
    elif slot_state.firm and slot_state.ctot is None and not slot_state.forced:
        _count_only(run, run.open_demand(flight_id), ON_TIME)
    elif not slot_state.firm and _has_left_untold(run, flight_id):
        _count_only(run, run.open_demand(flight_id), ON_TIME)
        if flight_id in run.allocation.problem.demands:
            slot_state.settle(run.network.flights[flight_id].etot)
    elif slot_state.firm:
        _place_issued(run, flight_id, slot_state)
    else:
        _place_provisional(run, flight_id, slot_state)


def _has_left_untold(run: RunState, flight_id: str) -> bool:
    slot_state = run.slot_states[flight_id]
    waiting = (
        slot_state.take_off is not None or slot_state.ctot is not None or slot_state.told_to_stop
    )
    return not waiting and run.network.flights[flight_id].etot < run.now


def _place_issued(run: RunState, flight_id: str, slot_state: SlotState) -> None:
    etot, demand = run.network.flights[flight_id].etot, issued_demand(run, flight_id)
    held = demand.held or ON_TIME
    if by_rules := slot_state.improved_by_rules:
        run.improved_by_rules.add(flight_id)
    if slot_state.forced or demand.fixed or by_rules:
        run.allocation.put(demand.fixed_at(held), held)
    else:
        run.allocation.put(demand, held)
        # A method that keeps its own slot lists hands the pending slots out itself.
        if run.settings.allocation.traits.keeps_limits and meets_pending_rate(run, flight_id):
            run.improved_by_rules.add(flight_id)
        run.set_alarm(flight_id, etot + demand.earliest_s - notice_s(run, flight_id) + 1)


def _place_provisional(run: RunState, flight_id: str, slot_state: SlotState) -> None:
    problem, filing = run.allocation.problem, run.network.flights[flight_id]
    # Most flights enter no volume that has a limit.
    if slot_state.not_before <= run.now and not problem.may_limit(run.plan(flight_id)):
        slot_state.reopen()
        run.set_alarm(flight_id, None)
        return
    settings, demand = problem.settings, run.open_demand(flight_id)
    issue_at = filing.eobt - run.rules.slot_issue_min * MINUTE
    demand = open_delays.not_before(demand, max(run.now, slot_state.not_before), run.settings)
    earliest_s = demand.earliest_s
    must_wait = earliest_s > 0 and slot_state.not_before > run.now
    concerned = bool(
        must_wait
        or problem.rows(demand, ON_TIME)
        or (earliest_s and problem.rows(demand, Decision(earliest_s)))
    )
    was_told = slot_state.ctot is not None or slot_state.told_to_stop
    if (reachable := reachable_from(run, flight_id)) > filing.etot + earliest_s:
        if concerned and not was_told and not earliest_s and _needs_no_slot(run, demand):
            slot_state.reopen()
            slot_state.settle(filing.etot)  # past its EOBT, and free to go
            _count_only(run, demand, ON_TIME)
            return
        demand = open_delays.not_before(demand, reachable, run.settings)
        earliest_s = demand.earliest_s
        concerned = concerned or bool(was_told and problem.rows(demand, Decision(earliest_s)))
    seen_at = 0
    if settings.look_ahead_min is not None and not was_told:
        seen_at = min(issue_at, filing.eobt - settings.look_ahead_min * MINUTE)
    if not concerned or run.now < seen_at:
        slot_state.reopen()
        run.allocation.remove(flight_id)
        run.set_alarm(flight_id, seen_at if concerned else None)
        return
    delayed_when_due = run.now >= issue_at and run.reviewed.get(flight_id) in _DELAYS
    if settings.ceiling and (slot_state.ctot is not None or delayed_when_due):
        demand = demand._replace(may_exceed=True)
    # Starting from the same take-off leaves the neighbours' slots as they are.
    delay_s = ceil_to(max(earliest_s, (slot_state.take_off or 0) - filing.etot), settings.step_s)
    decision = CANCELLED if slot_state.dropped else Decision(delay_s, slot_state.route_id)
    run.allocation.put(
        demand, decision if problem.allows(demand, decision) else Decision(earliest_s)
    )
    run.set_alarm(flight_id, issue_at)


def _needs_no_slot(run: RunState, demand: Demand) -> bool:
    rows = run.allocation.problem.rows(demand, ON_TIME)
    return not needs_ctot(ON_TIME, rows) and run.allocation.has_room({demand.plan.flight_id: rows})
