"""Many volumes' thresholds on the joint time axis of `TrafficTable.joined`, in minutes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from slotstream.analysis.counts import SPACING_S, Flags, Ints, VolumeTraffic
from slotstream.analysis.thresholds import Capacities, Thresholds, entries_in_hour, stated
from slotstream.network.regulations import capacities_in_force
from slotstream.network.times import DAY, MINUTE
from slotstream.planning.hotspots import UNLIMITED

_SPACING_MIN = SPACING_S // MINUTE
_NONE = (UNLIMITED,) * len(Thresholds._fields)


def place_of(minutes: Ints) -> Ints:
    """Return the volume that each minute is of. Its windows may begin a little before 1970."""
    return (minutes + DAY // MINUTE) // _SPACING_MIN


def instants(minutes: Ints) -> Ints:
    """Return the time that each minute stands for in its own volume."""
    return minutes * MINUTE - place_of(minutes) * SPACING_S


class JointThresholds(NamedTuple):
    """The nth of `values` hold from the nth minute in `start` until the next."""

    start: Ints
    values: Thresholds

    @classmethod
    def of(
        cls, capacities: Capacities, volumes: Sequence[str], visits: VolumeTraffic
    ) -> "JointThresholds":
        undeclared = np.array([not capacities.declared.get(each) for each in volumes], np.bool_)
        planned = np.sort(visits.eto[visits.first & undeclared[visits.eto // SPACING_S]])
        peaks = np.zeros(len(volumes), np.int64)
        np.maximum.at(peaks, planned // SPACING_S, entries_in_hour(planned))
        rows: list[int] = []
        for n, (volume, peak) in enumerate(zip(volumes, peaks.tolist(), strict=True)):
            zero = n * SPACING_S
            if declared := capacities.declared.get(volume):
                for each in capacities_in_force(declared) if len(declared) > 1 else declared:
                    rows += zero + each.start, *stated(each), zero + each.end, *_NONE
            elif rate := capacities.assumed(peak):
                rows += zero - DAY, rate, *_NONE[1:], zero + SPACING_S - 2 * DAY, *_NONE
        start_s, *values = np.array([-SPACING_S, *_NONE, *rows]).reshape(-1, 1 + len(_NONE)).T
        start = -(-start_s // MINUTE)
        lasts = _is_last(start)
        return cls(start[lasts], Thresholds(*(each[lasts] for each in values)))

    def at(self, minutes: Ints) -> Thresholds:
        holding = self.start.searchsorted(minutes, "right") - 1
        return Thresholds(*(each[holding] for each in self.values))

    def within(self, spans: Ints) -> "JointThresholds":
        """Lift all thresholds outside some spans: rows of start and end, in order and apart."""
        start = np.sort(np.append(self.start, spans))
        start = start[_is_last(start)]
        inside = spans.ravel().searchsorted(start, "right") % 2 == 1
        return JointThresholds(start, Thresholds(*np.where(inside, self.at(start), UNLIMITED)))

    def runs(self, marked: Flags) -> Ints:
        """Return a row of the starts and one of the ends of the unbroken runs of marked values."""
        return self.start[np.diff(marked, prepend=False)].reshape(-1, 2).T

    def rates_until(self, minutes: Ints) -> Ints:
        """Return the sum of all earlier minutes' hourly rates: what they admit, in sixtieths."""
        rate, n = np.maximum(self.values.rate, 0), self.start.searchsorted(minutes, "right") - 1
        totals = np.append(0, (rate[:-1] * np.diff(self.start)).cumsum())
        found: Ints = totals[n] + rate[n] * (minutes - self.start[n])
        return found


def _is_last(ordered: Ints) -> Flags:
    return np.append(ordered[:-1] < ordered[1:], True)
