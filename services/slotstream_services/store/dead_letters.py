"""Messages that were refused, each kept once with its reason."""

from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

from sqlalchemy import Connection

from slotstream_services.store.database import insert_rows
from slotstream_services.store.tables import dead_letters


def save_dead_letters(connection: Connection, letters: Iterable[Any]) -> None:
    """Store dataclasses that have the table's columns, such as the bus's `DeadLetter`."""
    rows = ({k: v for k, v in asdict(letter).items() if k in dead_letters.c} for letter in letters)
    insert_rows(connection, dead_letters, rows, "ON CONFLICT DO NOTHING")
