"""Finds the header of a table in any of its formats, and gives the rows below it as text."""

import csv
import json
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from itertools import chain, islice
from pathlib import Path
from typing import Any

from slotstream.errors import InputError
from slotstream.formats import limits
from slotstream.formats.reading import Reading, quoted
from slotstream.formats.table.header import Column, positions
from slotstream.formats.table.parquet import is_parquet, open_parquet
from slotstream.formats.text.archives import check_size, inner_suffix, open_file
from slotstream.formats.text.decoding import open_lines
from slotstream.formats.text.moments import clock_text
from slotstream.formats.text.other_formats import is_json_lines

_JSON_SUFFIXES = (".jsonl", ".ndjson")
TEXT_SUFFIXES = (".csv", ".tsv", *_JSON_SUFFIXES)

_SEPARATORS = ",;\t|"
_EXCEL_DAY_ZERO = datetime.fromisoformat("1899-12-31")

NumberedCells = tuple[int, list[str]]


@dataclass
class Grid:
    """`rows` are those below the header, each with its line number."""

    line: int
    headings: list[str]
    rows: Iterator[NumberedCells]
    # Where separators divide a row, a wrong number of values may mean that they have shifted.
    separated: bool = False


@contextmanager
def open_grid(
    path: Path, columns: Sequence[Column], reading: Reading, sheet: str | None = None
) -> Iterator[Grid]:
    if is_workbook(path):
        with _open_workbook(path) as book:
            yield _sheet_grid(path, book, columns, sheet)
    elif is_parquet(path):
        with open_parquet(path, columns) as (headings, rows):
            yield Grid(1, headings, rows)
    else:
        with open_lines(path, reading, TEXT_SUFFIXES) as lines:
            head = list(islice(lines, limits.MAX_LINES_ABOVE_HEADER))
            first = next(filter(str.strip, head), "")
            if is_json_lines(first) or (first and inner_suffix(path) in _JSON_SUFFIXES):
                yield _json_grid(path, chain(head, lines), reading)
            else:
                yield _csv_grid(path, chain(head, lines), columns)


def _fit(headings: Sequence[str], columns: Sequence[Column]) -> tuple[int, int]:
    """Rank a row as the header: by the needed columns that it names, then by all."""
    found = positions(headings[: limits.MAX_COLUMNS], columns)
    return sum(column.needed and column.name in found for column in columns), len(found)


def _empty(path: Path, columns: Sequence[Column]) -> InputError:
    names = ", ".join(column.name for column in columns if column.needed)
    return InputError(f"is empty; expected a header with {names or 'column names'}", file=path)


def _csv_grid(path: Path, lines: Iterator[str], columns: Sequence[Column]) -> Grid:
    head = list(islice(lines, limits.MAX_LINES_ABOVE_HEADER + 1))
    needed = sum(column.needed for column in columns)
    best: tuple[tuple[int, int, int, int], int, str, list[str]] | None = None
    for at, line in enumerate(head):
        for separator in _SEPARATORS if line.strip() else ():
            # The lines that follow are offered too, for a heading that wraps inside its quotes.
            reader = csv.reader(head[at : at + 10], delimiter=separator, skipinitialspace=True)
            try:
                headings = next(reader)
            except csv.Error:
                continue
            rank = (*_fit(headings, columns), -at, len(headings))
            if best is None or rank > best[0]:
                best = rank, at + reader.line_num, separator, headings
        if best and best[0][0] == needed > 1:
            break
    if best is None:
        raise _empty(path, columns)
    _, header_line, separator, headings = best
    if len(headings) > limits.MAX_COLUMNS:
        problem = f"has more than the limit of {limits.MAX_COLUMNS} columns"
        raise InputError(problem, file=path, line=header_line)
    below = chain(head[header_line:], lines)
    rows = _csv_rows(path, below, separator, header_line, headings)
    return Grid(header_line, headings, rows, separated=True)


def _csv_rows(
    path: Path, lines: Iterable[str], separator: str, above: int, headings: list[str]
) -> Iterator[NumberedCells]:
    reader, line = csv.reader(lines, delimiter=separator, skipinitialspace=True), above + 1
    unclosed = "a quotation mark opens a value that runs on over the rows below; close or remove it"
    try:
        for row in reader:
            last = above + reader.line_num
            below = (cell.partition("\n")[2] for cell in row) if last > line else ()
            if below and any(text.count(separator) >= len(headings) - 2 > 0 for text in below):
                raise InputError(unclosed, file=path, line=line)
            yield line, row
            line = last + 1
    except csv.Error:
        raise InputError(unclosed, file=path, line=line) from None


