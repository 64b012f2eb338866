"""The schema. Event time is in seconds since 1970, and wall time in `timestamptz`.

There are no foreign keys: checking one for each row would halve the rate of bulk inserts, and
`runs.delete_run` is the only place that removes a run.
"""

from collections.abc import Collection
from typing import Any

from sqlalchemy import (
    ARRAY,
    BigInteger,
    Boolean,
    Column,
    ColumnElement,
    DateTime,
    Double,
    Index,
    Integer,
    MetaData,
    Table,
    Text,
    UniqueConstraint,
    any_,
    func,
    literal,
    text,
)
from sqlalchemy.dialects.postgresql import JSONB

metadata = MetaData()

# Byte order makes indexes quicker, and sorts alike on every server.
Id = Text(collation="C")
WallTime = DateTime(timezone=True)


def _key(name: str, kind: Any = Id) -> Column[Any]:
    return Column(name, kind, primary_key=True, autoincrement=False)


def _required(name: str, kind: Any, default: str | None = None) -> Column[Any]:
    return Column(name, kind, nullable=False, server_default=text(default) if default else None)


def _stamp(name: str) -> Column[Any]:
    return Column(name, WallTime, nullable=False, server_default=func.clock_timestamp())


def _history(table: str, key: str, *columns: Column[Any]) -> Table:
    """A row holds from `from_revision` until just before `until_revision`, or NULL for now."""
    return Table(
        table,
        metadata,
        _key("run_id"),
        _key(key),
        _key("from_revision", BigInteger),
        Column("until_revision", BigInteger),
        *columns,
    )


def as_of(table: Table, revision: int | None = None) -> ColumnElement[bool]:
    """Select the rows of a table with history that held after a revision, or that hold now."""
    until = table.c.until_revision
    if revision is None:
        return until.is_(None)
    return (table.c.from_revision <= revision) & (until.is_(None) | (until > revision))


def among(column: ColumnElement[str], values: Collection[str]) -> ColumnElement[bool]:
    """Like IN, but as one array, which is quicker for thousands of values."""
    return column == any_(literal(list(values), ARRAY(Text)))


runs = Table(
    "runs",
    metadata,
    _key("run_id"),
    _required("token", Text),
    _required("name", Text),
    _required("kind", Text),
    _required("clock_source", Text),
    _required("synthetic", Boolean, "false"),
    _required("release", Text),
    Column("settings", Text),
    Column("fingerprint", Text),
    Column("first_tick", BigInteger),
    Column("last_tick", BigInteger),
    Column("lane", Integer),
    _stamp("created_at"),
    _required("status", Text, "'running'"),
    Column("error", Text),
    Column("worker", Text),
    Column("claim", Text),
    _required("revision", BigInteger, "0"),
    Column("clock", BigInteger),
    Column("revised_at", WallTime),
    _required("applied", BigInteger, "0"),
    _required("written", BigInteger, "0"),
    _required("published", BigInteger, "0"),
    _required("pruned_revision", BigInteger, "0"),
    _required("serial", BigInteger, "0"),
)

# Apart from `runs`, so that the state service and the worker never wait for each other's lock.
logs = Table(
    "logs",
    metadata,
    _key("run_id"),
    _required("position", BigInteger, "0"),
    Column("watermark", BigInteger),
    _stamp("appended_at"),
    _stamp("behind_since"),
)

marks = Table(
    "marks",
    metadata,
    _key("run_id"),
    _key("topic"),
    _key("partition", Integer),
    _required("time", BigInteger),
    Column("partitions", Integer),
)

offsets = Table(
    "offsets",
    metadata,
    _key("topic"),
    _key("partition", Integer),
    _required("topic_id", Text),
    _required("leader_epoch", Integer),
    _required("offset", BigInteger),
)

accepted_events = Table(
    "accepted_events",
    metadata,
    _key("run_id"),
    _key("event_id"),
    _required("key", Id),
    Column("callsign", Id),
    _required("body", Text),
    _required("confirmed", Boolean, "false"),
    _stamp("accepted_at"),
    _stamp("sent_at"),
    Column("request", Id),
)

held_events = Table(
    "held_events", metadata, _key("run_id"), _key("event_id"), _required("due_at", BigInteger)
)

accepted_marks = Table(
    "accepted_marks",
    metadata,
    _key("run_id"),
    _key("time", BigInteger),
    _stamp("accepted_at"),
    _stamp("sent_at"),
)

