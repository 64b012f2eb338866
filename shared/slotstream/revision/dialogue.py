"""What operators and airports say about a slot: RFI, SWM, SPA, SRJ, SMM, FCM and DPI."""

from typing import assert_never, get_args

from slotstream.network import events as ev
from slotstream.network.state import TOO_LATE
from slotstream.network.times import MINUTE, floor_to, format_utc
from slotstream.network.updates import Suspension
from slotstream.revision import improvements, reservations, suspensions
from slotstream.revision.refusal import RequestRefused, on_ground
from slotstream.revision.run_state import RunState
from slotstream.revision.slot_rules import review

_ANY_SUSPENSION: tuple[Suspension, ...] = get_args(Suspension)


def take(run: RunState, event: ev.DialogueEvent) -> None:
    flight_id = event.flight_id
    match event:
        case ev.ImprovementModeSet():
            slot_state = on_ground(run, flight_id, despite=_ANY_SUSPENSION)
            slot_state.improvement_mode, slot_state.declined_ctot = event.mode, None
            review(run, flight_id)
        case ev.ProposalAnswered():
            _answer(run, event)
        case ev.SlotMissed():
            _miss_slot(run, event)
        case ev.FlightConfirmed():
            _confirm(run, flight_id)
        case ev.TargetTakeOffSet():
            _set_target(run, event)
        case _:
            assert_never(event)


def suspend_if_not_airborne(run: RunState, flight_id: str) -> None:
    due = suspensions.airborne_report_due(run, flight_id)
    if due is not None and due <= run.now:
        run.slot_states[flight_id].suspend("not_airborne")
        review(run, flight_id, "not_airborne")


def _answer(run: RunState, answer: ev.ProposalAnswered) -> None:
    flight_id = answer.flight_id
    slot_state = on_ground(run, flight_id)
    reservations.withdraw_overloading(run)
    proposal = slot_state.proposal
    if proposal is None:
        raise RequestRefused(
            f"{flight_id} has no open proposal; any that it had was answered or withdrawn, or"
            " has lapsed"
        )
    if answer.ctot not in (None, proposal.ctot, floor_to(proposal.ctot)):
        raise RequestRefused(f"ctot is not {format_utc(proposal.ctot)}, the one that is proposed")
    if not answer.accepted:
        improvements.decline(run, flight_id, proposal)
        return
    unreachable = proposal.ctot < run.now + run.plan(flight_id).taxi_min * MINUTE
    if unreachable or min(answer.occurred_at, run.now) > proposal.respond_by:
        raise RequestRefused(f"the proposal lapsed at {format_utc(proposal.respond_by)}")
    slot_state.settle(proposal.ctot)
    review(run, flight_id, "proposal_accepted")


def _miss_slot(run: RunState, report: ev.SlotMissed) -> None:
    flight_id = report.flight_id
    slot_state = on_ground(run, flight_id)
    if slot_state.ctot is None:
        raise RequestRefused(f"{flight_id} has no issued CTOT")
    if report.ctot not in (None, slot_state.ctot, floor_to(slot_state.ctot)):
        raise RequestRefused(f"ctot is not {format_utc(slot_state.ctot)}, the CTOT of {flight_id}")
    # A revision takes delays before requests, and this one would otherwise lift nothing.
    if run.network.flights[flight_id].updated_at > report.occurred_at:
        raise RequestRefused(f"{flight_id} has since been delayed or changed")
    slot_state.suspend("slot_missed")
    review(run, flight_id, "slot_missed")


def _confirm(run: RunState, flight_id: str) -> None:
    slot_state = on_ground(run, flight_id, despite=_ANY_SUSPENSION)
    requiring = run.suspending.to_confirm(run.plan(flight_id))
    if not requiring:
        raise RequestRefused(f"no regulation on the route of {flight_id} requires confirmation")
    slot_state.confirmed = tuple(sorted({*slot_state.confirmed, *requiring}))
    if slot_state.suspension == "confirmation_required":
        suspensions.suspend_or_release(run, flight_id)
        run.reviewed[flight_id] = "flight_confirmed"
    review(run, flight_id)


def _set_target(run: RunState, target: ev.TargetTakeOffSet) -> None:
    flight_id, ttot = target.flight_id, target.ttot
    slot_state = on_ground(run, flight_id, despite=_ANY_SUSPENSION)
    filing = run.network.flights[flight_id]
    if ttot is not None and filing.too_late(ttot):
        raise RequestRefused(f"ttot {TOO_LATE}")
    eobt, etot, held_s = filing.eobt, filing.etot, filing.held_s
    own_s = max(0, etot - run.plan(flight_id).etot - filing.knock_on_s - filing.non_atm_s - held_s)
    ctot = slot_state.ctot if slot_state.firm and slot_state.take_off == slot_state.ctot else None
    meets_ctot = bool(ttot and ctot and ttot <= ctot + run.rules.slot_tolerance_late_min * MINUTE)
    filing.ttot = ttot
    filing.tolerated_ctot = ctot if meets_ctot and (ttot or 0) > (ctot or 0) else None
    filing.retime()
    # An airport plans to the CTOT, so a target up to it is no delay of the flight's own. An
    # earlier target first gives back what the last one added of its own.
    if mpr := slot_state.told_mpr or filing.held_by:
        later_s = min(filing.etot, max(etot, slot_state.ctot or 0)) - etot
        filing.charge(mpr, held_s + (later_s if later_s > 0 else min(0, later_s + own_s)))
    if ttot is None and eobt >= run.now:
        suspensions.resume(run, flight_id, slot_state.told_mpr)
    run.reactionary.touch(run.plan(flight_id))
    if target.suspend and _suspend_by_airport(run, target):
        review(run, flight_id, "dpi_cancelled")
        return
    # A later target that the CTOT allows for asks for nothing new.
    is_change = filing.eobt < eobt or (filing.eobt > eobt and not meets_ctot)
    lifts = ttot is not None and slot_state.awaited == "dpi_cancelled"
    review(run, flight_id, "target_take_off" if is_change or lifts else None)


def _suspend_by_airport(run: RunState, target: ev.TargetTakeOffSet) -> bool:
    flight_id = target.flight_id
    slot_state = run.slot_states[flight_id]
    # A revision takes delays before requests, so a later one has lifted the suspension already.
    lifted = run.network.flights[flight_id].updated_at > target.occurred_at
    if lifted or slot_state.awaits_eobt or not run.rules.monitors(run.plan(flight_id)):
        return False
    if slot_state.suspended_by is not None:
        suspensions.resume(run, flight_id, slot_state.suspended_by)
    slot_state.suspend("dpi_cancelled")
    return True
