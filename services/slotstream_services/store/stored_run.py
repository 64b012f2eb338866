"""A stored run, as the scenario that it was given and the outcome that it reached."""

import json
from collections.abc import Iterable, Sequence
from typing import Any

from sqlalchemy import Connection, func, select

from slotstream.network import events as ev
from slotstream.network.flights import FlightPlan
from slotstream.network.regulations import Regulation
from slotstream.network.scenario import CapacityUpdate, Delay, Scenario
from slotstream.network.times import MINUTE, ceil_to, format_utc
from slotstream.revision.results import Outcome
from slotstream_services.store import state
from slotstream_services.store.history import History, load_history
from slotstream_services.store.log import events_where
from slotstream_services.store.outbox import read_updates
from slotstream_services.store.runs import Run, get_run, is_reserved, load_airspaces
from slotstream_services.store.tables import events, flights, revisions

_PLAN_TYPES = ev.type_names(ev.PlanStatement)


def load_outcome(connection: Connection, run_id: str, scenario: Scenario | None = None) -> Outcome:
    """Return all that the store has of a run. Given a replay's scenario, that is not read."""
    run = get_run(connection, run_id)
    if scenario is not None and run.settings.retention_h is None:
        allocated = state.load_allocations(connection, run_id)
        overloads = state.load_overloads(connection, run_id)
    else:
        history = load_history(connection, run)
        scenario = scenario or _scenario(connection, run, history)
        allocated, overloads = history.allocations, history.overloads
    stats = state.load_stats(connection, run_id)
    return Outcome(
        kind="replay",
        scenario=scenario,
        settings=run.settings,
        allocations=[allocated[plan.flight_id] for plan in scenario.flights],
        overloads=overloads,
        solve_s=sum(each.solve_s for each in stats),
        prices=state.load_prices(connection, run_id),
        updates=read_updates(connection, run_id),
        revisions=stats,
        incomplete=why_incomplete(connection, run),
    )


def why_incomplete(connection: Connection, run: Run) -> str | None:
    """Say what the store lacks of a run: its end, or a beginning that has been pruned."""
    status, texts = _status(connection, run), []
    if status != "finished":
        how = {"running": "is still running", "interrupted": "was interrupted"}.get(status, status)
        when = "before its first revision" if run.clock is None else f"at {format_utc(run.clock)}"
        if run.clock is not None and run.last_tick is not None:
            when += f", on its way to {format_utc(run.last_tick)}"
        texts.append(
            f"The {'live run' if run.kind == 'live' else 'replay'} is unfinished: it {how} {when}. "
            "Later events are missing, and flights that had not left may yet get other times."
        )
    if run.pruned_revision:
        first = select(func.min(revisions.c.time)).where(revisions.c.run_id == run.run_id)
        texts.append(
            f"Its history before {format_utc(connection.scalar(first) or run.clock or 0)} has been "
            f"pruned (--keep-days): {run.pruned_revision:,} of {run.revision:,} revisions, their "
            "messages, and the flights, regulations and events that were no longer needed by then."
        )
    return " ".join(texts) or None


