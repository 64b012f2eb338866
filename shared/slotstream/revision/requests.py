"""What controllers and operators may ask of a slot: ready, force, freeze, release and swap."""

from itertools import product

from slotstream.allocation.problem import Decision
from slotstream.network import events as ev
from slotstream.network.state import TOO_LATE
from slotstream.network.times import MINUTE, ceil_to, floor_to, format_utc
from slotstream.revision.day import Day
from slotstream.revision.slot_rules import may_be_put_back, notice_s, review
from slotstream.revision.standing import Standing

Request = ev.FlightReady | ev.CtotForced | ev.CtotReleased | ev.SlotsSwapped


class Refused(Exception):
    """The rules do not permit the request. Nothing has been changed."""


def grant(day: Day, request: Request) -> None:
    standing = _on_ground(day, request.flight_id)
    match request:
        case ev.FlightReady():
            _ready(day, request, standing)
        case ev.CtotForced():
            _force(day, request, standing)
        case ev.CtotReleased():
            standing.forced = False
            review(day, request.flight_id)
        case ev.SlotsSwapped():
            _swap(day, request.flight_id, request.other_flight_id)


def _on_ground(day: Day, flight_id: str) -> Standing:
    standing = day.standings.get(flight_id)
    if standing is None:
        raise Refused(f"{flight_id} has no flight plan")
    filing = day.network.flights[flight_id]
    if filing.cancelled or filing.atot is not None or standing.stopped:
        state = "cancelled" if filing.cancelled else "suspended" if standing.stopped else "airborne"
        raise Refused(f"{flight_id} is {state}")
    return standing


def _ready(day: Day, request: ev.FlightReady, standing: Standing) -> None:
    flight_id = request.flight_id
    opens = day.network.flights[flight_id].eobt - day.rules.ready_window_min * MINUTE
    if request.occurred_at < opens:
        raise Refused(f"{flight_id} cannot report ready before {format_utc(opens)}")
    line_up_min = request.line_up_min
    if line_up_min is None:
        line_up_min = day.plan(flight_id).taxi_min
    standing.line_up_s = line_up_min * MINUTE
    review(day, flight_id)


def _force(day: Day, request: ev.CtotForced, standing: Standing) -> None:
    flight_id, ctot = request.flight_id, request.ctot
    earliest = max(day.network.flights[flight_id].etot, floor_to(day.now))
    if day.rules.exempts(day.plan(flight_id)):
        raise Refused(f"{flight_id} is exempt, and has no CTOT")
    if ctot is None:
        if standing.take_off is None or standing.dropped or standing.take_off < earliest:
            raise Refused(f"{flight_id} has no CTOT to freeze; give ctot to force one")
        ctot = standing.take_off
    elif ctot < earliest:
        raise Refused(
            f"ctot is before {format_utc(earliest)}, the earliest take-off of {flight_id}"
        )
    elif day.network.flights[flight_id].too_late(ctot):
        raise Refused(f"ctot {TOO_LATE}")
    elif ctot % min(MINUTE, day.board.problem.settings.step_s):
        raise Refused("ctot is not a whole minute")
    standing.settle(ctot)
    standing.forced = True
    review(day, flight_id, "forced")


def _swap(day: Day, first: str, second: str) -> None:
    pair = (first, second)
    one, other = (_on_ground(day, flight_id) for flight_id in pair)
    if first == second:
        raise Refused("a swap needs two flights")
    for flight_id, standing in zip(pair, (one, other), strict=True):
        if standing.ctot is None or standing.take_off != standing.ctot or not standing.firm:
            raise Refused(f"{flight_id} has no issued CTOT")
        if standing.forced:
            raise Refused(f"the CTOT of {flight_id} is forced")
        if standing.swaps >= day.rules.max_swaps:
            raise Refused(f"{flight_id} has had its {day.rules.max_swaps} swaps")
    if not day.plan(first).operator or day.plan(first).operator != day.plan(second).operator:
        raise Refused(f"{first} and {second} do not have the same operator")
    if not one.regulations or one.regulations[:1] != other.regulations[:1]:
        raise Refused(f"{first} and {second} do not have the same most penalising regulation")

    options = [_in_place_of(day, first, second), _in_place_of(day, second, first)]
    for ctots in product(*options):
        moves = {}
        for flight_id, ctot in zip(pair, ctots, strict=True):
            delay_s = ctot - day.network.flights[flight_id].etot
            decision = Decision(delay_s, day.standings[flight_id].route_id)
            moves[flight_id] = day.board.problem.rows(day.open_demand(flight_id), decision)
        if day.board.has_room(moves):
            for flight_id, ctot in zip(pair, ctots, strict=True):
                day.standings[flight_id].settle(ctot)
                day.standings[flight_id].swaps += 1
                review(day, flight_id, "swapped")
            return
    raise Refused(f"swapping {first} and {second} would overload a regulation")


def _in_place_of(day: Day, flight_id: str, other_id: str) -> list[int]:
    """Return the CTOTs, a minute apart at most, that enter the MPR when the other flight does."""
    ctot = day.standings[flight_id].ctot or 0
    exact = (
        (day.standings[other_id].ctot or 0) + _to_mpr_s(day, other_id) - _to_mpr_s(day, flight_id)
    )
    etot, ctots, why = day.network.flights[flight_id].etot, [], ""
    for new in sorted({floor_to(exact), ceil_to(exact)}):
        if new < etot:
            why = "before its ETOT"
        elif new < ctot and new < day.now + notice_s(day, flight_id):
            why = "at too short notice (TIS)"
        elif new > ctot and not may_be_put_back(day, flight_id):
            why = "later, though it is too close to off-block (TRS)"
        else:
            ctots.append(new)
    if not ctots:
        raise Refused(f"{flight_id} would have to take off {why}")
    return ctots


def _to_mpr_s(day: Day, flight_id: str) -> int:
    """Return the flying time from take-off to the most penalising regulation."""
    standing, etot = day.standings[flight_id], day.network.flights[flight_id].etot
    for limit, eto in day.board.problem.crossings(day.open_demand(flight_id), standing.route_id):
        if limit.source == standing.regulations[0]:
            return eto - etot
    raise Refused(f"{flight_id} no longer enters {standing.regulations[0]}")
