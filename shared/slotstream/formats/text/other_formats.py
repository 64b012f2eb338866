"""Recognises a file of another format than its reader takes, so that the refusal can name both."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from slotstream.errors import InputError
from slotstream.formats.limits import MAX_LINE_CHARS
from slotstream.formats.text.archives import inner_suffix


class _Format(NamedTuple):
    """`suffix` is the one under which a reader asks for the format, if any reads it."""

    name: str
    suffix: str = ""
    advice: str = ""


_AIRSPACES = "airspaces as GeoJSON, or as NEST's .are, .gar, .sls, .gsl and .spc files"
_EXPECTED = {
    ".csv": "a table as CSV, Excel (.xlsx) or Parquet",
    ".xml": "an NM B2B reply in XML",
    ".so6": "tracks in SO6",
    **dict.fromkeys((".geojson", ".are", ".gar", ".sls", ".gsl", ".spc"), _AIRSPACES),
}

# A table may quote an advisory's title in a cell, but not with its first field after it.
ADVISORY = r"(?i)v?ATCSCC\s+ADVZY\s+\d|.*ATCSCC ADVZY \d[^,;]*CTL ELEMENT"

_BINARY = {
    rb"\xd0\xcf\x11\xe0": _Format(
        "an old (.xls) or password-protected workbook", advice="save it as .xlsx or CSV"
    ),
    rb"PK\x03\x04|\x1f\x8b|Rar!|7z\xbc|.{257}ustar": _Format(
        "a tar, RAR or nested archive", advice="unpack it first"
    ),
    rb"\x28\xb5\x2f\xfd": _Format("a Zstandard archive", advice="unpack it first"),
    rb"PAR1[\x00-\x1f]": _Format("Parquet", advice="a table in it must not be packed"),
    rb"ARROW1\0|FEA1\0": _Format("Arrow (Feather)"),
    rb"SQLite format 3\0": _Format("an SQLite database or a GeoPackage"),
    rb".{8}DUCK\x40": _Format("a DuckDB database"),
    rb"Obj\x01": _Format("Avro"),
    rb"\x89HDF|CDF[\x01\x02\x05]": _Format("HDF5 or NetCDF"),
    rb"\x80[\x04\x05]\x95": _Format("a Python pickle"),
    rb"X\n\0\0\0[\x02\x03]|RDX[23]\n": _Format("R data"),
    rb"\0\0\x27\x0a": _Format("a shapefile"),
    rb"%PDF-": _Format("a PDF document"),
}
_TEXT = {
    r"(?i)(<\?xml[^>]*>\s*)?<(!doctype html|html|table)\b": _Format("a web page (HTML)"),
    r"<.*<kml\b|<kml\b": _Format("KML"),
    r"<.*\bxmlns:aixm=": _Format("AIXM"),
    r"<\?xml|<[\w:]+[\s>].*</": _Format(
        "XML", ".xml", "`slotstream import b2b` reads NM B2B replies"
    ),
    r'\{\s*"[^"\n]*"\s*:|\[\s*[\[{]': _Format("JSON", ".json"),
    r"1AIRLINE STANDARD SCHEDULE": _Format("an SSIM schedule"),
    r"(\*[^\n]*\n\s*)*AC [A-Z]+\s+A[NY] ": _Format("OpenAir"),
    r".{0,2000}\bVALIDO +VALIDO +DIAS|[^,;]{0,500}Planos de Voo Repetitivos": _Format(
        "a list of Brazil's repetitive flight plans (RPL)"
    ),
    ADVISORY: _Format("an FAA advisory", ".advzy", "give it to an import with --regulations"),
    r"\(FPL-|-TITLE ": _Format("ICAO or ADEXP messages", advice="`slotstream send` reads those"),
}
_JSON_LINES = re.compile(r'\s*\{ *"[^\n]*\}[ \t]*(\n|$)')
_NEST_FILES = {
    ".ntfv": "traffic volumes",
    ".nflw": "flows",
    ".ncap": "capacities",
    ".nreg": "regulations",
    ".nact": "activations",
    ".narp": "airports",
    ".nnpt": "navigation points",
    ".cos": "opening schemes",
    ".ase": "route segments",
    ".exp2": "traffic demand",
    ".t5": "airspace entries",
}
# Formats that have no mark in their content.
_BY_SUFFIX = {
    **{s: _Format(f"a NEST file of {what} ({s})") for s, what in _NEST_FILES.items()},
    ".all_ft+": _Format("an ALL_FT+ traffic file"),
    ".so6": _Format("SO6", ".so6", "`slotstream import so6` reads that"),
    **{
        suffix: _Format(f"a NEST airspace file ({suffix})", suffix, "give it with --airspace")
        for suffix in (".are", ".gar", ".sls", ".gsl", ".spc")
    },
}


def expected_formats(suffixes: Sequence[str]) -> str:
    return " or ".join(dict.fromkeys(_EXPECTED[s] for s in suffixes if s in _EXPECTED)) or "text"


def check_bytes(path: Path, head: bytes, suffixes: Sequence[str]) -> None:
    """Refuse a file whose first bytes show a binary format."""
    marked = (kind for mark, kind in _BINARY.items() if re.match(mark, head, re.DOTALL))
    _refuse(path, next(marked, None), suffixes)


def is_json_lines(start: str) -> bool:
    return bool((line := _JSON_LINES.match(start)) and line.end() <= MAX_LINE_CHARS)


def check_text(path: Path, head: str, suffixes: Sequence[str]) -> None:
    """Refuse a text whose start or name shows a format that has none of `suffixes`, if any."""
    marked = (kind for mark, kind in _TEXT.items() if re.match(mark, head.lstrip(), re.DOTALL))
    if suffixes:
        _refuse(path, next(marked, _BY_SUFFIX.get(inner_suffix(path))), suffixes)


def _refuse(path: Path, found: _Format | None, suffixes: Sequence[str]) -> None:
    if found and found.suffix not in suffixes:
        expected = f"expected {expected_formats(suffixes)}"
        parts = (f"is {found.name}, which is not read here", expected, found.advice)
        raise InputError("; ".join(filter(None, parts)), file=path)
