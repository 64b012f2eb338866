"""Writing revisions: everything that they changed and their messages, in one transaction."""

import json
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import chain, starmap
from operator import attrgetter
from typing import Any
from uuid import uuid4

from pydantic import TypeAdapter
from sqlalchemy import Connection, Table, func, select, text, update

from slotstream.allocation.problem import Decision, Slot
from slotstream.errors import SlotstreamError
from slotstream.network.flights import FlightPlan
from slotstream.network.regulations import Regulation
from slotstream.network.updates import CTOT_UPDATES
from slotstream.revision.results import FlightAllocation, Overload, Price, Record, Revision
from slotstream.revision.settings import RunSettings
from slotstream_services.store import tables
from slotstream_services.store.database import REVISED
from slotstream_services.store.inserting import insert_rows, insert_values
from slotstream_services.store.log import Cut
from slotstream_services.store.runs import Run, find_run
from slotstream_services.store.tables import runs

PLAN_JSON = TypeAdapter(FlightPlan)
REGULATION_JSON = TypeAdapter(Regulation)
OVERLOADS_JSON = TypeAdapter(list[Overload])
PRICES_JSON = TypeAdapter(list[Price])
RECORDS_JSON = TypeAdapter(list[Record])


@dataclass(frozen=True)
class Decided:
    """What the method decided in a revision, and the events that it was never shown."""

    decisions: dict[str, Decision]
    own_slots: dict[str, tuple[Slot, ...]] | None = None
    skipped: tuple[str, ...] = ()


DECIDED_JSON = TypeAdapter(Decided)


class RunLost(SlotstreamError):
    """Another worker has claimed or revised the run, or it was deleted. Nothing was written."""


@dataclass(frozen=True)
class Commit:
    """A revision as it is stored. `overloads` and `prices` are None where the last ones stand.

    `messages` are (topic, key, body). `sent_at` is when the first of a live run's events was sent.
    """

    revision: Revision
    cut: Cut
    messages: Sequence[tuple[str, str, str]]
    overloads: Sequence[Overload] | None
    prices: Sequence[Price] | None
    duration_s: float
    sent_at: datetime | None
    skipped: tuple[str, ...] = ()


def claim_run(
    connection: Connection, run_id: str, worker: str, settings: RunSettings | None = None
) -> Run | None:
    """Become a run's only writer. A live run that has no settings yet takes `settings`."""
    # A worker that was paused in mid-commit would hold its locks for as long as it sleeps.
    connection.execute(
        text(
            "SELECT pg_terminate_backend(pid) FROM pg_stat_activity, runs"
            " WHERE run_id = :run_id AND application_name = worker AND worker <> :worker"
            " AND backend_xid IS NOT NULL AND usename = current_user"
            " AND datname = current_database()"
        ),
        {"run_id": run_id, "worker": worker},
    )
    given = func.coalesce(runs.c.settings, settings.model_dump_json() if settings else None)
    claim = update(runs).values(worker=worker, claim=uuid4().hex, settings=given)
    connection.execute(claim.where(runs.c.run_id == run_id))
    return find_run(connection, run_id)


def update_claimed(connection: Connection, run: Run, **columns: Any) -> None:
    """Change a run's row, provided that its claim and revision are still those of `run`."""
    held = (runs.c.claim == run.claim) & (runs.c.revision == run.revision)
    statement = update(runs).where(runs.c.run_id == run.run_id, held).values(columns)
    if not connection.execute(statement).rowcount:
        raise RunLost(f"run {run.run_id} was taken over or deleted by another process")


def commit_revisions(connection: Connection, run: Run, commits: Sequence[Commit]) -> None:
    """Store the revisions that follow `run.revision`, as if each had been stored by itself."""
    numbered = dict(enumerate(commits, start=run.revision + 1))
    revisions = {number: commit.revision for number, commit in numbered.items()}
    told = [kind for each in revisions.values() for kind in (each.updates, each.proposals)]
    messages = [(number, *each) for number, commit in numbered.items() for each in commit.messages]
    update_claimed(
        connection,
        run,
        serial=max([run.serial, *(each.serial or 0 for kind in told for each in kind)]),
        revision=max(numbered),
        clock=commits[-1].cut.time,
        applied=commits[-1].cut.position,
        written=run.written + len(messages),
        revised_at=func.clock_timestamp(),
        error=None,
    )
    writer = _Writer(connection, run.run_id, revisions)
    writer.supersede(tables.flights, _FLIGHT_COLUMNS, _flight_changes)
    writer.supersede(tables.allocations, FlightAllocation._fields, _allocation_changes)
    writer.supersede(tables.regulations, _REGULATION_COLUMNS, _regulation_changes)
    if commits[0].revision.rules_changed:
        writer.copy_records(run.revision)
    writer.save_records()
    outgoing = ((position, *each) for position, each in enumerate(messages, start=run.written + 1))
    writer.add(tables.outbox, ("position", "revision", "topic", "key", "body"), outgoing)
    snapshots = chain.from_iterable(starmap(_snapshot_rows, numbered.items()))
    writer.add(tables.snapshots, ("kind", "revision", "body"), snapshots)
    figures = starmap(_revision_row, numbered.items())
    insert_rows(connection, tables.revisions, figures, run_id=run.run_id)
    connection.execute(select(func.pg_notify(REVISED, run.run_id)))


_Values = Sequence[Any]
_Changes = tuple[Iterable[_Values], Iterable[str]]
"""A revision's new rows, which start with their key, and the keys of the rows that it ends."""


