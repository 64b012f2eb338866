"""Says when a JSON event is logged to no effect, given the earlier events under its id.

A message in the same case is refused. An event is not, since events may arrive in any order.
"""

from collections.abc import Iterator, Sequence

from slotstream.formats.messages.matching import KnownFlight
from slotstream.network import events as ev
from slotstream.network.flights import FlightPlan
from slotstream.network.reused_ids import APART_S, end_earlier_regulation
from slotstream.network.rules import Rules
from slotstream.network.state import NetworkState
from slotstream.network.times import MINUTE


def flight_notes(
    event: ev.Event, flight: KnownFlight | None, earlier: Sequence[ev.Event]
) -> Iterator[str]:
    if isinstance(event, ev.PlanStatement):
        same = flight and not flight.cancelled and abs(event.plan.eobt - flight.plan.eobt) < APART_S
        if flight and same and flight.atot is None and event.version < flight.version:
            yield f"it has no effect: version {flight.version} of the plan holds"
    elif flight is None:
        is_booking = isinstance(event, ev.CtotForced) and event.ctot is not None
        waits = is_booking or not isinstance(event, ev.SlotRequest)
        yield f"no flight plan has the id {event.key}{' yet' if waits else ''}"
    elif not isinstance(event, ev.FlightDelayed) or _has_later_flight(flight, earlier):
        return
    elif flight.cancelled or flight.atot is not None:
        yield f"{event.key} {'is cancelled' if flight.cancelled else 'has departed'}"


def area_notes(plan: FlightPlan, rules: Rules) -> Iterator[str]:
    if rules.is_outside(plan.adep) and not plan.exempt:
        yield f"it is exempt: {plan.adep} is outside the run's atfm_area"


def cost_notes(
    event: ev.Event, flight: KnownFlight | None, rules: Rules, now: int
) -> Iterator[str]:
    if isinstance(event, ev.PlanStatement) and flight and not flight.cancelled:
        old, new = flight.plan, event.plan
        is_repriced = (old.weight, old.cost_curve) != (new.weight, new.cost_curve)
        if is_repriced and now >= new.eobt - rules.slot_issue_min * MINUTE:
            yield (
                "a new weight or cost curve takes no issued slot from another flight, and this"
                " flight's slot is due already; it counts if room comes free, or else swap slots"
            )


def regulation_notes(event: ev.RegulationEvent, earlier: Sequence[ev.Event]) -> Iterator[str]:
    network = NetworkState()
    for each in (*ev.canonical_order(earlier), event):
        if isinstance(each, ev.RegulationEvent):
            end_earlier_regulation(network, each)
            network.apply_to_regulation(each)
    stamp = network.regulations[event.key].stamp
    if stamp is None:
        yield f"no regulation has the id {event.key} yet"
    elif isinstance(event, ev.RegulationStatement) and stamp.event_id != event.event_id:
        yield f"it has no effect: another statement holds, of version {stamp.version}"


def _has_later_flight(flight: KnownFlight, earlier: Sequence[ev.Event]) -> bool:
    plans = (each.plan for each in earlier if isinstance(each, ev.FlightPlanFiled))
    return any(plan.eobt > flight.plan.eobt for plan in plans)
