"""CTOT updates as the ADEXP slot messages SAM, SRM, SLC, FLS, DES and SIP."""

import re

from slotstream.formats.b2b.names import AERODROME, regulation_id
from slotstream.formats.messages.model import arcid, ifplid
from slotstream.network.times import to_datetime
from slotstream.network.updates import Cause, CtotUpdate

_REASON_LETTERS = {
    "ACCIDENT_INCIDENT": "A",
    "ATC_CAPACITY": "C",
    "DE_ICING": "D",
    "AERODROME_SERVICES": "E",
    "AERODROME_CAPACITY": "G",
    "ATC_INDUSTRIAL_ACTION": "I",
    "AIRSPACE_MANAGEMENT": "M",
    "NON_ATC_INDUSTRIAL_ACTION": "N",
    "OTHERS": "O",
    "SPECIAL_EVENT": "P",
    "ATC_ROUTINGS": "R",
    "ATC_STAFFING": "S",
    "ATC_EQUIPMENT": "T",
    "ENVIRONMENTAL_ISSUES": "V",
    "WEATHER": "W",
}
# IATA delay codes by place (departure, en route, arrival), and the reasons that have their own.
_IATA_BY_PLACE = {"D": 89, "E": 81, "A": 83}
_IATA_BY_CAUSE = {
    **dict.fromkeys(("SE", "TE", "IE", "ME", "PE"), 82),
    "WA": 84,
    **dict.fromkeys(("ND", "NA"), 98),
    **dict.fromkeys(("ED", "EA"), 99),
}
_CLOSED = "AERODROME OR AIRSPACE OR POINT NOT AVAILABLE"
_SUSPENSION_COMMENTS: dict[Cause, str] = {
    "max_delay": "DELAY ABOVE THE LIMIT",
    "slot_missed": "SMM RECEIVED",
    "confirmation_required": "FLIGHT CONFIRMATION REQUIRED",
    "not_airborne": "NOT REPORTED AS AIRBORNE",
    "dpi_cancelled": "SUSPENDED BY DEPARTURE AIRPORT",
}


def write_slot_message(update: CtotUpdate) -> str:
    """Return the message on one line. Times are cut to the minute, and carry no date but EOBD."""
    fields = [
        ("TITLE", update.type),
        ("ARCID", arcid(update.callsign or update.flight_id).upper()),
        ("IFPLID", ifplid(update.flight_id)),
        ("ADEP", _aerodrome(update.adep)),
        ("ADES", _aerodrome(update.ades)),
        ("EOBD", f"{to_datetime(update.eobt):%y%m%d}"),
        ("EOBT", _clock(update.eobt)),
        *_particulars(update),
        ("TAXITIME", f"{update.taxi_min // 60:02}{update.taxi_min % 60:02}"),
    ]
    if update.type in ("SAM", "SRM", "SIP", "FLS") and update.mpr:
        letter, place, code = regulation_cause(update.reason or "", update.traffic_volume or "")
        fields.append(("REGCAUSE", f"{letter}{place} {code}"))
    return " ".join(f"-{keyword} {value}".rstrip() for keyword, value in fields)


def _particulars(update: CtotUpdate) -> list[tuple[str, str]]:
    regulations = [("REGUL", _regulation(name)) for name in update.regulations]
    if update.type == "DES":
        return []
    if update.type == "SLC":
        return [
            ("REASON", "VOID" if update.cause in ("flight_cancelled", "max_delay") else "OUTREG")
        ]
    if update.ctot is None:
        return [*regulations, ("COMMENT", _SUSPENSION_COMMENTS.get(update.cause, _CLOSED))]
    if update.current_ctot is not None and update.respond_by is not None:
        times = [("CTOT", _clock(update.current_ctot)), ("NEWCTOT", _clock(update.ctot))]
        return [*times, *regulations, ("RESPBY", _clock(update.respond_by))]
    fields = [("CTOT" if update.type == "SAM" else "NEWCTOT", _clock(update.ctot)), *regulations]
    # En route a TTO names a point, and the point at which a flight enters a volume is not known.
    airport = {"D": update.adep, "A": update.ades}.get(_place(update.traffic_volume or ""), "")
    if AERODROME.fullmatch(airport) and update.cto is not None:
        fields += [("TTO", ""), ("ADID", airport), ("TO", _clock(update.cto))]
    return fields


def regulation_cause(reason: str, traffic_volume: str) -> tuple[str, str, int]:
    """Return the parts of REGCAUSE: the reason's letter, the place's, and the IATA delay code."""
    reason = re.sub("[ -]", "_", reason.upper())
    letter = reason if reason in _REASON_LETTERS.values() else _REASON_LETTERS.get(reason, "O")
    place = _place(traffic_volume)
    return letter, place, _IATA_BY_CAUSE.get(letter + place, _IATA_BY_PLACE[place])


def _place(traffic_volume: str) -> str:
    return {"/DEP": "D", "/ARR": "A"}.get(traffic_volume[-4:], "E")


def _clock(instant: int) -> str:
    return f"{to_datetime(instant):%H%M}"


def _aerodrome(name: str) -> str:
    return name if AERODROME.fullmatch(name) else "ZZZZ"


def _regulation(name: str) -> str:
    """A name that REGUL cannot carry is replaced by the id that it has in B2B."""
    return name.upper() if re.fullmatch("[A-Za-z0-9]{1,20}", name) else regulation_id(name)