@dataclass(frozen=True)
class _Writer:
    connection: Connection
    run_id: str
    revisions: Mapping[int, Revision]

    def add(
        self, table: Table, columns: Sequence[str], rows: Iterable[_Values], ending: str = ""
    ) -> None:
        insert_values(self.connection, table, columns, rows, ending, run_id=self.run_id)

    def supersede(
        self, table: Table, columns: Sequence[str], changes: Callable[[Revision], _Changes]
    ) -> None:
        changed = {number: changes(revision) for number, revision in self.revisions.items()}
        ending: defaultdict[str, list[int]] = defaultdict(list)
        for number, (_, keys) in changed.items():
            for key in keys:
                ending[key].append(number)
        if ending and min(changed) > 1:
            first = json.dumps({key: numbers[0] for key, numbers in ending.items()})
            self.connection.exec_driver_sql(
                f"UPDATE {table.name} SET until_revision = (%s::jsonb ->> {columns[0]})::bigint"
                f" WHERE run_id = %s AND {columns[0]} = ANY(%s) AND until_revision IS NULL",
                (first, self.run_id, list(ending)),
            )
        # A row that a later revision of the same group ends is written as ended.
        rows = (
            (*row, number, _next_after(ending[row[0]], number))
            for number, (new, _) in changed.items()
            for row in new
        )
        self.add(table, (*columns, "from_revision", "until_revision"), rows)

    def copy_records(self, revision: int) -> None:
        """Keep the state that other slot rules left, since these cannot rebuild it from the log."""
        self.connection.exec_driver_sql(
            "INSERT INTO snapshots (run_id, kind, revision, body)"
            " SELECT run_id, 'records', %s, json_agg(ARRAY[kind, key, body] ORDER BY kind, key)"
            " FROM records WHERE run_id = %s GROUP BY run_id",
            (revision, self.run_id),
        )

    def save_records(self) -> None:
        latest = {record[:2]: record for each in self.revisions.values() for record in each.records}
        gone = [record for record in latest.values() if record.body is None]
        for kind in {record.kind for record in gone}:
            self.connection.exec_driver_sql(
                "DELETE FROM records WHERE run_id = %s AND kind = %s AND key = ANY(%s)",
                (self.run_id, kind, [record.key for record in gone if record.kind == kind]),
            )
        self.add(
            tables.records,
            Record._fields,
            (record for record in latest.values() if record.body is not None),
            "ON CONFLICT (run_id, kind, key) DO UPDATE SET body = excluded.body",
        )


def _next_after(numbers: Sequence[int], number: int) -> int | None:
    return numbers[bisect_right(numbers, number)] if numbers[-1] > number else None


_PLAN_COLUMNS = ("flight_id", "callsign", "adep", "ades", "registration", "operator", "eobt", "eta")
_FLIGHT_COLUMNS = (*_PLAN_COLUMNS, "volumes", "etos", "plan")
_REGULATION_COLUMNS = ("regulation_id", "traffic_volume", "body")


def _flight_changes(revision: Revision) -> _Changes:
    plain = attrgetter(*_PLAN_COLUMNS)

    def row(plan: FlightPlan) -> _Values:
        etos = plan.first_entries()
        return *plain(plan), list(etos), list(etos.values()), PLAN_JSON.dump_json(plan).decode()

    return map(row, revision.plans), [*(p.flight_id for p in revision.plans), *revision.retired]


def _allocation_changes(revision: Revision) -> _Changes:
    return revision.allocations, [*(a.flight_id for a in revision.allocations), *revision.retired]


def _regulation_changes(revision: Revision) -> _Changes:
    stated = filter(None, revision.regulations.values())
    rows = [
        (r.regulation_id, r.traffic_volume, REGULATION_JSON.dump_json(r).decode()) for r in stated
    ]
    return rows, revision.regulations


def _snapshot_rows(number: int, commit: Commit) -> Iterator[_Values]:
    if commit.overloads is not None:
        yield "overloads", number, OVERLOADS_JSON.dump_json(list(commit.overloads)).decode()
    if commit.prices is not None:
        yield "prices", number, PRICES_JSON.dump_json(list(commit.prices)).decode()


def _revision_row(number: int, commit: Commit) -> dict[str, Any]:
    revision = commit.revision
    own_slots = None if revision.own_slots is None else dict(revision.own_slots)
    decided = Decided(dict(revision.decisions), own_slots, commit.skipped)
    # The sender's clock may be ahead of ours.
    waited = commit.sent_at and max(0.0, (datetime.now(UTC) - commit.sent_at).total_seconds())
    return {
        **revision.stats._asdict(),
        "number": number,
        "time": commit.cut.time,
        "applied": commit.cut.position,
        "duration_s": commit.duration_s,
        "latency_s": waited,
        "updates": sum(topic == CTOT_UPDATES for topic, _, _ in commit.messages),
        "overloads": len(revision.overloads),
        "fallback": revision.fallback,
        "decisions": DECIDED_JSON.dump_json(decided).decode(),
    }


def refresh_statistics(connection: Connection) -> None:
    """Tell the planner about a new run's rows now, and not when autovacuum next comes by."""
    history = "run_id, from_revision, until_revision"
    connection.exec_driver_sql(
        "ANALYZE (SKIP_LOCKED) events (run_id, position, due_at), records (run_id, kind),"
        f" flights ({history}), allocations ({history}, status), regulations ({history}),"
        " outbox (run_id, position), revisions (run_id, number, time)"
    )


def finish_run(connection: Connection, run: Run) -> None:
    update_claimed(connection, run, status="finished", error=None)
    refresh_statistics(connection)
    connection.execute(select(func.pg_notify(REVISED, run.run_id)))
