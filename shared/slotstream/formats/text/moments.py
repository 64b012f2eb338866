"""Dates and times as people write them. A time that states no zone is UTC."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import lru_cache
from typing import NamedTuple

from slotstream.formats.reading import quoted
from slotstream.formats.text.cells import plain
from slotstream.network.times import DAY, HOUR, MINUTE, in_range

_STANDARD = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ", re.ASCII)
_EPOCH = date(1970, 1, 1)

_FLAGS = re.ASCII | re.IGNORECASE
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_YEAR = r"(?P<y>\d{4}|\d\d)(?![\d:])"
_DATES = [
    re.compile(_WEEKDAY + pattern, _FLAGS)
    for pattern in (
        r"(?P<y>\d{4})[-/.](?P<m>\d\d?|[a-z]{3})[-/.](?P<d>\d\d?)(?!\d)",
        r"(?P<y>(?:19|20)\d\d)(?P<m>\d\d)(?P<d>\d\d)(?=\D|$|\d{4}(?:\d\d)?(?!\d))",
        r"(?P<d>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?(?P<m>[a-z]{3,9})\.?,?[-/ ]?" + _YEAR,
        r"(?P<m>[a-z]{3,9})\.? (?P<d>\d\d?)(?:st|nd|rd|th)?,? " + _YEAR,
    )
]
_NUMERIC_DATE = re.compile(_WEEKDAY + r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?![\d:])", _FLAGS)
_CLOCK = re.compile(
    r"""(?:T|_|,?\ (?:at\ )?)?
    (?: (?P<h>\d\d?)[:.h](?P<m>\d\d)(?:[:.](?P<s>\d\d)(?:[.,]\d+)?)?
      | (?P<H>\d\d?)(?P<M>\d\d)(?:(?<=\d{4})(?P<S>\d\d)(?:[.,]\d+)?)? )
    (?:\ ?(?P<half>[ap])\.?m\.?)?
    \ ?(?P<utc>z|\(?utc\)?|gmt)?
    (?:\ ?(?P<sign>[+-])(?P<oh>\d\d?)(?::?(?P<om>\d\d))?)?
    (?:\ ?\(\+(?P<days>\d)\))?""",
    _FLAGS | re.VERBOSE,
)
_IN_MONTH = re.compile(r"(0?[1-9]|[12][0-9]|3[01])-([0-9]{2}:[0-9]{2})")  # as the NM's lists
_DECIMAL_CLOCK = re.compile(r"([0-9]{1,4})[.,]0|([0-9]{3,4})[.,]00+")
_UNIX_TIME = re.compile(r"([0-9]{9,10})([.,][0-9]+)?")
_SERIAL = re.compile(r"[2-7][0-9]{4}([.,][0-9]+)?|0[.,][0-9]+|#{3,}")


class CellTime(NamedTuple):
    """What a cell says of a time. Each part may be absent; `clock_s` counts from midnight."""

    day: date | None
    clock_s: int | None
    offset_s: int | None = None
    day_of_month: int | None = None

    def instant(self, day: date, zone: tzinfo = UTC) -> int:
        """Return the time on `day`, taking `zone` unless an offset was written."""
        clock_s = self.clock_s or 0
        if self.offset_s is not None or zone is UTC:
            return midnight(day) + clock_s - (self.offset_s or 0)
        local = datetime(day.year, day.month, day.day, tzinfo=zone) + timedelta(seconds=clock_s)
        if local.utcoffset() != local.replace(fold=1).utcoffset():
            raise ValueError(
                f"{local:%Y-%m-%d %H:%M} is skipped or repeated by the change of clocks in {zone}; "
                "write it with its UTC offset"
            )
        return int(local.timestamp())


def midnight(day: date) -> int:
    return (day - _EPOCH).days * DAY


def time(value: str) -> int:
    """Read a date with a time of day, as seconds since 1970."""
    if _STANDARD.fullmatch(value):  # as Slotstream writes them, and so nearly all
        with suppress(ValueError):
            return in_range(int(datetime.fromisoformat(value).timestamp()))
    found = _read(value)
    if found is None or found.day is None or found.clock_s is None:
        raise _unlike("a date and time such as 2025-07-11T09:30:00Z", value)
    return in_range(found.instant(found.day))


def day(value: str) -> date:
    """Read a date, which a spreadsheet may have given the time 00:00."""
    found = _read(value)
    if found is None or found.day is None or found.clock_s:
        raise _unlike("a date such as 2025-07-11", value)
    return found.day


def short_day(value: str) -> date:
    """Read a date written YYMMDD, as flight plans do, or in any other way."""
    if not re.fullmatch("[0-9]{5,6}", value):  # 5 if a spreadsheet dropped the leading zero
        return day(value)
    found = _date(value[:-4].zfill(2), value[-4:-2], value[-2:])
    if found is None:
        raise ValueError(f"expected a date as YYMMDD, found {quoted(value)}")
    return found


def moment(value: str) -> CellTime:
    """Read a time of day, with or without a date."""
    if (match := _IN_MONTH.fullmatch(value)) and (found := _read(match[2])):
        return found._replace(day_of_month=int(match[1]))
    # A spreadsheet drops the leading zeros of 0005, and a data frame makes 5.0 of it.
    if match := _DECIMAL_CLOCK.fullmatch(value):
        value = match[1] or match[2]
    found = _read(value.zfill(4) if value.isdigit() else value)
    # 0.25 is how a spreadsheet shows 06:00 once the cell has lost its format.
    if found is None or found.clock_s is None or value.startswith("0."):
        raise _unlike("a time such as 09:30, 0930 or 2025-07-11 09:30", value)
    return found


def unix_or_moment(value: str) -> CellTime:
    """Also read seconds since 1970, where the format says that ten digits are no YYMMDDHHMM."""
    if not (match := _UNIX_TIME.fullmatch(value)):
        return moment(value)
    days, clock_s = divmod(in_range(int(match[1])), DAY)
    return CellTime(_EPOCH + timedelta(days=days), clock_s, 0)


def bound(value: str) -> CellTime:
    """Read the start or end of a period. A bare 6 is refused, as it may be 06:00 or 00:06."""
    found = _read(value)
    if found is None or found.clock_s is None or value.startswith("0."):
        raise _unlike("a time such as 2025-07-11T09:30:00Z or 09:30", value)
    if found.day:
        in_range(found.instant(found.day))
    return found


DATED = (time, day, short_day, moment, unix_or_moment, bound)


def clock_text(since_midnight: timedelta) -> str:
    """Write a time of day that a file holds as a duration, in a form that `moment` reads."""
    days, seconds = divmod(round(since_midnight.total_seconds()), DAY)
    clock = f"{seconds // HOUR:02}:{seconds // MINUTE % 60:02}:{seconds % MINUTE:02}"
    return f"{clock} (+{days})" if days else clock


def _unlike(expected: str, value: str) -> ValueError:
    cause = ""
    if _SERIAL.fullmatch(value):
        cause = "; if this is a spreadsheet's cell, format it as a date or time and save again"
    return ValueError(f"expected {expected}, found {quoted(value)}{cause}")


def possible_orders(value: str) -> dict[str, str]:
    """Restate a value that starts like 01/02/2025 in ISO form, in each order that gives a date."""
    match = _NUMERIC_DATE.match(value)
    if not match:
        return {}
    first, _, second, third = match.groups()
    parts = {"dmy": (third, second, first), "mdy": (third, first, second)}
    if len(third) == 2:
        parts["ymd"] = (first, second, third)
    days = {order: _date(*ymd) for order, ymd in parts.items()}
    return {order: f"{found}{value[match.end() :]}" for order, found in days.items() if found}


def customary_orders(value: str) -> set[str]:
    """Return the orders in which anybody writes a date with these separators."""
    match = _NUMERIC_DATE.match(value)
    if match and match[2] == ".":
        return {"dmy"}
    return {"dmy", "mdy", "ymd"} if match and match[2] == "-" else {"dmy", "mdy"}


def _read(value: str) -> CellTime | None:
    rest, found = " ".join(plain(value).split()), None
    for pattern in _DATES:
        if match := pattern.match(rest):
            found, rest = _date(match["y"], match["m"], match["d"]), rest[match.end() :]
            if found is None:
                return None
            break
    if not rest:
        return CellTime(found, None)
    clock = _CLOCK.fullmatch(rest)
    return _with_clock(found, clock) if clock else None


def _with_clock(found: date | None, clock: re.Match[str]) -> CellTime | None:
    hour, minute = int(clock["h"] or clock["H"]), int(clock["m"] or clock["M"])
    second, days = int(clock["s"] or clock["S"] or 0), int(clock["days"] or 0)
    if clock["half"]:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + (12 if clock["half"] in "pP" else 0)
    clock_s = hour * HOUR + minute * MINUTE + second
    if minute > 59 or second > 59 or clock_s > DAY:
        return None
    offset_s = 0 if clock["utc"] else None
    if clock["sign"] == "+" and len(clock["oh"]) == 1 and not (found or clock["om"]):
        if clock["utc"] and clock["utc"].lower() != "z":
            offset_s = int(clock["oh"]) * HOUR
        else:  # In a timetable, 01:15+1 is the next day.
            days = int(clock["oh"])
    elif clock["sign"]:
        hours, minutes = int(clock["oh"]), int(clock["om"] or 0)
        if hours > 14 or minutes > 59:
            return None
        offset_s = (hours * HOUR + minutes * MINUTE) * (-1 if clock["sign"] == "-" else 1)
    return CellTime(found, clock_s + days * DAY, offset_s)


@lru_cache
def _month_number(name: str) -> int:
    from dateutil.parser import parserinfo  # in English, whatever the locale

    return int(parserinfo().month(name) or 0)


def _date(year: str, month: str, day_of_month: str) -> date | None:
    full_year = int(year) if len(year) == 4 else 1970 + (int(year) - 70) % 100
    number = int(month) if month.isdigit() else _month_number(month)
    try:
        return date(full_year, number, int(day_of_month)) if 1970 <= full_year < 2100 else None
    except ValueError:
        return None
