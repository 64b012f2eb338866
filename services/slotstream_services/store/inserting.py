"""Inserting many rows. They travel as one JSON value, which is quicker than a parameter a field."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from itertools import islice
from typing import Any

from pydantic_core import to_json
from sqlalchemy import ARRAY, JSON, Column, Connection, Table
from sqlalchemy.dialects.postgresql.psycopg2 import PGDialect_psycopg2

_ROWS_PER_STATEMENT = 2000


def insert_rows(
    connection: Connection,
    table: Table,
    rows: Iterable[Mapping[str, Any]],
    ending: str = "",
    **common: object,
) -> list[Any]:
    """Like `insert_values`, for rows that have the same keys."""
    listed = list(rows)
    columns = tuple(listed[0]) if listed else ()
    values = ([row[name] for name in columns] for row in listed)
    return insert_values(connection, table, columns, values, ending, **common)


def insert_values(
    connection: Connection,
    table: Table,
    columns: Sequence[str],
    rows: Iterable[Sequence[Any]],
    ending: str = "",
    **common: object,
) -> list[Any]:
    """Insert rows, and return the first column of what `ending` returns.

    `common` are the columns that have one value in every row.
    """
    names = ", ".join(f'"{name}"' for name in (*common, *columns))
    values = ["%s"] * len(common) + [_value(table.c[name], n) for n, name in enumerate(columns)]
    statement = (
        f"INSERT INTO {table.name} ({names}) SELECT {', '.join(values)}"
        f" FROM jsonb_array_elements(%s) AS given {ending}"
    )
    returned: list[Any] = []
    pending = iter(rows)
    while chunk := list(islice(pending, _ROWS_PER_STATEMENT)):
        text = to_json(chunk, inf_nan_mode="strings").decode()
        result = connection.exec_driver_sql(statement, (*common.values(), text))
        if result.returns_rows:
            returned += result.scalars()
    return returned


@cache
def _value(column: Column[Any], place: int) -> str:
    """Return the SQL that takes a column's value from its place in a `given` JSON array."""
    if isinstance(column.type, JSON):
        return f"given -> {place}"
    kind = column.type.compile(PGDialect_psycopg2())  # type: ignore[no-untyped-call]
    if isinstance(column.type, ARRAY):
        return f"ARRAY(SELECT jsonb_array_elements_text(given -> {place}))::{kind}"
    return f"(given ->> {place})::{kind}"
