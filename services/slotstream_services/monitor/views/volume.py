"""Sectors and airports, regulated or not: the list of them, and one with its counts."""

from collections.abc import Iterator
from dataclasses import dataclass

from pydantic import Field

from slotstream.analysis.counts import FlightState, flight_state
from slotstream.analysis.overloads import VolumeOverload
from slotstream.analysis.thresholds import busiest_hour
from slotstream.analysis.volume_load import SERIES, Series, VolumeLoad, volume_load
from slotstream.geo.airports import find_airport
from slotstream.network.fields import Name, Text
from slotstream.network.flights import arrivals, departures
from slotstream.network.regulations import Capacity, Regulation, capacities_in_force
from slotstream.network.times import HOUR, MINUTE, Instant, floor_to
from slotstream.planning.hotspots import UNLIMITED
from slotstream_services.monitor.run_traffic import RunTraffic, TrafficCache
from slotstream_services.monitor.snapshot import AtQuery, NotInRun, RunInfo, read_time, run_info
from slotstream_services.monitor.views.hotspots import ShareQuery, volume_hotspots
from slotstream_services.store.snapshot.flight_rows import FlightRow, row_of
from slotstream_services.store.snapshot.network import load_shapes
from slotstream_services.store.snapshot.run import RunSnapshot


class VolumesQuery(AtQuery):
    q: Text = Field("", description="Part of the volume's name")
    page: int = Field(1, ge=1, le=1_000_000)
    per_page: int = Field(50, ge=1, le=1000)


class VolumeQuery(ShareQuery):
    id: Name = Field(description="A traffic volume, or an airport for its arrivals")
    start: Text = Field("", description="The start of the period shown, in UTC")
    hours: int = Field(6, ge=1, le=24, description="The length of the period shown")
    series: Series = Field("entries_60", description="The chart that has the chosen bar")
    bar: Text = Field("", description="The start of the window whose flights are listed")


@dataclass(frozen=True)
class VolumeRow:
    """`peak` counts the entries of the busiest hour, at whose start `capacity` is declared.

    `flights` counts all that are planned through it, also those that are suspended or cancelled.
    """

    traffic_volume: str
    flights: int
    peak: int
    peak_start: Instant | None
    capacity: int | None
    regulations: list[str]


@dataclass(frozen=True)
class VolumesView:
    run: RunInfo
    matching: int
    page: int
    per_page: int
    volumes: list[VolumeRow]


@dataclass(frozen=True)
class CountedFlight:
    """A flight that a bar counts `before` ATFM delay, `after` it, or both. `exit` has the delay."""

    flight: FlightRow
    state: FlightState
    eto: Instant
    cto: Instant
    exit: Instant | None
    before: bool
    after: bool


@dataclass(frozen=True)
class Bar:
    series: Series
    start: Instant
    end: Instant
    flights: list[CountedFlight]


@dataclass(frozen=True)
class VolumeView:
    """`capacities` are those in force in the period. `related` is an airport's other volume."""

    run: RunInfo
    start: Instant
    end: Instant
    capacities: list[Capacity]
    regulations: list[Regulation]
    hotspots: list[VolumeOverload]
    related: str | None
    load: VolumeLoad
    bar: Bar | None


def volumes(cache: TrafficCache, snapshot: RunSnapshot, query: VolumesQuery) -> VolumesView:
    """A page of the sectors and airports, those with the most flights first."""
    traffic = cache.traffic(snapshot)
    table, wanted = traffic.table, query.q.upper()
    flights = traffic.remembered(
        "flights by volume",
        lambda: {n: int(table.volume(n, grounded=True).first.sum()) for n in _names(traffic)},
    )
    names = [name for name in flights if wanted in name.upper()]
    names.sort(key=lambda name: (-flights[name], name))
    rows = []
    for name in names[(query.page - 1) * query.per_page :][: query.per_page]:
        visits = table.volume(name)
        start, peak = busiest_hour(visits.entry_times())
        at = start or snapshot.clock or 0
        rate = int(traffic.capacities.of(visits).by_minute(at, 1).rate[0])
        ids = [each.regulation_id for each in traffic.regulations if each.traffic_volume == name]
        capacity = None if rate == UNLIMITED else rate
        rows.append(VolumeRow(name, flights[name], peak, start, capacity, ids))
    return VolumesView(run_info(snapshot), len(names), query.page, query.per_page, rows)


