"""Record why the solver stopped in each revision. Earlier revisions have no reason."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("revisions", sa.Column("stopped_by", sa.Text(), nullable=True))
