"""What a flight message says, whichever format it came in, and the values that both share."""

import hashlib
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from string import ascii_uppercase
from typing import Literal, NamedTuple, cast

from slotstream.errors import InputError
from slotstream.geo import cruise as units
from slotstream.geo.field15 import RoutePoint
from slotstream.network.fields import MAX_TEXT
from slotstream.network.flights import MAX_ROUTE_CHARACTERS, FlightRules
from slotstream.network.times import HOUR, MINUTE

DialogueKind = Literal["REA", "RFI", "SWM", "SPA", "SRJ", "SMM", "FCM", "DPI"]
Kind = Literal["FPL", "DLA", "CHG", "CNL", "DEP", "ARR"] | DialogueKind
Part = Literal["callsign", "adep", "ades", "time", "date", "eet", "actual"]

MAX_MESSAGE_CHARS = 32_768
IFPLID = "[A-Z]{2}[0-9]{8}"
STS = (
    "ALTRV",
    "ATFMX",
    "FFR",
    "FLTCK",
    "HAZMAT",
    "HEAD",
    "HOSP",
    "HUM",
    "MARSA",
    "MEDEVAC",
    "NONRVSM",
    "SAR",
    "STATE",
)


@dataclass(frozen=True, slots=True)
class MessageTime:
    """A time as messages give it: seconds after midnight, and that midnight, each if stated."""

    clock: int | None = None
    date: int | None = None


UNSTATED = MessageTime()


class PointEstimate(NamedTuple):
    """A point of ADEXP's RTEPTS, with the level and the time over it if they are stated."""

    name: str
    level_fl: float | None = None
    time: MessageTime | None = None


@dataclass(frozen=True, slots=True)
class Details:
    """The parts of a flight plan that bear on its slot. None means that it is not stated.

    `route` is field 15. Its initial speed and level give way to `speed_kt` and `level_fl`, and
    those at its points to `point_changes`.
    """

    aircraft_type: str | None = None
    speed_kt: float | None = None
    level_fl: float | None = None
    eet_min: int | None = None
    taxi_min: int | None = None
    registration: str | None = None
    operator: str | None = None
    sts: tuple[str, ...] | None = None
    route: str | None = None
    flight_rules: FlightRules | None = None
    point_changes: tuple[RoutePoint, ...] = ()
    point_estimates: tuple[PointEstimate, ...] = ()


@dataclass(frozen=True, slots=True, kw_only=True)
class FlightMessage:
    """One message. `known` is the off-block time by which it refers to a flight already filed,
    `eobt` the one that it sets, and `actual` the time of a take-off or landing. `take_off` is
    the CTOT that an SPA, SRJ or SMM quotes, or a DPI's target; a DPI without one is a cancel-DPI.

    `text` is the message with its spacing evened out, and `field_names` says what its format
    calls each part, for refusals.
    """

    kind: Kind
    callsign: str
    adep: str
    ades: str | None
    known: MessageTime = UNSTATED
    eobt: MessageTime = UNSTATED
    actual: MessageTime = UNSTATED
    take_off: MessageTime = UNSTATED
    details: Details = Details()
    ifplid: str | None = None
    line_up_min: int | None = None
    text: str = field(default="", compare=False)
    line: int | None = field(default=None, compare=False)
    field_names: Mapping[Part, str] = field(default_factory=dict, compare=False)


def airline_code(callsign: str) -> str | None:
    """Return the three letters that open a callsign such as DLH4AB."""
    code = re.match(r"[A-Z]{3}(?=\d)", callsign)
    return code[0] if code else None


def arcid(name: str) -> str:
    """Return a callsign or a flight's id in the 2 to 7 letters and digits that messages admit."""
    return re.sub("[^A-Za-z0-9]", "", name)[-7:].ljust(2, "X")


def ifplid(flight_id: str) -> str:
    """Return a flight's id if it has the form of an IFPLID, or else one derived from it."""
    if re.fullmatch(IFPLID, flight_id):
        return flight_id
    digest = int.from_bytes(hashlib.sha256(flight_id.encode()).digest()[:8])
    letters, digits = divmod(digest, 10**8)
    return f"{ascii_uppercase[letters // 26 % 26]}{ascii_uppercase[letters % 26]}{digits:08}"


