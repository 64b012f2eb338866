"""Turns the allocation in force into slots, and into what each flight must be told."""

from collections.abc import Mapping

from slotstream.allocation.limits import Row
from slotstream.allocation.problem import Decision, Demand, Slot
from slotstream.allocation.slots import by_penalty, deal_slots, needs_ctot
from slotstream.network.times import MINUTE
from slotstream.network.updates import Cause, CtotUpdate, UpdateType, minutes
from slotstream.revision.results import FlightAllocation, Status
from slotstream.revision.run_state import RunState
from slotstream.revision.slot_rules import (
    OWN_CHANGES,
    REGULATION_CHANGES,
    is_off_block,
    regulations_met,
    review,
)


def hand_out_slots(run: RunState, own_slots: Mapping[str, tuple[Slot, ...]] | None) -> None:
    """Deal the slots of every row that changed. An issued flight keeps the one it has."""
    allocation = run.allocation
    touched = allocation.usage.take_touched()
    if not allocation.problem.settings.traits.keeps_limits:
        for flight_id, slots in (own_slots or {}).items():
            slot_state = run.slot_states.get(flight_id)
            if slot_state and flight_id in allocation.problem.demands and slot_state.slots != slots:
                slot_state.slots = slots
                run.reviewed.setdefault(flight_id)
        return
    dealt: dict[Row, dict[str, int]] = {}
    for row in touched:
        if row[0].slots and (entries := allocation.usage.holders(row)):
            if run.reserved:  # a reservation keeps room, but no single slot
                entries = {name: time for name, time in entries.items() if name in run.slot_states}
            had = {name: _slot_time(run, name, row) for name in entries}
            kept = {
                name: time
                for name, time in had.items()
                if time is not None and run.slot_states[name].firm
            }
            dealt[row] = deal_slots(allocation.problem, row, entries, kept)
            for flight_id in entries:
                if dealt[row].get(flight_id) != had[flight_id]:
                    run.reviewed.setdefault(flight_id)
    for flight_id in run.reviewed:
        held: list[Slot] = []
        for row, entry_time in allocation.usage.rows(flight_id).items():
            if row[0].slots:
                time = (
                    dealt[row].get(flight_id) if row in dealt else _slot_time(run, flight_id, row)
                )
                if time is not None:
                    held.append(Slot(row[0].source, time, entry_time))
        run.slot_states[flight_id].slots = tuple(sorted(held)) if held else ()


def _slot_time(run: RunState, flight_id: str, row: Row) -> int | None:
    for slot in run.slot_states[flight_id].slots:
        if slot.regulation_id == row[0].source:
            return slot.slot_time
    return None


def issue(run: RunState, flight_id: str) -> tuple[UpdateType, Cause] | None:
    """Take a flight's decision into its slot state, and return the message that is due, if any."""
    filing, slot_state = run.network.flights[flight_id], run.slot_states[flight_id]
    if flight_id not in run.allocation.problem.demands:
        slot_state.slots = ()
    if filing.atot is not None and not filing.cancelled:
        return None
    was_firm, told, told_first = slot_state.firm, slot_state.ctot, slot_state.regulations[:1]
    ctot = _take_decision(run, flight_id)
    renamed = slot_state.regulations[:1] != told_first
    kind: UpdateType | None = None
    if stopped := slot_state.stopped:
        knows = slot_state.told_to_stop and slot_state.told_awaited == slot_state.awaited
        kind = None if knows and not (renamed and slot_state.suspended_by) else "FLS"
    elif ctot is not None:
        if told is None:
            kind = "SAM"
        elif ctot != told or slot_state.route_id != slot_state.told_route_id or renamed:
            kind = "SRM"
    elif told is not None or slot_state.told_to_stop:
        kind = "DES" if told is None and not filing.cancelled else "SLC"
    if kind is not None:
        # Time already spent at the gate counts like the wait for a slot.
        outweighs = ctot is not None and filing.held_s > ctot - filing.etot
        slot_state.told_held_by = filing.held_by if outweighs and filing.held_s else None
    cause = _cause(run, flight_id, kind, was_firm)
    if kind is None and slot_state.proposal != slot_state.told_proposal:
        kind, cause = (
            ("SIP", "improvement") if slot_state.proposal else ("SRM", "proposal_withdrawn")
        )
    slot_state.ctot, slot_state.told_route_id = ctot, slot_state.route_id
    slot_state.told_to_stop, slot_state.told_awaited = stopped, slot_state.awaited
    slot_state.told_proposal = slot_state.proposal
    if ctot != told:
        slot_state.declined_ctot = None
    if ctot is None:
        slot_state.restart_at = None
    if kind is not None:
        slot_state.sequence += 1
        slot_state.improvements += kind == "SRM" and cause in ("improvement", "proposal_accepted")
        run.reactionary.tell(run.plan(flight_id))
    if kind is not None or slot_state.firm != was_firm:
        review(run, flight_id)
        if flight_id not in run.allocation.problem.demands:
            slot_state.slots = ()
    return None if kind is None else (kind, cause)


