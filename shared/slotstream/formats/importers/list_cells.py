"""Parsers of the values that only flight lists have."""

import re

from slotstream.formats.reading import quoted
from slotstream.formats.text import cells
from slotstream.geo.airports import find_airport, is_town

_CODE = re.compile(r"([A-Z0-9]{3,4})|.*\(([A-Z]{3,4})\)|([A-Z]{3,4}) - .*")
_BOTH_CODES = re.compile(r"(?:.*[(\[] ?)?([A-Z]{3,4}) ?[/,|] ?([A-Z]{3,4}) ?[)\]]?")
_DURATION = re.compile(r"([0-9]{1,2}) ?[:h] ?([0-5][0-9])(?::[0-5][0-9]| ?m(?:in)?)?")
_DIRECTIONS = dict.fromkeys(("a", "arr", "arrival", "arrivals", "in", "inbound", "landing"), "A")
_DIRECTIONS |= dict.fromkeys(("d", "dep", "departure", "departures", "out", "outbound"), "D")
_WEEK = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


def airport(value: str) -> str:
    """Read `EHAM`, `AMS` or `Amsterdam (AMS/EHAM)` as the ICAO code, where that is known."""
    if cells.is_placeholder(value):
        return ""
    text = cells.plain(value).upper().rstrip(".")
    words = re.findall(r"\b[A-Z]{3,4}\b", text)
    for each in filter(None, (find_airport(word) for word in words if len(word) == 3)):
        if each.icao in words:
            return each.icao
    if (both := _BOTH_CODES.fullmatch(text)) and len(both[1]) != len(both[2]):
        iata, icao = sorted(both.groups(), key=len)
        if (named := find_airport(iata)) and find_airport(icao):
            raise ValueError(f"{quoted(value)} names two airports, as {iata} is {named.icao}")
        return named.icao if named else icao
    match = _CODE.fullmatch(text)
    if not match or (match[1] and is_town(value)):
        raise ValueError(f"expected an ICAO or IATA airport code, found {quoted(value)}")
    code = next(filter(None, match.groups()))
    known = find_airport(code)
    return known.icao if known else code


def callsign(value: str) -> str:
    code = cells.code(value).replace(" ", "")
    # A spreadsheet or data frame may have made 101.0 or 1.01E+02 of a bare flight number.
    if re.fullmatch(r"[0-9]{1,4}[.,](0+|[0-9]+E\+0?[0-3])", code):
        return str(round(float(code.replace(",", "."))))
    return code


def operator(value: str) -> str:
    """Read an airline's name, or its code of two or three characters."""
    code = cells.plain(value).rstrip(".")
    return cells.code(code) if len(code) == 2 else cells.operator(value)


def direction(value: str) -> str:
    if value.lower() not in _DIRECTIONS:
        raise ValueError(f"expected A or D, for arrival or departure, found {quoted(value)}")
    return _DIRECTIONS[value.lower()]


def weekdays(value: str) -> frozenset[int]:
    """Read `1.3.5..`, `135`, `Mon Wed Fri` or `daily`, with Monday as 1."""
    if value.lower() == "daily":
        return frozenset(range(1, 8))
    # Only in a pattern of seven is a dash a day off; in 1-5 it may be a range.
    if re.fullmatch(r"[0-7._-]{7}|[0-7.,_ ]+", value):
        return frozenset(int(digit) for digit in value if digit in "1234567")
    words = re.split(r"[\s,;/]+", value.lower())
    named = [[n for n, day in enumerate(_WEEK, 1) if day.startswith(word)] for word in words]
    if any(len(days) != 1 for days in named):
        raise ValueError(f"expected days such as 1.3.5.. or Mon Wed Fri, found {quoted(value)}")
    return frozenset(days[0] for days in named)


def level(value: str) -> float | None:
    if value.upper() == "VFR":
        return None
    number = cells.number(0, 70_000)(value.upper().lstrip("FL "))
    return number / 100 if number >= 1000 else number


def minutes(value: str) -> int:
    """Read a duration as 100, 1:40 or 1h40. No count of minutes is written 0140."""
    if _DURATION.fullmatch(value.lower()) or is_padded(value):
        return hours_and_minutes(value)
    return cells.whole(1, 24 * 60)(value)


def is_padded(value: str) -> bool:
    return bool(re.fullmatch("0[0-9]{3}", value))


def hours_and_minutes(value: str) -> int:
    """Read a duration as 0140 or 1:40, in minutes. A spreadsheet makes 140 of the first."""
    digits = re.sub(r"[.,]0+$", "", cells.plain(value).lower()).zfill(4)
    match = _DURATION.fullmatch(digits) or re.fullmatch("([0-9]{2})([0-5][0-9])", digits)
    if not match or (found := 60 * int(match[1]) + int(match[2])) > 24 * 60:
        expected = "hours and minutes such as 0140 or 1:40"
        raise ValueError(f"expected {expected}, found {quoted(value)}; for minutes, --map eet_min")
    return found


def days_later(value: str) -> int:
    """Read the day of an arrival, counted from its departure's. OAG writes P for the previous."""
    return -1 if value.upper() == "P" else cells.whole(-1, 3)(value)


def is_duplicate(value: str) -> bool:
    """OAG marks a flight's prime listing with P, and its duplicates with D."""
    return value.upper() == "D" if value.upper() in ("D", "P") else cells.flag(value)
