"""Finds the ICAO and ADEXP messages in a text, which may hold many of either."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace

from slotstream.errors import InputError
from slotstream.formats.messages.adexp import parse_adexp
from slotstream.formats.messages.icao import parse_icao
from slotstream.formats.messages.model import FlightMessage

# What an AFTN terminal puts around a message: start, addresses, origin, and end.
_ENVELOPE = r"ZCZC\b[^\n(-]*|(?:SS|DD|FF|GG|KK)(?:\s+[A-Z]{8}\b)+|\d{6} [A-Z]{8}\b|NNNN\b"
_BETWEEN = re.compile(rf"(?:[\s\x01-\x03]+|{_ENVELOPE})*+", re.ASCII)
_ICAO = re.compile(r"\([^()]*\)")
_TITLE = re.compile(r"-\s*TITLE\b", re.IGNORECASE)
_AFTER_ADEXP = re.compile(r"-\s*TITLE\b|^[ \t]*\([A-Z]{3}\s*-|^NNNN\b|\x03", re.I | re.MULTILINE)


def read_messages(text: str) -> Iterator[FlightMessage]:
    """Yield each message, or raise an `InputError` with its first line and the field at fault."""
    for line, piece, parse in _pieces(text):
        try:
            yield replace(parse(piece), line=line)
        except InputError as fault:
            raise InputError(fault.problem, line=line, field=fault.field) from None


def split_messages(text: str) -> Iterator[tuple[int, str]]:
    """Yield the first line and the text of each message, without reading it."""
    return ((line, piece) for line, piece, _ in _pieces(text))


def _pieces(text: str) -> Iterator[tuple[int, str, Callable[[str], FlightMessage]]]:
    text = re.sub(r"\r+\n?", "\n", text.removeprefix("\ufeff")).replace("\xa0", " ")
    end, counted, line = 0, 0, 1
    while (between := _BETWEEN.match(text, end)) and (start := between.end()) < len(text):
        line += text.count("\n", counted, start)
        counted = start
        if bracketed := _ICAO.match(text, start):
            end = bracketed.end()
            yield line, bracketed[0], parse_icao
        elif title := _TITLE.match(text, start):
            following = _AFTER_ADEXP.search(text, title.end())
            end = following.start() if following else len(text)
            yield line, text[start:end].rstrip(), parse_adexp
        elif text[start] == "(":
            raise InputError("expected a closing bracket, and no other in the message", line=line)
        else:
            found = text[start : start + 30].partition("\n")[0]
            expected = "an ICAO message in brackets or an ADEXP message that begins with -TITLE"
            raise InputError(f"expected {expected}, found {found!r}", line=line)
