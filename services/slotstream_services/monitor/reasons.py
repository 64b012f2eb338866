"""An explanation in words, the same on the page and in the terminal."""

from collections.abc import Iterator

from slotstream.allocation.traits import Method, traits_of
from slotstream.analysis.charts.text import clock, minutes
from slotstream.analysis.explain import Explanation, FullWindow, Holder, Stretch
from slotstream_services.monitor.views.why import WhyView
from slotstream_services.store.snapshot.flight_rows import FlightRow

_WITHOUT_CTOT = {
    "unregulated": "has no CTOT: no regulation holds it back.",
    "exempt": "has no CTOT: it is exempt, and takes its place in any regulation undelayed.",
    "cancelled": "has no CTOT: it is cancelled.",
}
_IMPOSED = {
    "forced": "A controller set or froze this CTOT.",
    "swapped": "The operator swapped this slot with that of another of its flights.",
}


def summary(view: WhyView) -> list[str]:
    flight, day = view.flight, view.run.day
    name = flight.callsign or flight.flight_id
    if flight.status == "suspended":
        return [_suspended(name, flight)]
    if view.explanation is None and flight.delay_min and flight.ctot is None:
        held = f"{minutes(flight.delay_min)} min" + (f" by {flight.mpr}" if flight.mpr else "")
        return [f"{name} has no CTOT any more. It was held for {held} before it was released."]
    if view.explanation is None:
        return [f"{name} {_WITHOUT_CTOT.get(flight.status, 'has no CTOT.')}"]
    ctot = f"{'' if flight.issued else 'provisional '}CTOT of {clock(flight.ctot, day)} UTC"
    if flight.delay_min:
        late = f"{minutes(flight.delay_min)} min after its ETOT of {clock(flight.etot, day)}"
        said = [f"{name} has a {ctot}, {late}."]
    else:
        said = [f"{name} has a {ctot}, without delay."]
    if flight.mpr:
        others = ", ".join(view.regulations[1:])
        also = f"; it is also subject to {others}" if others else ""
        said.append(f"Its MPR is {flight.mpr}{also}.")
    if flight.route_id:
        said.append(f"It flies the alternative route {flight.route_id}.")
    windows = [window for stretch in view.explanation.earlier for window in stretch.full]
    if view.cause in _IMPOSED:
        said.append(_IMPOSED[view.cause])
    elif any(h.issued and h.planned_later for window in windows for h in window.holders):
        said.append("Flights planned after it hold issued CTOTs, which are not taken away.")
    return said


def _suspended(name: str, flight: FlightRow) -> str:
    if flight.mpr is None:
        return f"{name} is suspended until its operator sends a new EOBT."
    wait = f" It has {minutes(flight.delay_min)} min of delay at least." if flight.delay_min else ""
    return f"{name} is suspended by {flight.mpr}.{wait}"


def reactionary(explanation: Explanation) -> Iterator[str]:
    margin_min, passed_min = explanation.margin_min, explanation.reactionary_min
    if margin_min is None:
        yield "No later leg depends on this flight, so it causes no reactionary delay."
    else:
        passed = f"{minutes(passed_min)} min are" if passed_min else "nothing is"
        yield f"Its next turnaround absorbs {minutes(margin_min)} min, so {passed} passed on."
    if explanation.reactionary_avoided_min:
        yield (
            f"In planned order it would wait {minutes(explanation.delay_in_turn_min)} min. Going"
            f" sooner avoids {minutes(explanation.reactionary_avoided_min)} min"
            " of reactionary delay."
        )
    if holder := explanation.gave_way_to:
        yield (
            f"{holder.callsign or holder.flight_id} was planned later and goes first, which avoids"
            f" {minutes(explanation.giving_way_avoids_min)} min of reactionary delay"
            " against the two changing places."
        )
    elif not explanation.reactionary_avoided_min:
        yield "Its place in the queue avoids no reactionary delay."


def take_offs(stretch: Stretch, day: int) -> str:
    first, last = (
        clock(time, day, seconds=time % 60 > 0) for time in (stretch.first, stretch.last)
    )
    return first if first == last else f"{first} to {last}"


def obstacle(stretch: Stretch, method: Method) -> str:
    """Say why take-offs that no full window stands in the way of were not given."""
    if stretch.verdict == "too_soon":
        return "There was room, but too little notice to meet it."
    if stretch.verdict == "slot_rules":
        return "There was room, but the rules for revising an issued CTOT did not allow the move."
    return traits_of(method).unused_room.format(method=method)


def no_prices(method: Method) -> str:
    if traits_of(method).optimises:
        return "No extra slot would save anything."
    return f"Only the cg method works out prices, and this run uses {method}."


def taken(window: FullWindow) -> str:
    if not window.capacity:
        return "it admits no entries"
    places = "its one place is" if window.capacity == 1 else f"all {window.capacity} places are"
    excess = len(window.holders) - window.capacity
    return f"{places} taken" + (f", and it is overloaded by {excess}" if excess else "")


def holder_state(holder: Holder) -> str:
    if holder.fixed:
        return "Cannot be moved"
    order = "Planned later" if holder.planned_later else "Planned earlier"
    return f"{order}, CTOT issued" if holder.issued else order
