"""A flight with the fields that were asked for. A field that is not known is left out."""

import re
from collections.abc import Callable, Iterable, Mapping
from functools import cache

from slotstream.formats.b2b import names, regulations
from slotstream.formats.b2b.names import AERODROME, OwnFlight, OwnNames
from slotstream.formats.b2b.traffic import Flight, Listed, TrafficType, entry_order
from slotstream.formats.b2b.writing import (
    NOTHING,
    Xml,
    duration,
    if_fits,
    joined,
    leaf,
    minute,
    node,
    second,
)
from slotstream.formats.messages.model import arcid, ifplid
from slotstream.formats.messages.slots import regulation_cause
from slotstream.network.flights import FlightPlan
from slotstream.network.regulations import Regulation
from slotstream.network.rules import Rules
from slotstream.network.times import MINUTE
from slotstream.network.updates import Suspension

CALLSIGN = re.compile("[A-Za-z0-9]{2,7}")
AIRCRAFT_TYPE = re.compile("[A-Za-z][A-Za-z0-9]{1,3}")
REGISTRATION = re.compile("[ -~]{1,50}")
ROUTE = re.compile("[ -~]+")
_OPERATOR = re.compile("[A-Za-z]{3}")

_DISCREPANCY_S = 15 * MINUTE
_PLACES = {"D": "DEPARTURE", "E": "ENROUTE", "A": "ARRIVAL"}
_SUSPENSIONS: Mapping[Suspension, str] = {
    "closure": "TRAFFIC_VOLUMES_CONDITION",
    "slot_missed": "SLOT_MISSED",
    "confirmation_required": "REGULATION_CONFIRMATION",
    "not_airborne": "NOT_REPORTED_AS_AIRBORNE",
    "dpi_cancelled": "AIRPORT_SUSPENSION",
}
_PROFILES: Mapping[TrafficType, str] = {
    "DEMAND": "ftfmTrafficVolumeProfile",
    "REGULATED_DEMAND": "rtfmTrafficVolumeProfile",
    "LOAD": "ctfmTrafficVolumeProfile",
}
_HIGHEST_PROFILE = "highestModelTrafficVolumeProfile"
# The schema demands trends, and an entry has none.
_ENTRY_TRENDS = joined(leaf(tag, "NONE") for tag in ("entryTrend", "middleTrend"))
_AFTER_EXIT = joined((leaf("exitTrend", "NONE"), leaf("activated", True), leaf("exempted", False)))


def aircraft_id(plan: FlightPlan) -> str:
    """Return the callsign, or without one the flight's id, in 2 to 7 letters and digits."""
    return arcid(plan.callsign or plan.flight_id)


def identification(tag: str, flight: Flight) -> Xml:
    plan = flight.plan
    adep, ades = if_fits(AERODROME, plan.adep), if_fits(AERODROME, plan.ades)
    air_filed = plan.adep == "AFIL"
    keys = node(
        "keys",
        leaf("aircraftId", aircraft_id(plan)),
        leaf("aerodromeOfDeparture", None if air_filed else adep),
        leaf("nonICAOAerodromeOfDeparture", not adep),
        leaf("airFiled", air_filed),
        leaf("aerodromeOfDestination", ades),
        leaf("nonICAOAerodromeOfDestination", not ades),
        leaf("estimatedOffBlockTime", minute(flight.eobt)),
    )
    return node(tag, leaf("id", ifplid(plan.flight_id)), keys)


