"""Messages that were refused, each kept once with its reason."""

from collections.abc import Collection, Iterable
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, func, select, update

from slotstream_services.store.inserting import insert_rows
from slotstream_services.store.tables import among, dead_letters


@dataclass(frozen=True)
class DeadLetterRow:
    """An event that the slot rules refused has no `partition` or `offset`."""

    received_at: datetime
    run_id: str | None
    refused_event_id: str | None
    topic: str
    partition: int | None
    offset: int | None
    reason: str
    excerpt: str


def save_dead_letters(
    connection: Connection, letters: Iterable[Any], to_publish: bool = False
) -> None:
    """Store dataclasses that have the table's columns, such as the bus's `DeadLetter`.

    `to_publish` is for letters that are in no run's outbox.
    """
    rows = (
        {k: v for k, v in asdict(letter).items() if k in dead_letters.c}
        | {"to_publish": to_publish}
        for letter in letters
    )
    insert_rows(connection, dead_letters, rows, "ON CONFLICT DO NOTHING")


def refusal_reason(
    connection: Connection, run_id: str, event_id: str, *, logged: bool = False
) -> str | None:
    """Return why an event was refused. With `logged`, only the slot rules' refusals count."""
    query = select(dead_letters.c.reason).where(
        dead_letters.c.run_id == run_id, dead_letters.c.refused_event_id == event_id
    )
    if logged:
        # A letter with an offset is about another message, which misused this id.
        query = query.where(dead_letters.c.offset.is_(None))
    reason: str | None = connection.scalar(query.limit(1))
    return reason


def letters_to_publish(connection: Connection, limit: int) -> list[dict[str, Any]]:
    """Return the oldest letters that are not on their topic yet, by the fields of their message."""
    own = ("received_at", "to_publish")
    query = select(*(column for column in dead_letters.c if column.name not in own))
    query = query.where(dead_letters.c.to_publish).order_by(dead_letters.c.received_at)
    return [dict(row) for row in connection.execute(query.limit(limit)).mappings()]


def mark_published(connection: Connection, letter_ids: Collection[str]) -> None:
    statement = update(dead_letters).where(among(dead_letters.c.event_id, letter_ids))
    connection.execute(statement.values(to_publish=False))


def count_dead_letters(connection: Connection) -> int:
    return connection.scalar(select(func.count()).select_from(dead_letters)) or 0


def list_dead_letters(connection: Connection, limit: int, offset: int) -> list[DeadLetterRow]:
    """Return the letters of all runs, the newest first."""
    query = select(*(dead_letters.c[name] for name in DeadLetterRow.__annotations__))
    query = query.order_by(dead_letters.c.received_at.desc(), dead_letters.c.event_id)
    return [DeadLetterRow(*row) for row in connection.execute(query.limit(limit).offset(offset))]
