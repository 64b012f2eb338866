"""What controllers and operators may ask of a slot: ready, force, freeze, release and swap."""

from itertools import product
from typing import assert_never

from slotstream.allocation.problem import Decision
from slotstream.network import events as ev
from slotstream.network.state import TOO_LATE
from slotstream.network.times import MINUTE, ceil_to, floor_to, format_utc
from slotstream.revision import dialogue
from slotstream.revision.open_delays import ready_line_up_s
from slotstream.revision.refusal import RequestRefused, on_ground
from slotstream.revision.run_state import RunState
from slotstream.revision.slot_rules import (
    may_be_put_back,
    notice_s,
    reachable_from,
    regulations_met,
    release_forced,
    review,
)


def grant(run: RunState, request: ev.SlotRequest) -> None:
    flight_id = request.flight_id
    if isinstance(request, ev.DialogueEvent):
        dialogue.take(run, request)
        return
    match request:
        case ev.FlightReady():
            _ready(run, request)
        case ev.CtotForced():
            _force(run, request)
        case ev.CtotReleased():
            on_ground(run, flight_id)
            release_forced(run, flight_id)
        case ev.SlotsSwapped():
            _swap(run, flight_id, request.other_flight_id)
        case _:
            assert_never(request)


def _ready(run: RunState, request: ev.FlightReady) -> None:
    flight_id = request.flight_id
    # Ready flights are the first to leave after a closure.
    slot_state, filing = on_ground(run, flight_id, ("closure",)), run.network.flights[flight_id]
    eobt = filing.eobt if filing.ttot is None else filing.notified_eobt
    opens = eobt - run.rules.ready_window_min * MINUTE
    if request.occurred_at < opens:
        raise RequestRefused(f"{flight_id} cannot report ready before {format_utc(opens)}")
    slot_state.line_up_s = ready_line_up_s(run.plan(flight_id), request.line_up_min)
    review(run, flight_id)


def _force(run: RunState, request: ev.CtotForced) -> None:
    flight_id, ctot = request.flight_id, request.ctot
    slot_state = on_ground(run, flight_id)
    is_new = (slot_state.take_off if ctot is None else ctot) != slot_state.ctot
    soonest = ceil_to(reachable_from(run, flight_id)) if is_new else run.now
    filing = run.network.flights[flight_id]
    earliest = max(filing.earliest_new_ctot if is_new else filing.etot, floor_to(soonest))
    if run.rules.exempts(run.plan(flight_id)):
        raise RequestRefused(f"{flight_id} is exempt, and has no CTOT")
    if ctot is None:
        if slot_state.take_off is None or slot_state.dropped or slot_state.take_off < earliest:
            raise RequestRefused(f"{flight_id} has no CTOT to freeze; give ctot to force one")
        ctot = slot_state.take_off
    elif ctot < earliest:
        raise RequestRefused(
            f"ctot is before {format_utc(earliest)}, the earliest take-off of {flight_id}"
        )
    elif filing.too_late(ctot):
        raise RequestRefused(f"ctot {TOO_LATE}")
    elif ctot % min(MINUTE, run.allocation.problem.settings.step_s):
        raise RequestRefused("ctot is not a whole minute")
    if _is_overtaken(run, request, ctot):
        raise RequestRefused(f"the regulation of {flight_id} has since been cancelled")
    slot_state.settle(ctot)
    slot_state.forced = True
    review(run, flight_id, "forced")


def _is_overtaken(run: RunState, request: ev.CtotForced, ctot: int) -> bool:
    """A revision takes regulations before requests, even a cancellation that was made later."""
    volumes = run.plan(request.flight_id).first_entries()
    return not regulations_met(run, request.flight_id, ctot) and any(
        state.regulation.traffic_volume in volumes
        for state in run.network.regulations.values()
        if state.regulation and state.cancelled and (state.cancelled_at or 0) > request.occurred_at
    )


def _swap(run: RunState, first: str, second: str) -> None:
    pair = (first, second)
    one, other = (on_ground(run, flight_id) for flight_id in pair)
    if first == second:
        raise RequestRefused("a swap needs two flights")
    for flight_id, slot_state in zip(pair, (one, other), strict=True):
        if slot_state.ctot is None or slot_state.take_off != slot_state.ctot or not slot_state.firm:
            raise RequestRefused(f"{flight_id} has no issued CTOT")
        if slot_state.forced:
            raise RequestRefused(f"the CTOT of {flight_id} is forced")
        if slot_state.swaps >= run.rules.max_swaps:
            raise RequestRefused(f"{flight_id} has had its {run.rules.max_swaps} swaps")
    if not run.plan(first).operator or run.plan(first).operator != run.plan(second).operator:
        raise RequestRefused(f"{first} and {second} do not have the same operator")
    if not one.regulations or one.regulations[:1] != other.regulations[:1]:
        raise RequestRefused(
            f"{first} and {second} do not have the same most penalising regulation"
        )

    options = [_in_place_of(run, first, second), _in_place_of(run, second, first)]
    for ctots in product(*options):
        moves = {}
        for flight_id, ctot in zip(pair, ctots, strict=True):
            delay_s = ctot - run.network.flights[flight_id].etot
            decision = Decision(delay_s, run.slot_states[flight_id].route_id)
            moves[flight_id] = run.allocation.problem.rows(run.open_demand(flight_id), decision)
        if run.allocation.has_room(moves):
            for flight_id, ctot in zip(pair, ctots, strict=True):
                run.slot_states[flight_id].settle(ctot)
                run.slot_states[flight_id].swaps += 1
                review(run, flight_id, "swapped")
            return
    raise RequestRefused(f"swapping {first} and {second} would overload a regulation")


def _in_place_of(run: RunState, flight_id: str, other_id: str) -> list[int]:
    """Return the CTOTs, a minute apart at most, that enter the MPR when the other flight does."""
    ctot = run.slot_states[flight_id].ctot or 0
    exact = (
        (run.slot_states[other_id].ctot or 0) + _to_mpr_s(run, other_id) - _to_mpr_s(run, flight_id)
    )
    etot, ctots, why = run.network.flights[flight_id].earliest_new_ctot, [], ""
    for new in sorted({floor_to(exact), ceil_to(exact)}):
        if new < etot:
            why = "before its ETOT"
        elif new < ctot and new < run.now + notice_s(run, flight_id):
            why = "at too short notice (TIS)"
        elif new > ctot and not may_be_put_back(run, flight_id):
            why = "later, though it is too close to off-block (TRS)"
        else:
            ctots.append(new)
    if not ctots:
        raise RequestRefused(f"{flight_id} would have to take off {why}")
    return ctots


def _to_mpr_s(run: RunState, flight_id: str) -> int:
    """Return the flying time from take-off to the most penalising regulation."""
    slot_state, etot = run.slot_states[flight_id], run.network.flights[flight_id].etot
    for limit, eto in run.allocation.problem.crossings(
        run.open_demand(flight_id), slot_state.route_id
    ):
        if limit.source == slot_state.regulations[0]:
            return eto - etot
    raise RequestRefused(f"{flight_id} no longer enters {slot_state.regulations[0]}")
