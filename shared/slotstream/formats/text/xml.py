"""Streams chosen elements out of XML, with their line numbers. DTDs and entities are refused."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.sax import ContentHandler, SAXParseException
from xml.sax.handler import LexicalHandler, property_lexical_handler

from defusedxml import DefusedXmlException
from defusedxml.expatreader import create_parser

from slotstream.errors import InputError
from slotstream.formats.limits import MAX_NESTING, MAX_XML_RECORD_CHARS
from slotstream.formats.reading import Reading
from slotstream.formats.text.decoding import open_text

COMMENT = "!--"


@dataclass(slots=True)
class Element:
    """An element, named without its namespace prefix."""

    tag: str
    line: int
    text: str = ""
    children: list["Element"] = field(default_factory=list)

    def all(self, tag: str) -> list["Element"]:
        return [child for child in self.children if child.tag == tag]

    def find(self, path: str) -> "Element | None":
        element: Element | None = self
        for tag in path.split("/"):
            element = next((c for c in element.children if c.tag == tag), None) if element else None
        return element

    def value(self, path: str) -> str:
        element = self.find(path)
        return element.text if element else ""


def read_elements(
    path: Path, reading: Reading, wanted: Callable[[Sequence[str]], bool]
) -> Iterator[Element]:
    """Yield each element whose tags from the root down are wanted, and keep no other in memory.

    A comment outside the root element comes as an element with the tag `COMMENT`.
    """
    parser: Any = create_parser(forbid_dtd=True)
    collector = _Collector(path, parser, wanted)
    parser.setContentHandler(collector)
    parser.setProperty(property_lexical_handler, collector)
    unbroken, started = 0, False
    try:
        with open_text(path, reading, (".xml",)) as chunks:
            for chunk in chunks:
                if not started:  # An editor may have put white space before the declaration.
                    text = chunk.lstrip()
                    collector.lines_above += chunk[: len(chunk) - len(text)].count("\n")
                    chunk, started = text, bool(text)
                if chunk:
                    parser.feed(chunk)
                unbroken = 0 if collector.done else unbroken + len(chunk)
                if unbroken > MAX_XML_RECORD_CHARS:
                    limit = f"the limit of {MAX_XML_RECORD_CHARS:,} characters"
                    raise InputError(f"has no flight or regulation within {limit}", file=path)
                yield from collector.take()
        if not started:
            raise InputError("is empty; expected XML", file=path)
        parser.close()
        yield from collector.take()
    except DefusedXmlException:
        raise InputError("has a DTD or entities, which are refused as unsafe", file=path) from None
    except SAXParseException as error:
        line = (error.getLineNumber() or 1) + collector.lines_above
        problem = f"expected well-formed XML: {error.getMessage()}"
        raise InputError(problem, file=path, line=line) from None


class _Collector(ContentHandler, LexicalHandler):
    def __init__(self, path: Path, parser: Any, wanted: Callable[[Sequence[str]], bool]) -> None:
        super().__init__()
        self._path, self._parser, self._wanted = path, parser, wanted
        self._tags: list[str] = []
        self._open: list[Element] = []
        self._text: list[str] = []
        self.done: list[Element] = []
        self.lines_above = 0

    def take(self) -> list[Element]:
        done, self.done = self.done, []
        return done

    def startElement(self, name: str, attrs: object) -> None:
        self._tags.append(name.rpartition(":")[2])
        self._text.clear()
        line = self._parser.getLineNumber() + self.lines_above
        if len(self._tags) > MAX_NESTING:
            problem = f"is nested more than {MAX_NESTING} levels deep"
            raise InputError(problem, file=self._path, line=line)
        if self._open or self._wanted(self._tags):
            self._open.append(Element(self._tags[-1], line))

    def comment(self, content: str) -> None:
        if not self._tags:
            line = self._parser.getLineNumber() + self.lines_above
            self.done.append(Element(COMMENT, line, content))

    def characters(self, content: str) -> None:
        self._text.append(content)

    def endElement(self, name: str) -> None:
        self._tags.pop()
        if self._open:
            element = self._open.pop()
            element.text = "".join(self._text).strip()
            (self._open[-1].children if self._open else self.done).append(element)
        self._text.clear()