class FlightWriter:
    """Writes the flights of one reply, and notes in `own` what it cannot say."""

    def __init__(
        self, fields: Iterable[str], rules: Rules, known: Mapping[str, Regulation], own: OwnNames
    ) -> None:
        self._fields = {field.removeprefix("OTHER:") for field in fields}
        highest = _PROFILES.values() if _HIGHEST_PROFILE in self._fields else ()
        wanted = self._fields.union(highest)
        self._writers = [(tag, write) for tag, write in FIELDS.items() if tag in wanted]
        self.rules, self._regulations, self._own = rules, known, own
        self._volume_id = cache(lambda volume: leaf("trafficVolumeId", own.volume(volume)))
        own.exemptions_known = "exemptedFromRegulations" in self._fields

    def write(self, tag: str, listed: Listed) -> Xml:
        self._note(listed.flight.plan)
        fields = [write(self, field, listed) for field, write in self._writers]
        return node(tag, identification("flightId", listed.flight), *fields)

    def _note(self, plan: FlightPlan) -> None:
        written = ifplid(plan.flight_id)
        differs = {
            "flight_id": written != plan.flight_id,
            "callsign": aircraft_id(plan) != plan.callsign,
            "adep": not AERODROME.fullmatch(plan.adep),
            "ades": not AERODROME.fullmatch(plan.ades),
            "flight_rules": plan.flight_rules is not None,
            "operator": "aircraftOperator" in self._fields
            and not _OPERATOR.fullmatch(plan.operator),
        }
        own = {name: getattr(plan, name) for name, so in differs.items() if so}
        if _PROFILES["DEMAND"] in self._fields:  # the order can decide between equal allocations
            keys = list(map(entry_order, plan.entries))
            if keys != sorted(keys):
                own["entry_places"] = sorted(range(len(keys)), key=keys.__getitem__)
        if own:
            self._own.flights[written] = OwnFlight(**own)

    def _locations(self, tag: str, listed: Listed) -> Xml:
        stands = listed.flight.allocation
        waits = stands.suspension == "confirmation_required"
        return joined(
            node(
                tag,
                leaf("regulationId", names.regulation_id(name)),
                regulations.reference_location(self._regulations[name].traffic_volume),
                leaf(
                    "toConfirm", waits and regulations.needs_confirmation(self._regulations[name])
                ),
            )
            for name in stands.regulations
            if name in self._regulations
        )

    def _cause(self, tag: str, listed: Listed) -> Xml:
        regulation = self._regulations.get(listed.flight.allocation.mpr or "")
        if regulation is None:
            return NOTHING
        _, place, code = regulation_cause(regulation.reason, regulation.traffic_volume)
        return node(
            tag,
            leaf("reason", regulations.reason(regulation.reason) or "OTHERS"),
            leaf("locationCategory", _PLACES[place]),
            leaf("iataDelayCode", code),
        )

    def _profile(self, tag: str, listed: Listed) -> Xml:
        flight = listed.flight
        model = next(model for model, field in _PROFILES.items() if field == tag)
        if tag not in self._fields and model != flight.model("LOAD"):
            return NOTHING
        # Most of a long reply is written here, so the parts that repeat are made once.
        volume_id, opens, closes = self._volume_id, f"<{tag}>", f"{_AFTER_EXIT}</{tag}>"
        passages = [
            f"{opens}{volume_id(entry.traffic_volume)}<entryTime>{second(entry.eto)}</entryTime>"
            f"{_ENTRY_TRENDS}<exitTime>{second(entry.exit or entry.eto)}</exitTime>{closes}"
            for entry in flight.profile(model)
        ]
        return Xml("".join(passages))


_Write = Callable[[FlightWriter, str, Listed], Xml]


def _value(of: Callable[[Flight], str | int | None]) -> _Write:
    return lambda _, tag, listed: leaf(tag, of(listed.flight))


def _time(of: Callable[[Flight], int | None]) -> _Write:
    return lambda _, tag, listed: leaf(tag, minute(of(listed.flight)))


def _taxi_s(flight: Flight) -> int:
    return flight.plan.taxi_min * MINUTE


def _calculated_off_block(flight: Flight) -> int | None:
    return flight.allocation.ctot and flight.allocation.ctot - _taxi_s(flight)


def _delay(flight: Flight) -> str | None:
    return None if flight.allocation.ctot is None else duration(flight.allocation.delay_s)


def _suspension_status(flight: Flight) -> str:
    stands = flight.allocation
    if stands.status != "suspended":
        return "NOT_SUSPENDED"
    return _SUSPENSIONS[stands.suspension or "closure"]


def flight_state(flight: Flight) -> str:
    stands = flight.allocation
    if stands.status == "cancelled":
        return "CANCELLED"
    if stands.ata is not None:
        return "TERMINATED"
    if stands.atot is not None:
        return "ATC_ACTIVATED"
    if stands.ctot is None:
        return "FILED"
    return "FILED_SLOT_ISSUED" if stands.issued else "FILED_SLOT_ALLOCATED"


def _revision_times(writer: FlightWriter, tag: str, _: Listed) -> Xml:
    return node(
        tag,
        leaf("timeToInsertInSequence", duration(writer.rules.tis_min * MINUTE)),
        leaf("timeToRemoveFromSequence", duration(writer.rules.trs_min * MINUTE)),
    )


