"""Ids that are used again, as a daily flight's is: which day's flight or regulation is meant.

One flight has an id at a time. A later one that is filed early waits until that flight is over.
"""

from bisect import insort
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar, assert_never

from slotstream.network import events as ev
from slotstream.network.fields import MAX_TEXT
from slotstream.network.flights import FlightPlan
from slotstream.network.regulations import Regulation
from slotstream.network.state import EarlierFlight, Filing, NetworkState, OwnDelay
from slotstream.network.times import HOUR, to_datetime

# Off-block times this far apart are those of two flights.
APART_S = 12 * HOUR
# A flight keeps its id this long after landing, since its delay still passes to its aircraft's next
# leg and its entries still count in windows that are open. The next needs as long for its slot.
HANDOVER_S = 2 * HOUR

_Named = TypeVar("_Named", FlightPlan, Regulation)


def apply_to_its_flight(network: NetworkState, event: ev.FlightEvent) -> Filing | None:
    """Return the flight that took the event, or None if that flight has given up its id."""
    present = network.flights.get(event.key)
    if present is None or present.plan is None:
        filing = network.apply_to_flight(event)
        _drop_earlier_reports(filing)
        return filing
    if _is_about_earlier_flight(present, event):
        return None
    later = network.later_flights.get(event.key)
    filing = _flight_meant([present, *later], event) if later else present
    if isinstance(event, ev.PlanStatement) and _is_another_flight(filing, event, present):
        new = Filing()
        new.apply(event)
        insort(network.later_flights.setdefault(event.key, []), new, key=lambda f: _plan(f).eobt)
        # Delays travel on another topic, and may have overtaken their plan.
        at, eobt = event.occurred_at, event.plan.eobt
        _move_delays(filing, new, lambda delay: delay.at >= at and delay.eobt >= eobt)
        return new
    filing.apply(event)
    return filing


def hand_over_id(
    network: NetworkState, flight_id: str, now: int, take_off: int | None = None
) -> Filing | None:
    """Give the id to the next flight if it is time, and return the flight that had it.

    `take_off` is what flow management has planned for that flight.
    """
    later = network.later_flights.get(flight_id)
    if not later:
        return None
    present, following = network.flights[flight_id], later[0]
    filed_at = following.filed_at or 0
    due_at = min(_landing(present, take_off) + HANDOVER_S, _plan(following).eobt - HANDOVER_S)
    # A flight that is cancelled while the next one waits may yet be filed again.
    if present.cancelled and (present.cancelled_at or 0) <= filed_at:
        due_at = 0
    if now < due_at:
        return None
    reported_at = (report.at for report in (present.departure, present.arrival) if report)
    ended_at = max(filed_at, min([due_at, *reported_at]))
    following.earlier = EarlierFlight(_plan(present).eobt, ended_at, present.cancelled)
    _move_delays(present, following, lambda delay: delay.at >= ended_at and not delay.eobt)
    network.flights[flight_id] = later.pop(0)
    if not later:
        del network.later_flights[flight_id]
    return present


def end_earlier_regulation(network: NetworkState, event: ev.RegulationEvent) -> None:
    """A regulation created after one of its id has ended starts afresh, whatever its version."""
    known = network.regulations.get(event.key)
    if isinstance(event, ev.RegulationCreated) and known and known.regulation and known.stamp:
        at = event.occurred_at
        if known.stamp.at < at and known.regulation.end <= min(at, event.regulation.start):
            known.cancel(at - 1)


def as_earlier(named: _Named) -> _Named:
    """Add its EOBT or start to the id of one that is listed beside a later one of that id."""
    if isinstance(named, FlightPlan):
        return replace(named, flight_id=_with_time(named.flight_id, named.eobt))
    return replace(named, regulation_id=_with_time(named.regulation_id, named.start))


def _with_time(name: str, time: int) -> str:
    ending = f"-{to_datetime(time):%y%m%d-%H%M}"
    return name[: MAX_TEXT - len(ending)] + ending