def _take_decision(run: RunState, flight_id: str) -> int | None:
    """Make the decision firm once it is due, and return the CTOT that the flight should know."""
    problem, filing = run.allocation.problem, run.network.flights[flight_id]
    slot_state, demand = run.slot_states[flight_id], problem.demands.get(flight_id)
    left_alone = slot_state.firm and slot_state.ctot is None and not slot_state.forced
    if demand is None or left_alone or run.rules.exempts(demand.plan):
        slot_state.regulations = (slot_state.suspended_by,) if slot_state.suspended_by else ()
        return None
    decision = problem.decisions[flight_id]
    slot_state.take_off = filing.etot + decision.delay_s
    slot_state.route_id, slot_state.dropped = decision.route_id, decision.cancelled
    if not slot_state.firm and not needs_ctot(decision, run.allocation.usage.rows(flight_id)):
        slot_state.regulations, ctot = (), None
    else:
        slot_state.regulations = _regulations(run, demand, decision)
        ctot = slot_state.take_off
    was_told = slot_state.ctot is not None or slot_state.told_to_stop
    if (
        was_told
        or slot_state.restart_at
        or run.now >= filing.eobt - run.rules.slot_issue_min * MINUTE
    ):
        slot_state.firm = True
    return ctot if slot_state.firm else None


def _regulations(run: RunState, demand: Demand, decision: Decision) -> tuple[str, ...]:
    """Return the most penalising first. That changes only with a message.

    While a CTOT stands, its delay stays with the regulation that the flight was told of, unless a
    change takes the flight out of that one before it leaves. It is then sent an SRM, though
    not while a proposal is open, which that would end.
    """
    flight_id, allocation = demand.plan.flight_id, run.allocation
    slot_state = run.slot_states[flight_id]
    ctot, before = slot_state.ctot, slot_state.regulations
    stands = (slot_state.take_off, slot_state.route_id) == (ctot, slot_state.told_route_id)
    if stands and is_off_block(run, flight_id):
        return before
    found = by_penalty(
        allocation.problem, demand, decision, slot_state.slots, allocation.usage, before[:1]
    )
    if stands and found[:1] != before[:1]:
        changed = run.reviewed.get(flight_id) in {*REGULATION_CHANGES, "flight_plan_changed"}
        in_dialogue = slot_state.proposal or slot_state.told_proposal
        met = regulations_met(run, flight_id, ctot or 0) if changed else set()
        if not changed or in_dialogue or met.intersection(before[:1]):
            return _led_by(before[0], found) if before else ()
    return found


def _led_by(mpr: str, regulations: tuple[str, ...]) -> tuple[str, ...]:
    return mpr, *(name for name in regulations if name != mpr)


def _cause(run: RunState, flight_id: str, kind: UpdateType | None, was_firm: bool) -> Cause:
    slot_state, cause = run.slot_states[flight_id], run.reviewed[flight_id]
    if slot_state.dropped:
        return "max_delay"
    if slot_state.awaited is not None:
        return slot_state.awaited
    if (
        kind == "SRM"
        and was_firm
        and (cause is None or cause in OWN_CHANGES - {"flight_plan_changed"})
    ):
        return "improvement" if slot_state.line_up_s is None else "ready"
    return cause or "slot_issued"


