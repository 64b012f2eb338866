"""Files without a header, in which the position of a value says what it is."""

import csv
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from slotstream.formats.reading import Reading
from slotstream.formats.text.decoding import Cleaner, as_western, open_lines


class FieldError(ValueError):
    def __init__(self, problem: str, field: str | None = None) -> None:
        super().__init__(problem)
        self.field = field


def read_records(
    path: Path, reading: Reading, suffixes: Sequence[str], separators: str
) -> Iterator[tuple[int, list[str]]]:
    """Yield the number and values of each line that is neither empty nor a comment.

    Values are divided by white space, unless the line has one of `separators`, as it does after
    a spreadsheet has saved it.
    """
    with open_lines(path, reading, suffixes) as lines:
        for number, line in enumerate(lines, 1):
            if not line.isascii():
                line = line.replace("\udca0", " ").lstrip("\ufeff")
            line = line.strip().strip("\x00\x1a")
            values = line.split()
            for separator in separators:
                # Commas among spaces are decimal commas.
                if separator in line and (separator != "," or line.count(",") >= len(values) - 1):
                    reader = csv.reader([line], delimiter=separator, skipinitialspace=True)
                    values = [value.strip() for value in next(reader)]
                    break
            else:
                if '"' in line:
                    values = [value.strip('"') for value in values]
            while values and not values[-1]:
                values.pop()
            if values and not (values[0] == "#" or values[0].startswith(("```", "sep="))):
                yield number, values


def parse_fields(
    values: Sequence[str], fields: Sequence[tuple[str, Callable[[str], Any]]], clean: Cleaner
) -> list[Any]:
    """Parse the first values by `fields`, or raise a `FieldError` that names the one at fault."""
    if len(values) < len(fields):
        names = ", ".join(name for name, _ in fields)
        raise FieldError(f"expected {len(fields)} values ({names}), found {len(values)}")
    parsed = []
    for value, (name, parse) in zip(values, fields, strict=False):
        try:
            parsed.append(parse(value if parse is unused else clean(value)))
        except ValueError as error:
            raise FieldError(str(error), name) from None
    return parsed


def unused(value: str) -> str:
    """Take a value that is no reason to refuse a file, such as a descriptive name."""
    return "".join(filter(str.isprintable, as_western(value[:128]))).strip()