def _plan(filing: Filing) -> FlightPlan:
    assert filing.plan is not None
    return filing.plan


def _landing(filing: Filing, take_off: int | None = None) -> int:
    if filing.arrival is not None:
        return filing.arrival.time
    plan = _plan(filing)
    return (filing.atot or max(filing.etot, take_off or 0)) + plan.eta - plan.etot


def _is_another_flight(filing: Filing, event: ev.PlanStatement, present: Filing) -> bool:
    plan, filed = _plan(filing), isinstance(event, ev.FlightPlanFiled)
    later_s, flown = event.plan.eobt - plan.eobt, filing.atot is not None
    if later_s <= -APART_S:
        return filed and filing is not present
    if event.occurred_at < (filing.filed_at or 0):
        return False
    if later_s < APART_S:
        return filed and flown and event.plan.eobt > max(plan.eta, _landing(filing))
    over = filing.cancelled or event.occurred_at >= _landing(filing)
    corrects = filing.stamp is not None and event.version > filing.stamp.version and not over
    return flown or (filed and not corrects)


def _flight_meant(flights: Sequence[Filing], event: ev.FlightEvent) -> Filing:
    """An event that states a time means the closest flight, and any other the next to leave."""
    match event:
        case ev.FlightPlanFiled() | ev.FlightPlanChanged() | ev.RoutesOffered():
            return min(flights, key=lambda f: abs(_plan(f).eobt - event.plan.eobt))
        case ev.FlightDeparted():
            return min(flights, key=lambda f: abs(f.etot - event.atot))
        case ev.FlightArrived():
            return min(flights, key=lambda f: abs(_landing(f) - event.ata))
        case ev.FlightDelayed(eobt=int(eobt)):
            return next((f for f in reversed(flights) if _plan(f).eobt <= eobt), flights[0])
        case ev.FlightDelayed() | ev.FlightPlanCancelled():
            return next((f for f in flights if not _had_left(f, event.occurred_at)), flights[-1])
        case _:
            assert_never(event)


def _had_left(filing: Filing, at: int) -> bool:
    return any(report and report.at <= at for report in (filing.departure, filing.arrival))


def _is_about_earlier_flight(present: Filing, event: ev.FlightEvent) -> bool:
    earlier, eobt = present.earlier, _plan(present).eobt
    if earlier is None:
        return False
    match event:
        case ev.FlightPlanFiled() | ev.FlightPlanChanged() | ev.RoutesOffered():
            halfway = earlier.eobt + min(APART_S, (eobt - earlier.eobt) // 2)
            filed_again = earlier.cancelled and event.occurred_at >= earlier.ended_at
            return event.plan.eobt < halfway and not filed_again
        case ev.FlightDeparted():
            return event.atot < eobt - min(APART_S, eobt - earlier.eobt) // 2
        case ev.FlightArrived():
            return event.ata < eobt
        case ev.FlightDelayed(eobt=int(delayed_to)):
            return delayed_to < eobt and event.occurred_at < earlier.ended_at
        case ev.FlightDelayed() | ev.FlightPlanCancelled():
            return event.occurred_at < earlier.ended_at
        case _:
            assert_never(event)


def _drop_earlier_reports(filing: Filing) -> None:
    """Reports wait for their plan, but not for the next day's."""
    if filing.plan is not None:
        earliest = filing.plan.eobt - APART_S
        if filing.departure and filing.departure.time <= earliest:
            filing.departure = None
        if filing.arrival and filing.arrival.time <= earliest:
            filing.arrival = None


def _move_delays(source: Filing, target: Filing, belongs: Callable[[OwnDelay], bool]) -> None:
    if moved := set(filter(belongs, source.delays)):
        source.delays = tuple(delay for delay in source.delays if delay not in moved)
        target.delays = tuple(sorted({*target.delays, *moved}))
        source.retime()
        target.retime()
