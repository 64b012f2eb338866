"""Turns the allocation in force into slots, and into what each flight must be told."""

from collections.abc import Mapping

from slotstream.allocation.limits import Row
from slotstream.allocation.problem import Slot
from slotstream.allocation.slots import by_penalty, deal_slots, needs_ctot
from slotstream.network.times import MINUTE
from slotstream.network.updates import Cause, CtotUpdate, UpdateType, minutes
from slotstream.revision.day import Day
from slotstream.revision.results import FlightAllocation, Status
from slotstream.revision.slot_rules import OWN_CHANGES, review


def hand_out_slots(day: Day, own_slots: Mapping[str, tuple[Slot, ...]] | None) -> None:
    """Deal the slots of every row that changed. An issued flight keeps the one it has."""
    board = day.board
    touched = board.ledger.take_touched()
    if not board.problem.settings.keeps_limits:
        for flight_id, slots in (own_slots or {}).items():
            if flight_id in board.problem.demands and day.standings[flight_id].slots != slots:
                day.standings[flight_id].slots = slots
                day.reviewed.setdefault(flight_id)
        return
    dealt: dict[Row, dict[str, int]] = {}
    for row in touched:
        if row[0].slots and (entries := board.ledger.holders(row)):
            had = {name: _slot_time(day, name, row) for name in entries}
            kept = {
                name: time
                for name, time in had.items()
                if time is not None and day.standings[name].firm
            }
            dealt[row] = deal_slots(board.problem, row, entries, kept)
            for flight_id in entries:
                if dealt[row].get(flight_id) != had[flight_id]:
                    day.reviewed.setdefault(flight_id)
    for flight_id in day.reviewed:
        held = []
        for row, entry_time in board.ledger.rows(flight_id).items():
            if row[0].slots:
                time = (
                    dealt[row].get(flight_id) if row in dealt else _slot_time(day, flight_id, row)
                )
                if time is not None:
                    held.append(Slot(row[0].source, time, entry_time))
        day.standings[flight_id].slots = tuple(sorted(held))


def _slot_time(day: Day, flight_id: str, row: Row) -> int | None:
    source = row[0].source
    slots = day.standings[flight_id].slots
    return next((slot.slot_time for slot in slots if slot.regulation_id == source), None)


def issue(day: Day, flight_id: str) -> tuple[UpdateType, Cause] | None:
    """Take a flight's decision into its standing, and return the message that is due, if any."""
    filing, standing = day.network.flights[flight_id], day.standings[flight_id]
    if flight_id not in day.board.problem.demands:
        standing.slots = ()
    if filing.atot is not None and not filing.cancelled:
        return None
    was_firm, told = standing.firm, standing.ctot
    ctot = _take_decision(day, flight_id)
    kind: UpdateType | None = None
    if standing.stopped:
        kind = None if standing.told_to_stop else "FLS"
    elif ctot is not None:
        if told is None:
            kind = "SAM"
        elif ctot != told or standing.route_id != standing.told_route_id:
            kind = "SRM"
    elif told is not None or standing.told_to_stop:
        kind = "DES" if told is None and not filing.cancelled else "SLC"
    cause = _cause(day, flight_id, kind, was_firm)
    standing.ctot, standing.told_route_id = ctot, standing.route_id
    standing.told_to_stop = standing.stopped
    if kind is not None:
        standing.sequence += 1
        standing.improvements += kind == "SRM" and cause == "improvement"
        day.knock_on.touch(day.plan(flight_id))
    if kind is not None or standing.firm != was_firm:
        review(day, flight_id)
        if flight_id not in day.board.problem.demands:
            standing.slots = ()
    return None if kind is None else (kind, cause)


def _take_decision(day: Day, flight_id: str) -> int | None:
    """Make the decision firm once it is due, and return the CTOT that the flight should know."""
    problem, filing = day.board.problem, day.network.flights[flight_id]
    standing, demand = day.standings[flight_id], problem.demands.get(flight_id)
    left_alone = standing.firm and standing.ctot is None and not standing.forced
    if demand is None or left_alone or day.rules.exempts(demand.plan):
        standing.regulations = (standing.closure,) if standing.closure else ()
        return None
    decision = problem.decisions[flight_id]
    standing.take_off = filing.etot + decision.delay_s
    standing.route_id, standing.dropped = decision.route_id, decision.cancelled
    if not standing.firm and not needs_ctot(decision, day.board.ledger.rows(flight_id)):
        standing.regulations, ctot = (), None
    else:
        # A flight that was slow to leave a cancelled regulation still owes its delay to it.
        standing.regulations = (
            by_penalty(problem, demand, decision, standing.slots) or standing.regulations[:1]
        )
        ctot = standing.take_off
    was_told = standing.ctot is not None or standing.told_to_stop
    if was_told or day.now >= filing.eobt - day.rules.slot_issue_min * MINUTE:
        standing.firm = True
    return ctot if standing.firm else None


def _cause(day: Day, flight_id: str, kind: UpdateType | None, was_firm: bool) -> Cause:
    standing, cause = day.standings[flight_id], day.reviewed[flight_id]
    if standing.dropped:
        return "max_delay"
    if (
        kind == "SRM"
        and was_firm
        and (cause is None or cause in OWN_CHANGES - {"flight_plan_changed"})
    ):
        return "improvement" if standing.line_up_s is None else "ready"
    return cause or "slot_issued"


def describe(day: Day, flight_id: str) -> FlightAllocation:
    filing, standing = day.network.flights[flight_id], day.standings[flight_id]
    plan, atot, ctot = day.plan(flight_id), filing.atot, standing.ctot
    if not standing.firm and standing.regulations and atot is None:
        ctot = standing.take_off
    status: Status = "unregulated" if ctot is None else "regulated"
    if filing.cancelled or standing.dropped:
        status = "cancelled"
    elif standing.closure is not None:
        status = "suspended"
    elif day.rules.exempts(plan):
        status = "exempt"
    regulations = standing.regulations if status in ("regulated", "suspended") else ()
    return FlightAllocation(
        flight_id,
        status,
        filing.eobt,
        filing.etot,
        ctot,
        0 if ctot is None else max(0, ctot - filing.etot),
        regulations[0] if regulations else None,
        regulations,
        standing.slots,
        standing.route_id,
        (atot or ctot or filing.etot) - plan.etot,
        filing.knock_on_s,
        filing.non_atm_s,
        standing.ctot is not None,
    )


def compose(
    day: Day, run_id: str, event_id: str, flight: FlightAllocation, kind: UpdateType, cause: Cause
) -> CtotUpdate:
    plan = day.plan(flight.flight_id)
    state = day.network.regulations.get(flight.mpr or "")
    regulation = state.regulation if state else None
    volume = regulation.traffic_volume if regulation else flight.mpr
    eto = plan.first_entries(flight.route_id).get(volume or "")
    return CtotUpdate(
        run_id=run_id,
        event_id=event_id,
        flight_id=flight.flight_id,
        sequence=day.standings[flight.flight_id].sequence,
        type=kind,
        issued_at=day.now,
        callsign=plan.callsign,
        adep=plan.adep,
        ades=plan.route(flight.route_id).ades,
        eobt=flight.eobt,
        taxi_min=plan.taxi_min,
        etot=flight.etot,
        ctot=flight.ctot,
        delay_min=minutes(flight.delay_s),
        mpr=flight.mpr,
        regulations=flight.regulations,
        cause=cause,
        reason=(regulation.reason or None) if regulation else None,
        traffic_volume=volume,
        cto=None if eto is None or flight.ctot is None else eto + flight.offset_s,
        route_id=flight.route_id or None,
    )
