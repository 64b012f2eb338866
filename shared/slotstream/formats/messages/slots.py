"""CTOT updates as the ADEXP slot messages SAM, SRM, SLC, FLS, DES and SIP, and the RRP."""

import re

from slotstream.formats.b2b.names import AERODROME, regulation_id
from slotstream.formats.messages.model import arcid, ifplid
from slotstream.network.flights import FlightPlan
from slotstream.network.times import to_datetime
from slotstream.network.updates import Cause, CtotUpdate, RerouteProposal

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
        *_heading(update.type, update, update.eobt),
        *_particulars(update),
        ("TAXITIME", _span(update.taxi_min)),
    ]
    if update.type in ("SAM", "SRM", "SIP", "FLS") and update.mpr:
        letter, place, code = regulation_cause(update.reason or "", update.traffic_volume or "")
        fields.append(("REGCAUSE", f"{letter}{place} {code}"))
    return _line(fields)


def write_proposal(proposal: RerouteProposal, plan: FlightPlan, eobt: int, ctot: int | None) -> str:
    """Return an RRP, given the flight's plan, notified EOBT and CTOT when it was proposed."""
    stated = {
        "ORGRTE": _route(plan.icao_route),
        "CTOT": "" if ctot is None else _clock(ctot),
        "RRTEREF": re.sub("[^A-Z0-9]", "", proposal.route_id.upper())[-20:],
        "NEWRTE": _route(proposal.icao_route),
        "TTLEET": "" if proposal.eet_min is None else _span(proposal.eet_min),
        "PTOT": _clock(proposal.take_off),
        "TAXITIME": _span(plan.taxi_min),
    }
    return _line([*_heading("RRP", plan, eobt), *(each for each in stated.items() if each[1])])


def _heading(title: str, flight: CtotUpdate | FlightPlan, eobt: int) -> list[tuple[str, str]]:
    return [
        ("TITLE", title),
        ("ARCID", arcid(flight.callsign or flight.flight_id).upper()),
        ("IFPLID", ifplid(flight.flight_id)),
        ("ADEP", _aerodrome(flight.adep)),
        ("ADES", _aerodrome(flight.ades)),
        ("EOBD", f"{to_datetime(eobt):%y%m%d}"),
        ("EOBT", _clock(eobt)),
    ]


def _line(fields: list[tuple[str, str]]) -> str:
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


def _span(minutes: int) -> str:
    return f"{minutes // 60:02}{minutes % 60:02}"


def _route(text: str) -> str:
    return " ".join(re.findall("[A-Z0-9/]+", text.upper()))


def _aerodrome(name: str) -> str:
    return name if AERODROME.fullmatch(name) else "ZZZZ"


def _regulation(name: str) -> str:
    """A name that REGUL cannot carry is replaced by the id that it has in B2B."""
    return name.upper() if re.fullmatch("[A-Za-z0-9]{1,20}", name) else regulation_id(name)
