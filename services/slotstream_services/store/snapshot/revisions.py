"""The figures of the revisions up to a snapshot."""

from dataclasses import dataclass
from typing import NamedTuple

from sqlalchemy import ColumnElement, func, select

from slotstream.allocation.progress import relative_gap
from slotstream.network.times import Instant
from slotstream_services.store.snapshot.run import RunSnapshot
from slotstream_services.store.tables import revisions

_GAP_TOLERANCE_MIN = 1e-3


@dataclass(frozen=True)
class RevisionRow:
    """`latency_s` runs from the sending of a live revision's oldest event to its commit."""

    number: int
    time: Instant
    events: int
    flights_reoptimised: int
    updates: int
    solve_s: float
    duration_s: float
    latency_s: float | None
    fallback: str | None
    gap: float | None


class SolverFallback(NamedTuple):
    time: int
    reason: str


class MissedGap(NamedTuple):
    revision: int
    time: int
    cost_min: float
    lower_bound_min: float


def latest_revisions(snapshot: RunSnapshot, limit: int) -> list[RevisionRow]:
    """Return the last `limit` revisions, the oldest first."""
    column = revisions.c
    query = select(*(column[name] for name in RevisionRow.__annotations__ if name != "gap"))
    query = query.add_columns(column.cost_min, column.lower_bound_min).where(
        column.run_id == snapshot.run.run_id, column.number <= snapshot.revision
    )
    rows = snapshot.connection.execute(query.order_by(column.number.desc()).limit(limit))
    return [RevisionRow(*[*row[:-2], relative_gap(*row[-2:])]) for row in reversed(rows.all())]


def solver_shortfalls(
    snapshot: RunSnapshot, since: int, target_gap: float
) -> tuple[list[SolverFallback], list[MissedGap]]:
    """Return the revisions from an event time on that fell back, and those above the gap."""
    column = revisions.c
    # A gap that the solver gave up on is usual, and matters only if it is wide and lasts.
    above = _above(target_gap) & column.stopped_by.is_distinct_from("effort")
    query = select(column.number, column.time, column.fallback, column.cost_min)
    query = query.add_columns(column.lower_bound_min).where(
        column.run_id == snapshot.run.run_id,
        column.number <= snapshot.revision,
        column.time >= since,
        column.fallback.is_not(None) | above,
    )
    fallbacks, missed = [], []
    for row in snapshot.connection.execute(query.order_by(column.number)):
        if row.fallback is None:
            missed.append(MissedGap(row.number, row.time, row.cost_min, row.lower_bound_min))
        else:
            fallbacks.append(SolverFallback(row.time, row.fallback))
    return fallbacks, missed


def above_gap_since(snapshot: RunSnapshot, gap: float) -> int | None:
    """Return the event time from which every revision's proven gap has been above `gap`."""
    column = revisions.c
    so_far = (column.run_id == snapshot.run.run_id) & (column.number <= snapshot.revision)
    within = select(column.number).where(so_far, _above(gap).is_not(True))
    last = snapshot.connection.scalar(within.order_by(column.number.desc()).limit(1))
    query = select(column.time).where(so_far, column.number > (last or 0))
    time: int | None = snapshot.connection.scalar(query.order_by(column.number).limit(1))
    return time


def _above(gap: float) -> ColumnElement[bool]:
    return revisions.c.cost_min * (1 - gap) - revisions.c.lower_bound_min > _GAP_TOLERANCE_MIN


def messages_and_solve_time(snapshot: RunSnapshot) -> tuple[int, float]:
    """Return the number of CTOT updates so far, and the seconds spent solving."""
    column = revisions.c
    query = select(func.sum(column.updates), func.sum(column.solve_s))
    query = query.where(column.run_id == snapshot.run.run_id, column.number <= snapshot.revision)
    messages, solve_s = snapshot.connection.execute(query).one()
    return messages or 0, solve_s or 0


def earliest_kept_time(snapshot: RunSnapshot) -> int | None:
    """Return the event time of the first revision whose history has not been pruned."""
    query = select(func.min(revisions.c.time)).where(
        revisions.c.run_id == snapshot.run.run_id,
        revisions.c.number >= snapshot.run.pruned_revision,
    )
    time: int | None = snapshot.connection.scalar(query)
    return time