def describe(run: RunState, flight_id: str) -> FlightAllocation:
    filing, slot_state = run.network.flights[flight_id], run.slot_states[flight_id]
    plan, atot, ctot = run.plan(flight_id), filing.atot, slot_state.ctot
    if not slot_state.firm and slot_state.regulations and atot is None:
        ctot = slot_state.take_off
    suspension = slot_state.suspension
    status: Status = "unregulated" if ctot is None else "regulated"
    if filing.cancelled or slot_state.dropped:
        status = "cancelled"
    elif suspension is not None:
        status = "suspended"
    elif run.rules.exempts(plan):
        status = "exempt"
    regulations = slot_state.regulations if status != "cancelled" and (ctot or suspension) else ()
    proposed_ctot, respond_by = slot_state.proposal or (None, None)
    held_s = 0 if status == "cancelled" else filing.held_s
    take_off = ctot or max(filing.etot, slot_state.clear_from)
    delay_s = max(0, take_off - filing.etot) + held_s
    if ctot is not None and slot_state.told_held_by:
        regulations = _led_by(slot_state.told_held_by, regulations)
    elif held_s and filing.held_by and not regulations:
        regulations = (filing.held_by,)
    # The ETOT is the take-off of a flight that is let go, and otherwise where its delay begins.
    back_s = held_s if ctot is not None or status == "suspended" else 0
    offset_s = (atot or take_off) - plan.etot
    return FlightAllocation(
        flight_id=flight_id,
        status=status,
        eobt=filing.eobt - back_s,
        etot=filing.etot - back_s,
        ctot=ctot,
        delay_s=delay_s,
        mpr=regulations[0] if regulations else None,
        regulations=regulations,
        slots=slot_state.slots,
        route_id=slot_state.route_id,
        offset_s=offset_s,
        reactionary_s=filing.knock_on_s,
        non_atm_s=offset_s - delay_s - filing.knock_on_s,
        issued=slot_state.ctot is not None,
        notified_eobt=filing.notified_eobt,
        ready=slot_state.line_up_s is not None,
        forced=slot_state.forced,
        improvement_mode=slot_state.improvement_mode,
        proposed_ctot=proposed_ctot,
        respond_by=respond_by,
        suspension=suspension,
        ttot=filing.ttot,
        atot=filing.departure.time if filing.departure else None,
        ata=filing.arrival.time if filing.arrival else None,
    )


def compose(
    run: RunState,
    run_id: str,
    event_id: str,
    serial: int,
    flight: FlightAllocation,
    kind: UpdateType,
    cause: Cause,
) -> CtotUpdate:
    plan = run.plan(flight.flight_id)
    state = run.network.regulations.get(flight.mpr or "")
    regulation = state.regulation if state else None
    volume = regulation.traffic_volume if regulation else flight.mpr
    eto = plan.first_entries(flight.route_id).get(volume or "")
    ctot = flight.proposed_ctot if kind == "SIP" else flight.ctot
    return CtotUpdate(
        run_id=run_id,
        event_id=event_id,
        serial=serial,
        flight_id=flight.flight_id,
        sequence=run.slot_states[flight.flight_id].sequence,
        type=kind,
        issued_at=run.now,
        callsign=plan.callsign,
        adep=plan.adep,
        ades=plan.route(flight.route_id).ades,
        eobt=flight.notified_eobt or flight.eobt,
        taxi_min=plan.taxi_min,
        etot=flight.etot,
        ctot=ctot,
        delay_min=minutes(flight.delay_s if ctot is None else max(0, ctot - flight.etot)),
        mpr=flight.mpr,
        regulations=flight.regulations,
        cause=cause,
        reason=(regulation.reason or None) if regulation else None,
        traffic_volume=volume,
        cto=None if eto is None or ctot is None else eto + ctot - plan.etot,
        route_id=flight.route_id or None,
        current_ctot=flight.ctot if kind == "SIP" else None,
        respond_by=flight.respond_by,
    )
