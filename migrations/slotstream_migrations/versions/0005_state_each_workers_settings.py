"""Let each worker state its settings, so that the gateway can lay a new run's own over them."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.add_column("heartbeats", sa.Column("settings", sa.Text()))