def _scenario(connection: Connection, run: Run, history: History) -> Scenario:
    """Return the last plans and regulations, with what the log says of when each was known.

    A scenario has no form for earlier versions of a plan, cancellations and controllers' actions.
    """
    run_id, plans, regulations = run.run_id, history.plans, history.regulations
    applied = (events.c.position <= run.applied) & (events.c.due_at <= (run.clock or 0))
    # The plans are in their own table, so only the envelopes of their events are read.
    query = select(events.c.key, events.c.occurred_at, events.c.event_id)
    filings = connection.execute(
        query.where(events.c.run_id == run_id, applied, events.c.type.in_(_PLAN_TYPES))
    ).all()
    others = ev.canonical_order(
        events_where(connection, run_id, applied, events.c.type.not_in(_PLAN_TYPES))
    )
    if run.kind == "replay":
        # A replay numbers its events in the order of the scenario's files.
        order = {filing.key: filing.event_id for filing in filings}
        plans.sort(key=lambda plan: order.get(plan.flight_id, ""))
        order = {e.key: e.event_id for e in others if isinstance(e, ev.RegulationCreated)}
        regulations.sort(key=lambda regulation: order.get(regulation.regulation_id, ""))
    declared = [e for e in others if isinstance(e, ev.CapacityDeclared)]
    return Scenario(
        flights=tuple(plans),
        regulations=tuple(regulations),
        delays=tuple(_delays(plans, filings, others)),
        capacities=tuple(e.capacity for e in declared if _at_start(run, e.occurred_at)),
        capacity_updates=tuple(
            CapacityUpdate(e.occurred_at, e.capacity)
            for e in declared
            if not _at_start(run, e.occurred_at)
        ),
        airspaces=load_airspaces(connection, run_id),
        filed_at=_filing_times(run, plans, filings),
        announced_at=_announcement_times(run, regulations, others),
        name=run.name,
        synthetic=run.synthetic,
    )


def _at_start(run: Run, time: int) -> bool:
    return run.first_tick is not None and time <= run.first_tick


def _filing_times(run: Run, plans: Sequence[FlightPlan], filings: Sequence[Any]) -> dict[str, int]:
    first = {f.key: f.occurred_at for f in sorted(filings, key=lambda f: -f.occurred_at)}
    times = ((plan.flight_id, first.get(plan.flight_id)) for plan in plans)
    return {key: time for key, time in times if time is not None and time != run.first_tick}


def _announcement_times(
    run: Run, regulations: Sequence[Regulation], logged: Sequence[ev.Event]
) -> dict[tuple[str, int], int]:
    present = {(r.regulation_id, period.start) for r in regulations for period in r.periods}
    first: dict[tuple[str, int], int] = {}
    for event in logged:
        if isinstance(event, ev.RegulationStatement):
            for period in event.regulation.periods:
                first.setdefault((event.key, period.start), event.occurred_at)
    return {key: time for key, time in first.items() if key in present and time != run.first_tick}


def _delays(
    plans: Sequence[FlightPlan], filings: Sequence[Any], logged: Sequence[ev.Event]
) -> Iterable[Delay]:
    eobts = {plan.flight_id: plan.eobt for plan in plans}
    first: dict[str, int] = {}
    restated: dict[str, int] = {}
    for filing in sorted(filings, key=lambda filing: filing.occurred_at):
        if first.setdefault(filing.key, filing.occurred_at) < filing.occurred_at:
            restated[filing.key] = filing.occurred_at
    for event in logged:
        if not isinstance(event, ev.FlightDelayed) or event.flight_id not in eobts:
            continue
        if event.occurred_at < restated.get(event.flight_id, 0):
            continue  # the later plan's EOBT has absorbed it
        delay_min = event.delay_min
        if delay_min is None:
            delay_min = max(0, ceil_to((event.eobt or 0) - eobts[event.flight_id]) // MINUTE)
        eobts[event.flight_id] += delay_min * MINUTE
        yield Delay(event.flight_id, event.occurred_at, delay_min, event.eobt is not None)


def _status(connection: Connection, run: Run) -> str:
    playing = run.kind == "replay" and run.status == "running"
    return "interrupted" if playing and not is_reserved(connection, run) else run.status


def describe(connection: Connection, run: Run) -> dict[str, Any]:
    """Return the facts by which a user knows a run, as JSON values."""
    ids = select(func.count(flights.c.flight_id.distinct())).where(flights.c.run_id == run.run_id)
    return {
        "run_id": run.run_id,
        "name": run.name,
        "kind": run.kind,
        "status": _status(connection, run),
        "error": run.error,
        "synthetic": run.synthetic,
        "method": json.loads(run.settings_json or "{}").get("allocation", {}).get("method"),
        "flights": connection.scalar(ids),
        "revisions": run.revision,
        "clock": None if run.clock is None else format_utc(run.clock),
        "created_at": format_utc(int(run.created_at.timestamp())),
        "release": run.release,
    }
