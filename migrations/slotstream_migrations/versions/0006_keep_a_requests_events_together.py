"""Log the events of one request to a gateway together, so that one revision applies them all."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    name = sa.Text(collation="C")
    op.add_column("accepted_events", sa.Column("request", name))
    op.add_column("events", sa.Column("request_end", sa.BigInteger()))
    op.create_table(
        "held_events",
        sa.Column("run_id", name, primary_key=True),
        sa.Column("event_id", name, primary_key=True),
        sa.Column("due_at", sa.BigInteger(), nullable=False),
    )
