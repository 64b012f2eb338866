"""Parses large tables on a second core, while the caller has other work."""

import multiprocessing
import os
import sys
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from slotstream.formats.reading import Reading
from slotstream.formats.table.header import Column
from slotstream.formats.table.reader import Batch, Table, rows_of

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
    if not _pays(tables):
        return {}
    receiver, sender = multiprocessing.Pipe(duplex=False)

    def parse() -> None:
        receiver.close()
        with suppress(Exception, KeyboardInterrupt):
            parsed = {path: _parse(path, columns, reading) for path, columns in tables.items()}
            sender.send({path: table for path, table in parsed.items() if table})

    child = multiprocessing.get_context("fork").Process(target=parse)
    try:
        with sender:
            child.start()
        meanwhile()
        return dict(receiver.recv())
    except (EOFError, OSError):
        return {}
    finally:
        receiver.close()
        if child.pid:
            child.kill()
            child.join()


def _pays(tables: Mapping[Path, Sequence[Column]]) -> bool:
    # A new interpreter would take too long to start, and forking is safe only under these terms.
    if sys.platform != "linux" or threading.active_count() > 1 or len(os.sched_getaffinity(0)) < 2:
        return False
    regular = all(path.is_file() for path in tables)
    return regular and sum(path.stat().st_size for path in tables) >= LEAST_BYTES


def _parse(path: Path, columns: Sequence[Column], like: Reading) -> ParsedTable | None:
    reading = Reading(like.encoding, like.date_order)
    with Table(path, columns, reading) as table:
        batches = list(table.batches())
    return None if reading.faults or reading.warnings else ParsedTable(table.rows_read, batches)
