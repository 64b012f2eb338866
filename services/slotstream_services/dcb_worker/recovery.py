"""Getting a run's engine back from the store."""

import logging
from collections.abc import Callable, Iterator

from sqlalchemy import Connection

from slotstream.allocation.problem import Allocator
from slotstream.network.events import Event
from slotstream.revision import checkpoint
from slotstream.revision.engine import Engine
from slotstream_services.store import state
from slotstream_services.store.log import BEGINNING, between
from slotstream_services.store.revisions import Decided
from slotstream_services.store.runs import Run

log = logging.getLogger(__name__)

NewAllocator = Callable[[], Allocator]


def history(
    connection: Connection, run_id: str, after: int = 0
) -> Iterator[tuple[int, list[Event], Decided]]:
    """Yield the time, events and decisions of every revision after this one."""
    before = BEGINNING
    for number, (cut, decided) in enumerate(state.read_decisions(connection, run_id), start=1):
        if number > after:
            events, _ = between(connection, run_id, before, cut)
            yield cut.time, [e for e in events if e.event_id not in decided.skipped], decided
        before = cut


def last_under_other_rules(connection: Connection, run: Run) -> int:
    """Return the last revision that the present slot rules did not make, or 0."""
    if checkpoint.rules_changed(state.load_records(connection, run.run_id, "clock")):
        return run.revision
    return state.last_copied_revision(connection, run.run_id)


def restore(connection: Connection, run: Run, new_allocator: NewAllocator | None = None) -> Engine:
    """Load the engine's records. The solver starts cold, and may break ties differently."""
    if not run.revision:
        return Engine(run.run_id, run.settings, new_allocator, is_replay=run.kind == "replay")
    plans = state.load_plans(connection, run.run_id)
    records = state.load_records(connection, run.run_id)
    return Engine.restore(
        run.run_id, run.settings, plans, records, new_allocator, is_replay=run.kind == "replay"
    )


def retrace(
    connection: Connection, run: Run, budget_s: float, new_allocator: NewAllocator | None = None
) -> Engine | None:
    """Solve the revisions of a run with its own clock again, if that fits the budget.

    That also brings back the solver's columns and basis, so the run goes on to decide exactly
    what it would have without the interruption.
    """
    if run.clock_source == "wall" or run.pruned_revision:
        return None
    took_s, fallbacks = state.duration_and_fallbacks(connection, run.run_id)
    if fallbacks or took_s > budget_s:
        return None
    if last_under_other_rules(connection, run):
        return None
    engine = Engine(run.run_id, run.settings, new_allocator, is_replay=run.kind == "replay")
    for time, events, decided in history(connection, run.run_id):
        if engine.revise(time, events).decisions != decided.decisions:
            log.info("the solver now decides otherwise", extra={"revision": engine.number})
            return None
    return engine
