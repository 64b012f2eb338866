"""Runs: a replayed day or a live feed, each with its own log, clock and single writer."""

import re
import time
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, fields
from datetime import datetime, timedelta
from functools import cached_property
from importlib.metadata import version
from typing import Any, Literal, NamedTuple
from uuid import uuid4

from pydantic import ValidationError
from sqlalchemy import (
    BigInteger,
    ColumnElement,
    Connection,
    Text,
    delete,
    func,
    literal_column,
    select,
)
from sqlalchemy.dialects.postgresql import insert

from slotstream.errors import InputError, SlotstreamError
from slotstream.network.airspaces import Airblock, Airspace
from slotstream.network.fields import first_fault
from slotstream.revision.settings import RunSettings, default_settings
from slotstream_services.store.inserting import insert_rows
from slotstream_services.store.tables import airspaces, logs, metadata, runs

DEFAULT_LIVE_RUN = "live"

Kind = Literal["live", "replay"]
ClockSource = Literal["wall", "marks"]

_RUN_ID = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}")
_LANE_LOCK = 0x4C414E45


class Wait(NamedTuple):
    """For how long a run's work has stood still, and what it waits for."""

    stage: Literal["apply", "publish"]
    seconds: float


@dataclass(frozen=True)
class Run:
    """A row of `runs` with the head of its log.

    token: sent with a replay's messages, so that those of an earlier run of its id are ignored.
    fingerprint: a replay's hash of its events and settings.
    lane: the partition of `revision-requests` whose worker writes the run; None if embedded.
    worker, claim: the present writer.
    revision, clock, revised_at: the last revision's number, event time and wall time.
    position, applied: the end of the log, and how much of it the last revision saw.
    written, published: the end of the outbox, and how much of it Kafka has confirmed.
    pruned_revision: history up to here has been deleted.
    serial: that of the last message.
    watermark: the time that every input partition has passed.
    """

    run_id: str
    token: str
    name: str
    kind: Kind
    clock_source: ClockSource
    synthetic: bool
    release: str
    settings_json: str | None
    fingerprint: str | None
    first_tick: int | None
    last_tick: int | None
    lane: int | None
    created_at: datetime
    status: Literal["running", "finished", "failed"]
    error: str | None
    worker: str | None
    claim: str | None
    revision: int
    clock: int | None
    revised_at: datetime | None
    applied: int
    written: int
    published: int
    pruned_revision: int
    serial: int
    position: int
    watermark: int | None
    appended_at: datetime
    behind_since: datetime
    read_at: datetime = field(compare=False)

    @cached_property
    def settings(self) -> RunSettings:
        """The defaults stand in until a worker has taken up a live run and given it its own."""
        if self.settings_json is None:
            return default_settings()
        try:
            return RunSettings.from_stored(self.settings_json)
        except ValidationError as error:
            raise SlotstreamError(
                f"run {self.run_id} was made by Slotstream {self.release}, with settings that this"
                f" release cannot read ({first_fault(error)}); upgrade, or delete the run"
            ) from None

    def now(self) -> int:
        """The event time that the run's clock shows, which its worker may not have reached."""
        if self.clock_source == "marks" and self.watermark is not None:
            return self.watermark
        return int(time.time())

    @property
    def behind(self) -> bool:
        """Whether events, tick marks or unpublished messages are waiting for the worker."""
        if self.status != "running":
            return False
        late = self.watermark is not None and (self.clock is None or self.clock < self.watermark)
        unapplied = self.kind == "live" and self.applied < self.position
        return late or unapplied or self.published < self.written

    @property
    def wait(self) -> Wait | None:
        """Only a revision or a publication ends a wait: more events do not."""
        revised_at, due = self.revised_at or self.created_at, []
        if self.behind:
            if self.published < self.written:
                return Wait("publish", (self.read_at - revised_at).total_seconds())
            due.append(max(revised_at, self.behind_since))
        if self.status == "running" and self.clock_source == "wall" and self.lane is not None:
            due.append(revised_at + timedelta(minutes=1))  # slots fall due by the clock alone
        waited_s = (self.read_at - min(due, default=self.read_at)).total_seconds()
        return Wait("apply", waited_s) if waited_s > 0 else None


_COLUMNS = {**logs.c, **runs.c, "settings_json": runs.c.settings, "read_at": func.clock_timestamp()}
_RUNS = select(*(_COLUMNS[each.name] for each in fields(Run))).join_from(
    runs, logs, runs.c.run_id == logs.c.run_id
)


def is_run_id(text: str) -> bool:
    return _RUN_ID.fullmatch(text) is not None


def check_run_id(run_id: str) -> str:
    if not is_run_id(run_id):
        raise InputError(
            f"run id {run_id!r}: expected up to 64 letters, digits, dots, dashes and underscores,"
            " starting with a letter or digit"
        )
    return run_id


def list_runs(connection: Connection) -> list[Run]:
    """Return every run, the newest first."""
    return _runs_where(connection)


