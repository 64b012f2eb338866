"""Create the store."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "0001"
down_revision = None

ID = sa.Text(collation="C")
WALL_TIME = sa.DateTime(timezone=True)
NOW = sa.text("clock_timestamp()")


def upgrade() -> None:
    op.create_table(
        "runs",
        sa.Column("run_id", ID, nullable=False),
        sa.Column("token", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("clock_source", sa.Text(), nullable=False),
        sa.Column("synthetic", sa.Boolean(), server_default=sa.text("false"), nullable=False),
        sa.Column("release", sa.Text(), nullable=False),
        sa.Column("settings", sa.Text(), nullable=True),
        sa.Column("fingerprint", sa.Text(), nullable=True),
        sa.Column("first_tick", sa.BigInteger(), nullable=True),
        sa.Column("last_tick", sa.BigInteger(), nullable=True),
        sa.Column("lane", sa.Integer(), nullable=True),
        sa.Column("created_at", WALL_TIME, server_default=NOW, nullable=False),
        sa.Column("status", sa.Text(), server_default=sa.text("'running'"), nullable=False),
        sa.Column("error", sa.Text(), nullable=True),
        sa.Column("worker", sa.Text(), nullable=True),
        sa.Column("claim", sa.Text(), nullable=True),
        sa.Column("revision", sa.BigInteger(), server_default=sa.text("0"), nullable=False),
        sa.Column("clock", sa.BigInteger(), nullable=True),
        sa.Column("revised_at", WALL_TIME, nullable=True),
        sa.Column("applied", sa.BigInteger(), server_default=sa.text("0"), nullable=False),
        sa.Column("written", sa.BigInteger(), server_default=sa.text("0"), nullable=False),
        sa.Column("published", sa.BigInteger(), server_default=sa.text("0"), nullable=False),
        sa.Column("pruned_revision", sa.BigInteger(), server_default=sa.text("0"), nullable=False),
        sa.PrimaryKeyConstraint("run_id"),
    )
    op.create_table(
        "logs",
        sa.Column("run_id", ID, nullable=False),
        sa.Column("position", sa.BigInteger(), server_default=sa.text("0"), nullable=False),
        sa.Column("watermark", sa.BigInteger(), nullable=True),
        sa.Column("appended_at", WALL_TIME, server_default=NOW, nullable=False),
        sa.PrimaryKeyConstraint("run_id"),
    )
    op.create_table(
        "marks",
        sa.Column("run_id", ID, nullable=False),
        sa.Column("topic", ID, nullable=False),
        sa.Column("partition", sa.Integer(), nullable=False),
        sa.Column("time", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("run_id", "topic", "partition"),
    )
    op.create_table(
        "events",
        sa.Column("run_id", ID, nullable=False),
        sa.Column("position", sa.BigInteger(), nullable=False),
        sa.Column("event_id", ID, nullable=False),
        sa.Column("type", sa.Text(), nullable=False),
        sa.Column("key", ID, nullable=False),
        sa.Column("callsign", ID, nullable=True),
        sa.Column("occurred_at", sa.BigInteger(), nullable=False),
        sa.Column("due_at", sa.BigInteger(), nullable=False),
        sa.Column("sent_at", WALL_TIME, nullable=False),
        sa.Column("body", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("run_id", "position"),
        sa.UniqueConstraint("run_id", "event_id", name="events_once"),
    )
    op.create_index(
        "events_by_callsign",
        "events",
        ["run_id", "callsign"],
        postgresql_where=sa.text("callsign IS NOT NULL"),
    )
    op.create_index("events_by_due_at", "events", ["run_id", "due_at"])
    op.create_index("events_by_key", "events", ["run_id", "key"])
    op.create_table(
        "dead_letters",
        sa.Column("event_id", ID, nullable=False),
        sa.Column("run_id", ID, nullable=True),
        sa.Column("refused_event_id", ID, nullable=True),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.Column("topic", sa.Text(), nullable=False),
        sa.Column("partition", sa.Integer(), nullable=True),
        sa.Column("offset", sa.BigInteger(), nullable=True),
        sa.Column("excerpt", sa.Text(), nullable=False),
        sa.Column("received_at", WALL_TIME, server_default=NOW, nullable=False),
        sa.PrimaryKeyConstraint("event_id"),
    )
    op.create_index("dead_letters_by_event", "dead_letters", ["run_id", "refused_event_id"])
    op.create_index("dead_letters_by_time", "dead_letters", ["received_at"])
    op.create_table(
        "airspaces",
        sa.Column("run_id", ID, nullable=False),
        sa.Column("traffic_volume", ID, nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("blocks", postgresql.JSONB(), nullable=False),
        sa.PrimaryKeyConstraint("run_id", "traffic_volume"),
    )
    op.create_table(
        "flights",
        sa.Column("run_id", ID, nullable=False),
        sa.Column("flight_id", ID, nullable=False),
        sa.Column("from_revision", sa.BigInteger(), nullable=False),
        sa.Column("until_revision", sa.BigInteger(), nullable=True),
        sa.Column("callsign", ID, nullable=False),
        sa.Column("adep", ID, nullable=False),
        sa.Column("ades", ID, nullable=False),
        sa.Column("registration", ID, nullable=False),
        sa.Column("operator", ID, nullable=False),
        sa.Column("eobt", sa.BigInteger(), nullable=False),
        sa.Column("eta", sa.BigInteger(), nullable=False),
        sa.Column("volumes", sa.ARRAY(sa.Text()), nullable=False),
        sa.Column("etos", sa.ARRAY(sa.BigInteger()), nullable=False),
        sa.Column("plan", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("run_id", "flight_id", "from_revision"),
    )
    op.create_table(
        "regulations",
        sa.Column("run_id", ID, nullable=False),
        sa.Column("regulation_id", ID, nullable=False),
        sa.Column("from_revision", sa.BigInteger(), nullable=False),
        sa.Column("until_revision", sa.BigInteger(), nullable=True),
        sa.Column("traffic_volume", ID, nullable=False),
        sa.Column("body", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("run_id", "regulation_id", "from_revision"),
    )
    op.create_table(
        "allocations",
        sa.Column("run_id", ID, nullable=False),
        sa.Column("flight_id", ID, nullable=False),
        sa.Column("from_revision", sa.BigInteger(), nullable=False),
        sa.Column("until_revision", sa.BigInteger(), nullable=True),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("eobt", sa.BigInteger(), nullable=False),
        sa.Column("etot", sa.BigInteger(), nullable=False),
        sa.Column("ctot", sa.BigInteger(), nullable=True),
        sa.Column("delay_s", sa.BigInteger(), nullable=False),
        sa.Column("mpr", ID, nullable=True),
        sa.Column("regulations", sa.ARRAY(sa.Text()), nullable=False),
        sa.Column("slots", postgresql.JSONB(), nullable=False),
        sa.Column("route_id", sa.Text(), nullable=False),
        sa.Column("offset_s", sa.BigInteger(), nullable=False),
        sa.Column("reactionary_s", sa.BigInteger(), nullable=False),
        sa.Column("non_atm_s", sa.BigInteger(), nullable=False),
        sa.Column("issued", sa.Boolean(), nullable=False),
        sa.PrimaryKeyConstraint("run_id", "flight_id", "from_revision"),
    )
    op.create_table(
        "revisions",
        sa.Column("run_id", ID, nullable=False),
        sa.Column("number", sa.BigInteger(), nullable=False),
        sa.Column("time", sa.BigInteger(), nullable=False),
        sa.Column("applied", sa.BigInteger(), nullable=False),
        sa.Column("events", sa.Integer(), nullable=False),
        sa.Column("flights_reoptimised", sa.Integer(), nullable=False),
        sa.Column("cost_min", sa.Double(), nullable=False),
        sa.Column("lower_bound_min", sa.Double(), nullable=True),
        sa.Column("solve_s", sa.Double(), nullable=False),
        sa.Column("duration_s", sa.Double(), nullable=False),
        sa.Column("latency_s", sa.Double(), nullable=True),
        sa.Column("updates", sa.Integer(), nullable=False),
        sa.Column("overloads", sa.Integer(), nullable=False),
        sa.Column("fallback", sa.Text(), nullable=True),
        sa.Column("committed_at", WALL_TIME, server_default=NOW, nullable=False),
        sa.Column("decisions", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("run_id", "number"),
    )
    op.create_index("revisions_by_time", "revisions", ["run_id", "time"])
    op.create_table(
        "snapshots",
        sa.Column("run_id", ID, nullable=False),
        sa.Column("kind", ID, nullable=False),
        sa.Column("revision", sa.BigInteger(), nullable=False),
        sa.Column("body", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("run_id", "kind", "revision"),
    )
    op.create_table(
        "records",
        sa.Column("run_id", ID, nullable=False),
        sa.Column("kind", ID, nullable=False),
        sa.Column("key", ID, nullable=False),
        sa.Column("body", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("run_id", "kind", "key"),
    )
    op.create_table(
        "outbox",
        sa.Column("run_id", ID, nullable=False),
        sa.Column("position", sa.BigInteger(), nullable=False),
        sa.Column("revision", sa.BigInteger(), nullable=False),
        sa.Column("topic", sa.Text(), nullable=False),
        sa.Column("key", ID, nullable=False),
        sa.Column("body", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("run_id", "position"),
    )
    op.create_index("outbox_by_key", "outbox", ["run_id", "key"])
    op.create_table(
        "heartbeats",
        sa.Column("instance", ID, nullable=False),
        sa.Column("service", sa.Text(), nullable=False),
        sa.Column("started_at", WALL_TIME, server_default=NOW, nullable=False),
        sa.Column("seen_at", WALL_TIME, server_default=NOW, nullable=False),
        sa.Column("progressed_at", WALL_TIME, server_default=NOW, nullable=False),
        sa.Column("lag", sa.BigInteger(), nullable=True),
        sa.PrimaryKeyConstraint("instance"),
    )
    # A flight plan is a few kilobytes, and compressing each would slow the intake severalfold.
    for table in ("events", "flights"):
        op.execute(f"ALTER TABLE {table} SET (toast_tuple_target = 8160)")
