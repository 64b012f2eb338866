"""ADEXP: its syntax, and the messages that operators, towers and airports send."""

import re
from collections.abc import Callable, Mapping
from typing import TypeVar, get_args

from slotstream.errors import InputError
from slotstream.formats.messages import model
from slotstream.formats.messages.adexp_route import Items, with_route
from slotstream.formats.messages.model import Details, FlightMessage, Kind, MessageTime, Part
from slotstream.network.fields import MAX_TAXI_MIN

T = TypeVar("T")

_KINDS: Mapping[str, Kind] = {
    "IFPL": "FPL",
    "IDLA": "DLA",
    "ICHG": "CHG",
    "ICNL": "CNL",
    "IDEP": "DEP",
    "IARR": "ARR",
    **{kind: kind for kind in get_args(model.DialogueKind)},
}
_NAMES: Mapping[Part, str] = {
    "callsign": "ARCID",
    "adep": "ADEP",
    "ades": "ADES",
    "time": "EOBT",
    "date": "EOBD",
    "eet": "TTLEET",
}
_ACTUAL = {"DEP": ("ATD", "ADD"), "ARR": ("ATA", "ADA")}
# The keywords that may hold a message's take-off time, the usual one first.
_TAKE_OFF = {
    "SPA": ("NEWCTOT", "CTOT"),
    "SRJ": ("REJCTOT", "NEWCTOT", "CTOT"),
    "SMM": ("CTOT",),
    "DPI": ("TTOT", "EARLIESTTTOT", "TURNAROUNDTTOT", "CONSOLIDATEDTTOT"),
}
_MAX_LINE_UP_MIN = 45


def read_fields(text: str) -> dict[str, list[str]]:
    """Return the values of each keyword, in order. Subfields count as fields, and whatever
    stands between BEGIN and END is left out.
    """
    return _by_keyword(_read_lists(text)[""])


def _by_keyword(items: Items) -> dict[str, list[str]]:
    fields: dict[str, list[str]] = {}
    for keyword, value in items:
        fields.setdefault(keyword, []).append(value)
    return fields


def _read_lists(text: str) -> dict[str, list[tuple[str, str]]]:
    """Return the fields of each list by its name, and under no name those outside every list."""
    before, *parts = model.tidy(text).split("-")
    if before or not parts:
        raise model.unexpected("TITLE", "a message that begins with -TITLE", before)
    lists: dict[str, list[tuple[str, str]]] = {"": []}
    open_lists: list[str] = []
    previous = "TITLE"
    for part in parts:
        keyword, _, value = part.strip().partition(" ")
        if not re.fullmatch("[A-Z][A-Z0-9]*", keyword):
            raise model.unexpected(previous, "a keyword after every hyphen", "-" + part)
        if keyword == "BEGIN":
            open_lists.append(value)
        elif keyword == "END":
            if not open_lists or open_lists.pop() != value:
                raise model.unexpected("END", "the name of the list last begun", value)
        else:
            lists.setdefault(open_lists[-1] if open_lists else "", []).append((keyword, value))
        previous = keyword[:20]
    if open_lists:
        raise model.unexpected("BEGIN", "an END for every list", open_lists[-1])
    if not lists[""] or lists[""][0][0] != "TITLE":
        raise InputError("expected a message that begins with -TITLE", field="TITLE")
    return lists


class _Fields:
    def __init__(self, text: str) -> None:
        self.lists = _read_lists(text)
        self._values = _by_keyword(self.lists[""])

    def get(self, name: str, read: Callable[[str, str], T]) -> T | None:
        values = set(self._values.get(name, ()))
        if len(values) > 1:
            raise InputError("given more than once, with different values", field=name)
        return read(values.pop(), name) if values else None

    def need(self, name: str, read: Callable[[str, str], T]) -> T:
        value = self.get(name, read)
        if value is None:
            raise InputError("missing", field=name)
        return value

    def moment(self, time: str, date: str, needs_time: bool = False) -> MessageTime:
        clock = self.need(time, model.clock) if needs_time else self.get(time, model.clock)
        return MessageTime(clock, self.get(date, model.date))

    def joined(self, name: str) -> str | None:
        return " ".join(self._values[name]) if name in self._values else None


