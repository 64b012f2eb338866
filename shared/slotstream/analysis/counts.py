"""Entry and occupancy counts of any traffic volume, regulated or not, with and without ATFM delay.

Times are arrays of seconds, so that a whole day of profiles is counted in milliseconds.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from slotstream.analysis.profiles import Profiles, unpack
from slotstream.network.flights import FlightPlan
from slotstream.network.regulations import ALL_TRAFFIC, Regulation
from slotstream.network.rotations import leg_order
from slotstream.network.times import DAY
from slotstream.revision.results import FlightAllocation

Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Flight = tuple[FlightPlan, FlightAllocation]

Count = Literal["entries", "occupancy"]
FlightState = Literal["departed", "exempt", "slot_issued", "slot_provisional", "planned"]
FLIGHT_STATES: tuple[FlightState, ...] = get_args(FlightState)

_NOT_FLYING = ("suspended", "cancelled")
# Volumes are this far apart on a joint time axis: whole days, and beyond any time that is read.
SPACING_S = 100_000 * DAY


def flight_state(flight: FlightAllocation, now: int | None) -> FlightState:
    """A flight has departed once that is reported, or else once its take-off time has passed."""
    if now is not None and (
        flight.atot is not None or flight.undelayed_etot + flight.delay_s <= now
    ):
        return "departed"
    if flight.status == "exempt":
        return "exempt"
    if flight.ctot is None:
        return "planned"
    return "slot_issued" if flight.issued else "slot_provisional"


def ranges(starts: Ints, sizes: Ints) -> Ints:
    """Return so many numbers in a row from each start, all in one array."""
    numbers: Ints = np.repeat(starts - (sizes.cumsum() - sizes), sizes)
    numbers += np.arange(len(numbers))
    return numbers


@dataclass(frozen=True)
class VolumeTraffic:
    """The visits to one volume, in order of flight and then of time.

    `flight` indexes `TrafficTable.flights`. `eto` and `exit` are without ATFM delay, and `exit` is
    `eto` where the plan gives none, as at an airport. `first` marks each flight's first visit.
    """

    traffic_volume: str
    flight: Ints
    eto: Ints
    exit: Ints
    delay_s: Ints
    first: Flags

    def entry_times(self, delayed: bool = True) -> Ints:
        """Return each flight's first entry."""
        times: Ints = (self.eto + self.delay_s if delayed else self.eto)[self.first]
        return times

    def count(self, what: Count, starts: Ints, length_s: int, delayed: bool = True) -> Ints:
        """Count the flights that first enter, or that are ever inside, in each window."""
        since, until = (np.sort(times) for times in self.counted_from(what, length_s, delayed))
        return since.searchsorted(starts, "right") - until.searchsorted(starts, "right")

    def counted(self, what: Count, start: int, length_s: int, delayed: bool = True) -> Flags:
        """Mark the visits that make up one window's count."""
        since, until = self.counted_from(what, length_s, delayed)
        return (since <= start) & (start < until)

    def only(self, kept: Flags) -> "VolumeTraffic":
        """Keep some flights. All of a flight's visits must be marked alike."""
        columns = self.flight, self.eto, self.exit, self.delay_s
        flight, eto, left, delay_s = (column[kept] for column in columns)
        return VolumeTraffic(self.traffic_volume, flight, eto, left, delay_s, self.first[kept])

    def counted_from(self, what: Count, length_s: int, delayed: bool) -> tuple[Ints, Ints]:
        """Return for each visit the range `[since, until)` of the window starts that count it."""
        since, until = self.eto + (1 - length_s), self.eto + 1
        if what == "entries":
            since = np.where(self.first, since, until)
        else:
            until = np.maximum(until, self.exit)
            # A window that holds two visits of one flight counts the earlier one only.
            again = np.flatnonzero(~self.first)
            while (until[again] < until[again - 1]).any():
                until[again] = np.maximum(until[again], until[again - 1])
            since[again] = np.maximum(since[again], until[again - 1])
        return (since + self.delay_s, until + self.delay_s) if delayed else (since, until)


