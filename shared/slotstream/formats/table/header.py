"""What a reader asks of a table, and how that is matched with the names in its header."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import SequenceMatcher
from functools import lru_cache
from pathlib import Path
from typing import Any

from slotstream.errors import InputError
from slotstream.formats.reading import Reading, closest, quoted, some
from slotstream.formats.text import cells

REQUIRED: Any = object()

_UTC = re.compile(r"[\s_(\[]+(utc|gmt|z|zulu)[)\]]?\s*$")


@dataclass(frozen=True, slots=True)
class Column:
    """A column to read. With a `default`, it may be absent and its cells may be empty.

    `aliases` are other names for it, best first. The `specific` names come even before its own,
    and a header may have only one of them. `heading` is the one name to take instead, or "" for
    none. A `lenient` column takes its default where a cell cannot be read. A `foreign` one belongs
    to another program's layout, so a heading that resembles it is no misspelling.
    """

    name: str
    parse: Callable[[str], Any] = cells.text
    default: Any = REQUIRED
    aliases: tuple[str, ...] = ()
    heading: str | None = None
    may_be_absent: bool = True
    lenient: bool = False
    foreign: bool = False
    specific: tuple[str, ...] = ()

    @property
    def needed(self) -> bool:
        return self.default is REQUIRED or bool(self.heading) or not self.may_be_absent

    @property
    def keys(self) -> tuple[str, ...]:
        if self.heading is None:
            return _keys(self.names)
        return _keys((self.heading,)) if self.heading else ()

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.specific, self.name, *self.aliases)


def optional(name: str, parse: Callable[[str], Any] = cells.text, default: Any = "") -> Column:
    return Column(name, parse, default)


@lru_cache(maxsize=4096)
def key(heading: str) -> str:
    """Reduce a name to what matters: `Flight ID`, `flight_id` and `flightId` are the same."""
    lowered = unicodedata.normalize("NFKD", heading[:200]).casefold()
    return "".join(filter(str.isalnum, _UTC.sub("", lowered)))


@lru_cache(maxsize=1024)
def _keys(names: tuple[str, ...]) -> tuple[str, ...]:
    """A column may have a hundred names, and is sought in each line that could be the header."""
    return tuple(map(key, names))


def positions(headings: Sequence[str], columns: Sequence[Column]) -> dict[str, int]:
    """Return where each column is. No heading serves two, and one named outright comes first."""
    free: dict[str, int] = {}
    for position, heading in enumerate(headings):
        if heading:
            free.setdefault(key(heading), position)
    found = {}
    for column in sorted(columns, key=lambda column: column.heading is None):
        if match := next(filter(free.__contains__, column.keys), None):
            found[column.name] = free.pop(match)
    return found


def rivals(headings: Sequence[str], columns: Sequence[Column]) -> dict[str, list[str]]:
    """Return, for each column that is there, the unread headings that could have given it too."""
    found = positions(headings, columns)
    unread = [heading for at, heading in enumerate(headings) if at not in found.values()]
    return {
        column.name: others
        for column in columns
        if column.name in found and (others := [h for h in unread if key(h) in column.keys])
    }


def assignments(texts: Iterable[str]) -> list[str]:
    """Divide the values of --map into single `FIELD=HEADING` pairs."""
    return [part for text in texts for part in re.split(r",(?=[^,=]+=)", text)]


def split_map(texts: Iterable[str], columns: Sequence[Column]) -> tuple[dict[str, str], list[str]]:
    """Return the headings that --map gives to these columns, and its pairs for other fields."""
    by_key = {key(column.name): column.name for column in columns}
    mapped, others = {}, []
    for assignment in assignments(texts):
        name, equals, heading = assignment.partition("=")
        if equals and key(name) in by_key:
            mapped[by_key[key(name)]] = heading.strip()
        else:
            others.append(assignment)
    return mapped, others


def map_error(assignment: str, columns: Sequence[Column]) -> InputError:
    fields = ", ".join(column.name for column in columns)
    return InputError(f"--map {quoted(assignment)}: expected FIELD=HEADING, with one of {fields}")


def with_headings(columns: Iterable[Column], mapped: Mapping[str, str] | None) -> list[Column]:
    return [replace(c, heading=(mapped or {}).get(c.name, c.heading)) for c in columns]


def check_header(headings: Sequence[str], columns: Sequence[Column], path: Path, line: int) -> None:
    """Refuse a header that lacks or repeats a column."""
    found, keys = positions(headings, columns), [key(heading) for heading in headings]
    strict = {column.name for column in columns if not column.lenient}
    for name, position in found.items():
        if name in strict and keys.count(keys[position]) > 1:
            raise InputError("the header has this column twice", file=path, line=line, field=name)
    for column in (c for c in columns if c.specific and c.heading is None):
        if len(both := [h.strip() for h in headings if key(h) in _keys(column.specific)]) > 1:
            problem = f"both {quoted(both[0])} and {quoted(both[1])} could give it; keep one"
            raise InputError(problem, file=path, line=line, field=column.name)
    if missing := [c.heading or c.name for c in columns if c.needed and c.name not in found]:
        guesses = [(name, closest(name, _unknown(headings, columns), 0.75)) for name in missing]
        named = ", ".join(f"{n} (is it {quoted(guess)}?)" if guess else n for n, guess in guesses)
        seen = some([heading.strip() for heading in headings if heading.strip()], 25)
        noun = "column" if len(missing) == 1 else "columns"
        raise InputError(f"missing {noun} {named}; the header has {seen}", file=path, line=line)


def check_spelling(
    headings: Sequence[str], columns: Sequence[Column], path: Path, line: int, reading: Reading
) -> None:
    """Refuse an evident misspelling of an optional column, and warn of a possible one."""
    found = positions(headings, columns)
    for heading in _unknown(headings, columns):
        for column in (c for c in columns if c.name not in found and c.keys and not c.foreign):
            problem = f"the column {quoted(heading)} is not read; is it meant to be {column.name}?"
            if _is_slip(key(heading), key(column.name)):
                advice = "Correct it, or give it a name that is less alike"
                raise InputError(f"{problem} {advice}", file=path, line=line)
            if _is_alike(key(heading), key(column.name)):
                reading.warn(problem, path, line)


def _unknown(headings: Sequence[str], columns: Sequence[Column]) -> list[str]:
    known = {"", *(name for column in columns for name in column.keys)}
    return [heading.strip() for heading in headings if key(heading) not in known]


def _is_slip(typed: str, meant: str) -> bool:
    """One letter added, dropped, changed or swapped, but not the first: height is not weight."""
    if len(meant) < 6 or typed[0] != meant[0]:
        return False
    while typed and meant and typed[0] == meant[0]:
        typed, meant = typed[1:], meant[1:]
    while typed and meant and typed[-1] == meant[-1]:
        typed, meant = typed[:-1], meant[:-1]
    return max(len(typed), len(meant)) == 1 or (len(typed) == 2 and typed == meant[::-1])


def _is_alike(typed: str, meant: str) -> bool:
    if len(typed) >= 3 and meant.startswith(typed):
        return True
    if len(meant) < 4:
        return typed == meant + "s"
    close = SequenceMatcher(None, typed, meant).ratio() >= 0.75
    return close or (typed[:4] == meant[:4] and not meant.startswith(("flight", "route")))