def parse_adexp(text: str) -> FlightMessage:
    """Read one flight message, or raise an `InputError` that names the field.

    Keywords that have no bearing on a slot are skipped, as ADEXP asks of its readers.
    """
    fields = _Fields(text)
    kind = fields.need("TITLE", _kind)
    ifplid = fields.get("IFPLID", _ifplid)
    # The IFPLID alone names a flight that is already filed.
    naming = fields.get if ifplid and kind != "FPL" else fields.need
    callsign = naming("ARCID", model.callsign) or ""
    adep = naming("ADEP", model.aerodrome) or ""
    ades = (fields.get if kind == "ARR" else naming)("ADES", model.aerodrome)
    stated = fields.moment("EOBT", "EOBD", needs_time=kind in ("FPL", "DLA"))
    sets_eobt = kind in ("FPL", "DLA", "CHG")
    actual, names = model.UNSTATED, _NAMES
    if kind in _ACTUAL:
        actual = fields.moment(*_ACTUAL[kind], needs_time=True)
        names = {**_NAMES, "actual": _ACTUAL[kind][0]}
    return FlightMessage(
        kind=kind,
        callsign=callsign,
        adep=adep,
        ades=ades,
        known=fields.moment("IOBT", "IOBD") if sets_eobt else stated,
        eobt=stated if sets_eobt else model.UNSTATED,
        actual=actual,
        take_off=_take_off(kind, fields),
        details=_details(fields) if kind in ("FPL", "CHG") else Details(),
        ifplid=ifplid,
        line_up_min=fields.get("MINLINEUP", _line_up_min),
        text=re.sub(" ?- ?", " -", model.tidy(text)).strip(),
        field_names=names,
    )


def _details(fields: _Fields) -> Details:
    sts = fields.joined("STS")
    details = Details(
        aircraft_type=fields.get("ARCTYP", model.free_text),
        eet_min=fields.get("TTLEET", model.duration_min),
        taxi_min=fields.get("TAXITIME", _taxi_min),
        registration=fields.get("REG", model.free_text),
        operator=fields.get("OPR", model.free_text),
        sts=None if sts is None else model.statuses(sts, "STS"),
        flight_rules=fields.get("FLTRUL", model.flight_rules),
    )
    route = fields.get("ROUTE", model.route) or None
    return with_route(details, route, fields.lists[""], fields.lists.get("RTEPTS", ()))


def _take_off(kind: Kind, fields: _Fields) -> MessageTime:
    if kind == "DPI" and fields.joined("DPISTATUS") == "CNL":
        return model.UNSTATED
    for name in _TAKE_OFF.get(kind, ()):
        if (clock := fields.get(name, _clock_to_minute)) is not None:
            return MessageTime(clock)
    if kind == "DPI":
        raise InputError("missing; only a DPI with DPISTATUS CNL has none", field="TTOT")
    return model.UNSTATED


def _clock_to_minute(text: str, name: str) -> int:
    return model.clock(re.sub(r"(?<=^\d{4})[0-5]\d$", "", text), name)


def _kind(title: str, name: str) -> Kind:
    if title not in _KINDS:
        raise model.unexpected(name, "one of " + ", ".join(_KINDS), title)
    return _KINDS[title]


def _ifplid(text: str, name: str) -> str:
    return model.matched(model.IFPLID, text, name, "two letters and eight digits")[0]


def _line_up_min(text: str, name: str) -> int:
    return model.duration_min(text, name, _MAX_LINE_UP_MIN)


def _taxi_min(text: str, name: str) -> int:
    return model.duration_min(text, name, MAX_TAXI_MIN)
