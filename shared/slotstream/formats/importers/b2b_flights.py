"""Flights from B2B flight lists, with the entries of their filed profiles."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from slotstream.errors import InputError
from slotstream.formats.b2b.names import OwnFlight
from slotstream.formats.b2b.traffic import entry_order
from slotstream.formats.importers.b2b import ElementError, Record, get, is_set, minutes, need
from slotstream.formats.importers.job import Job, estimated_flight_s, operator_of, tail
from slotstream.formats.importers.report import Place
from slotstream.formats.limits import MAX_FLIGHTS
from slotstream.formats.reading import quoted
from slotstream.formats.scenario.traffic import out_of_order
from slotstream.formats.text import cells
from slotstream.formats.text.moments import time
from slotstream.formats.text.xml import Element
from slotstream.geo.crossings import within_limit
from slotstream.network.fields import MAX_TAXI_MIN
from slotstream.network.flights import MAX_ROUTE_CHARACTERS, Entry, FlightPlan, arrivals, departures
from slotstream.network.times import MINUTE, floor_to, in_range, to_datetime

_NOTHING_OWN = OwnFlight()
_KEYS = "flightId/keys/"
_PROFILES = {
    "TrafficVolumeProfile": ("trafficVolumeId", "entryTime", "exitTime"),
    "AirspaceProfile": ("airspaceId", "firstEntryTime", "lastExitTime"),
}
_DETAILS = {
    "operator": "aircraftOperator",
    "exempt": "exemptedFromRegulations",
    "aircraft_type": "aircraftType",
    "icao_route": "icaoRoute",
}
# The filed, regulated and current profile, each with the take-off times that it may start from.
_MODELS = {
    "ftfm": (),
    "rtfm": ("calculatedTakeOffTime",),
    "ctfm": ("actualTakeOffTime", "calculatedTakeOffTime", "estimatedTakeOffTime"),
}


class B2bFlights:
    """Gathers flights from replies. Lists overlap, so a flight may be in several."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._flights: dict[str, tuple[Place, FlightPlan]] = {}
        self.seen = self._other_days = self._default_taxi = 0

    def add(self, path: Path, element: Record) -> None:
        self.seen += 1
        self._job.exemptions_known |= element.own.exemptions_known
        try:
            self._add(path, element)
        except ValueError as error:
            line, field = (
                (error.line, error.field)
                if isinstance(error, ElementError)
                else (element.line, None)
            )
            self._job.reading.fault(str(error), path, line, field)
        if len(self._flights) > MAX_FLIGHTS:
            raise InputError(f"has more than the limit of {MAX_FLIGHTS:,} flights", file=path)

    def plans(self) -> list[FlightPlan]:
        job, plans = self._job, [plan for _, plan in self._flights.values()]
        if self._other_days:
            job.report.notes.append(
                f"{self._other_days:,} flights leave on other days than {job.day}"
            )
        if self._default_taxi:
            assumed = f"taxiTime or estimatedTakeOffTime; taxi time is taken as {job.taxi_min} min"
            job.report.notes.append(f"{self._default_taxi:,} flights have no {assumed}")
        if bare := sum(not plan.entries for plan in plans):
            job.report.notes.append(f"{bare:,} flights have no entries from a profile")
        return job.estimate_entries(plans)

    def _add(self, path: Path, element: Record) -> None:
        job, eobt = self._job, need(element, _KEYS + "estimatedOffBlockTime", time)
        if job.day and to_datetime(eobt).date() != job.day:
            self._other_days += 1
            job.other_days.add(to_datetime(eobt).date())
            return
        callsign = get(element, _KEYS + "aircraftId", cells.code) or ""
        adep = get(element, _KEYS + "aerodromeOfDeparture", cells.airport)
        adep = adep or ("AFIL" if is_set(element, _KEYS + "airFiled") else "ZZZZ")
        ades = get(element, _KEYS + "aerodromeOfDestination", cells.airport) or "ZZZZ"
        flight_id = get(element, "flightId/id", cells.text)
        own = element.own.flights.get(flight_id or "", _NOTHING_OWN)
        flight_id, adep, ades = own.flight_id or flight_id, own.adep or adep, own.ades or ades
        callsign = callsign if own.callsign is None else own.callsign
        flight_id = flight_id or f"{callsign[:20]}-{adep[:20]}-{to_datetime(eobt):%d%H%M}"
        place = Place(path, element.line, flight_id)
        if element.value("flightState").upper() == "CANCELLED":
            self._flights.pop(flight_id, None)
            job.report.leave_out("cancelled flight", place)
            return
        # Replies hold only the fields that were asked for, so a later one may say less.
        first, earlier = self._flights.get(flight_id, (place, None))
        eobt, taxi_min = self._departure(element, eobt, place, earlier)
        etot = floor_to(eobt + taxi_min * MINUTE)
        entries = list(self._entries(element, etot, place))
        eta = self._stated_arrival(element)
        entries, eta = _without_own_airports(entries, (adep, etot), (ades, eta))
        if eta is None and earlier and earlier.ades == ades:
            eta = earlier.eta + etot - earlier.etot
        eta = eta or self._estimated_arrival(etot, entries, estimated_flight_s(adep, ades), place)
        if eta is None:
            job.report.leave_out("flight without an arrival time or known airports", place)
            return
        if eta < eobt:
            raise ElementError(out_of_order(eta, "EOBT", eobt), element, "estimatedTimeOfArrival")
        marks = (c.text for c in element.children if c.tag.lower().endswith("registrationmark"))
        operator = get(element, "aircraftOperator", cells.operator) or operator_of(callsign)
        plan = FlightPlan(
            *(flight_id, adep, ades, eobt, in_range(eta), callsign, taxi_min),
            registration=tail(cells.registration(next(marks, ""))),
            operator=operator if own.operator is None else own.operator,
            exempt=is_set(element, "exemptedFromRegulations"),
            aircraft_type=get(element, "aircraftType", cells.code) or "",
            icao_route=get(element, "icaoRoute", _route) or "",
            flight_rules=own.flight_rules,
        )
        if earlier:
            if first.file == path and (earlier.callsign, earlier.adep) != (callsign, adep):
                problem = f"duplicate id {quoted(flight_id)}, first used on line {first.line}"
                raise ElementError(problem, element, "flightId/id")
            unsaid = (name for name, tag in _DETAILS.items() if not element.find(tag))
            plan = replace(
                plan,
                registration=plan.registration or earlier.registration,
                **{name: getattr(earlier, name) for name in unsaid},
            )
            listed = {entry.traffic_volume for entry in entries}
            kept = (e for e in earlier.entries if e.traffic_volume not in listed)
            entries += [entry.moved(etot - earlier.etot) for entry in kept]
            job.report.correct("flight listed again; merged, with the later times", place)
        entries.sort(key=entry_order)
        if len(own.entry_places) == len(entries):
            placed = sorted(zip(own.entry_places, entries, strict=True), key=lambda pair: pair[0])
            entries = [entry for _, entry in placed]
        self._flights[flight_id] = place, replace(plan, entries=within_limit(entries))

    def _departure(
        self, element: Element, eobt: int, place: Place, earlier: FlightPlan | None
    ) -> tuple[int, int]:
        """Return an EOBT and a taxi time that add up to the ETOT on which the profile rests."""
        taxi_min = get(element, "taxiTime", minutes(MAX_TAXI_MIN))
        etot = get(element, "estimatedTakeOffTime", time)
        if taxi_min is None and etot is not None and 0 <= etot - eobt <= MAX_TAXI_MIN * MINUTE:
            taxi_min = (etot - eobt) // MINUTE
        if taxi_min is None and earlier:
            taxi_min = earlier.taxi_min
        if taxi_min is None:
            self._default_taxi += 1
            taxi_min = self._job.taxi_min
        if etot is not None and floor_to(etot) != floor_to(eobt + taxi_min * MINUTE):
            self._job.report.correct("EOBT moved to fit the estimated take-off time", place)
            eobt = in_range(floor_to(etot) - taxi_min * MINUTE)
        return eobt, taxi_min

    def _entries(self, element: Record, etot: int, place: Place) -> Iterator[Entry]:
        seen: set[str] = set()
        for profile, (name, enters, leaves) in _PROFILES.items():
            model = next((m for m in _MODELS if element.find(m + profile)), None)
            if model is None:
                continue
            late_s = self._lateness(element, model, etot, place)
            taken = set()
            for item in _unwrapped(element.all(model + profile)):
                volume = element.volume(item, name)
                eto, left = need(item, enters, time), get(item, leaves, time)
                if left is not None and left < eto:
                    raise ElementError(out_of_order(left, enters, eto), item, leaves)
                # The schema demands an exit time, so an entry without one repeats its own.
                left = None if left == eto else left
                taken.add(volume)
                if is_set(item, "exempted"):
                    self._job.report.leave_out(
                        "entry in a flow that its volume exempts", place, volume
                    )
                elif volume not in seen:  # A volume and an airspace may have the same name.
                    yield Entry(volume, in_range(eto - late_s), left and in_range(left - late_s))
            seen |= taken

    def _lateness(self, element: Element, model: str, etot: int, place: Place) -> int:
        """Return the real delay in a profile, which a replay must not start from."""
        if model == "ftfm":
            return 0
        takeoff = next(filter(None, (get(element, tag, time) for tag in _MODELS[model])), None)
        if takeoff is None:
            reason = f"no filed profile; {model} taken as it is, with any delay that it holds"
            self._job.report.correct(reason, place)
            return 0
        self._job.report.correct(f"no filed profile; {model} moved back to the ETOT", place)
        return floor_to(takeoff) - etot

    def _stated_arrival(self, element: Element) -> int | None:
        if eta := get(element, "estimatedTimeOfArrival", time):
            return eta
        if points := list(_unwrapped(element.all("ftfmPointProfile"))):
            return need(points[-1], "timeOver", time)
        return None

    def _estimated_arrival(
        self, etot: int, entries: list[Entry], flight_s: int | None, place: Place
    ) -> int | None:
        if flight_s is None and not entries:
            return None
        self._job.report.correct("no estimatedTimeOfArrival; estimated from the distance", place)
        return max([etot + (flight_s or 0), *(entry.exit or entry.eto for entry in entries)])


def _without_own_airports(
    entries: list[Entry], take_off: tuple[str, int], landing: tuple[str, int | None]
) -> tuple[list[Entry], int | None]:
    """A plan implies its take-off and landing. The profile's landing has the ETA's seconds."""
    (adep, etot), (ades, eta) = take_off, landing
    kept = list(entries)
    for entry in reversed(entries):
        if entry.traffic_volume == arrivals(ades) and eta in (None, floor_to(entry.eto)):
            kept.remove(entry)
            eta = entry.eto
            break
    if Entry(departures(adep), etot) in kept:
        kept.remove(Entry(departures(adep), etot))
    return kept, eta


def _route(value: str) -> str:
    """The entries come from the profiles, so a route that is too long to keep is no loss."""
    return value if len(value) <= MAX_ROUTE_CHARACTERS and value.isprintable() else ""


def _unwrapped(elements: Iterable[Element]) -> Iterator[Element]:
    """A list is written as a repeated element, or as one that holds `item` elements."""
    for element in elements:
        if element.children:
            yield from element.all("item") or [element]
