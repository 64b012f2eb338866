"""Every flight, regulation and overload that the store has of a run, each as it last stood.

The present rows are not enough. A worker forgets what ended longer ago than the retention time, and
an id passes from one day's flight or regulation to the next.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from operator import attrgetter
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, FromClause, Table, func, select

from slotstream.network import events as ev
from slotstream.network import reused_ids
from slotstream.network.flights import FlightPlan
from slotstream.network.regulations import Regulation
from slotstream.network.state import Filing, NetworkState
from slotstream.network.times import HOUR
from slotstream.revision.results import FlightAllocation, Overload
from slotstream_services.store import state
from slotstream_services.store import tables as t
from slotstream_services.store.log import events_where
from slotstream_services.store.revisions import OVERLOADS_JSON, PLAN_JSON, REGULATION_JSON
from slotstream_services.store.runs import Run

_Flight = tuple[FlightPlan, FlightAllocation]
_Superseded = tuple[int, FlightAllocation]  # when, and what had stood until then
_TIMES = attrgetter("status", "etot", "ctot", "offset_s")


class History(NamedTuple):
    """Of those that shared an id, the last keeps it and the others are named by `as_earlier`."""

    plans: list[FlightPlan]
    regulations: list[Regulation]
    allocations: dict[str, FlightAllocation]
    overloads: list[Overload]


def load_history(connection: Connection, run: Run) -> History:
    present = state.load_allocations(connection, run.run_id)
    flights: defaultdict[str, list[_Flight]] = defaultdict(list)
    for plan, allocation in _ended_flights(connection, run):
        flights[plan.flight_id].append((plan, allocation))
    for plan in state.load_plans(connection, run.run_id):
        flights[plan.flight_id].append((plan, present[plan.flight_id]))
    regulations: defaultdict[str, list[Regulation]] = defaultdict(list)
    for regulation in _ended_regulations(connection, run):
        regulations[regulation.regulation_id].append(regulation)
    for regulation in state.load_regulations(connection, run.run_id):
        regulations[regulation.regulation_id].append(regulation)

    shared = {
        key: [*map(reused_ids.as_earlier, of_id[:-1]), of_id[-1]]
        for key, of_id in regulations.items()
        if len(of_id) > 1
    }
    intact_s = _intact_s(run, bool(shared) or any(len(of_id) > 1 for of_id in flights.values()))
    superseded = _superseded_late(connection, run, intact_s)
    plans, allocations = {}, {}
    for of_id in flights.values():
        for plan, last in of_id:
            allocation = _with_lost_slots(plan, last, superseded.get(plan.flight_id, ()))
            if plan is not of_id[-1][0]:
                plan = reused_ids.as_earlier(plan)
                allocation = allocation._replace(flight_id=plan.flight_id)
            plans[plan.flight_id] = plan
            allocations[plan.flight_id] = _with_own_regulations(plan, allocation, shared)
    overloads = (
        each._replace(source=_meant(each.source, each.start, each.end, shared))
        for each in _overloads(connection, run, intact_s)
    )
    named = {r.regulation_id: r for of_id in (regulations | shared).values() for r in of_id}
    return History(
        [plans[key] for key in sorted(plans)],
        [named[key] for key in sorted(named)],
        allocations,
        sorted(overloads),
    )


def _ended_flights(connection: Connection, run: Run) -> Iterator[_Flight]:
    """Yield the flights that were forgotten or gave up their id, the earliest first."""
    rows, following, held = t.flights.c, t.flights.alias(), t.allocations.c
    last_held = (held.run_id == rows.run_id) & (held.flight_id == rows.flight_id)
    last_held &= held.from_revision < rows.until_revision
    last_held &= func.coalesce(held.until_revision, rows.until_revision) >= rows.until_revision
    query = select(*state.ALLOCATION_COLUMNS, rows.plan, following.c.eobt.label("next_eobt"))
    query = query.join_from(t.flights, t.allocations, last_held)
    query = query.outerjoin(following, _follows(following, t.flights, "flight_id"))
    query = query.where(rows.run_id == run.run_id, rows.until_revision.is_not(None))
    ended = connection.execute(query.order_by(rows.from_revision)).all()
    filings = _filings(connection, run, {r.flight_id for r in ended if r.next_eobt is not None})
    for row in ended:
        plan, allocation = PLAN_JSON.validate_json(row.plan), state.to_allocation(row)
        if row.next_eobt is not None:
            this, then = (filings.get((row.flight_id, at)) for at in (plan.eobt, row.next_eobt))
            pruned = this is None or then is None
            if row.next_eobt - plan.eobt < reused_ids.APART_S if pruned else this is then:
                continue  # a later plan of the same flight
            if this is not None and this.cancelled and allocation.status != "cancelled":
                # Its id passed on in the very revision that cancelled it.
                allocation = FlightAllocation(plan.flight_id, "cancelled", plan.eobt, plan.etot)
        yield plan, allocation


def _filings(
    connection: Connection, run: Run, flight_ids: Collection[str]
) -> dict[tuple[str, int], Filing]:
    """Return which flight each logged plan was about, by its id and EOBT."""
    network, filings, logged = NetworkState(), {}, t.events.c
    about = logged.type.in_(ev.type_names(ev.FlightEvent)) & t.among(logged.key, flight_ids)
    for event in events_where(connection, run.run_id, about, logged.position <= run.applied):
        assert isinstance(event, ev.FlightEvent)
        while reused_ids.hand_over_id(network, event.key, event.occurred_at):
            pass
        filing = reused_ids.apply_to_its_flight(network, event)
        if filing is not None and isinstance(event, ev.PlanStatement):
            filings[event.key, event.plan.eobt] = filing
    return filings


def _ended_regulations(connection: Connection, run: Run) -> Iterator[Regulation]:
    """Yield those that were forgotten, cancelled or gave up their id, as far as they applied."""
    rows, following, ending = t.regulations.c, t.regulations.alias(), t.revisions.c
    query = select(rows.body, following.c.body, ending.time).join_from(
        t.regulations, t.revisions, _ends(t.regulations)
    )
    query = query.outerjoin(following, _follows(following, t.regulations, "regulation_id"))
    query = query.where(rows.run_id == run.run_id).order_by(rows.from_revision)
    for body, next_body, time in connection.execute(query):
        regulation = REGULATION_JSON.validate_json(body)
        successor = next_body and REGULATION_JSON.validate_json(next_body)
        over = not successor or regulation.end <= min(time, successor.start)
        if over and (applied := regulation.until(time)):
            yield applied


def _ends(table: Table) -> ColumnElement[bool]:
    revision = t.revisions.c
    return (revision.run_id == table.c.run_id) & (revision.number == table.c.until_revision)


def _follows(later: FromClause, earlier: Table, key: str) -> ColumnElement[bool]:
    same = (later.c.run_id == earlier.c.run_id) & (later.c[key] == earlier.c[key])
    return same & (later.c.from_revision == earlier.c.until_revision)


def _intact_s(run: Run, ids_reused: bool) -> int | None:
    """Return for how long after a time the worker still has all that was in force then."""
    retention_h = run.settings.retention_h
    spans_s = [] if retention_h is None else [retention_h * HOUR]
    return min([*spans_s, reused_ids.HANDOVER_S] if ids_reused else spans_s, default=None)


def _superseded_late(
    connection: Connection, run: Run, intact_s: int | None
) -> dict[str, list[_Superseded]]:
    found: dict[str, list[_Superseded]] = {}
    if intact_s is not None:
        rows, ending = t.allocations.c, t.revisions.c
        query = select(*state.ALLOCATION_COLUMNS, ending.time).join_from(
            t.allocations, t.revisions, _ends(t.allocations)
        )
        # Earlier flights are forgotten sooner, and the rest are then dealt their slots anew.
        late = ending.time > rows.etot + min(intact_s, reused_ids.HANDOVER_S)
        query = query.where(rows.run_id == run.run_id, late)
        for row in connection.execute(query.order_by(rows.from_revision)):
            found.setdefault(row.flight_id, []).append((row.time, state.to_allocation(row)))
    return found


def _with_lost_slots(
    plan: FlightPlan, last: FlightAllocation, superseded: Sequence[_Superseded]
) -> FlightAllocation:
    """A flight that has landed loses its slots when their regulation goes before it does."""
    for time, then in superseded:
        if _TIMES(then) == _TIMES(last) and time > plan.eta + last.offset_s:
            return last._replace(mpr=then.mpr, regulations=then.regulations, slots=then.slots)
    return last


def _overloads(connection: Connection, run: Run, intact_s: int | None) -> list[Overload]:
    """A window keeps the count that it had before the worker could lose any of its entries."""
    if intact_s is None:
        return state.load_overloads(connection, run.run_id)
    rows, made = t.snapshots.c, t.revisions.c
    query = select(func.coalesce(made.time, 0), rows.body).outerjoin_from(
        t.snapshots, t.revisions, (made.run_id == rows.run_id) & (made.number == rows.revision)
    )
    query = query.where(rows.run_id == run.run_id, rows.kind == "overloads").order_by(rows.revision)
    settled: defaultdict[str, list[Overload]] = defaultdict(list)
    latest: list[Overload] = []
    for time, body in connection.execute(query.execution_options(yield_per=100)):
        for each in latest:
            if each.start + intact_s < time:
                settled[each.source].append(each)
        latest = [
            each
            for each in OVERLOADS_JSON.validate_json(body)
            if each.start + intact_s >= time
            or not any(o.start < each.end and each.start < o.end for o in settled[each.source])
        ]
    return [*latest, *(each for of_source in settled.values() for each in of_source)]


def _with_own_regulations(
    plan: FlightPlan, flight: FlightAllocation, shared: Mapping[str, Sequence[Regulation]]
) -> FlightAllocation:
    if shared.keys().isdisjoint((flight.mpr, *flight.regulations)):
        return flight

    def meant(name: str) -> str:
        return _meant(name, flight.etot, plan.eta + flight.offset_s, shared)

    return flight._replace(
        mpr=flight.mpr and meant(flight.mpr),
        regulations=tuple(map(meant, flight.regulations)),
        slots=tuple(s._replace(regulation_id=meant(s.regulation_id)) for s in flight.slots),
    )


def _meant(name: str, start: int, end: int, shared: Mapping[str, Sequence[Regulation]]) -> str:
    """Of the regulations that shared an id, name the one closest to a span of time."""
    if name not in shared:
        return name
    return min(shared[name], key=lambda r: max(r.start - end, start - r.end)).regulation_id
