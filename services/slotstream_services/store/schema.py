"""Brings a database to this release's schema."""

from importlib.resources import files

from sqlalchemy import Connection, func, select, text

from slotstream.errors import SlotstreamError
from slotstream_services.store.tables import metadata

# Migrations are numbered, so that a version from a later release can be recognised as such.
SCHEMA_VERSION = "0006"
VERSION_TABLE = "slotstream_version"

_MIGRATION_LOCK = 0x534C4F54


def ensure_schema(connection: Connection) -> None:
    """Migrate within the caller's transaction. Services that start together take turns."""
    connection.execute(select(func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
    found = _version(connection)
    if found == SCHEMA_VERSION:
        return
    if found is not None and found > SCHEMA_VERSION:
        raise SlotstreamError(
            f"the database has schema version {found}, which is newer than this release's"
            f" {SCHEMA_VERSION}; upgrade Slotstream, or use another database"
        )
    if found is None:
        _check_fit(connection)
    upgrade(connection)


def _version(connection: Connection) -> str | None:
    if VERSION_TABLE not in _tables(connection):
        return None
    version: str | None = connection.scalar(text(f"SELECT version_num FROM {VERSION_TABLE}"))
    return version


def _tables(connection: Connection) -> set[str]:
    query = text("SELECT tablename FROM pg_tables WHERE schemaname = current_schema()")
    return set(connection.scalars(query))


def _check_fit(connection: Connection) -> None:
    if taken := sorted(_tables(connection) & set(metadata.tables)):
        raise SlotstreamError(
            f"the database already has a table named {taken[0]}; give Slotstream one of its own"
        )
    encoding = connection.scalar(text("SHOW server_encoding"))
    if encoding != "UTF8":
        raise SlotstreamError(f"the database's encoding is {encoding}; create it with UTF8")


def upgrade(connection: Connection, version: str = "head") -> None:
    # Alembic takes a third of a second to import, and is seldom needed.
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection, "version_table": VERSION_TABLE})
    folder = str(files("slotstream_migrations"))
    config.set_main_option("script_location", folder.replace("%", "%%"))
    command.upgrade(config, version)