def running_runs(
    connection: Connection,
    *,
    kind: Kind | None = None,
    lanes: Collection[int] | None = None,
    lane_count: int | None = None,
) -> list[Run]:
    """Lanes wrap round at `lane_count`, in case their topic was made again with fewer."""
    conditions = [runs.c.status == "running"]
    if kind is not None:
        conditions.append(runs.c.kind == kind)
    if lanes is not None:
        conditions.append((runs.c.lane % lane_count if lane_count else runs.c.lane).in_(lanes))
    return _runs_where(connection, *conditions)


def _runs_where(connection: Connection, *conditions: ColumnElement[bool]) -> list[Run]:
    query = _RUNS.where(*conditions).order_by(runs.c.created_at.desc())
    return [Run(*row) for row in connection.execute(query)]


def find_run(connection: Connection, run_id: str) -> Run | None:
    found = _runs_where(connection, runs.c.run_id == run_id) if is_run_id(run_id) else []
    return found[0] if found else None


def get_run(connection: Connection, run_id: str) -> Run:
    run = find_run(connection, run_id)
    if run is None:
        raise InputError(f"there is no run {run_id!r}; see `slotstream runs list`")
    return run


def create_run(
    connection: Connection,
    run_id: str,
    *,
    lanes: int | None,
    kind: Kind = "live",
    clock_source: ClockSource = "wall",
    settings: RunSettings | None = None,
    **columns: Any,
) -> Run:
    """Return the run with this id, which is created unless it exists.

    `lanes` is the number of partitions of the revision requests. The run gets the least busy one,
    and so a worker; without lanes, it is left to the process that made it.
    """
    values = {
        "run_id": check_run_id(run_id),
        "token": uuid4().hex,
        "name": run_id,
        "release": version("slotstream"),
        "kind": kind,
        "clock_source": clock_source,
        "settings": settings.model_dump_json() if settings else None,
        "lane": _least_busy_lane(connection, lanes) if lanes else None,
        **columns,
    }
    connection.execute(insert(runs).values(values).on_conflict_do_nothing())
    connection.execute(insert(logs).values(run_id=run_id).on_conflict_do_nothing())
    return get_run(connection, run_id)


def _least_busy_lane(connection: Connection, lanes: int) -> int:
    # Hashing the id would often put two runs on one of two workers. Lanes are dealt to workers in
    # turn, so filling them from the lowest spreads any number of runs evenly.
    connection.execute(select(func.pg_advisory_xact_lock(_LANE_LOCK)))
    busy = Counter(connection.scalars(select(runs.c.lane).where(runs.c.status == "running")))
    return min(range(lanes), key=lambda lane: busy[lane])


def delete_run(connection: Connection, run_id: str) -> None:
    # These two go first: their locks wait for any revision or append that is under way.
    others = [t for t in metadata.sorted_tables if "run_id" in t.c and t not in (runs, logs)]
    for table in (runs, logs, *others):
        connection.execute(delete(table).where(table.c.run_id == run_id))


def save_airspaces(connection: Connection, run_id: str, shapes: Iterable[Airspace]) -> None:
    """Replace a run's geometry. The run need not exist yet."""
    connection.execute(delete(airspaces).where(airspaces.c.run_id == run_id))
    rows = (
        {"run_id": run_id, "traffic_volume": a.traffic_volume, "name": a.name, "blocks": a.blocks}
        for a in shapes
    )
    insert_rows(connection, airspaces, rows, "ON CONFLICT DO NOTHING")


def load_airspaces(connection: Connection, run_id: str) -> tuple[Airspace, ...]:
    query = select(airspaces).where(airspaces.c.run_id == run_id)
    return tuple(
        Airspace(row.traffic_volume, tuple(map(_airblock, row.blocks)), row.name)
        for row in connection.execute(query.order_by(airspaces.c.traffic_volume))
    )


def airspaces_version(connection: Connection, run_id: str) -> int | None:
    """Return a number that changes whenever anyone replaces a run's airspaces."""
    # They are only ever replaced together, so the transaction that wrote them identifies them.
    written_by = func.max(literal_column("xmin").cast(Text).cast(BigInteger))
    written: int | None = connection.scalar(select(written_by).where(airspaces.c.run_id == run_id))
    return written


def _airblock(block: dict[str, Any]) -> Airblock:
    rings = tuple(tuple((x, y) for x, y in ring) for ring in block["rings"])
    return Airblock(rings, block["min_fl"], block["max_fl"])


def reserve(session: Connection, run_id: str) -> bool:
    """Try to become the one process that replays a run, until the connection ends."""
    return bool(session.scalar(select(func.pg_try_advisory_lock(func.hashtextextended(run_id, 0)))))


def is_reserved(connection: Connection, run: Run) -> bool:
    key = func.hashtextextended(run.run_id, 0)
    return not connection.scalar(select(func.pg_try_advisory_xact_lock_shared(key)))