def _json_grid(path: Path, lines: Iterable[str], reading: Reading) -> Grid:
    """A row may leave out what it has no value for, so the headings are those of all rows."""
    names: dict[str, str] = {}
    with open_lines(path, Reading(reading.encoding), TEXT_SUFFIXES) as ahead:
        for line, record in _json_records(path, ahead):
            names |= record
            if len(names) > limits.MAX_COLUMNS:
                problem = f"has more than the limit of {limits.MAX_COLUMNS} columns"
                raise InputError(problem, file=path, line=line)
    rows = (
        (line, [record.get(name, "") for name in names])
        for line, record in _json_records(path, lines)
    )
    return Grid(1, list(names), rows)


def _json_records(path: Path, lines: Iterable[str]) -> Iterator[tuple[int, dict[str, str]]]:
    decode = json.JSONDecoder(parse_int=str, parse_float=str).decode
    for line, text in enumerate(lines, 1):
        try:
            record = decode(text) if text.strip() else {}
            flat = dict(_flattened(record)) if isinstance(record, dict) else None
        except (ValueError, RecursionError):
            flat = None
        if flat is None:
            raise InputError("expected one whole JSON object on each line", file=path, line=line)
        yield line, flat


def _flattened(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for name, value in record.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name[:100]}."[:200])
        else:
            yield prefix + name, "" if value is None else str(value)


def is_workbook(path: Path) -> bool:
    with open_file(path) as file:
        if file.read(4) != b"PK\x03\x04":
            return False
        try:
            members = {member.filename: member for member in zipfile.ZipFile(file).infolist()}
        except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError):
            return False
    if "content.xml" in members or "xl/workbook.bin" in members:
        raise InputError("is an .ods or .xlsb workbook; save it as .xlsx or CSV", file=path)
    if "[Content_Types].xml" not in members:
        return False
    unpacked = sum(member.file_size for member in members.values())
    check_size(path, unpacked, path.stat().st_size, limits.MAX_DOCUMENT_BYTES)
    return True


@contextmanager
def _workbook_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # openpyxl lets the errors of zip, XML and its own models through
        raise InputError(f"the workbook cannot be read: {quoted(error)}", file=path) from None


@contextmanager
def _open_workbook(path: Path) -> Iterator[Any]:
    from openpyxl import load_workbook

    with open_file(path) as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles, which are not used
        with _workbook_errors(path):
            book = load_workbook(file, read_only=True, data_only=True, keep_links=False)
        try:
            yield book
        finally:
            book.close()


def _sheet_grid(path: Path, book: Any, columns: Sequence[Column], wanted: str | None) -> Grid:
    sheets = [
        sheet
        for sheet in book.worksheets
        if (
            sheet.title.casefold() == wanted.casefold()
            if wanted
            else sheet.sheet_state == "visible"
        )
    ]
    if wanted and not sheets:
        titles = ", ".join(map(quoted, book.sheetnames))
        raise InputError(f"has no sheet {quoted(wanted)}, only {titles}", file=path)
    found = []
    for sheet in sheets:
        rows = _sheet_rows(path, sheet)
        if head := list(islice(rows, limits.MAX_LINES_ABOVE_HEADER + 1)):
            fits = [_fit(row, columns) for _, row in head]
            at = fits.index(max(fits))
            found.append((fits[at], sheet.title, Grid(*head[at], chain(head[at + 1 :], rows))))
    if not found:
        raise _empty(path, columns)
    fit, _, grid = max(found, key=lambda candidate: candidate[0])
    rivals = [title for other, title, _ in found if other[0] == fit[0] and 2 * other[1] > fit[1]]
    if len(rivals) > 1 and fit[0] == sum(column.needed for column in columns):
        titles = ", ".join(map(quoted, rivals))
        advice = "keep one, or for a flight list give --sheet for each that is to be read"
        problem = f"has several sheets that fit ({titles}); {advice}"
        raise InputError(problem, file=path)
    return grid


def _sheet_rows(path: Path, sheet: Any) -> Iterator[NumberedCells]:
    with _workbook_errors(path):
        sheet.reset_dimensions()  # Some programs state too few rows, and the rest would be lost.
        for line, row in enumerate(sheet.iter_rows(), 1):
            if line > 1 << 20:
                raise InputError("has more rows than a sheet can hold", file=path)
            texts = [_as_text(cell) for cell in row[: limits.MAX_COLUMNS]]
            if any(texts):
                yield line, texts


def _as_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime) and value.year <= 1900:  # a time of day, past 24:00
        value -= _EXCEL_DAY_ZERO
    if isinstance(value, time):
        value = datetime.combine(_EXCEL_DAY_ZERO, value) - _EXCEL_DAY_ZERO
    # Times are stored as fractions of a day, so 09:30 may come back as 09:29:59.999.
    if isinstance(value, timedelta):
        return clock_text(value)
    if isinstance(value, datetime):
        if not re.search("[hH]", cell.number_format or "h") and value.time() == time():
            return value.date().isoformat()
        return (value + timedelta(seconds=0.5)).isoformat(timespec="seconds")
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, float):
        return f"{value:.15g}"
    return "" if value is None else str(value)
