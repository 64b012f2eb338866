"""How the load of every volume that it touches changes when some flights are moved."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from slotstream.analysis.counts import SPACING_S, TrafficTable, ranges
from slotstream.analysis.overloads import JointLoad, VolumeOverload
from slotstream.analysis.thresholds import Capacities
from slotstream.network.regulations import Regulation
from slotstream.network.times import HOUR, MINUTE, Instant, floor_to
from slotstream.planning.hotspots import STEP_MIN, UNLIMITED

_STEP_S = STEP_MIN * MINUTE


@dataclass(frozen=True)
class LoadChange:
    """A volume while the moved flights pass it, before and after the change.

    The peaks are the most entries in an hour, and `capacity` holds at `peak_start`, where the
    busiest hour starts after the change. Each overload is the worst at that time, if there is one.
    """

    traffic_volume: str
    peak_start: Instant
    peak_before: int
    peak_after: int
    capacity: int | None
    overload_before: VolumeOverload | None
    overload_after: VolumeOverload | None

    @property
    def more_flights_over(self) -> int:
        before, after = self.overload_before, self.overload_after
        return (after.flights_over if after else 0) - (before.flights_over if before else 0)


def load_changes(
    before: TrafficTable,
    after: TrafficTable,
    moved: Collection[str],
    capacities: Capacities,
    regulations: Sequence[Regulation],
    first: str,
    now: int | None = None,
) -> list[LoadChange]:
    """Return the volume `first`, then the others that change, those whose overload grows first."""
    periods = _periods(before, after, moved, first, now)
    volumes, spans = list(periods), np.array(list(periods.values()), np.int64).reshape(-1, 2)
    loads = [JointLoad(table, capacities, volumes) for table in (before, after)]
    worst_before, worst_after = (
        {each.traffic_volume: each for each in reversed(load.overloads(regulations, spans))}
        for load in loads
    )

    since, until = spans.T
    zero, hours = np.arange(len(volumes)) * SPACING_S, -((since - until) // _STEP_S)
    starts = ranges((zero + since) // _STEP_S, hours) * STEP_MIN
    old, new = (load.counts.entries(starts, starts + HOUR // MINUTE) for load in loads)
    firsts = hours.cumsum() - hours
    busiest = np.lexsort((-new, np.repeat(zero, hours)))[firsts]
    peaks = starts[busiest] * MINUTE - zero, np.maximum.reduceat(old, firsts), new[busiest]
    rates = loads[1].thresholds.at(starts[busiest]).rate

    found = []
    for volume, start, peak_before, peak_after, rate in zip(
        volumes, *(column.tolist() for column in (*peaks, rates)), strict=True
    ):
        capacity = None if rate == UNLIMITED else rate
        overloads = worst_before.get(volume), worst_after.get(volume)
        change = LoadChange(volume, start, peak_before, peak_after, capacity, *overloads)
        if volume == first or change.more_flights_over or peak_before != peak_after:
            found.append(change)
    return sorted(
        found, key=lambda change: (change.traffic_volume != first, _growing_first(change))
    )


def _periods(
    before: TrafficTable, after: TrafficTable, moved: Collection[str], first: str, now: int | None
) -> dict[str, tuple[int, int]]:
    """Return when the hours start in which the flights pass `first` and the volumes that change."""
    times: defaultdict[str, list[int]] = defaultdict(list)
    changing = {first}
    for n in map(before.index.__getitem__, moved):
        (plan, old), (_, new) = before.flights[n], after.flights[n]
        ways = {(old.route_id, old.offset_s), (new.route_id, new.offset_s)}
        for route_id, offset_s in ways:
            etos = plan.first_entries(route_id)
            for volume, eto in etos.items():
                times[volume].append(eto + offset_s)
            if len(ways) > 1 or before.flies[n] != after.flies[n]:
                changing.update(etos)
    periods = {}
    for volume in sorted(changing & times.keys()):
        since = floor_to(max(min(times[volume]) - HOUR + _STEP_S, now or 0), _STEP_S)
        periods[volume] = since, max(since, *times[volume]) + _STEP_S
    return periods


def _growing_first(change: LoadChange) -> tuple[bool, int, float, str]:
    rise, more = change.peak_after - change.peak_before, change.more_flights_over
    full = change.peak_after / max(1, change.capacity) if change.capacity is not None else 0
    return not more, -more, -(rise > 0) - full, change.traffic_volume
