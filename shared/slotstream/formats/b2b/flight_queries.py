"""Requests for flights: the parts that lists and counts share, and the keys of one flight."""

from typing import NamedTuple

from slotstream.errors import InputError
from slotstream.formats.b2b import flights, requests
from slotstream.formats.b2b.requests import Fields, Unsupported, Window, like, meaning
from slotstream.formats.b2b.traffic import Flight, FlightFilter, TrafficType, traffic_type
from slotstream.formats.b2b.writing import minute
from slotstream.formats.messages.model import ifplid
from slotstream.formats.scenario.joint_volumes import set_members
from slotstream.network.flights import arrivals, departures
from slotstream.network.times import MINUTE

aerodrome = like("[A-Z0-9]{3,4}", "an aerodrome's four capital letters")
_aerodrome_pattern = like(
    r"[A-Za-z]{3,4}|[A-Za-z]{0,3}\*", "an aerodrome, or its first letters and *"
)
_callsign = like("[A-Za-z0-9]{2,7}", "a callsign of 2 to 7 letters and digits")
_callsign_pattern = like(r"[A-Za-z0-9]{2,7}|[A-Za-z0-9]{0,6}\*", "a callsign, or its start and *")
_by_occupancy = meaning({"ENTRY": False, "OCCUPANCY": True})
# BOTH is what earlier releases call GLOBAL.
_SIDES = {
    "DEPARTURE": (departures,),
    "ARRIVAL": (arrivals,),
    "GLOBAL": (departures, arrivals),
    "BOTH": (departures, arrivals),
}
_ONLY_ICAO = ("nonICAOAerodromeOfDeparture", "nonICAOAerodromeOfDestination", "airFiled")


class Intervals(NamedTuple):
    """Counts are taken over `duration_s`, every `step_s`."""

    duration_s: int = MINUTE
    step_s: int = MINUTE

    def starts(self, window: Window) -> range:
        return range(window.start, window.end, self.step_s)

    def effective(self, window: Window) -> Window:
        """Extend a window to the end of the last interval that starts in it."""
        return Window(window.start, self.starts(window)[-1] + self.duration_s)


def read_intervals(part: Fields) -> Intervals:
    return Intervals(*(part.need(tag, requests.duration_s) for tag in ("duration", "step")))


def read_scope(request: Fields) -> None:
    """No run has forecast, proposal or invisible flights, so including them changes nothing."""
    requests.read_dataset(request)
    for kind in ("Proposal", "Forecast", "Invisible"):
        request.get(f"include{kind}Flights", requests.flag)


def read_fields(request: Fields) -> list[str]:
    # These shape fields that are never given.
    request.skip("worstLoadStateAtReferenceLocationType", "compareWithOtherTrafficType")
    request.skip("maxWindowForRegulationRisk")
    return request.each("requestedFlightFields", requests.field_name)


class ListRequest(NamedTuple):
    traffic: TrafficType
    window: Window | None
    fields: list[str]
    operators: tuple[str, ...]

    def need_window(self) -> Window:
        if self.window is None:
            raise InputError("missing", field="trafficWindow")
        return self.window


def read_list(request: Fields) -> ListRequest:
    read_scope(request)
    window = request.window("trafficWindow")
    if part := request.part("countsInterval"):
        intervals = read_intervals(part)
        window = window and intervals.effective(window)
    operators = tuple(request.each("aircraftOperators", requests.operator))
    traffic = request.need("trafficType", traffic_type)
    return ListRequest(traffic, window, read_fields(request), operators)


def by_occupancy(request: Fields) -> bool:
    return bool(request.get("calculationType", _by_occupancy))


def read_aerodromes(request: Fields, tag: str) -> list[str]:
    """Return the volumes that an `aerodrome` or `aerodromeSet` has in the role that is asked."""
    if tag == "aerodrome":
        airports = [request.need(tag, aerodrome)]
    elif not (airports := set_members(request.need(tag, requests.name))):
        problem = "no sets are defined; spell one out, as in EGLL/KK for EGLL and EGKK"
        raise Unsupported(problem, field=tag)
    sides = request.need("aerodromeRole", meaning(_SIDES))
    return [side(airport) for airport in airports for side in sides]


def read_key_patterns(request: Fields) -> FlightFilter:
    request.refuse("flights are found by ICAO aerodromes only", *_ONLY_ICAO)
    request.get("returnInvalidFilingSummaries", requests.flag)  # none is kept
    return FlightFilter(
        callsigns=_given(request.get("aircraftId", _callsign_pattern)),
        adep=_given(request.get("aerodromeOfDeparture", _aerodrome_pattern)),
        ades=_given(request.get("aerodromeOfDestination", _aerodrome_pattern)),
    )


def _given(value: str | None) -> tuple[str, ...]:
    return (value,) if value else ()


class FlightKeys(NamedTuple):
    """How a request names one flight. All that it gives must fit."""

    ifplid: str | None = None
    callsign: str | None = None
    adep: str | None = None
    ades: str | None = None
    eobt: int | None = None

    def __str__(self) -> str:
        return " ".join(filter(None, (*self[:4], minute(self.eobt))))

    @property
    def wanted(self) -> FlightFilter:
        return FlightFilter((), _given(self.callsign), _given(self.adep), _given(self.ades))

    def fit(self, flight: Flight) -> bool:
        plan = flight.plan
        callsign = flights.aircraft_id(plan).upper()
        own = ifplid(plan.flight_id), callsign, plan.adep, plan.ades, flight.eobt
        return all(given in (None, value) for given, value in zip(self, own, strict=True))


def read_keys(keys: Fields, id_tag: str = "ifplId") -> FlightKeys:
    found = FlightKeys(
        keys.get(id_tag, requests.ifplid),
        (keys.get("aircraftId", _callsign) or "").upper() or None,
        keys.get("aerodromeOfDeparture", aerodrome),
        keys.get("aerodromeOfDestination", aerodrome),
        keys.get("estimatedOffBlockTime", requests.minute),
    )
    if not (found.ifplid or found.callsign):
        raise InputError(
            "missing; a flight is named by it or its id", field=keys.path("aircraftId")
        )
    return found


def read_identification(flight_id: Fields) -> FlightKeys:
    flight_id.refuse("flights are found by id or ICAO keys", "iataKeys")
    keys = flight_id.part("keys")
    if keys is None:
        return FlightKeys(flight_id.need("id", requests.ifplid))
    keys.skip(*_ONLY_ICAO)  # they say why an aerodrome is not given
    return read_keys(keys)._replace(ifplid=flight_id.get("id", requests.ifplid))
