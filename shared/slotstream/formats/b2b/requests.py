"""Reading a request's elements. One that no reader asks for is refused, so none is ignored."""

import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from fnmatch import fnmatchcase
from typing import Literal, NamedTuple, TypeVar
from xml.etree.ElementTree import Element

from slotstream.errors import InputError
from slotstream.formats.messages import model
from slotstream.formats.messages.model import matched, unexpected
from slotstream.network.times import DAY, MINUTE, parse_utc

T = TypeVar("T")
# Takes an element's text and its path, as the readers of flight messages do.
Parser = Callable[[str, str], T]

Status = Literal[
    "INVALID_INPUT",
    "INVALID_DATASET",
    "OBJECT_NOT_FOUND",
    "OBJECT_EXISTS",
    "OBJECT_OUTDATED",
    "CONFLICTING_UPDATE",
    "TOO_MANY_RESULTS",
    "NOT_AUTHORISED",
    "RESOURCE_OVERLOAD",
    "SERVICE_UNAVAILABLE",
]

_MOST_ITEMS = 1000
_NIL = "{http://www.w3.org/2001/XMLSchema-instance}nil"


class Refusal(InputError):
    """A fault for which the services have a status of their own."""

    def __init__(self, status: Status, problem: str, field: str | None = None) -> None:
        super().__init__(problem, field=field)
        self.status = status


class Unsupported(InputError):
    """The request is valid, but asks for something that Slotstream does not have."""


class Window(NamedTuple):
    start: int
    end: int


def local_name(element: Element) -> str:
    return element.tag.rpartition("}")[2]


class Fields:
    """The children of one element, in any order."""

    def __init__(self, element: Element, path: str = "") -> None:
        self._path = path
        self._unread: dict[str, list[Element]] = {}
        self._parts: list[Fields] = []
        for child in element:
            if child.get(_NIL) not in ("true", "1"):
                self._unread.setdefault(local_name(child), []).append(child)
        if (element.text or "").strip():
            raise InputError("expected elements, found text", field=path or local_name(element))

    def path(self, tag: str) -> str:
        return f"{self._path}/{tag}" if self._path else tag

    def has(self, tag: str) -> bool:
        return tag in self._unread

    def get(self, tag: str, parse: Parser[T]) -> T | None:
        element = self._one(tag)
        return None if element is None else self._parsed(element, parse)

    def need(self, tag: str, parse: Parser[T]) -> T:
        return self._present(tag, self.get(tag, parse))

    def each(self, tag: str, parse: Parser[T]) -> list[T]:
        """Read an element that repeats."""
        return [self._parsed(element, parse) for element in self._all(tag, _MOST_ITEMS)]

    def items(self, tag: str, parse: Parser[T], most: int = _MOST_ITEMS) -> list[T]:
        """Read a set, whose members are `item` elements."""
        part = self.part(tag)
        return [part._parsed(item, parse) for item in part._all("item", most)] if part else []

    def part(self, tag: str) -> "Fields | None":
        element = self._one(tag)
        return None if element is None else self._part(element)

    def need_part(self, tag: str) -> "Fields":
        return self._present(tag, self.part(tag))

    def parts(self, tag: str, most: int) -> list["Fields"]:
        return [self._part(element) for element in self._all(tag, most)]

    def window(self, tag: str) -> Window | None:
        part = self.part(tag)
        if part is None:
            return None
        window = Window(part.need("wef", minute), part.need("unt", minute))
        if window.end <= window.start:
            raise InputError("expected a time after wef", field=part.path("unt"))
        return window

    def need_window(self, tag: str) -> Window:
        return self._present(tag, self.window(tag))

    def skip(self, *tags: str) -> None:
        """Pass over elements that can have no bearing on the answer."""
        for tag in tags:
            self._unread.pop(tag, None)

    def refuse(self, why: str, *tags: str) -> None:
        """Refuse elements that cannot be applied, unless they are empty or false."""
        for tag in tags:
            for element in self._unread.pop(tag, []):
                if len(element) or (element.text or "").strip() not in ("", "false", "0"):
                    raise Unsupported(f"is not supported: {why}", field=self.path(tag))

    def finish(self) -> None:
        """Refuse the first element that nothing has read."""
        for tag in self._unread:
            raise InputError("unknown or unsupported element", field=self.path(tag[:100]))
        for part in self._parts:
            part.finish()

    def _all(self, tag: str, most: int) -> list[Element]:
        elements = self._unread.pop(tag, [])
        if len(elements) > most:
            raise InputError(f"given more than {most} times", field=self.path(tag))
        return elements

    def _one(self, tag: str) -> Element | None:
        elements = self._unread.pop(tag, [])
        if len(elements) > 1:
            raise InputError("given more than once", field=self.path(tag))
        return elements[0] if elements else None

    def _present(self, tag: str, value: T | None) -> T:
        if value is None:
            raise InputError("missing", field=self.path(tag))
        return value

    def _part(self, element: Element) -> "Fields":
        self._parts.append(Fields(element, self.path(local_name(element))))
        return self._parts[-1]

    def _parsed(self, element: Element, parse: Parser[T]) -> T:
        path = self.path(local_name(element))
        if len(element):
            raise InputError("expected text, found elements", field=path)
        return parse((element.text or "").strip(), path)