class TrafficTable:
    """Every visit of some flights to a volume, on the route that each is to fly."""

    def __init__(
        self,
        flights: Iterable[Flight],
        profiles: Profiles | None = None,
        packed: Sequence[bytes] | None = None,
    ) -> None:
        """`packed` saves packing again: it has each flight's route, from `profiles`."""
        self.flights, self._profiles = list(flights), profiles or Profiles()
        if packed is None:
            packed = [self._profiles.pack(plan, at.route_id) for plan, at in self.flights]
        self._packed, count = packed, len(self.flights)
        self.delay_s, self._offset_s = np.zeros((2, count), np.int64)
        self.flies = np.zeros(count, np.bool_)
        self._note(slice(None), [allocation for _, allocation in self.flights])

        self._flight, code, self._eto, self._exit, self._first = unpack(packed)
        ends = np.cumsum(np.bincount(code)).tolist()
        spans = zip(list(self._profiles.codes), [0, *ends], ends, strict=False)
        self._spans = {volume: slice(first, end) for volume, first, end in spans if first < end}

    def _note(self, places: slice | list[int], allocations: Sequence[FlightAllocation]) -> None:
        self.delay_s[places] = [each.delay_s for each in allocations]
        self._offset_s[places] = [each.offset_s for each in allocations]
        self.flies[places] = [each.status not in _NOT_FLYING for each in allocations]

    @property
    def volumes(self) -> Collection[str]:
        """The volumes on any flight's route."""
        return self._spans.keys()

    @cached_property
    def index(self) -> Mapping[str, int]:
        """Each flight's place in `flights`, by its id."""
        return {plan.flight_id: n for n, (plan, _) in enumerate(self.flights)}

    @cached_property
    def legs(self) -> Mapping[str, list[int]]:
        """The places of each aircraft's flights in their order, by its registration."""
        legs: dict[str, list[int]] = {}
        for n, (plan, _) in enumerate(self.flights):
            if plan.registration:
                legs.setdefault(plan.registration, []).append(n)
        for places in legs.values():
            places.sort(key=lambda n: leg_order(self.flights[n][0]))
        return legs

    def visits(self, volume: str) -> int:
        """Count all visits, also those of flights that do not fly."""
        span = self._spans.get(volume, slice(0, 0))
        return int(span.stop - span.start)

    def volume(self, name: str, grounded: bool = False) -> VolumeTraffic:
        """Suspended and cancelled flights enter nothing, unless `grounded` asks for them too."""
        return self._traffic(name, self._spans.get(name, slice(0)), 0, grounded)

    def joined(self, names: Sequence[str]) -> VolumeTraffic:
        """Return several volumes' visits as if to one, the nth's times `n * SPACING_S` later.

        One sort or search on this joint axis then serves them all.
        """
        spans = [self._spans.get(name, slice(0, 0)) for name in names]
        starts = np.array([span.start for span in spans], np.int64)
        sizes = np.array([span.stop for span in spans], np.int64) - starts
        later_s = np.repeat(np.arange(len(names)) * SPACING_S, sizes)
        return self._traffic("", ranges(starts, sizes), later_s, grounded=False)

    def _traffic(
        self, name: str, rows: slice | Ints, later_s: int | Ints, grounded: bool
    ) -> VolumeTraffic:
        flight = self._flight[rows]
        delay_s = self.delay_s[flight]
        shift_s = self._offset_s[flight] - delay_s + later_s
        eto, left = self._eto[rows] + shift_s, self._exit[rows] + shift_s
        traffic = VolumeTraffic(name, flight, eto, left, delay_s, self._first[rows])
        return traffic if grounded or (flies := self.flies[flight]).all() else traffic.only(flies)

    def demand(self, regulation: Regulation) -> tuple[Ints, Ints]:
        """Return the first entries as filed, and without ATFM delay. Suspended flights count."""
        traffic = self.flow(regulation, grounded=True)
        kept = traffic.first.copy()
        for visit in np.flatnonzero(~self.flies[traffic.flight]).tolist():
            kept[visit] &= self.flights[traffic.flight[visit]][1].status == "suspended"
        flights, etos = traffic.flight[kept], traffic.eto[kept]
        return etos - self._offset_s[flights] + self.delay_s[flights], etos

    def flow(self, regulation: Regulation, grounded: bool = False) -> VolumeTraffic:
        """Return the visits that a regulation counts, at any time of day."""
        traffic, flow = self.volume(regulation.traffic_volume, grounded), regulation.flow
        if flow == ALL_TRAFFIC:
            return traffic
        flights = (self.flights[n] for n in traffic.flight.tolist())
        captured = (flow.captures(plan.adep, plan.route(at.route_id).ades) for plan, at in flights)
        return traffic.only(np.fromiter(captured, np.bool_))

    def states(self, traffic: VolumeTraffic, now: int | None) -> Ints:
        """Return for each visit its flight's place in `FLIGHT_STATES`."""
        states = (flight_state(self.flights[n][1], now) for n in traffic.flight.tolist())
        return np.fromiter(map(FLIGHT_STATES.index, states), np.int64)

    def with_allocations(self, allocations: Sequence[FlightAllocation]) -> "TrafficTable":
        """Return the table with some of its flights allocated otherwise."""
        flights, rerouted = self.flights.copy(), {}
        places = [self.index[allocation.flight_id] for allocation in allocations]
        for n, allocation in zip(places, allocations, strict=True):
            plan, former = flights[n]
            flights[n] = plan, allocation
            if allocation.route_id != former.route_id:
                rerouted[n] = self._profiles.pack(plan, allocation.route_id)
        if rerouted:
            packed = [rerouted.get(n, route) for n, route in enumerate(self._packed)]
            return TrafficTable(flights, self._profiles, packed)
        table = copy(self)
        table.flights, table.flies = flights, self.flies.copy()
        table.delay_s, table._offset_s = self.delay_s.copy(), self._offset_s.copy()
        table._note(places, allocations)
        return table
