"""A CTOT that is forced before its flight is filed waits for the plan, by id or by callsign."""

from collections.abc import Iterable

from slotstream.network import events as ev
from slotstream.network.flights import FlightPlan
from slotstream.network.reused_ids import APART_S
from slotstream.network.state import Filing, NetworkState, ReportedTime


def with_bookings(
    network: NetworkState,
    requests: Iterable[ev.SlotRequest],
    plans: Iterable[FlightPlan],
    changed: set[str],
) -> list[ev.SlotRequest]:
    """Return the requests to judge now: the bookings that new plans claim, and those not booked.

    The names whose records have changed are added to `changed`.
    """
    others: list[ev.SlotRequest] = []
    for request in requests:
        if _book(network, request):
            changed.add(request.key)
        else:
            others.append(request)
    claimed: list[ev.SlotRequest] = []
    for plan in plans:
        for name in (plan.callsign.lower(), plan.callsign.upper(), plan.flight_id):
            filing = network.flights.get(name)
            if filing is None or filing.booked is None:
                continue
            at, event_id, ctot = filing.booked
            # A callsign is also that of other days' flights.
            if name == plan.flight_id or (not filing.plan and abs(ctot - plan.eobt) < APART_S):
                filing.booked = None
                changed.add(name)
                claimed.append(
                    ev.CtotForced(
                        run_id="",
                        event_id=event_id,
                        occurred_at=at,
                        flight_id=plan.flight_id,
                        ctot=ctot,
                    )
                )
    return claimed + others


def _book(network: NetworkState, request: ev.SlotRequest) -> bool:
    """Keep or withdraw a CTOT for a flight without a plan. False leaves it to the rules."""
    filing = network.flights.get(request.key)
    if filing and filing.plan:
        return False
    if isinstance(request, ev.CtotForced) and request.ctot is not None:
        filing = network.flights.setdefault(request.key, Filing())
        filing.booked = ReportedTime(request.occurred_at, request.event_id, request.ctot)
        filing.heard_at = max(filing.heard_at, request.occurred_at, request.ctot)
        return True
    if isinstance(request, ev.CtotReleased) and filing and filing.booked:
        filing.booked = None
        return True
    return False
