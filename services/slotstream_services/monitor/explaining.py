"""Why this CTOT, for the terminal."""

import textwrap
from collections.abc import Iterator

from pydantic import ValidationError
from sqlalchemy import Connection

from slotstream.allocation.traits import Method
from slotstream.analysis.charts.text import clock, minutes
from slotstream.analysis.explain import Holder, Stretch
from slotstream.errors import InputError
from slotstream_services.monitor import reasons
from slotstream_services.monitor.run_traffic import TrafficCache
from slotstream_services.monitor.snapshot import default_run, look
from slotstream_services.monitor.views.flight import FlightQuery
from slotstream_services.monitor.views.why import WhyView, why
from slotstream_services.store.snapshot.flights import flight_with_id, flights_with_callsign
from slotstream_services.store.snapshot.run import RunSnapshot

_WIDTH = 100
_CHOICES_SHOWN = 10


def explain_flight(connection: Connection, name: str, run_id: str | None, at: str) -> WhyView:
    """Explain the flight with this id or, failing that, the only one with this callsign."""
    if run_id is None:
        run = default_run(connection)
        if run is None:
            raise InputError("no run is stored yet; `slotstream replay` makes one")
        run_id = run.run_id
    snapshot = look(connection, run_id, at)
    try:
        query = FlightQuery(id=name)
    except ValidationError:
        raise InputError(f"{name!r} cannot be a flight id or callsign") from None
    return why(TrafficCache(), snapshot, FlightQuery(id=_flight_id(snapshot, query.id)))


def _flight_id(snapshot: RunSnapshot, name: str) -> str:
    if flight_with_id(snapshot, name):
        return name
    called = flights_with_callsign(snapshot, name)
    plans = sorted((plan for plan, _ in called), key=lambda plan: plan.eobt)
    if len(plans) > 1:
        choices = "".join(
            f"\n  {plan.flight_id}  {plan.adep}-{plan.ades}, EOBT {clock(plan.eobt)}"
            for plan in plans[:_CHOICES_SHOWN]
        )
        raise InputError(f"{len(plans)} flights have the callsign {name}; give an id:{choices}")
    return plans[0].flight_id if plans else name


def as_text(view: WhyView) -> str:
    flight, run, explanation = view.flight, view.run, view.explanation
    synthetic = " (synthetic data)" if run.synthetic else ""
    lines = [
        f"Flight {flight.flight_id}, {flight.adep}-{flight.ades}, in run {run.run_id}{synthetic}"
    ]
    lines += _wrapped(" ".join(reasons.summary(view)))
    if explanation and explanation.earlier:
        lines += (
            "",
            f"Each earlier take-off, as the slots stood at {clock(view.as_of, run.day)} UTC:",
        )
        for stretch in explanation.earlier:
            lines += _stretch(stretch, run.day, run.method)
    if explanation:
        lines += "", *_wrapped(" ".join(reasons.reactionary(explanation)))
    return "\n".join(lines)


def _stretch(stretch: Stretch, day: int, method: Method) -> Iterator[str]:
    yield f"  {reasons.take_offs(stretch, day)}"
    if not stretch.full:
        yield from _wrapped(reasons.obstacle(stretch, method), 4)
    for window in stretch.full:
        period = f"{clock(window.start, day)} to {clock(window.end, day)}"
        yield f"    {window.source} in {window.traffic_volume}, {period}: {reasons.taken(window)}"
        yield from _wrapped(", ".join(map(_holder, window.holders)), 6)


def _holder(holder: Holder) -> str:
    delay = f"(+{minutes(holder.delay_min)})" if holder.delay_min else ""
    return (holder.callsign or holder.flight_id) + delay


def _wrapped(text: str, indent: int = 0) -> list[str]:
    margin = " " * indent
    return textwrap.wrap(text, _WIDTH, initial_indent=margin, subsequent_indent=margin)
