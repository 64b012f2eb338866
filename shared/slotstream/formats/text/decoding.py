"""Turns a file into lines of text, whatever its encoding and line ends."""

import codecs
import io
import json
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import accumulate, chain
from pathlib import Path
from typing import Any

from slotstream.errors import InputError
from slotstream.formats import limits
from slotstream.formats.reading import Reading
from slotstream.formats.text.archives import open_bytes
from slotstream.formats.text.other_formats import (
    check_bytes,
    check_text,
    expected_formats,
    is_json_lines,
)

_CHUNK, _HEAD = 1 << 18, 4096
_UNICODE = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
_JSON_STRING = re.compile(r'"[^"\\]*+(?:\\.[^"\\]*+)*+"?', re.DOTALL)


@contextmanager
def open_text(
    path: Path, reading: Reading, suffixes: Sequence[str] = (), most: int = limits.MAX_FILE_BYTES
) -> Iterator[Iterator[str]]:
    """Give the text in chunks, with every line end as a line feed."""
    with open_bytes(path, suffixes, reading.progress, most) as stream:
        check_bytes(path, stream.peek(_HEAD)[:_HEAD], suffixes)
        chunks = _chunks(path, stream, reading)
        first = next(chunks)
        if not (".jsonl" in suffixes and is_json_lines(first)):
            check_text(path, first[:_HEAD], suffixes)
        yield chain([first], chunks)


@contextmanager
def open_lines(
    path: Path, reading: Reading, suffixes: Sequence[str] = ()
) -> Iterator[Iterator[str]]:
    with open_text(path, reading, suffixes) as chunks:
        yield chain.from_iterable(_whole_lines(path, chunks))


def read_json(path: Path, reading: Reading, suffixes: Sequence[str] = ()) -> Any:
    with open_text(path, reading, suffixes, limits.MAX_DOCUMENT_BYTES) as chunks:
        text = "".join(chunks)
    brackets = re.sub(r"[^\[\]{}]+", "", _JSON_STRING.sub("", text))
    if any(d > limits.MAX_NESTING for d in accumulate(1 if c in "[{" else -1 for c in brackets)):
        raise InputError(f"is nested more than {limits.MAX_NESTING} levels deep", file=path)
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        problem = f"expected JSON: {error.msg} at column {error.colno}"
        if suffixes and not text.lstrip().startswith(("{", "[")):
            problem = f"is in no format that is known; expected {expected_formats(suffixes)}"
        raise InputError(problem, file=path, line=error.lineno) from None
    except ValueError:
        raise InputError("holds a number with thousands of digits", file=path) from None


def _chunks(path: Path, stream: io.BufferedReader, reading: Reading) -> Iterator[str]:
    """Plain ASCII says nothing of the encoding, so the first chunk with more in it decides."""
    decoder, line_ends, line = None, io.IncrementalNewlineDecoder(None, translate=True), 1
    for chunk in chain(iter(lambda: stream.read(_CHUNK), b""), [b""]):
        if decoder is None and (b"\0" in chunk or not chunk.isascii()):
            encoding = _encoding(path, chunk + stream.peek(), reading)
            decoder = codecs.getincrementaldecoder(encoding)()
        try:
            text = decoder.decode(chunk, final=not chunk) if decoder else chunk.decode()
        except UnicodeDecodeError as error:
            line += error.object.count(b"\n", 0, error.start)
            problem = f"is not text in one known encoding; {_advice(reading)}"
            raise InputError(problem, file=path, line=line) from None
        line += text.count("\n")
        yield line_ends.decode(text, final=not chunk)


def _encoding(path: Path, sample: bytes, reading: Reading) -> str:
    from chardet import detect

    # A few accents cannot tell code pages apart, so only the commonest is offered.
    found = detect(
        sample, max_bytes=len(sample), include_encodings=(*_UNICODE, "cp1252"), compat_names=False
    )["encoding"]
    if found == "cp1252" and not reading.encoding:
        reading.warn(f"was read as Windows-1252; if that is wrong, {_advice(reading)}", path)
    return found if found in _UNICODE else reading.encoding or found or "utf-8"


def _advice(reading: Reading) -> str:
    option = reading.how_to_set("encoding", "cp1250")
    return f"save it as UTF-8, or name its code page, as in {option}"


def _whole_lines(path: Path, chunks: Iterator[str]) -> Iterator[list[str]]:
    rest, count = "", 0
    for chunk in chunks:
        lines = io.StringIO(rest + chunk).readlines()
        if max(map(len, lines), default=0) > limits.MAX_LINE_CHARS:
            line = next(n for n, s in enumerate(lines, count + 1) if len(s) > limits.MAX_LINE_CHARS)
            problem = f"is longer than the limit of {limits.MAX_LINE_CHARS:,} characters"
            raise InputError(problem, file=path, line=line)
        rest = lines.pop() if lines and not lines[-1].endswith("\n") else ""
        count += len(lines)
        yield lines
    if rest:
        yield [rest]
