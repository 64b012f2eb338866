"""What several views need to know about a snapshot's flights."""

from collections.abc import Iterable

from slotstream.network.events import FlightReady
from slotstream.network.regulations import Regulation
from slotstream.revision.open_delays import ready_line_up_s
from slotstream_services.monitor.snapshot import NotInRun
from slotstream_services.store.readiness import ready_reports
from slotstream_services.store.snapshot.flights import (
    Flight,
    flight_with_id,
    flights_with_event,
    load_filings,
)
from slotstream_services.store.snapshot.run import RunSnapshot


def find_flight(snapshot: RunSnapshot, flight_id: str) -> Flight:
    if flight := flight_with_id(snapshot, flight_id):
        return flight
    raise NotInRun(f"run {snapshot.run.run_id} has no flight {flight_id!r}{when(snapshot)}")


def when(snapshot: RunSnapshot) -> str:
    return "" if snapshot.at is None else " at that time"


def late_filers(
    snapshot: RunSnapshot, found: Iterable[Flight], regulations: Iterable[Regulation]
) -> set[str]:
    """Return the flights that may use a pending rate, going by all that they have filed since."""
    if not any(period.pending_rate for r in regulations for period in r.periods):
        return set()
    plans, late = {plan.flight_id: plan for plan, _ in found}, set()
    for flight_id, filing in load_filings(snapshot, plans).items():
        filing.plan = plans[flight_id]
        if filing.is_late(snapshot.run.settings.rules):
            late.add(flight_id)
    return late


def line_up_s(snapshot: RunSnapshot, flight: Flight) -> int | None:
    """Few flights ever report ready, which the log's index tells at once."""
    flight_id = flight[0].flight_id
    has_reported = flights_with_event(snapshot, FlightReady, [flight_id])
    return line_ups_s(snapshot, [flight]).get(flight_id) if has_reported else None


def line_ups_s(snapshot: RunSnapshot, found: Iterable[Flight]) -> dict[str, int]:
    """Return the time to the runway of each of these flights that is ready."""
    ready = ready_reports(snapshot.connection, snapshot.run.run_id, snapshot.revision)
    return {
        plan.flight_id: ready_line_up_s(plan, ready[plan.flight_id].line_up_min)
        for plan, _ in found
        if plan.flight_id in ready
    }
