"""Forgetting the distant past of a live run, so that it can go on for good."""

from datetime import timedelta

from sqlalchemy import Connection, delete, exists, func, select

from slotstream.network.fields import MAX_PERIOD_DAYS
from slotstream.network.times import DAY
from slotstream_services.store import tables as t
from slotstream_services.store.revisions import update_claimed
from slotstream_services.store.runs import Run
from slotstream_services.store.state import revision_at


def prune(connection: Connection, run: Run, before: int) -> None:
    """Delete the revisions before an event time, with whatever only they need."""
    number = revision_at(connection, run.run_id, before - 1)
    if number <= run.pruned_revision:
        return
    update_claimed(connection, run, pruned_revision=number)
    this = (t.revisions.c.run_id == run.run_id) & (t.revisions.c.number == number)
    last = connection.execute(select(t.revisions).where(this)).one()

    # An event stays while its flight or regulation is known, so that a repeat of it is recognised.
    # A traffic volume may be known for good, but no declaration for it lasts that long.
    known = exists().where(t.records.c.run_id == run.run_id, t.records.c.key == t.events.c.key)
    expired = (t.events.c.type == "capacity_declared") & (
        t.events.c.occurred_at < before - 2 * MAX_PERIOD_DAYS * DAY
    )
    applied = (t.events.c.position <= last.applied) & (t.events.c.due_at <= last.time)
    older = t.snapshots.alias()
    in_force = select(func.max(older.c.revision)).where(
        older.c.run_id == run.run_id, older.c.kind == t.snapshots.c.kind, older.c.revision <= number
    )
    for table, condition in (
        (t.events, applied & (~known | expired)),
        (t.flights, t.flights.c.until_revision <= number),
        (t.regulations, t.regulations.c.until_revision <= number),
        (t.allocations, t.allocations.c.until_revision <= number),
        (t.snapshots, t.snapshots.c.revision < in_force.scalar_subquery()),
        (t.outbox, (t.outbox.c.revision <= number) & (t.outbox.c.position <= run.published)),
        (t.dead_letters, t.dead_letters.c.received_at < last.committed_at),
        (t.revisions, t.revisions.c.number <= number),
    ):
        connection.execute(delete(table).where(table.c.run_id == run.run_id, condition))
    nameless = t.dead_letters.c.run_id.is_(None)
    old = t.dead_letters.c.received_at < func.now() - timedelta(seconds=(run.clock or 0) - before)
    connection.execute(delete(t.dead_letters).where(nameless, old))