def volume(cache: TrafficCache, snapshot: RunSnapshot, query: VolumeQuery) -> VolumeView:
    """One volume's entries and occupancy against its capacity, and the flights of one bar."""
    traffic, info, now = cache.traffic(snapshot), run_info(snapshot), snapshot.now
    name, capacities = _resolved(snapshot, traffic, query.id), traffic.capacities_with(query.share)
    chosen = read_time(query.bar, info.day, "bar") if query.bar else None
    if query.start:
        start = floor_to(read_time(query.start, info.day, "start"), 10 * MINUTE)
    else:
        busiest, _ = busiest_hour(traffic.table.volume(name).entry_times())
        start = _usual_start(now, busiest or info.day + 12 * HOUR, query.hours)
    end = start + query.hours * HOUR
    regulations = [each for each in traffic.regulations if each.traffic_volume == name]
    declared = capacities_in_force(capacities.declared.get(name, []))
    airport, _, side = name.partition("/")
    return VolumeView(
        info,
        start,
        end,
        [each for each in declared if each.start < end + HOUR and start < each.end],
        regulations,
        volume_hotspots(traffic, name, query.share, now),
        {"ARR": departures(airport), "DEP": arrivals(airport)}.get(side),
        volume_load(traffic.table, name, capacities, regulations, (start, end), now),
        None if chosen is None else _bar(traffic, name, query.series, chosen, now),
    )


def _names(traffic: RunTraffic) -> set[str]:
    regulated = (each.traffic_volume for each in traffic.regulations)
    return {*traffic.table.volumes, *traffic.capacities.declared, *regulated}


def _resolved(snapshot: RunSnapshot, traffic: RunTraffic, given: str) -> str:
    """A real airport or a loaded airspace has its page before any flight is filed for it."""
    names, upper = _names(traffic), given.upper()
    for name in (given, upper, arrivals(upper), departures(upper)):
        if name in names:
            return name
    if shapes := load_shapes(snapshot, {given, upper}):
        return shapes[0].traffic_volume
    code, _, side = upper.partition("/")
    airport = find_airport(code)
    known = arrivals(code) in names or departures(code) in names
    if side in ("", "ARR", "DEP") and (known or airport):
        code = airport.icao if airport and not known else code
        return departures(code) if side == "DEP" else arrivals(code)
    raise NotInRun(f"run {snapshot.run.run_id} has no traffic volume or airport {given!r}")


def _usual_start(now: int | None, busiest: int, hours: int) -> int:
    """Show what is coming, or else the hours around the busiest one."""
    if now is not None:
        return floor_to(now - min(HOUR, hours * HOUR // 6), 10 * MINUTE)
    return floor_to(busiest - (hours - 1) * HOUR // 2, 10 * MINUTE)


def _bar(traffic: RunTraffic, name: str, series: Series, start: int, now: int | None) -> Bar:
    what, length_min, step_min = SERIES[series]
    start, length_s = floor_to(start, step_min * MINUTE), length_min * MINUTE
    visits = traffic.table.volume(name)
    before, after = (visits.counted(what, start, length_s, delayed) for delayed in (False, True))

    def flights() -> Iterator[CountedFlight]:
        for n in (before | after).nonzero()[0].tolist():
            plan, flight = traffic.table.flights[visits.flight[n]]
            eto, left, delay_s = int(visits.eto[n]), int(visits.exit[n]), flight.delay_s
            times = eto, eto + delay_s, left + delay_s if left > eto else None
            counted = bool(before[n]), bool(after[n])
            yield CountedFlight(row_of(plan, flight), flight_state(flight, now), *times, *counted)

    listed = sorted(flights(), key=lambda each: (not each.after, each.cto))
    return Bar(series, start, start + length_s, listed)
