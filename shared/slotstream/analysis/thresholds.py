"""What each traffic volume's counts are held against: its declared capacity, or an assumed one."""

from collections import defaultdict
from collections.abc import Iterable
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from slotstream.analysis.counts import Ints, VolumeTraffic
from slotstream.network.regulations import Capacity
from slotstream.network.times import HOUR, MINUTE, floor_to
from slotstream.planning.hotspots import LEAST_PEAK, STEP_MIN, UNLIMITED, assumed_rate, minutes_of


class Thresholds(NamedTuple):
    """By minute, as `Capacity` names them. `UNLIMITED` stands where there is none."""

    rate: Ints
    occupancy: Ints
    sustained_occupancy: Ints
    sustained_min: Ints


_THRESHOLDS_OF = attrgetter(*Thresholds._fields)


def stated(capacity: Capacity) -> list[int]:
    """Return a capacity's values in the order of `Thresholds`."""
    return [UNLIMITED if value is None else value for value in _THRESHOLDS_OF(capacity)]


class VolumeCapacity(NamedTuple):
    """`declared` has each capacity after those that it overrides."""

    declared: list[Capacity]
    assumed_rate: int | None = None

    def by_minute(self, origin: int, minutes: int) -> Thresholds:
        values = np.full((len(Thresholds._fields), minutes), UNLIMITED)
        if self.assumed_rate is not None:
            values[0] = self.assumed_rate
        for capacity in self.declared:
            values[:, minutes_of(capacity, origin)] = [[value] for value in stated(capacity)]
        return Thresholds(*values)


class Capacities:
    """A volume that declares none is assumed to handle `share` of its busiest planned hour."""

    def __init__(self, declared: Iterable[Capacity], share: float | None = None) -> None:
        self.share = share
        self.declared: dict[str, list[Capacity]] = defaultdict(list)
        for capacity in declared:
            self.declared[capacity.traffic_volume].append(capacity)

    def of(self, traffic: VolumeTraffic) -> VolumeCapacity:
        declared = self.declared.get(traffic.traffic_volume, [])
        if declared or not self.share:
            return VolumeCapacity(declared)
        _, peak = busiest_hour(traffic.entry_times(delayed=False))
        return VolumeCapacity([], self.assumed(peak))

    def assumed(self, peak: int) -> int | None:
        """Return the rate of a volume that declares none, given its busiest planned hour."""
        return assumed_rate(self.share, peak) if self.share and peak >= LEAST_PEAK else None


def busiest_hour(times: Ints) -> tuple[int | None, int]:
    """Return the start and the entries of the busiest of the hours that slide by ten minutes."""
    if not len(times):
        return None, 0
    times = np.sort(times)
    entries = entries_in_hour(times)
    return floor_to(int(times[n := entries.argmax()]), STEP_MIN * MINUTE), int(entries[n])


def entries_in_hour(times: Ints) -> Ints:
    """Count from each entry to the end of the hour that starts in its step. They are in order."""
    steps = times // (STEP_MIN * MINUTE)
    return steps.searchsorted(steps + HOUR // MINUTE // STEP_MIN) - np.arange(len(steps))