def _ready_status(_: FlightWriter, tag: str, listed: Listed) -> Xml:
    stands = listed.flight.allocation
    if stands.notified_eobt is None:  # stored by a release that did not keep it
        return NOTHING
    improves = leaf("readyForImprovement", stands.improvement_mode == "RFI")
    return node(tag, improves, leaf("readyToDepart", stands.ready))


def _forced(flight: Flight) -> bool | None:
    return None if flight.allocation.notified_eobt is None else flight.allocation.forced


def _target(_: FlightWriter, tag: str, listed: Listed) -> Xml:
    ttot = listed.flight.allocation.ttot
    if ttot is None:
        return NOTHING
    off_by_s = abs(ttot - _taxi_s(listed.flight) - listed.flight.eobt)
    info = node(
        "info",
        leaf("turnaroundTargetTakeOffTime", minute(ttot)),
        leaf("offBlockTimeDiscrepancy", off_by_s > _DISCREPANCY_S),
        leaf("departureStatus", "OTHER:UNKNOWN"),
    )
    return node(tag, leaf("status", "TARGETED"), leaf("airportType", "CDM"), info)


def _proposal(_: FlightWriter, tag: str, listed: Listed) -> Xml:
    stands = listed.flight.allocation
    if stands.proposed_ctot is None:
        return NOTHING
    return node(
        tag,
        leaf("proposalKind", "SIP"),
        leaf("responseBy", minute(stands.respond_by)),
        leaf("proposedCTOT", minute(stands.proposed_ctot)),
    )


def _at_location(_: FlightWriter, tag: str, listed: Listed) -> Xml:
    passage = listed.passage
    time = passage and (passage.eto if tag.endswith("Entry") else passage.exit)
    if not time:
        return NOTHING
    model = listed.flight.model(listed.traffic)
    return node(tag, leaf("model", model), leaf("dateTime", second(time)))


# In the order of the schema.
FIELDS: Mapping[str, _Write] = {
    "aircraftType": _value(lambda f: if_fits(AIRCRAFT_TYPE, f.plan.aircraft_type)),
    "calculatedOffBlockTime": _time(_calculated_off_block),
    "revisionTimes": _revision_times,
    "estimatedTakeOffTime": _time(lambda f: f.allocation.etot),
    "calculatedTakeOffTime": _time(lambda f: f.allocation.ctot),
    "actualTakeOffTime": _time(lambda f: f.allocation.atot),
    "taxiTime": _value(lambda f: duration(_taxi_s(f))),
    "estimatedTimeOfArrival": _time(lambda f: f.arrival("DEMAND")),
    "calculatedTimeOfArrival": _time(lambda f: f.arrival("REGULATED_DEMAND")),
    "actualTimeOfArrival": _time(lambda f: f.allocation.ata),
    "suspensionStatus": _value(_suspension_status),
    "readyStatus": _ready_status,
    "aircraftOperator": _value(lambda f: if_fits(_OPERATOR, f.plan.operator)),
    "cdm": _target,
    "slotIssued": _value(lambda f: f.allocation.issued and f.allocation.ctot is not None),
    "proposalInformation": _proposal,
    "timeAtReferenceLocationEntry": _at_location,
    "timeAtReferenceLocationExit": _at_location,
    "exemptedFromRegulations": lambda w, tag, of: leaf(tag, w.rules.exempts(of.flight.plan)),
    "delay": _value(_delay),
    "mostPenalisingRegulation": _value(
        lambda f: f.allocation.mpr and names.regulation_id(f.allocation.mpr)
    ),
    "hasOtherRegulations": _value(lambda f: len(f.allocation.regulations) > 1),
    "regulationLocations": FlightWriter._locations,
    "estimatedElapsedTime": _value(lambda f: duration(f.plan.eta - f.plan.etot)),
    "icaoRoute": _value(lambda f: if_fits(ROUTE, f.plan.icao_route)),
    "mostPenalisingRegulationCause": FlightWriter._cause,
    **dict.fromkeys(_PROFILES.values(), FlightWriter._profile),
    "filedRegistrationMark": _value(lambda f: if_fits(REGISTRATION, f.plan.registration)),
    "isProposalFlight": _value(lambda _: False),
    "hasBeenForced": _value(_forced),
    "flightState": _value(flight_state),
}
GIVEN = frozenset([*FIELDS, _HIGHEST_PROFILE])
