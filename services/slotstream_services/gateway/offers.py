"""Detours for the flights that were filed before a regulation that they meet.

All that was accepted counts, applied or not, so that the worker's progress makes no difference.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from sqlalchemy import Connection

from slotstream.network import events as ev
from slotstream.network.flights import FlightPlan
from slotstream.network.regulations import Regulation
from slotstream.planning.detours import Detours
from slotstream_services.gateway.history import History
from slotstream_services.gateway.limits import TooLarge
from slotstream_services.gateway.repeats import digest, next_id
from slotstream_services.store import accepted, event_search, filings, flight_search
from slotstream_services.store.runs import Run
from slotstream_services.store.state import load_regulations

_FLIGHTS_AT_ONCE = 100


def accepted_regulations(
    connection: Connection, run: Run, new: Iterable[ev.Event] = ()
) -> list[Regulation]:
    """Return the regulations as they will stand once the accepted and `new` events are applied."""
    known = {each.regulation_id: each for each in load_regulations(connection, run.run_id)}
    types = ev.type_names(ev.RegulationEvent)
    logged = event_search.events_after(connection, run.run_id, run.applied, types)
    waiting = accepted.waiting_events(connection, run.run_id, types)
    for event in ev.canonical_order([*logged, *waiting, *new]):
        if isinstance(event, ev.RegulationStatement):
            known[event.key] = event.regulation
        elif isinstance(event, ev.RegulationCancelled):
            known.pop(event.key, None)
    return list(known.values())


def route_offers(
    connection: Connection,
    run: Run,
    now: int,
    new: Sequence[ev.Event],
    volumes: set[str],
    detours: Detours,
) -> Iterator[ev.RoutesOffered]:
    """Yield an offer for each flight that gains a route by the `new` events' regulated volumes."""
    regulations = accepted_regulations(connection, run, new)
    flight_ids = sorted(
        {
            *flight_search.ids_entering(connection, run.run_id, volumes),
            *filings.logged_ids(connection, run.run_id, run.applied),
            *filings.waiting_ids(connection, run.run_id),
            *(event.key for event in new if isinstance(event, ev.PlanStatement)),
        }
    )
    for history, keys in _histories(connection, run.run_id, flight_ids, new):
        flights = filter(None, (history.flight(key, now) for key in keys))
        waiting = (each.plan for each in flights if not each.cancelled and each.atot is None)
        plans = [plan for plan in waiting if _could_avoid(plan, volumes, now)]
        for plan, offered in zip(plans, detours.add(plans, regulations), strict=True):
            if routes := plan.with_routes_of(offered).routes[len(plan.routes) :]:
                earlier = history.confirmed_of_key(plan.flight_id)
                yield ev.RoutesOffered(
                    run_id=run.run_id,
                    event_id=next_id(digest(f"{new[0].event_id} {plan.flight_id}"), None),
                    occurred_at=max([now, *(event.occurred_at for event in earlier)]),
                    plan=replace(plan, routes=routes),
                )


def _could_avoid(plan: FlightPlan, volumes: set[str], now: int) -> bool:
    return plan.estimated and plan.eta > now and not volumes.isdisjoint(plan.first_entries())


def _histories(
    connection: Connection, run_id: str, flight_ids: Sequence[str], new: Sequence[ev.Event]
) -> Iterator[tuple[History, Sequence[str]]]:
    for first in range(0, len(flight_ids), _FLIGHTS_AT_ONCE):
        keys = flight_ids[first : first + _FLIGHTS_AT_ONCE]
        try:
            history = History(connection, run_id, event_ids=(), keys=keys, callsigns=())
        except TooLarge:
            continue  # a regulation is not refused for the sake of its detours
        for event in new:
            if event.key in keys:
                history.add(event)
        yield history, keys
