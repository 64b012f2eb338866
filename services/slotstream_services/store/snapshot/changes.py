"""What differs between two revisions of a run, for a reader that keeps the flights in memory."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Row, select

from slotstream.network.flights import FlightPlan
from slotstream.revision.results import FlightAllocation
from slotstream_services.store.revisions import PLAN_JSON
from slotstream_services.store.snapshot.run import RunSnapshot
from slotstream_services.store.tables import allocations, among, as_of, flights

T = TypeVar("T")

_PAGE = 2000
# Reading a day's slots and regulations would take longer than all the rest.
_LEFT_OUT = ("regulations", "slots")
_LEFT_OUT_AT = FlightAllocation._fields.index(_LEFT_OUT[0])
_COLUMNS = [allocations.c[name] for name in FlightAllocation._fields if name not in _LEFT_OUT]
assert FlightAllocation._fields[_LEFT_OUT_AT : _LEFT_OUT_AT + len(_LEFT_OUT)] == _LEFT_OUT


class PlanVersion(NamedTuple):
    flight_id: str
    from_revision: int


class FlightChanges(NamedTuple):
    """The plans that no longer hold, and the plans and allocations that newly do.

    The allocations lack their `regulations` and `slots`.
    """

    ended: list[PlanVersion]
    plans: list[PlanVersion]
    allocations: list[FlightAllocation]


def changes_since(snapshot: RunSnapshot, known: int | None) -> FlightChanges:
    """Compare the snapshot with `known`, an earlier or later revision, or else with nothing."""
    plan_holds = as_of(flights, snapshot.revision)
    differs = plan_holds if known is None else plan_holds != as_of(flights, known)
    plans = select(flights.c.flight_id, flights.c.from_revision, plan_holds)
    found = FlightChanges([], [], [])
    for name, revision, holds in snapshot.connection.execute(
        plans.where(flights.c.run_id == snapshot.run.run_id, differs)
    ).all():
        (found.plans if holds else found.ended).append(PlanVersion(name, revision))
    allocated = select(*_COLUMNS).where(snapshot.holds(allocations))
    if known is not None:
        allocated = allocated.where(~as_of(allocations, known))
    found.allocations.extend(map(_to_allocation, snapshot.connection.execute(allocated).all()))
    return found


class RunHistory:
    """Every version of a run's flights up to `revision`, so that changes need no query."""

    def __init__(self, snapshot: RunSnapshot) -> None:
        self.revision = snapshot.run.revision
        plans, allocated = (
            snapshot.connection.execute(
                select(*columns, table.c.from_revision, table.c.until_revision).where(
                    table.c.run_id == snapshot.run.run_id
                )
            ).all()
            for table, columns in ((flights, [flights.c.flight_id]), (allocations, _COLUMNS))
        )
        self._plans = _Versions([PlanVersion(*row[:2]) for row in plans], plans)
        self._allocations = _Versions(list(map(_to_allocation, allocated)), allocated)

    def changes(self, known: int | None, revision: int) -> FlightChanges:
        """Return what `changes_since` would for a snapshot of `revision`."""
        return FlightChanges(
            self._plans.only_in(known, revision),
            self._plans.only_in(revision, known),
            self._allocations.only_in(revision, known),
        )


class _Versions(Generic[T]):
    def __init__(self, values: list[T], rows: Sequence[Row[*tuple[Any, ...]]]) -> None:
        """Each value's row ends with its `from_revision` and `until_revision`."""
        self._values = values
        self._from = np.array([row[-2] for row in rows])
        self._until = np.array([np.inf if row[-1] is None else row[-1] for row in rows])

    def only_in(self, revision: int | None, other: int | None) -> list[T]:
        found = np.flatnonzero(self._hold(revision) & ~self._hold(other))
        return [self._values[n] for n in found.tolist()]

    def _hold(self, revision: int | None) -> NDArray[np.bool_]:
        if revision is None:
            return np.zeros(len(self._values), np.bool_)
        return (self._from <= revision) & (revision < self._until)


def read_plans(
    snapshot: RunSnapshot, flight_ids: Collection[str] | None
) -> Iterator[tuple[PlanVersion, FlightPlan]]:
    """Yield some of the snapshot's plans, or all."""
    query = select(flights.c.flight_id, flights.c.from_revision, flights.c.plan)
    query = query.where(snapshot.holds(flights))
    if flight_ids is not None:
        query = query.where(among(flights.c.flight_id, flight_ids))
    for name, revision, body in snapshot.connection.execute(
        query.execution_options(yield_per=_PAGE)
    ):
        yield PlanVersion(name, revision), PLAN_JSON.validate_json(body)


def _to_allocation(row: Row[*tuple[Any, ...]]) -> FlightAllocation:
    """Convert a row that starts with `_COLUMNS`."""
    return FlightAllocation._make((*row[:_LEFT_OUT_AT], (), (), *row[_LEFT_OUT_AT : len(_COLUMNS)]))