events = Table(
    "events",
    metadata,
    _key("run_id"),
    _key("position", BigInteger),
    _required("event_id", Id),
    _required("type", Text),
    _required("key", Id),
    Column("callsign", Id),
    _required("occurred_at", BigInteger),
    _required("due_at", BigInteger),
    _required("sent_at", WallTime),
    _required("body", Text),
    Column("request_end", BigInteger),
    UniqueConstraint("run_id", "event_id", name="events_once"),
    Index("events_by_key", "run_id", "key"),
    Index("events_by_due_at", "run_id", "due_at"),
    Index(
        "events_by_callsign", "run_id", "callsign", postgresql_where=text("callsign IS NOT NULL")
    ),
)

dead_letters = Table(
    "dead_letters",
    metadata,
    _key("event_id"),
    Column("run_id", Id),
    Column("refused_event_id", Id),
    _required("reason", Text),
    _required("topic", Text),
    Column("partition", Integer),
    Column("offset", BigInteger),
    _required("excerpt", Text),
    _stamp("received_at"),
    _required("to_publish", Boolean, "false"),
    Index("dead_letters_to_publish", "received_at", postgresql_where=text("to_publish")),
    Index("dead_letters_by_event", "run_id", "refused_event_id"),
    Index("dead_letters_by_time", "received_at"),
)

airspaces = Table(
    "airspaces",
    metadata,
    _key("run_id"),
    _key("traffic_volume"),
    _required("name", Text),
    _required("blocks", JSONB),
)

flights = _history(
    "flights",
    "flight_id",
    _required("callsign", Id),
    _required("adep", Id),
    _required("ades", Id),
    _required("registration", Id),
    _required("operator", Id),
    _required("eobt", BigInteger),
    _required("eta", BigInteger),
    _required("volumes", ARRAY(Text)),
    _required("etos", ARRAY(BigInteger)),
    _required("plan", Text),
)

regulations = _history(
    "regulations",
    "regulation_id",
    _required("traffic_volume", Id),
    _required("body", Text),
)

allocations = _history(
    "allocations",
    "flight_id",
    _required("status", Text),
    _required("eobt", BigInteger),
    _required("etot", BigInteger),
    Column("ctot", BigInteger),
    _required("delay_s", BigInteger),
    Column("mpr", Id),
    _required("regulations", ARRAY(Text)),
    _required("slots", JSONB),
    _required("route_id", Text),
    _required("offset_s", BigInteger),
    _required("reactionary_s", BigInteger),
    _required("non_atm_s", BigInteger),
    _required("issued", Boolean),
    Column("notified_eobt", BigInteger),
    _required("ready", Boolean, "false"),
    _required("forced", Boolean, "false"),
    _required("improvement_mode", Text, "'RFI'"),
    Column("proposed_ctot", BigInteger),
    Column("respond_by", BigInteger),
    Column("suspension", Text),
    Column("ttot", BigInteger),
    Column("atot", BigInteger),
    Column("ata", BigInteger),
)

revisions = Table(
    "revisions",
    metadata,
    _key("run_id"),
    _key("number", BigInteger),
    _required("time", BigInteger),
    _required("applied", BigInteger),
    _required("events", Integer),
    _required("flights_reoptimised", Integer),
    _required("cost_min", Double),
    Column("lower_bound_min", Double),
    _required("solve_s", Double),
    _required("duration_s", Double),
    Column("latency_s", Double),
    _required("updates", Integer),
    _required("overloads", Integer),
    Column("fallback", Text),
    _stamp("committed_at"),
    _required("decisions", Text),
    Column("stopped_by", Text),
    Index("revisions_by_time", "run_id", "time"),
)

snapshots = Table(
    "snapshots",
    metadata,
    _key("run_id"),
    _key("kind"),
    _key("revision", BigInteger),
    _required("body", Text),
)

records = Table(
    "records",
    metadata,
    _key("run_id"),
    _key("kind"),
    _key("key"),
    _required("body", Text),
)

outbox = Table(
    "outbox",
    metadata,
    _key("run_id"),
    _key("position", BigInteger),
    _required("revision", BigInteger),
    _required("topic", Text),
    _required("key", Id),
    _required("body", Text),
    Index("outbox_by_key", "run_id", "key"),
)

subscriptions = Table(
    "subscriptions", metadata, _key("run_id"), _key("uuid"), _required("body", Text)
)

heartbeats = Table(
    "heartbeats",
    metadata,
    _key("instance"),
    _required("service", Text),
    _stamp("started_at"),
    _stamp("seen_at"),
    _stamp("progressed_at"),
    Column("lag", BigInteger),
    Column("settings", Text),
)
