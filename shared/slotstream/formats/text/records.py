"""Files without a header, in which the position of a value says what it is."""

import csv
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from slotstream.formats.reading import Reading
from slotstream.formats.text.cells import trimmed
from slotstream.formats.text.decoding import open_lines
from slotstream.text import printable


class FieldError(ValueError):
    def __init__(self, problem: str, field: str | None = None) -> None:
        super().__init__(problem)
        self.field = field


def read_records(
    path: Path, reading: Reading, suffixes: Sequence[str], spaced: bool = True
) -> Iterator[tuple[int, list[str]]]:
    """Yield the number and values of each line that is neither empty nor a comment.

    Values are divided by semicolons, or by white space if the format is `spaced`. Either may
    have been saved again from a spreadsheet, with that program's separator.
    """
    with open_lines(path, reading, suffixes) as lines:
        for number, line in enumerate(lines, 1):
            line = trimmed(line)
            if separator := _separator(line, spaced):
                reader = csv.reader([line], delimiter=separator, skipinitialspace=True)
                values = [value.strip() for value in next(reader)]
            else:
                values = line.replace('"', "").split()
            while values and not values[-1]:
                values.pop()
            if values and not (values[0] == "#" or values[0].startswith(("```", "sep="))):
                yield number, values


def _separator(line: str, spaced: bool) -> str | None:
    for mark in ";," if spaced else ";\t,":
        # Where spaces divide the values, it is a decimal comma or a part of a name.
        if mark in line and not (spaced and any(len(v.split()) > 1 for v in line.split(mark))):
            return mark
    return None


def parse_fields(
    values: Sequence[str], fields: Sequence[tuple[str, Callable[[str], Any]]]
) -> list[Any]:
    """Parse the first values by `fields`, or raise a `FieldError` that names the one at fault."""
    if len(values) < len(fields):
        names = ", ".join(name for name, _ in fields)
        raise FieldError(f"expected {len(fields)} values ({names}), found {len(values)}")
    parsed = []
    for value, (name, parse) in zip(values, fields, strict=False):
        try:
            parsed.append(parse(trimmed(value)))
        except ValueError as error:
            raise FieldError(str(error), name) from None
    return parsed


def unused(value: str) -> str:
    """Take a value that is no reason to refuse a file, such as a descriptive name."""
    return printable(value[:128], "").strip()
