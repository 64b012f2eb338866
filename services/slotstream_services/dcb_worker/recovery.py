"""Getting a run's engine back from the store."""

import logging
from collections.abc import Callable, Iterator

from sqlalchemy import Connection

from slotstream.allocation.problem import Allocator
from slotstream.network.events import Event
from slotstream.revision import editions
from slotstream.revision.engine import Engine
from slotstream_services.store import state
from slotstream_services.store.log import BEGINNING, between
from slotstream_services.store.revisions import Decided
from slotstream_services.store.runs import Run

log = logging.getLogger(__name__)

NewAllocator = Callable[[], Allocator]


def history(connection: Connection, run_id: str) -> Iterator[tuple[int, list[Event], Decided]]:
    """Yield the time, events and decisions of every revision."""
    before = BEGINNING
    for cut, decided in state.read_decisions(connection, run_id):
        events, _ = between(connection, run_id, before, cut)
        yield cut.time, [e for e in events if e.event_id not in decided.skipped], decided
        before = cut


def restore(connection: Connection, run: Run, new_allocator: NewAllocator | None = None) -> Engine:
    """Load the engine's records. The solver starts cold, and may break ties differently."""
    if not run.revision:
        return Engine(run.run_id, run.settings, new_allocator)
    plans = state.load_plans(connection, run.run_id)
    records = state.load_records(connection, run.run_id)
    return Engine.restore(run.run_id, run.settings, plans, records, new_allocator)


def retrace(
    connection: Connection, run: Run, budget_s: float, new_allocator: NewAllocator | None = None
) -> Engine | None:
    """Solve a replay's revisions again, if they took no longer than the budget.

    That also brings back the solver's columns and basis, so the replay goes on to publish exactly
    what it would have without the interruption.
    """
    took_s, fallbacks = state.duration_and_fallbacks(connection, run.run_id)
    if run.kind != "replay" or fallbacks or took_s > budget_s:
        return None
    engine = Engine(run.run_id, run.settings, new_allocator)
    for time, events, decided in history(connection, run.run_id):
        revision = engine.revise(time, events)
        # The third edition differs from the second only where it refuses an event.
        if decided.edition < (editions.THIRD if revision.refusals else editions.SECOND):
            return None
        if revision.decisions != decided.decisions:
            log.info("the solver now decides otherwise", extra={"revision": engine.number})
            return None
    return engine
