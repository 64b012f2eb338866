"""Parsers of one trimmed, non-empty value. Each raises a `ValueError` that says what it expects."""

import re
import unicodedata
from collections.abc import Callable

from slotstream.formats.reading import quoted
from slotstream.network.fields import MAX_TEXT

_PADDING = " \t\r\n\x00\x1a\xa0\u2007\u2009\u200b\u200e\u200f\u202f\u2060\u3000\ufeff"
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
_NUMBER = re.compile(r"[+-]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][+-]?[0-9]{1,3})?")
_MAYBE_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_THOUSANDS_SPACE = re.compile(r"(?<=[0-9])[ '](?=[0-9]{3}(?![0-9]))")
_AIRPORT = re.compile(r"([A-Z0-9]{3,4})\.?")
_AIRPORT_VOLUME = re.compile(r"([A-Z0-9]{3,4}) ?/ ?(ARR|DEP)\.?")
_DESIGNATOR = re.compile(r"([A-Za-z0-9]+)\.?")
_TRUE = ("true", "yes", "y", "t", "1", "x", "wahr", "vrai", "vero", "verdadero")
_FALSE = ("false", "no", "n", "f", "0", "falsch", "faux", "falso", "onwaar")
_FLAGS = dict.fromkeys((*_TRUE, "waar", "ja", "oui"), True) | dict.fromkeys(
    (*_FALSE, "nein", "nee", "non"), False
)
_PLACEHOLDERS = frozenset(
    (
        *("-", "--", "---", "----", "--:--", "\u2013", "\u2014", "?", "\\n"),
        *("na", "n/a", "#n/a", "nan", "nat", "nil", "none", "null", "<na>"),
    )
)


def trimmed(raw: str) -> str:
    """Take off the padding, visible or not, and join accents to their letters."""
    return unicodedata.normalize("NFC", raw).strip(_PADDING)


def plain(value: str) -> str:
    """Replace full-width and other variant characters by the usual ones."""
    if value.isascii():
        return value
    return unicodedata.normalize("NFKC", value).replace("\u2212", "-")


def is_placeholder(value: str) -> bool:
    """Tell whether this is how a database, R or a person writes that there is no value."""
    return len(value) < 6 and value.lower() in _PLACEHOLDERS


def text(value: str) -> str:
    if len(value) > MAX_TEXT:
        raise ValueError(f"expected at most {MAX_TEXT} characters, found {len(value):,}")
    if not value.isprintable() and _CONTROL.search(value):
        raise ValueError(f"expected one line without control characters, found {quoted(value)}")
    return value


def code(value: str) -> str:
    """Read an identifier in which letter case means nothing."""
    return text(plain(value).upper())


def airport(value: str) -> str:
    match = _AIRPORT.fullmatch(plain(value).upper())
    return match[1] if match else text(value)


def operator(value: str) -> str:
    """Read an airline's code, or its name."""
    return airport(value) if len(value.rstrip(".")) == 3 else text(value)


def registration(value: str) -> str:
    # Taken literally, a word for "not known" would chain unrelated flights into one rotation.
    upper = code(value)
    unknown = upper in ("UNKNOWN", "UNKNOW", "UNK", "TBA", "TBD") or not upper.strip("0")
    return "" if unknown or is_placeholder(value) else upper


def traffic_volume(value: str) -> str:
    if match := _AIRPORT_VOLUME.fullmatch(plain(value).upper()):
        return f"{match[1]}/{match[2]}"
    match = _DESIGNATOR.fullmatch(plain(value))
    return text(match[1] if match else value)


def serial(value: str) -> str:
    """Read an id that is usually a number, and that a spreadsheet may have treated as one."""
    if value.isascii() and value.isdigit():
        return text(value)
    if re.fullmatch(r"[0-9][.,][0-9]+[eE]\+[0-9]+", value):
        raise ValueError(f"{quoted(value)} has lost digits in a spreadsheet; expected the whole id")
    match = re.fullmatch(r"([0-9]+)[.,]0+", value)
    return text(match[1] if match else plain(value))


def codes(most: int) -> Callable[[str], tuple[str, ...]]:
    """Make a parser of a list such as `EG EI`, `EG*, EI*` or `STS/HOSP ATFMX`."""

    def parse(value: str) -> tuple[str, ...]:
        words = re.split(r"[\s,;|]+", plain(value).upper())
        found = tuple(filter(None, (text(w.removeprefix("STS/").rstrip("*")) for w in words)))
        if len(found) > most:
            raise ValueError(f"expected at most {most} codes, found {len(found):,}")
        return () if is_placeholder(value) else found

    return parse


def flag(value: str) -> bool:
    try:
        return _FLAGS[re.sub(r"(?<=[01])[.,]0+$", "", plain(value).lower().rstrip("."))]
    except KeyError:
        raise ValueError(f"expected true or false (yes/no, 1/0), found {quoted(value)}") from None


def number(least: float, most: float) -> Callable[[str], float]:
    """Make a parser that takes a decimal point or a decimal comma."""

    def parse(value: str) -> float:
        found = _decimal(value)
        if found is None or not least <= found <= most:
            raise ValueError(f"expected a number from {least:g} to {most:g}, found {quoted(value)}")
        return found

    return parse


def whole(least: int, most: int) -> Callable[[str], int]:
    def parse(value: str) -> int:
        if _MAYBE_THOUSANDS.fullmatch(value) and int(value[:-4] + value[-3:]) <= most:
            raise ValueError(
                f"{quoted(value)} may have decimals or a thousands separator; write digits only"
            )
        found = _decimal(value)
        if found is None or not least <= found <= most or not found.is_integer():
            raise ValueError(
                f"expected a whole number from {least} to {most}, found {quoted(value)}"
            )
        return int(found)

    return parse


def _decimal(value: str) -> float | None:
    value = _THOUSANDS_SPACE.sub("", plain(value))
    return float(value.replace(",", ".")) if _NUMBER.fullmatch(value) else None
