"""Gives the rows of a Parquet file as text. It needs pyarrow, which is an optional extra."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from itertools import repeat
from pathlib import Path
from typing import Any

from slotstream.errors import InputError
from slotstream.formats import limits
from slotstream.formats.reading import quoted
from slotstream.formats.table.header import Column, positions
from slotstream.formats.text.archives import check_size, open_file
from slotstream.formats.text.moments import clock_text

_BATCH_ROWS = 2000

_NumberedCells = Iterator[tuple[int, list[str]]]


def is_parquet(path: Path) -> bool:
    """The mark is followed by a byte that no text has, so a heading such as PAR1 is not one."""
    with open_file(path) as file:
        head = file.read(5)
    return head[:4] == b"PAR1" and head[4:] < b" " and head[4:] not in b"\t\r\n"


@contextmanager
def open_parquet(
    path: Path, columns: Sequence[Column]
) -> Iterator[tuple[list[str], _NumberedCells]]:
    """Give the headings, and the rows numbered as in a CSV copy. Unwanted columns stay empty."""
    try:
        parquet = import_module("pyarrow.parquet")
    except ImportError:
        advice = "install it with: pip install 'slotstream[parquet]', or save the table as CSV"
        raise InputError(f"is Parquet, which needs pyarrow; {advice}", file=path) from None
    with open_file(path) as file:
        with _arrow_errors(path):
            table = parquet.ParquetFile(file)
            headings, about = list(table.schema_arrow.names), table.metadata
            size = sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups))
        check_size(path, size, path.stat().st_size)
        if len(headings) > limits.MAX_COLUMNS:
            raise InputError(f"has more than the limit of {limits.MAX_COLUMNS} columns", file=path)
        if about.num_rows > limits.MAX_PARQUET_ROWS:
            problem = f"has more than the limit of {limits.MAX_PARQUET_ROWS:,} rows"
            raise InputError(problem, file=path)
        wanted = [headings[at] for at in positions(headings, columns).values()]
        yield headings, _rows(path, table, headings, wanted)


@contextmanager
def _arrow_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except (import_module("pyarrow").ArrowException, OSError, ValueError, OverflowError) as error:
        raise InputError(f"the Parquet file cannot be read: {quoted(error)}", file=path) from None


def _rows(path: Path, table: Any, headings: list[str], wanted: list[str]) -> _NumberedCells:
    line = 2
    with _arrow_errors(path):
        for batch in table.iter_batches(_BATCH_ROWS, columns=wanted, use_threads=False):
            texts = {name: _as_text(path, name, batch.column(name)) for name in wanted}
            columns = (texts.get(name, repeat("", batch.num_rows)) for name in headings)
            yield from enumerate(map(list, zip(*columns, strict=True)), line)
            line += batch.num_rows


def _as_text(path: Path, heading: str, values: Any) -> list[str]:
    types = import_module("pyarrow").types
    if types.is_dictionary(values.type):
        values = values.dictionary_decode()
    if types.is_nested(values.type):
        problem = "holds lists or records; expected one value in each row"
        raise InputError(problem, file=path, field=quoted(heading)[1:-1])
    if types.is_duration(values.type):
        return ["" if value is None else clock_text(value) for value in values.to_pylist()]
    texts: list[str] = values.cast("string").fill_null("").to_pylist()
    if types.is_floating(values.type):  # Data frames write a missing number as NaN.
        return ["" if text == "nan" else text for text in texts]
    return texts