def read_dataset(request: Fields) -> None:
    dataset = request.need_part("dataset")
    kind = dataset.need("type", one_of("OPERATIONAL", "FORECAST", "SIMULATION"))
    if kind != "OPERATIONAL":
        problem = "a run has only the OPERATIONAL dataset; another run has another address"
        raise Refusal("INVALID_DATASET", problem, dataset.path("type"))


def as_written(text: str, _: str) -> str:
    return text


def like(pattern: str, form: str) -> Parser[str]:
    return lambda text, path: matched(pattern, text, path, form)[0]


def one_of(*names: str) -> Parser[str]:
    return meaning({name: name for name in names})


def field_name(text: str, path: str) -> str:
    """Read a requested field, which may be a later release's, and may come as OTHER:name."""
    pattern = "(OTHER:)?[A-Za-z_][A-Za-z0-9_]{0,99}"
    return matched(pattern, text, path, "the name of a field")[0]


def meaning(values: Mapping[str, T]) -> Parser[T]:
    def parse(text: str, path: str) -> T:
        if text not in values:
            raise unexpected(path, "one of " + ", ".join(values), text)
        return values[text]

    return parse


def whole(least: int, most: int) -> Parser[int]:
    def parse(text: str, path: str) -> int:
        if not (re.fullmatch("[+-]?[0-9]{1,18}", text) and least <= int(text) <= most):
            raise unexpected(path, f"a whole number from {least} to {most}", text)
        return int(text)

    return parse


def _instant(shape: str, rest: str, form: str) -> Parser[int]:
    def parse(text: str, path: str) -> int:
        if re.fullmatch(shape, text, re.ASCII):
            with suppress(ValueError):
                return parse_utc(f"{text}{rest}Z")
        raise unexpected(path, form, text)

    return parse


_DATE = r"\d{4}-\d\d-\d\d"
day = _instant(_DATE, " 00:00", "a date YYYY-MM-DD")
minute = _instant(_DATE + r" \d\d:\d\d", "", "a time YYYY-MM-DD hh:mm in UTC")
second = _instant(_DATE + r" \d\d:\d\d:\d\d", "", "a time YYYY-MM-DD hh:mm:ss in UTC")
flag = meaning({"true": True, "false": False, "1": True, "0": False})
ifplid = like(model.IFPLID, "two capital letters and eight digits")
name = like(r"[^\x00-\x1f\x7f]{1,128}", "a name of 1 to 128 characters")


def clock(text: str, path: str) -> int:
    """Read hh:mm as seconds after midnight."""
    matched(r"([01]\d|2[0-3]):[0-5]\d", text, path, "a time hh:mm")
    return model.clock(text.replace(":", ""), path)


def duration_s(text: str, path: str) -> int:
    """Read a duration hhmm, of a minute to a day."""
    if minutes := model.duration_min(text, path, DAY // MINUTE):
        return minutes * MINUTE
    raise unexpected(path, "a duration of at least 0001", text)


def operator(text: str, path: str) -> str:
    return matched("[A-Za-z]{3}", text, path, "an operator's three letters")[0].upper()


def matches_any(patterns: Iterable[str], *names: str) -> bool:
    """Whether a name fits a pattern, in which `*` stands for any characters and `?` for one."""
    return any(
        fnmatchcase(name.upper(), pattern.upper().replace("[", "[[]"))
        for pattern in patterns
        for name in names
    )
