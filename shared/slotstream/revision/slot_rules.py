"""The slot rules: what a change does to a flight's slot, and what is then left open for it."""

from slotstream.allocation.problem import CANCELLED, ON_TIME, Decision, Demand
from slotstream.allocation.slots import needs_ctot
from slotstream.network.state import Filing
from slotstream.network.times import MINUTE, ceil_to, floor_to
from slotstream.network.updates import Cause
from slotstream.revision.day import Day
from slotstream.revision.standing import Standing

OWN_CHANGES: frozenset[Cause] = frozenset({"flight_delayed", "knock_on", "flight_plan_changed"})
REGULATION_CHANGES: frozenset[Cause] = frozenset({"regulation_changed", "regulation_cancelled"})


def review(day: Day, flight_id: str, cause: Cause | None = None) -> None:
    """Bring a flight's place in the problem up to date, after `cause` or only the clock."""
    filing, standing = day.network.flights[flight_id], day.standings[flight_id]
    day.reviewed[flight_id] = cause or day.reviewed.get(flight_id)
    day.set_alarm(flight_id, None)
    plan, atot = day.plan(flight_id), filing.atot
    if filing.cancelled:
        standing.reopen()
        standing.closure = None
        day.board.remove(flight_id)
    elif atot is not None:
        if not standing.firm or standing.stopped:
            standing.reopen()
        standing.closure = None
        flown = day.open_demand(flight_id)._replace(shift_s=atot - plan.etot, margins_s=())
        _count_only(day, flown, Decision(0, standing.route_id))
    elif day.rules.exempts(plan):
        standing.reopen()
        standing.closure = None
        _count_only(day, day.open_demand(flight_id), ON_TIME)
    else:
        if cause is None and _closure_has_ended(day, flight_id):
            cause = day.reviewed[flight_id] = "regulation_cancelled"
        if cause in OWN_CHANGES:
            _after_own_change(day, flight_id, cause == "flight_plan_changed")
        elif cause in REGULATION_CHANGES:
            _after_regulation_change(day, flight_id)
        _place(day, flight_id)


def may_be_put_back(day: Day, flight_id: str) -> bool:
    """Whether a flight can still be given a later CTOT (TRS)."""
    filing, standing = day.network.flights[flight_id], day.standings[flight_id]
    if standing.ctot is None or not standing.firm or standing.forced or filing.atot is not None:
        return False
    return day.now <= standing.ctot - (day.plan(flight_id).taxi_min + day.rules.trs_min) * MINUTE


def notice_s(day: Day, flight_id: str) -> int:
    """Return the time that a flight needs from hearing of an earlier CTOT to meeting it (TIS)."""
    line_up_s = day.standings[flight_id].line_up_s
    if line_up_s is not None:
        return line_up_s
    return (day.rules.tis_min + day.plan(flight_id).taxi_min) * MINUTE


def _after_own_change(day: Day, flight_id: str, new_plan: bool) -> None:
    """Keep the CTOT while the flight can meet it."""
    filing, standing = day.network.flights[flight_id], day.standings[flight_id]
    standing.improvements, standing.line_up_s = 0, None
    ctot = standing.ctot
    if ctot is None and standing.closure is None and filing.etot < day.now:
        standing.settle(filing.etot)  # taken to be airborne
        return
    if ctot is None or ctot < filing.etot:
        if standing.firm:
            standing.reopen()
    elif ctot < day.now:
        return
    elif new_plan and not standing.forced:
        rows = day.board.problem.rows(day.open_demand(flight_id), Decision(ctot - filing.etot))
        if not standing.firm or not day.board.has_room({flight_id: rows}):
            standing.reopen(not_before=min(ctot, day.now + notice_s(day, flight_id)))
    _suspend_or_release(day, flight_id)
    if (new_plan or day.rules.improve_issued) and filing.etot >= day.now:
        _cancel_needless_slot(day, flight_id, 0)


def _after_regulation_change(day: Day, flight_id: str) -> None:
    filing, standing = day.network.flights[flight_id], day.standings[flight_id]
    if standing.dropped and standing.firm:
        return
    if standing.closure is None and _is_off_block(day, flight_id):
        if standing.ctot is None and not standing.forced:
            standing.settle(filing.etot)
        return
    was_suspended = standing.closure is not None
    _suspend_or_release(day, flight_id)
    if was_suspended or standing.closure is not None:
        return
    if standing.ctot is not None:
        standing.improvements = 0
        _cancel_needless_slot(day, flight_id, _waited_s(day, filing))
    elif day.now > filing.eobt - day.rules.regulation_notice_min * MINUTE:
        if standing.take_off is None:
            standing.settle(filing.etot)
    elif standing.firm:
        rows = day.board.problem.rows(day.open_demand(flight_id), ON_TIME)
        if needs_ctot(ON_TIME, rows):
            standing.reopen()


def _is_off_block(day: Day, flight_id: str) -> bool:
    take_off = day.standings[flight_id].ctot or day.network.flights[flight_id].etot
    return day.now > take_off - day.plan(flight_id).taxi_min * MINUTE


def _waited_s(day: Day, filing: Filing) -> int:
    """Return how long past its EOBT a flight has been kept at the gate."""
    return ceil_to(max(0, day.now - filing.eobt))


def _resume(day: Day, flight_id: str, waited_s: int) -> None:
    if waited_s:
        filing = day.network.flights[flight_id]
        filing.resumed_at = filing.eobt + waited_s
        filing.retime()
        day.knock_on.touch(day.plan(flight_id))


