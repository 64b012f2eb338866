"""Where traffic exceeds a volume's capacity, and whether ATFM delay is what put it there."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from slotstream.analysis.counts import SPACING_S, Flags, Ints, TrafficTable
from slotstream.analysis.joint_thresholds import JointThresholds, instants, place_of
from slotstream.analysis.overloaded_windows import (
    ENTRIES,
    THRESHOLDS,
    JointCounts,
    Threshold,
    Windows,
    spells_of,
    stretches,
)
from slotstream.analysis.thresholds import Capacities
from slotstream.network.regulations import Regulation
from slotstream.network.times import Instant
from slotstream.planning.hotspots import STEP_MIN

_ALWAYS = (0, 2**62)


@dataclass(frozen=True)
class Excess:
    """The worst window above one threshold: an hour or closure of entries, or a minute's occupancy.

    `load` is with ATFM delay, and `undelayed` is the same window's without it.
    """

    threshold: Threshold
    start: Instant
    end: Instant
    load: int
    undelayed: int
    capacity: int


@dataclass(frozen=True)
class VolumeOverload:
    """An unbroken stretch of overloaded windows. `excesses` has the worst first.

    `regulations` are those on the volume at that time. It is `created_by_delay` if there are none,
    and no part of it would be overloaded without ATFM delay. `assumed` capacity is not declared.
    """

    traffic_volume: str
    start: Instant
    end: Instant
    flights_over: int
    excesses: list[Excess]
    regulations: list[str]
    created_by_delay: bool
    assumed: bool


def find_overloads(
    table: TrafficTable,
    capacities: Capacities,
    regulations: Iterable[Regulation],
    period: tuple[int, int] | None = None,
    volumes: Iterable[str] | None = None,
) -> list[VolumeOverload]:
    """Return the overloads of all time, or of the windows in `period`, most flights over first."""
    limited = [
        volume
        for volume in (table.volumes if volumes is None else volumes)
        if capacities.declared.get(volume) or capacities.assumed(table.visits(volume))
    ]
    periods = np.tile(period or _ALWAYS, (len(limited), 1))
    return JointLoad(table, capacities, limited).overloads(regulations, periods)


class JointLoad:
    """Some volumes' counts and thresholds on the joint axis of `TrafficTable.joined`."""

    def __init__(self, table: TrafficTable, capacities: Capacities, volumes: Sequence[str]) -> None:
        self._capacities, self._volumes, self._visits = capacities, volumes, table.joined(volumes)
        self.counts = JointCounts(self._visits, delayed=True)
        self.thresholds = JointThresholds.of(capacities, volumes, self._visits)

    def overloads(self, regulations: Iterable[Regulation], periods: Ints) -> list[VolumeOverload]:
        """Return the most flights over first. `periods` has a start and end for each volume."""
        visits, spells = self._visits, spells_of(self._visits)
        windows = self.counts.overloaded(self.thresholds.within(spells))
        windows = windows.take(_in_period(windows, periods))
        windows = windows.take(np.lexsort((windows.threshold, windows.end, windows.start)))
        stretch, start, end = stretches(windows.start, windows.end)

        overloaded = np.bincount(place_of(start), minlength=len(self._volumes)) > 0
        undelayed = JointCounts(visits.only(overloaded[visits.eto // SPACING_S]), delayed=False)
        theirs = self.thresholds.within(spells[overloaded[place_of(spells[:, 0])]])
        anyway = _overlaps(start, end, undelayed.overloaded(theirs))

        worst = _worst_of_each_threshold(windows, stretch)
        excesses: list[list[Excess]] = [[] for _ in start]
        for n, each in zip(stretch[worst], _excesses(windows.take(worst), undelayed), strict=True):
            excesses[n].append(each)
        regulated: defaultdict[str, list[Regulation]] = defaultdict(list)
        for regulation in regulations:
            regulated[regulation.traffic_volume].append(regulation)
        columns = place_of(start), instants(start), instants(end), anyway
        found = []
        for ranked, place, since, until, is_anyway in zip(
            excesses, *(column.tolist() for column in columns), strict=True
        ):
            volume = self._volumes[place]
            names = [
                regulation.regulation_id
                for regulation in regulated.get(volume, ())
                if any(each.start < until and since < each.end for each in regulation.periods)
            ]
            over, created = ranked[0].load - ranked[0].capacity, not (names or is_anyway)
            assumed = not self._capacities.declared.get(volume)
            found.append(
                VolumeOverload(volume, since, until, over, ranked, names, created, assumed)
            )
        return sorted(found, key=worst_first)


def _in_period(windows: Windows, periods: Ints) -> Flags:
    """An hour that is mostly over is no longer of interest, but its first step may have begun."""
    since, until = periods[place_of(windows.start)].T
    is_hour = (windows.threshold == ENTRIES) & (windows.capacity > 0)
    lapses = np.where(is_hour, windows.start + STEP_MIN, windows.end)
    kept: Flags = (instants(lapses) > since) & (instants(windows.start) < until)
    return kept


def _excesses(windows: Windows, undelayed: JointCounts) -> Iterator[Excess]:
    first, last, of_occupancy = windows.first, windows.last, windows.threshold != ENTRIES
    without = undelayed.entries(first, last)
    without[of_occupancy] = undelayed.occupancy(first[of_occupancy])
    thresholds = (THRESHOLDS[n] for n in windows.threshold.tolist())
    columns = instants(first), instants(last), windows.load, without, windows.capacity
    return map(Excess, thresholds, *(column.tolist() for column in columns))


def worst_first(overload: VolumeOverload) -> tuple[int, int, int, str]:
    capacity = overload.excesses[0].capacity
    return -overload.flights_over, capacity, overload.start, overload.traffic_volume


def _worst_of_each_threshold(windows: Windows, stretch: Ints) -> Ints:
    """Choose for each stretch a window of each threshold, most flights over first."""
    ranked = np.lexsort((windows.capacity - windows.load, stretch))
    kinds = (stretch * len(THRESHOLDS) + windows.threshold)[ranked]
    worst: Ints = ranked[np.sort(np.unique(kinds, return_index=True)[1])]
    return worst


def _overlaps(start: Ints, end: Ints, windows: Windows) -> Flags:
    begun = np.sort(windows.start).searchsorted(end)
    return begun > np.sort(windows.end).searchsorted(start, "right")
