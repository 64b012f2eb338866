"""Regulations as each revision left them, those that were cancelled included."""

from collections.abc import Iterator
from typing import NamedTuple

from sqlalchemy import Connection

from slotstream.formats.b2b.regulations import Measure
from slotstream.formats.b2b.subscriptions import Position
from slotstream_services.store.regulation_changes import position_before, read_changes
from slotstream_services.store.revisions import REGULATION_JSON
from slotstream_services.store.runs import Run

_PAGE = 5000


class MeasureChange(NamedTuple):
    position: Position
    time: int
    measure: Measure


def measure_changes(connection: Connection, run: Run, since: int = 0) -> Iterator[MeasureChange]:
    """Yield the changes from a revision on. The time of a pruned revision is 0."""
    page = read_changes(connection, run, position_before(since), _PAGE)
    while page:
        for change in page:
            regulation = REGULATION_JSON.validate_json(change.after or change.before or "")
            position, time = Position(change.revision, change.regulation_id), change.time or 0
            if not change.expired:
                yield MeasureChange(position, time, Measure(regulation, not change.after))
        page = read_changes(connection, run, page[-1].position, _PAGE) if len(page) == _PAGE else []


def load_measures(connection: Connection, run: Run) -> dict[str, Measure]:
    """Return the last that is kept of each regulation, by its id."""
    measures = (change.measure for change in measure_changes(connection, run))
    return {measure.regulation.regulation_id: measure for measure in measures}
