"""A few of a run's flights: from memory if the run has been read, and else from the store.

Reading a large run takes seconds, which a question about one flight or regulation need not wait.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from slotstream.analysis.counts import Flight, TrafficTable
from slotstream.network.flights import FlightPlan
from slotstream_services.monitor.run_traffic import TrafficCache
from slotstream_services.store.snapshot import flights as stored
from slotstream_services.store.snapshot.run import RunSnapshot

Periods = Mapping[str, tuple[int, int]]
Legs = tuple[list[FlightPlan], dict[str, int]]


@dataclass(frozen=True)
class FlightFinder:
    """Finds flights in the store. Their allocations may lack `regulations` and `slots`."""

    snapshot: RunSnapshot

    def through(self, periods: Periods) -> list[Flight]:
        """Return at least those that enter a volume in its period, with their delay or less."""
        return stored.flights_through(self.snapshot, periods)

    def with_mpr(self, regulation_id: str) -> list[Flight]:
        return stored.flights_with_mpr(self.snapshot, regulation_id)

    def legs(self, registrations: Collection[str]) -> Legs:
        """Return some aircraft's legs that are not withdrawn, and their own delays."""
        return stored.load_rotations(self.snapshot, registrations)


@dataclass(frozen=True)
class _TableFinder(FlightFinder):
    table: TrafficTable

    def through(self, periods: Periods) -> list[Flight]:
        found: set[int] = set()
        for volume, (start, end) in periods.items():
            visits = self.table.volume(volume, grounded=True)
            in_time = (visits.eto + visits.delay_s >= start) & (visits.eto < end)
            found.update(visits.flight[visits.first & in_time].tolist())
        return [self.table.flights[n] for n in sorted(found)]

    def with_mpr(self, regulation_id: str) -> list[Flight]:
        return [flight for flight in self.table.flights if flight[1].mpr == regulation_id]

    def legs(self, registrations: Collection[str]) -> Legs:
        table = self.table
        legs = [table.flights[n] for each in registrations for n in table.legs.get(each, ())]
        withdrawn = stored.withdrawn_flights(self.snapshot, legs)
        flown = [(plan, flight) for plan, flight in legs if plan.flight_id not in withdrawn]
        return [plan for plan, _ in flown], {at.flight_id: at.non_atm_s for _, at in flown}


def flight_finder(cache: TrafficCache, snapshot: RunSnapshot) -> FlightFinder:
    if cache.has_read(snapshot):
        return _TableFinder(snapshot, cache.traffic(snapshot).table)
    return FlightFinder(snapshot)
