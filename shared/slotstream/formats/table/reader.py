"""Reads the rows of a table as values, noting each fault with its line and field."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from itertools import chain, islice
from os import PathLike
from pathlib import Path
from typing import Any, Self

from slotstream.errors import InputError
from slotstream.formats.limits import MAX_COLUMNS, MAX_ROWS_KEPT
from slotstream.formats.reading import Reading, quoted, some
from slotstream.formats.table.grids import NumberedCells, open_grid
from slotstream.formats.table.header import (
    REQUIRED,
    Column,
    check_header,
    check_spelling,
    key,
    positions,
    rivals,
)
from slotstream.formats.text import cells, moments
from slotstream.formats.text.formulas import unescape_formula

_BATCH = 1000
_MEMO_SIZE = 1 << 17  # more than the seconds of a day and its night
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def read_table(
    path: str | PathLike[str], columns: Sequence[Column], reading: Reading | None = None
) -> Iterator[tuple[Any, ...]]:
    """Yield `(line, value, ...)` for each sound row, with the values in the order of `columns`.

    Faults are noted in `reading`. Without one, they are raised together after the last row.
    """
    own = reading or Reading()
    with Table(Path(path), columns, own) as table:
        yield from table
    if reading is None:
        own.finish()


class _Memo(dict[str, Any]):
    """Parses each distinct cell once, which also makes equal values share their memory."""

    def __init__(self, parse: Callable[[str], Any]) -> None:
        self._parse = parse

    def __missing__(self, raw: str) -> Any:
        if len(self) >= _MEMO_SIZE:
            self.clear()
        value = self[raw] = self._parse(raw)
        return value


class Table:
    """An open table, to iterate once; see `read_table`.

    `found` gives the heading of each column that is there, `rows_read` counts the rows so far,
    and `rejected` holds the values that could be read from faulty rows. `dashed_order` is the
    order that the format prescribes for dates such as 01-02-2025, and `usual_order` the one to
    take where the file's dates fit several. Without `check_spelling`, a heading that resembles an
    absent column is just another heading.
    """

    def __init__(
        self,
        path: Path,
        columns: Sequence[Column],
        reading: Reading,
        *,
        sheet: str | None = None,
        dashed_order: str | None = None,
        usual_order: str | None = None,
        check_spelling: bool = True,
    ) -> None:
        self._usual_order = usual_order
        self._dashed_order, self._check_spelling = dashed_order, check_spelling
        self.path, self._columns, self._reading, self._sheet = path, columns, reading, sheet
        self.rows_read = 0
        self.rejected: list[dict[str, Any]] = []
        self._order = reading.date_order
        self._filter: tuple[int, _Memo] | None = None
        self._is_unwanted: Callable[[dict[str, Any]], bool] = lambda _: False
        self._warned_short = False

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            grid = open_grid(self.path, self._columns, self._reading, self._sheet)
            self._grid = stack.enter_context(grid)
            self.header_line, headings = self._grid.line, self._grid.headings
            check_header(headings, self._columns, self.path, self.header_line)
            if self._check_spelling:
                check_spelling(headings, self._columns, self.path, self.header_line, self._reading)
            self._at = positions(headings, self._columns)
            self.headings = [heading.strip() for heading in headings]
            self.found = {name: self.headings[at] for name, at in self._at.items()}
            self._memos = {c.name: _Memo(self._parser(c)) for c in self._columns}
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @property
    def unread(self) -> list[str]:
        return [heading for heading in self.headings if heading not in ("", *self.found.values())]

    def choices(self) -> Iterator[str]:
        """Say which heading was taken where several could give a column."""
        for name, others in rivals(self.headings, self._columns).items():
            yield f"{name} is taken from {quoted(self.found[name])}, and not from {some(others)}"

    def warn_of_unread(self) -> None:
        """For a table in which any column may change the result."""
        problems = list(self.choices())
        if self.unread:
            problems.append(f"columns not read: {some(self.unread, MAX_COLUMNS)}")
        for problem in problems:
            self._reading.warn(problem, self.path, self.header_line)

    def keep_only(self, name: str, wanted: Callable[[Any], bool]) -> None:
        """Pass over the rows whose value in one column is not wanted, parsing no other."""
        parse = self._parser(next(column for column in self._columns if column.name == name))

        def keeps(raw: str) -> bool:
            try:
                return wanted(parse(raw))
            except ValueError:
                return True  # so that the fault is reported

        self._filter = self._at[name], _Memo(keeps)

    def ignore_faults_if(self, is_unwanted: Callable[[dict[str, Any]], bool]) -> None:
        """Pass over a faulty row if those of its values that can be read show it to be unwanted."""
        self._is_unwanted = is_unwanted

    def __iter__(self) -> Iterator[tuple[Any, ...]]:
        return chain.from_iterable(self._batches())

    def _batches(self) -> Iterator[Iterable[tuple[Any, ...]]]:
        """Rows are parsed many at a time, column by column, and again one by one after a fault."""
        pending, kept = self._full_rows(), 0
        while batch := list(islice(pending, _BATCH)):
            if (kept := kept + len(batch)) > MAX_ROWS_KEPT:
                problem = f"has more than the limit of {MAX_ROWS_KEPT:,} rows"
                raise InputError(problem, file=self.path)
            lines, rows = zip(*batch, strict=True)
            texts = list(zip(*rows, strict=True))
            try:
                values = [
                    list(map(self._memos[c.name].__getitem__, texts[self._at[c.name]]))
                    if c.name in self._at
                    else [c.default] * len(rows)
                    for c in self._columns
                ]
            except ValueError:
                yield self._one_by_one(batch)
            else:
                yield zip(lines, *values, strict=True)

    def _full_rows(self) -> Iterator[NumberedCells]:
        width = len(self.headings)
        at, keeps = self._filter or (0, None)
        for line, row in self._grid.rows:
            if not "".join(row).strip(" \t\n\x00\x1a\xa0\ufeff"):
                continue
            if len(row) == width or self._fit_to_header(line, row):
                self.rows_read += 1
                if keeps is None or keeps[row[at]]:
                    yield line, row

    def _fit_to_header(self, line: int, row: list[str]) -> bool:
        width = len(self.headings)
        if len(row) == 1 and row[0].lstrip().startswith(("#", "```")):
            return False
        if "".join(row[width:]).strip() and self._grid.separated:
            self.rows_read += 1
            values = self._parse_row(row)[0]
            filtered_out = self._filter and not self._filter[1][row[self._filter[0]]]
            if not (filtered_out or self._is_unwanted(values)):
                problem = f"has {len(row)} values, but the header has {width}"
                advice = "quote a value that holds a separator"
                self._reading.fault(f"{problem}; {advice}", self.path, line)
                self.rejected.append(values)
            return False
        if len(row) <= max(self._at.values()) and self._grid.separated and not self._warned_short:
            self._warned_short = True
            problem = f"has only {len(row)} of {width} values; the rest were taken as empty"
            self._reading.warn(problem, self.path, line)
        row[:] = row[:width] + [""] * (width - len(row))
        return True

    def _one_by_one(self, batch: list[NumberedCells]) -> Iterator[tuple[Any, ...]]:
        for line, row in batch:
            values, problems = self._parse_row(row)
            if not problems:
                yield line, *values.values()
            elif all(key(row[at]) == key(self.headings[at]) for at in self._at.values()):
                self.rows_read -= 1  # Files that were joined repeat their header.
            elif not self._is_unwanted(values):
                self.rejected.append(values)
                for name, problem in problems.items():
                    self._reading.fault(problem, self.path, line, self.field(name))

    def field(self, name: str) -> str:
        """Name a column for a message, as the file does."""
        heading = self.found.get(name, name)
        return name if key(heading) == key(name) else quoted(heading)[1:-1]

    def _parse_row(self, row: list[str]) -> tuple[dict[str, Any], dict[str, str]]:
        values, problems = {}, {}
        for column in self._columns:
            name = column.name
            try:
                at = self._at.get(name)
                values[name] = column.default if at is None else self._memos[name][row[at]]
            except ValueError as error:
                problems[name] = str(error)
        return values, problems

    def _parser(self, column: Column) -> Callable[[str], Any]:
        parse, default = column.parse, column.default
        dated = parse in moments.DATED

        def parse_cell(raw: str) -> Any:
            value = cells.trimmed(raw)
            if not value or (dated and default is not REQUIRED and cells.is_placeholder(value)):
                if default is REQUIRED:
                    raise ValueError("is empty; expected a value")
                return default
            if not dated:
                return parse(unescape_formula(value))
            return parse(value if value[:4].isdigit() else self._in_iso_order(value, column))

        def parse_leniently(raw: str) -> Any:
            try:
                return parse_cell(raw)
            except ValueError:
                return default

        return parse_leniently if column.lenient else parse_cell

    def _in_iso_order(self, value: str, column: Column) -> str:
        readings = moments.possible_orders(cells.plain(value))
        if not readings:
            return value
        if self._order is None and self._dashed_order and value[2:6:3] == "--":
            self._order = self._dashed_order
        if self._order is None:
            self._order = self._order_of_file()
        if not self._order and self._usual_order in readings:
            return readings[self._usual_order]
        if self._order in readings:
            return readings[self._order]
        if self._order:
            raise ValueError(
                f"expected a date with the {_ORDER_NAMES[self._order]}, found {quoted(value)}"
            )
        usual = moments.customary_orders(value)
        readings = {order: text for order, text in readings.items() if order in usual} or readings
        if len(set(readings.values())) == 1:
            return next(iter(readings.values()))
        choices = " or ".join(
            f"{self._reading.how_to_set('date_order', order)} for {text[:10]}"
            for order, text in readings.items()
        )
        problem = f"day and month cannot be told apart in {quoted(value)}; set {choices}"
        raise InputError(problem, file=self.path, line=self._line_of(value), field=column.name)

    def _dated_cells(self) -> Iterator[tuple[int, str]]:
        """Go through the file again, since any of its dates may settle the order of all."""
        dated = [c.name for c in self._columns if c.parse in moments.DATED and c.name in self._at]
        quiet = Reading(self._reading.encoding)
        with open_grid(self.path, self._columns, quiet, self._sheet) as grid:
            for line, row in grid.rows:
                for at in map(self._at.__getitem__, dated):
                    if at < len(row):
                        yield line, cells.plain(row[at]).strip()

    def _line_of(self, value: str) -> int | None:
        return next((line for line, cell in self._dated_cells() if cell == value), None)

    def _order_of_file(self) -> str:
        """Return the one order that fits every date, or "" if several do."""
        fitting, seen = set(_ORDER_NAMES), set()
        for line, cell in self._dated_cells():
            if cell[:12] in seen or not (orders := set(moments.possible_orders(cell))):
                continue
            seen.add(cell[:12])
            fitting &= orders & moments.customary_orders(cell) or orders
            if not fitting:
                problem = f"{quoted(cell)} has day and month in another order than the dates above"
                raise InputError(f"{problem}; write all alike", file=self.path, line=line)
            if len(fitting) == 1:
                return fitting.pop()
        return ""
