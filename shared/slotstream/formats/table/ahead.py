"""Parses large tables on a second core, while the caller has other work."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from slotstream.formats.reading import Reading
from slotstream.formats.table.header import Column
from slotstream.formats.table.reader import Batch, Table, rows_of
from slotstream.second_core import on_second_core

LEAST_BYTES = 1 << 20


@dataclass
class ParsedTable:
    """Stands in for a `Table` that had neither a fault nor a warning."""

    rows_read: int
    parsed: list[Batch]
    rejected: Sequence[dict[str, Any]] = ()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def __iter__(self) -> Iterator[tuple[Any, ...]]:
        return rows_of(self.batches())

    def batches(self) -> Iterator[Batch]:
        self.parsed.reverse()
        while self.parsed:
            yield self.parsed.pop()


def parse_ahead(
    tables: Mapping[Path, Sequence[Column]], reading: Reading, meanwhile: Callable[[], object]
) -> dict[Path, ParsedTable]:
    """Return the tables that another process could parse without a remark.

    The caller reads the others as usual, so every message comes from one place and in order.
    """
    if sum(path.stat().st_size for path in tables if path.is_file()) < LEAST_BYTES:
        return {}

    def parse() -> dict[Path, ParsedTable]:
        # A pipe could not be read a second time.
        parsed = {path: _parse(path, tables[path], reading) for path in tables if path.is_file()}
        return {path: table for path, table in parsed.items() if table}

    return on_second_core(parse, meanwhile) or {}


def _parse(path: Path, columns: Sequence[Column], like: Reading) -> ParsedTable | None:
    reading = Reading(like.encoding, like.date_order)
    with Table(path, columns, reading) as table:
        batches = list(table.batches())
    return None if reading.faults or reading.warnings else ParsedTable(table.rows_read, batches)