def _suspend_or_release(day: Day, flight_id: str) -> None:
    filing, standing = day.network.flights[flight_id], day.standings[flight_id]
    if standing.forced or not (day.closures or standing.closure):
        return
    plan = day.plan(flight_id)
    waited_s = _waited_s(day, filing) if standing.closure is not None else 0
    take_off = standing.take_off if standing.firm and standing.take_off else filing.etot + waited_s
    closure = day.closures.stopping(plan, take_off - plan.etot, day.board.problem.settings.reroute)
    if closure is not None:
        standing.reopen()
        standing.closure = closure.regulation.regulation_id
    elif standing.closure is not None:
        standing.closure = None
        _resume(day, flight_id, waited_s)
    day.knock_on.touch(plan)


def _closure_end(day: Day, flight_id: str) -> int | None:
    closure = day.standings[flight_id].closure
    if closure is None or not day.rules.release_after_closure:
        return None
    state = day.network.regulations.get(closure)
    regulation = state.in_force if state else None
    ends = [period.end for period in regulation.periods if period.suspend] if regulation else []
    return max(ends, default=day.now)


def _closure_has_ended(day: Day, flight_id: str) -> bool:
    end = _closure_end(day, flight_id)
    return end is not None and end <= day.now


def _cancel_needless_slot(day: Day, flight_id: str, waited_s: int) -> None:
    """Let a flight go that no regulation concerns any more, on time or as soon as it can."""
    standing = day.standings[flight_id]
    if not standing.firm or standing.forced or _is_off_block(day, flight_id):
        return
    problem, demand = day.board.problem, day.open_demand(flight_id)
    if not problem.rows(demand, ON_TIME) and not problem.rows(demand, Decision(waited_s)):
        standing.reopen()
        _resume(day, flight_id, waited_s)


def _count_only(day: Day, demand: Demand, decision: Decision) -> None:
    """Have a flight that cannot be moved take its share of capacity."""
    if day.board.problem.rows(demand, decision):
        day.board.put(demand.fixed_at(decision), decision)
    else:
        day.board.remove(demand.plan.flight_id)


def _place(day: Day, flight_id: str) -> None:
    standing = day.standings[flight_id]
    if standing.stopped:
        day.board.remove(flight_id)
        day.set_alarm(flight_id, _closure_end(day, flight_id))
    elif standing.firm and standing.ctot is None and not standing.forced:
        _count_only(day, day.open_demand(flight_id), ON_TIME)
    elif not standing.firm and _has_left_untold(day, flight_id):
        _count_only(day, day.open_demand(flight_id), ON_TIME)
        if flight_id in day.board.problem.demands:
            standing.settle(day.network.flights[flight_id].etot)
    elif standing.firm:
        _place_issued(day, flight_id, standing)
    else:
        _place_provisional(day, flight_id, standing)


def _has_left_untold(day: Day, flight_id: str) -> bool:
    standing = day.standings[flight_id]
    waiting = standing.take_off is not None or standing.ctot is not None or standing.told_to_stop
    return not waiting and day.network.flights[flight_id].etot < day.now


def _place_issued(day: Day, flight_id: str, standing: Standing) -> None:
    """An issued CTOT never worsens here, and improves only by enough and with enough notice."""
    rules, step_s = day.rules, day.board.problem.settings.step_s
    etot, demand = day.network.flights[flight_id].etot, day.open_demand(flight_id)
    held = Decision((standing.take_off or etot) - etot, standing.route_id)
    lead_s = notice_s(day, flight_id)
    earliest_s = ceil_to(max(0, day.now + lead_s - etot), step_s)
    latest_s = floor_to(held.delay_s - rules.min_improvement_min * MINUTE, step_s)
    if (max_delay_min := day.board.problem.settings.max_delay_min) is not None:
        latest_s = min(latest_s, floor_to(max_delay_min * MINUTE, step_s))
    wanted = standing.line_up_s is not None or standing.improvements < rules.max_improvements
    if rules.improve_issued and wanted and not standing.forced and earliest_s <= latest_s:
        day.board.put(demand._replace(held=held, earliest_s=earliest_s, latest_s=latest_s), held)
        day.set_alarm(flight_id, etot + earliest_s - lead_s + 1)
    else:
        day.board.put(demand.fixed_at(held), held)


def _place_provisional(day: Day, flight_id: str, standing: Standing) -> None:
    problem, filing = day.board.problem, day.network.flights[flight_id]
    settings, demand = problem.settings, day.open_demand(flight_id)
    issue_at = filing.eobt - day.rules.slot_issue_min * MINUTE
    earliest_s = ceil_to(max(0, max(day.now, standing.not_before) - filing.etot), settings.step_s)
    must_wait = earliest_s > 0 and standing.not_before > day.now
    concerned = (
        must_wait
        or problem.rows(demand, ON_TIME)
        or (earliest_s and problem.rows(demand, Decision(earliest_s)))
    )
    seen_at = 0
    if settings.look_ahead_min is not None and standing.ctot is None and not standing.told_to_stop:
        seen_at = min(issue_at, filing.eobt - settings.look_ahead_min * MINUTE)
    if not concerned or day.now < seen_at:
        standing.reopen()
        day.board.remove(flight_id)
        day.set_alarm(flight_id, seen_at if concerned else None)
        return
    demand = demand._replace(earliest_s=earliest_s)
    # Starting from the same take-off leaves the neighbours' slots as they are.
    delay_s = ceil_to(max(earliest_s, (standing.take_off or 0) - filing.etot), settings.step_s)
    decision = CANCELLED if standing.dropped else Decision(delay_s, standing.route_id)
    day.board.put(demand, decision if problem.allows(demand, decision) else Decision(earliest_s))
    day.set_alarm(flight_id, issue_at)
