"""Time is whole seconds since 1970 in UTC, and ISO 8601 text wherever it leaves the program."""

import re
from contextlib import suppress
from datetime import UTC, datetime
from functools import lru_cache
from typing import Annotated

from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

MINUTE = 60
HOUR = 3600
DAY = 86400

END = 4_102_444_800  # 2100-01-01; anything later is a typing error or a unit mix-up
_USUAL_LENGTH = len("2025-07-11T09:30:00Z")
# Times come roughly in order, so remembering more would gain little and make services grow.
_REMEMBERED = 1 << 13
_FORM = "expected an ISO 8601 time with its zone, such as 2025-07-11T09:30:00Z"


def parse_utc(text: object) -> int:
    """Read an ISO 8601 time that states its zone. Fractions of a second are cut."""
    if not isinstance(text, str):
        raise ValueError(_FORM)
    return _parse_usual(text) if len(text) == _USUAL_LENGTH else _parse(text)


def _parse(text: str) -> int:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        moment = None
    if moment is None or moment.tzinfo is None:
        raise ValueError(_FORM)
    return in_range(int(moment.timestamp()))


def in_range(instant: int) -> int:
    if not 0 <= instant < END:
        raise ValueError("expected a time between the years 1970 and 2099")
    return instant


_parse_usual = lru_cache(maxsize=_REMEMBERED)(_parse)


def parse_clock_time(text: str, midnight: int) -> int:
    """Read a time that a user typed: HH:MM, or a date and time.

    HH:MM counts from `midnight`, and hours from 24 on are the next day. A date and time is in UTC
    unless it states its zone.
    """
    if clock := re.fullmatch(r"([0-4]?[0-9]):([0-5][0-9])", text):
        return midnight + int(clock[1]) * HOUR + int(clock[2]) * MINUTE
    for attempt in (text, f"{text}Z") if ":" in text else ():
        with suppress(ValueError, OverflowError):
            return parse_utc(attempt)
    raise ValueError("expected a time in UTC, such as 09:30 (HH:MM) or 2025-07-11 09:30")


@lru_cache(maxsize=_REMEMBERED)
def format_utc(instant: int) -> str:
    minute, second = divmod(int(instant), MINUTE)  # a caller's own plan may hold a float
    return f"{_format_minute(minute)}:{second:02}Z"


@lru_cache(maxsize=1 << 12)
def _format_minute(minute: int) -> str:
    return to_datetime(minute * MINUTE).isoformat()[:16]


def to_datetime(instant: int) -> datetime:
    return datetime.fromtimestamp(instant, UTC)


def floor_to(seconds: int, step_s: int = MINUTE) -> int:
    return seconds - seconds % step_s


def ceil_to(seconds: int, step_s: int = MINUTE) -> int:
    return seconds + -seconds % step_s


Instant = Annotated[
    int,
    PlainValidator(parse_utc),
    PlainSerializer(format_utc, return_type=str),
    WithJsonSchema({"type": "string", "format": "date-time", "examples": ["2025-07-11T09:30:00Z"]}),
]
