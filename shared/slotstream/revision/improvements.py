"""The improvements that the slot rules find themselves, in the room that is free.

A method may hand a flight's old slot on as it improves it, and in any order. That will not do for a
flight that must be asked first (SWM), or for those that leave a closure in turn. Nor may it give
an ordinary flight a pending slot, which an improvement may take while it is unused.
"""

from collections import defaultdict
from functools import partial

from slotstream.allocation.problem import Demand
from slotstream.network.times import MINUTE, floor_to
from slotstream.revision import open_delays, reservations
from slotstream.revision.in_turn import Restart, first_room
from slotstream.revision.restart import restarts, to_closed_volume_s, turn
from slotstream.revision.run_state import RunState
from slotstream.revision.slot_rules import issued_demand, meets_pending_rate, review
from slotstream.revision.slot_state import Proposal


def end_proposals(run: RunState) -> None:
    """Let the unanswered ones lapse, and withdraw those that would now overload."""
    for flight_id in sorted(run.reserved):
        proposal = run.slot_states[flight_id].proposal
        if proposal is not None and run.now > proposal.respond_by:
            decline(run, flight_id, proposal)
    reservations.withdraw_overloading(run)


def decline(run: RunState, flight_id: str, proposal: Proposal) -> None:
    """The CTOT stands, which the operator knows without a message."""
    slot_state = run.slot_states[flight_id]
    slot_state.declined_ctot, slot_state.told_proposal = proposal.ctot, None
    reservations.withdraw(run, flight_id)
    run.reviewed.setdefault(flight_id)


def improve(run: RunState) -> None:
    """In turn, give or propose to each of these flights the earliest CTOT that has room."""
    run.improved_by_rules = {
        name
        for name in run.improved_by_rules
        if run.may_improve(name) and (run.slot_states[name].improved_by_rules or _waits(run, name))
    }
    ahead: defaultdict[str, list[int]] = defaultdict(list)
    by_volume = restarts(run)
    for flight_id in sorted(run.improved_by_rules, key=lambda name: turn(run, name)):
        slot_state, flying_s = run.slot_states[flight_id], to_closed_volume_s(run, flight_id)
        # When the flights before this one enter the volume that was closed. It may pass none.
        entries = ahead[slot_state.restart_at] if slot_state.restart_at else []
        if slot_state.proposal is None:
            own = (slot_state.take_off or 0) + flying_s
            behind = max((entry for entry in entries if entry <= own), default=0)
            restart = by_volume.get(slot_state.restart_at or "")
            _improve(run, flight_id, behind - flying_s, restart)
            if restart is not None:
                restart.leave(run.plan(flight_id), own - flying_s)
                restart.enter(run.plan(flight_id), slot_state.take_off or 0)
        entries.append((slot_state.take_off or 0) + flying_s)


def _waits(run: RunState, flight_id: str) -> bool:
    """Whether a pending slot could still improve a flight."""
    demand = run.allocation.problem.demands.get(flight_id)
    if demand is None or issued_demand(run, flight_id).fixed:
        return False
    return run.settings.allocation.traits.keeps_limits and meets_pending_rate(run, flight_id)


def _improve(run: RunState, flight_id: str, not_before: int, restart: Restart | None) -> None:
    slot_state, demand = run.slot_states[flight_id], issued_demand(run, flight_id)
    if demand.fixed:
        return
    etot, taxi_s = run.network.flights[flight_id].etot, demand.plan.taxi_min * MINUTE
    if slot_state.is_asked:
        demand = reservations.as_reservation(_bettering_declined(run, flight_id, demand))
        not_before = max(not_before, run.now + taxi_s + MINUTE)  # time to answer, without TIS
    demand = open_delays.not_before(demand, max(not_before, etot + demand.earliest_s), run.settings)
    if demand.fixed:
        return
    room = partial(
        restart.first_room if restart else first_room, run.allocation.problem, run.allocation.usage
    )
    decision = room(demand._replace(late=True), slot_state.route_id)
    if decision.delay_s > (demand.latest_s or 0):
        return
    if not demand.late and room(demand, slot_state.route_id) != decision:
        run.network.flights[flight_id].has_pending_slot = True
    ctot = etot + decision.delay_s
    if slot_state.is_asked:
        respond_by = min(run.now + run.rules.proposal_response_min * MINUTE, ctot - taxi_s)
        slot_state.proposal = Proposal(ctot, floor_to(respond_by))
    else:
        slot_state.settle(ctot)
    review(run, flight_id)


def _bettering_declined(run: RunState, flight_id: str, demand: Demand) -> Demand:
    declined = run.slot_states[flight_id].declined_ctot
    if declined is None or demand.latest_s is None:
        return demand
    latest = declined - run.rules.min_improvement_min * MINUTE
    latest_s = latest - run.network.flights[flight_id].etot
    return demand._replace(latest_s=min(demand.latest_s, latest_s))
