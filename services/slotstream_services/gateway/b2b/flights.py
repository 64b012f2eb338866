"""`retrieveFlight`, the flight lists, and `queryFlightPlans`."""

from collections.abc import Iterable, Sequence

from sqlalchemy import Connection

from slotstream.errors import InputError
from slotstream.formats.b2b import filing, flight_queries, regulations, requests
from slotstream.formats.b2b.flight_queries import ListRequest, by_occupancy, read_list
from slotstream.formats.b2b.flights import GIVEN, FlightWriter
from slotstream.formats.b2b.requests import Unsupported, Window
from slotstream.formats.b2b.traffic import Flight, FlightFilter, Listed, Location, select
from slotstream.formats.b2b.writing import NOTHING, Xml, joined, node, period
from slotstream.network.regulations import Regulation
from slotstream.network.times import DAY
from slotstream_services.gateway.b2b import finding
from slotstream_services.gateway.b2b.exchange import Exchange
from slotstream_services.store.b2b.flights import off_block_in, under_way_in
from slotstream_services.store.b2b.regulations import load_measures
from slotstream_services.store.runs import Run
from slotstream_services.store.state import load_regulations

_dataset = requests.one_of("flight", "flightPlan", "flightPlanHistory")
_activated = requests.meaning({"CONCERNED_BY_MEASURE": False, "ACTIVATED_BY_MEASURE": True})


def retrieve(exchange: Exchange) -> Xml:
    request = exchange.request
    flight_queries.read_scope(request)
    request.get("requestedDataFormat", requests.one_of("NM_B2B"))  # of earlier releases
    keys = flight_queries.read_identification(request.need_part("flightId"))
    datasets = request.each("requestedFlightDatasets", _dataset)
    if not datasets:
        raise InputError("missing", field="requestedFlightDatasets")
    exchange.warn_of_absent(datasets, ["flightPlanHistory"])
    fields = flight_queries.read_fields(request)
    with exchange.reading() as (connection, run):
        flight = finding.flight(connection, run, keys)
        writer = _writer(exchange, connection, run, fields)
    plan = filing.write_structured(flight) if "flightPlan" in datasets else NOTHING
    return Xml(plan + (writer.write("flight", Listed(flight)) if "flight" in datasets else ""))


def plans_by_keys(exchange: Exchange) -> Xml:
    wanted = flight_queries.read_key_patterns(exchange.request)
    window = exchange.request.need_window("estimatedOffBlockTime")
    with exchange.reading() as (connection, run):
        found = finding.flights(connection, run, wanted, off_block_in(window))
    return joined(map(filing.write_summary, found))


def by_keys(exchange: Exchange) -> Xml:
    wanted = flight_queries.read_key_patterns(exchange.request)
    exchange.request.refuse("this list is by keys alone", "aircraftOperators", "countsInterval")
    asked = read_list(exchange.request)
    with exchange.reading() as (connection, run):
        when = off_block_in(asked.window) if asked.window else None
        found = finding.flights(connection, run, wanted, when)
        writer = _writer(exchange, connection, run, asked.fields)
    return _flights(writer, map(Listed, found))


def by_aerodrome(exchange: Exchange, tag: str = "aerodrome") -> Xml:
    asked = read_list(exchange.request)
    location = Location(flight_queries.read_aerodromes(exchange.request, tag))
    with exchange.reading() as (connection, run):
        return _at_location(exchange, connection, run, asked, location)


def by_aerodrome_set(exchange: Exchange) -> Xml:
    return by_aerodrome(exchange, "aerodromeSet")


def by_operator(exchange: Exchange) -> Xml:
    asked = read_list(exchange.request)
    location = Location((), by_occupancy(exchange.request), with_suspended=True)
    if not asked.operators:
        raise InputError("missing", field="aircraftOperators")
    with exchange.reading() as (connection, run):
        return _at_location(exchange, connection, run, asked, location)


def by_traffic_volume(exchange: Exchange, tag: str = "trafficVolume") -> Xml:
    request = exchange.request
    request.refuse("traffic volumes have no named flows", "flow")
    asked, occupancy = read_list(request), by_occupancy(request)
    name = request.need(tag, requests.name)
    with exchange.reading() as (connection, run):
        volume = finding.Volumes(connection, run).need(name, tag)
        return _at_location(exchange, connection, run, asked, Location([volume], occupancy))


def by_airspace(exchange: Exchange) -> Xml:
    return by_traffic_volume(exchange, "airspace")


def by_measure(exchange: Exchange) -> Xml:
    request = exchange.request
    asked, activated = read_list(request), request.need("mode", _activated)
    measure = request.need_part("measure")
    if measure.has("REROUTING") or measure.has("MCDM_ONLY"):
        raise Unsupported("is not supported: the only measures are regulations", field="measure")
    name = measure.need("REGULATION", regulations.id_of_regulation)
    with exchange.reading() as (connection, run):
        measures = load_measures(connection, run)
        regulation = finding.need_measure(measures, name, measure.path("REGULATION")).regulation
        # Without a window, it takes the flights that are delayed beyond the regulation's end too.
        window = asked.window or Window(regulation.start, regulation.end + 2 * DAY)
        location = Location([regulation.traffic_volume], with_suspended=True)
        wanted = FlightFilter(volumes=tuple(location.volumes), operators=asked.operators)
        found = [
            flight
            for flight in finding.flights(connection, run, wanted, under_way_in(window))
            if regulation.regulation_id in flight.allocation.regulations
            or (not activated and _concerns(regulation, location, flight))
        ]
        writer = _writer(exchange, connection, run, asked.fields)
    return _with_window(writer, select(found, location, asked.traffic, window), window)


def _concerns(regulation: Regulation, location: Location, flight: Flight) -> bool:
    """Whether a flight as filed enters during the regulation, be it exempt or not."""
    during = location.within(
        location.passages(flight, "DEMAND"), Window(regulation.start, regulation.end)
    )
    return during is not None and regulation.flow.captures(flight.plan.adep, flight.plan.ades)


def _at_location(
    exchange: Exchange, connection: Connection, run: Run, asked: ListRequest, location: Location
) -> Xml:
    window = asked.need_window()
    wanted = FlightFilter(volumes=tuple(location.volumes), operators=asked.operators)
    found = finding.flights(connection, run, wanted, under_way_in(window))
    writer = _writer(exchange, connection, run, asked.fields)
    return _with_window(writer, select(found, location, asked.traffic, window), window)


def _with_window(writer: FlightWriter, listed: Sequence[Listed], window: Window) -> Xml:
    return Xml(_flights(writer, listed) + period("effectiveTrafficWindow", *window))


def _flights(writer: FlightWriter, listed: Iterable[Listed]) -> Xml:
    return joined(node("flights", writer.write("flight", each)) for each in listed)


def _writer(
    exchange: Exchange, connection: Connection, run: Run, fields: Sequence[str]
) -> FlightWriter:
    exchange.warn_of_absent(fields, GIVEN)
    known = {each.regulation_id: each for each in load_regulations(connection, run.run_id)}
    return FlightWriter(fields, run.settings.rules, known, exchange.own)
