"""Replies of the Network Manager's B2B services, saved as XML: what their readers share."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TypeVar

from slotstream.errors import InputError
from slotstream.formats.reading import Reading, quoted
from slotstream.formats.text import cells
from slotstream.formats.text.xml import Element, read_elements

T = TypeVar("T")


class ElementError(ValueError):
    def __init__(self, problem: str, element: Element, field: str | None = None) -> None:
        super().__init__(problem)
        self.line, self.field = element.line, field or element.tag


def read_reply(path: Path, reading: Reading) -> Iterator[Element]:
    """Yield the reply's regulations (tagged `item`) and flights (tagged `flight`)."""
    replies: list[str] = []

    def wanted(tags: Sequence[str]) -> bool:
        tag, parent = tags[-1], tags[-2] if len(tags) > 1 else ""
        if tag.endswith("Reply"):
            replies.append(tag)
        return (
            (parent, tag) in (("regulations", "item"), ("flights", "flight"), ("data", "flight"))
            or (parent, tag) == ("Fault", "faultstring")
            or (tag == "status" and parent.endswith("Reply"))
        )

    for element in read_elements(path, reading, wanted):
        if element.tag in ("item", "flight"):
            yield element
        elif element.text != "OK":
            problem = f"the request failed with {quoted(element.text)}, so the reply has no data"
            raise InputError(problem, file=path, line=element.line)
    if not any(
        tag.startswith(("RegulationList", "FlightList", "FlightRetrieval")) for tag in replies
    ):
        found = quoted(replies[0]) if replies else "other XML"
        raise InputError(
            f"expected a RegulationListReply or a flight list, found {found}", file=path
        )


def get(element: Element, path: str, parse: Callable[[str], T]) -> T | None:
    """Parse a descendant's text. Replies hold only the fields that were asked for."""
    found = element.find(path)
    if found is None or not found.text:
        return None
    try:
        return parse(" ".join(found.text.split()))
    except ValueError as error:
        raise ElementError(str(error), found, path) from None


def need(element: Element, path: str, parse: Callable[[str], T]) -> T:
    value = get(element, path, parse)
    if value is None:
        raise ElementError("is missing; request this field", element, path)
    return value


def is_set(element: Element, path: str) -> bool:
    return bool(get(element, path, cells.flag))
