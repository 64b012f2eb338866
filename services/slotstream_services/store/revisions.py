"""Writing revisions: everything that they changed and their messages, in one transaction."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import chain, starmap
from typing import Any, TypeVar
from uuid import uuid4

from pydantic import TypeAdapter
from sqlalchemy import Connection, Table, func, select, text, update

from slotstream.allocation.problem import Decision, Slot
from slotstream.errors import SlotstreamError
from slotstream.network.flights import FlightPlan
from slotstream.network.regulations import Regulation
from slotstream.network.updates import CTOT_UPDATES
from slotstream.revision import editions
from slotstream.revision.results import FlightAllocation, Overload, Price, Revision
from slotstream.revision.settings import RunSettings
from slotstream_services.store import tables
from slotstream_services.store.database import REVISED, insert_rows
from slotstream_services.store.log import Cut
from slotstream_services.store.runs import Run, find_run
from slotstream_services.store.tables import runs

PLAN_JSON = TypeAdapter(FlightPlan)
REGULATION_JSON = TypeAdapter(Regulation)
OVERLOADS_JSON = TypeAdapter(list[Overload])
PRICES_JSON = TypeAdapter(list[Price])


@dataclass(frozen=True)
class Decided:
    """What the method decided in a revision, and the events that it was never shown.

    `ids_recur` and `edition` are as in the engine's `Recorded`. Earlier releases stored neither.
    """

    decisions: dict[str, Decision]
    own_slots: dict[str, tuple[Slot, ...]] | None = None
    skipped: tuple[str, ...] = ()
    ids_recur: bool = False
    edition: int = editions.FIRST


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
    writer.supersede(tables.flights, _flight_row, lambda r: _changes(r.plans, r.retired))
    writer.supersede(
        tables.allocations, FlightAllocation._asdict, lambda r: _changes(r.allocations, r.retired)
    )
    writer.supersede(tables.regulations, _regulation_row, lambda r: r.regulations)
    writer.save_records()
    writer.add(
        tables.outbox,
        (
            {"position": position, "revision": number, "topic": topic, "key": key, "body": body}
            for position, (number, topic, key, body) in enumerate(messages, start=run.written + 1)
        ),
    )
    writer.add(tables.snapshots, chain.from_iterable(starmap(_snapshot_rows, numbered.items())))
    writer.add(tables.revisions, starmap(_revision_row, numbered.items()))
    connection.execute(select(func.pg_notify(REVISED, run.run_id)))


_Row = dict[str, Any]
_Value = TypeVar("_Value")
_OfFlight = TypeVar("_OfFlight", FlightPlan, FlightAllocation)


def _changes(new: Iterable[_OfFlight], gone: Iterable[str]) -> Mapping[str, _OfFlight | None]:
    return {**dict.fromkeys(gone), **{each.flight_id: each for each in new}}


@dataclass(frozen=True)
class _Writer:
    connection: Connection
    run_id: str
    revisions: Mapping[int, Revision]

    def add(self, table: Table, rows: Iterable[_Row], ending: str = "") -> None:
        insert_rows(self.connection, table, rows, ending, run_id=self.run_id)

    def supersede(
        self,
        table: Table,
        row_of: Callable[[_Value], _Row],
        changes: Callable[[Revision], Mapping[str, _Value | None]],
    ) -> None:
        """`changes` gives a revision's new values by key, and None for what is gone."""
        key = table.primary_key.columns[1].name
        # Going backwards, each value meets the revision that ends it before it is written.
        versions: list[tuple[_Value, int, int | None]] = []
        ended_by: dict[str, int] = {}
        for number in sorted(self.revisions, reverse=True):
            for name, value in reversed(list(changes(self.revisions[number]).items())):
                if value is not None:
                    versions.append((value, number, ended_by.get(name)))
                ended_by[name] = number
        if ended_by and min(self.revisions) > 1:
            self.connection.exec_driver_sql(
                f"UPDATE {table.name} SET until_revision = (%s::jsonb ->> {key})::bigint"
                f" WHERE run_id = %s AND {key} = ANY(%s) AND until_revision IS NULL",
                (json.dumps(ended_by), self.run_id, list(ended_by)),
            )

        def row(value: _Value, first: int, until: int | None) -> _Row:
            columns = row_of(value)
            columns["from_revision"], columns["until_revision"] = first, until
            return columns

        self.add(table, starmap(row, reversed(versions)))

    def save_records(self) -> None:
        latest = {(r.kind, r.key): r.body for each in self.revisions.values() for r in each.records}
        gone = [name for name, body in latest.items() if body is None]
        for kind in {kind for kind, _ in gone}:
            self.connection.exec_driver_sql(
                "DELETE FROM records WHERE run_id = %s AND kind = %s AND key = ANY(%s)",
                (self.run_id, kind, [key for its_kind, key in gone if its_kind == kind]),
            )
        self.add(
            tables.records,
            ({"kind": kind, "key": key, "body": b} for (kind, key), b in latest.items() if b),
            "ON CONFLICT (run_id, kind, key) DO UPDATE SET body = excluded.body",
        )


def _flight_row(plan: FlightPlan) -> _Row:
    etos = plan.first_entries()
    return {
        "flight_id": plan.flight_id,
        "callsign": plan.callsign,
        "adep": plan.adep,
        "ades": plan.ades,
        "registration": plan.registration,
        "operator": plan.operator,
        "eobt": plan.eobt,
        "eta": plan.eta,
        "volumes": list(etos),
        "etos": list(etos.values()),
        "plan": PLAN_JSON.dump_json(plan).decode(),
    }


def _regulation_row(regulation: Regulation) -> _Row:
    return {
        "regulation_id": regulation.regulation_id,
        "traffic_volume": regulation.traffic_volume,
        "body": REGULATION_JSON.dump_json(regulation).decode(),
    }


def _snapshot_rows(number: int, commit: Commit) -> list[_Row]:
    bodies = {}
    if commit.overloads is not None:
        bodies["overloads"] = OVERLOADS_JSON.dump_json(list(commit.overloads))
    if commit.prices is not None:
        bodies["prices"] = PRICES_JSON.dump_json(list(commit.prices))
    return [{"kind": k, "revision": number, "body": body.decode()} for k, body in bodies.items()]


def _revision_row(number: int, commit: Commit) -> _Row:
    revision = commit.revision
    own_slots = None if revision.own_slots is None else dict(revision.own_slots)
    decided = Decided(
        dict(revision.decisions),
        own_slots,
        commit.skipped,
        ids_recur=True,
        edition=editions.CURRENT,
    )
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