def unexpected(name: str, form: str, found: str) -> InputError:
    shown = found if len(found) <= 40 else found[:40] + "..."
    return InputError(
        f"expected {form}, found {shown!r}" if found else f"expected {form}", field=name
    )


def matched(pattern: str, text: str, name: str, form: str) -> re.Match[str]:
    match = re.fullmatch(pattern, text, re.ASCII)
    if match is None:
        raise unexpected(name, form, text)
    return match


def callsign(text: str, name: str) -> str:
    return matched("[A-Z0-9]{2,7}", text, name, "a callsign of 2 to 7 letters and digits")[0]


def aerodrome(text: str, name: str) -> str:
    return matched("[A-Z][A-Z0-9]{3}", text, name, "a four-letter aerodrome such as EHAM")[0]


def clock(text: str, name: str) -> int:
    time = matched(r"([01]\d|2[0-3])([0-5]\d)", text, name, "a time HHMM from 0000 to 2359")
    return int(time[1]) * HOUR + int(time[2]) * MINUTE


def duration_min(text: str, name: str, most_min: int = 99 * 60 + 59) -> int:
    form = f"a duration HHMM of at most {most_min // 60:02}{most_min % 60:02}"
    span = matched(r"(\d\d)([0-5]\d)", text, name, form)
    minutes = int(span[1]) * 60 + int(span[2])
    if minutes > most_min:
        raise unexpected(name, form, text)
    return minutes


def date(text: str, name: str) -> int:
    form = "a date YYMMDD such as 250712"
    year, month, day = map(int, matched(r"(\d\d)(\d\d)(\d\d)", text, name, form).groups())
    try:
        return int(datetime(2000 + year, month, day, tzinfo=UTC).timestamp())
    except ValueError:
        raise unexpected(name, form, text) from None


def speed(text: str, name: str) -> str:
    return matched(units.SPEED, text, name, "a speed such as N0450, K0830 or M078")[0]


def level(text: str, name: str) -> str:
    form = "a level such as F370, A045, S1130 or VFR"
    return matched(rf"{units.LEVEL}(?:B\d{{3,4}})?|{units.VFR}", text, name, form)[0].split("B")[0]


def cruise(route: str, name: str) -> tuple[float, float | None]:
    """Read the speed and level that open a route."""
    form = "speed and level before the route, such as N0450F370 DCT"
    head = matched(r"([NKM]\d+)(\S+)( .*)?", route, name, form)
    filed_speed, level_fl = speed(head[1], name), units.level_fl(level(head[2], name))
    return units.speed_kt(filed_speed, level_fl), level_fl


def route(text: str, name: str) -> str:
    if len(text) > MAX_ROUTE_CHARACTERS:
        raise unexpected(name, f"a route of at most {MAX_ROUTE_CHARACTERS} characters", text)
    return text


def flight_rules(text: str, name: str) -> FlightRules:
    return cast(FlightRules, matched("[IVYZ]", text, name, "the flight rules I, V, Y or Z")[0])


def statuses(text: str, name: str) -> tuple[str, ...]:
    """Read STS. An unknown word is refused: a misspelt exemption would otherwise be lost."""
    for word in text.split() or [""]:
        if word not in STS:
            raise unexpected(name, "one of " + ", ".join(STS), word)
    return tuple(dict.fromkeys(text.split()))


def free_text(text: str, name: str) -> str:
    if len(text) > MAX_TEXT:
        raise unexpected(name, f"at most {MAX_TEXT} characters", text)
    return text


def tidy(text: str) -> str:
    """Return a message in capitals on one line, with single spaces."""
    if len(text) > MAX_MESSAGE_CHARS:
        raise InputError(f"the message is longer than {MAX_MESSAGE_CHARS} characters")
    even = " ".join(text.split())
    if stray := re.search(r"[^ -~]", even):
        before = even[max(0, stray.start() - 20) : stray.start()]
        raise InputError(f"expected plain ASCII, found U+{ord(stray[0]):04X} after {before!r}")
    return even.upper()
