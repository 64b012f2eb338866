"""A run's regulations as a sequence of changes, read from their history.

A change's position is made of its revision's number and its place among that revision's changes,
so it needs no storing and never moves. Once early revisions are pruned, the regulations that were
in force after the last of them stand in for all of their changes.
"""

from typing import NamedTuple

from sqlalchemy import Connection, func, select, union

from slotstream.network.events import Event, RegulationEvent, decode_event, type_names
from slotstream_services.store.revisions import REGULATION_JSON
from slotstream_services.store.runs import Run
from slotstream_services.store.tables import events, regulations, revisions

_PER_REVISION = 1_000_000
# The stand-ins follow every position that the last pruned revision had.
_STAND_INS = _PER_REVISION // 2


class RegulationChange(NamedTuple):
    """`before` and `after` are the regulation as JSON, where it was and is in force.

    `time` is that of the revision, and None for a stand-in.
    """

    position: int
    regulation_id: str
    time: int | None
    before: str | None
    after: str | None

    @property
    def revision(self) -> int:
        return self.position // _PER_REVISION

    @property
    def expired(self) -> bool:
        """A live run forgets a regulation some time after its end, which is no cancellation."""
        if self.after or not self.before:
            return False
        return (self.time or 0) >= REGULATION_JSON.validate_json(self.before).end


def position_before(revision: int) -> int:
    """Return a position before every change of a revision, and after those of earlier ones."""
    return revision * _PER_REVISION


def last_position(run: Run) -> int:
    """Return a position after every change so far, and before every later one."""
    return (run.revision + 1) * _PER_REVISION - 1


def earliest_resumable(run: Run) -> int:
    """Return the lowest position after which no change is lost."""
    return run.pruned_revision * _PER_REVISION + _STAND_INS if run.pruned_revision else 0


def last_event(connection: Connection, run_id: str, regulation_id: str) -> Event | None:
    """Return the last event about a regulation in the log, whether or not it has been applied."""
    query = select(events.c.body).where(
        events.c.run_id == run_id,
        events.c.key == regulation_id,
        events.c.type.in_(type_names(RegulationEvent)),
    )
    # Adding 0 keeps the planner from reading the log backwards.
    body = connection.scalar(query.order_by((events.c.position + 0).desc()).limit(1))
    return None if body is None else decode_event(body)


def read_changes(
    connection: Connection, run: Run, after: int, limit: int
) -> list[RegulationChange]:
    row, pruned = regulations.c, run.pruned_revision
    began = func.greatest(row.from_revision, pruned)
    touched = union(
        *(
            select(revision.label("revision"), row.regulation_id).where(
                row.run_id == run.run_id, revision >= after // _PER_REVISION
            )
            for revision in (began, row.until_revision)
        )
    ).subquery()
    place = func.row_number().over(
        partition_by=touched.c.revision, order_by=touched.c.regulation_id
    )
    first = func.greatest(touched.c.revision * _PER_REVISION, earliest_resumable(run))
    placed = select(touched, (first + place).label("position")).subquery()
    same = (row.run_id == run.run_id) & (row.regulation_id == placed.c.regulation_id)
    revision = (revisions.c.run_id == run.run_id) & (revisions.c.number == placed.c.revision)
    query = select(
        placed.c.position,
        placed.c.regulation_id,
        select(revisions.c.time).where(revision).scalar_subquery(),
        select(row.body).where(same, row.until_revision == placed.c.revision).scalar_subquery(),
        select(row.body).where(same, began == placed.c.revision).scalar_subquery(),
    )
    page = query.where(placed.c.position > after).order_by(placed.c.position).limit(limit)
    return [RegulationChange(*found) for found in connection.execute(page)]
