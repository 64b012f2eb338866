"""Numbers and times as pages show them."""

from slotstream.network.times import DAY, format_utc

MISSING = "\N{EN DASH}"
MINUS = "\N{MINUS SIGN}"


def number(value: float | None, digits: int = 0) -> str:
    if value is None:
        return MISSING
    return f"{value:z,.{digits}f}".replace("-", MINUS)


def signed(value: float | None, digits: int = 0) -> str:
    rises = value is not None and round(value, digits) > 0
    return ("+" if rises else "") + number(value, digits)


def percent(share: float | None, digits: int = 0) -> str:
    return MISSING if share is None else number(100 * share, digits) + "%"


def duration(seconds: float | None) -> str:
    """Show a span of wall time in the unit that suits it."""
    if seconds is None:
        return MISSING
    if seconds < 1:
        return f"{number(seconds * 1000)} ms"
    if seconds < 120:
        return f"{number(seconds, 1 if seconds < 10 else 0)} s"
    return f"{number(seconds / 60)} min" if seconds < 7200 else f"{number(seconds / 3600)} h"


def clock(instant: int | None, day: int | None = None, seconds: bool = False) -> str:
    """Show HH:MM, followed as in a timetable by the days from `day`, if it is on another."""
    if instant is None:
        return MISSING
    shown = format_utc(instant)[11 : 19 if seconds else 16]
    days = 0 if day is None else instant // DAY - day // DAY
    return f"{shown}\N{NO-BREAK SPACE}({signed(days)})" if days else shown


def date(instant: int | None) -> str:
    return MISSING if instant is None else format_utc(instant)[:10]


def moment(instant: int | None, seconds: bool = False) -> str:
    return MISSING if instant is None else f"{date(instant)} {clock(instant, seconds=seconds)}"


def minutes(value_min: float | None) -> str:
    """Show one flight's minutes, with a decimal only where the delay step is finer than one."""
    return number(value_min, 0 if value_min is None or value_min == int(value_min) else 1)
