"""Peak load: the most entries in a window that slides by the minute, over the rate's share of it.

Every method is measured in the same windows, whatever capacity rule it was held to.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import median

import numpy as np

from slotstream.allocation.limits import window_sums
from slotstream.analysis.counts import Ints, TrafficTable
from slotstream.network.regulations import Regulation, last_long
from slotstream.network.times import HOUR, MINUTE

WINDOWS_MIN = (5, 20, 60)
# A window counts as after a regulation if it ends within this time of the regulation's end.
AFTER_MIN = 30


@dataclass(frozen=True)
class Peak:
    """Loads of 1 are at the rate. They are None where no window has a rate above 0."""

    window_min: int
    during: float | None
    after: float | None


@dataclass(frozen=True)
class RegulationPeaks:
    """A peak for each length of window."""

    regulation_id: str
    traffic_volume: str
    peaks: list[Peak]

    def in_window(self, window_min: int) -> Peak:
        return self.peaks[WINDOWS_MIN.index(window_min)]


def regulation_peaks(
    table: TrafficTable, regulations: Iterable[Regulation], delayed: bool = True
) -> list[RegulationPeaks]:
    listed = list(regulations)
    load = _Load(listed, [table.flow(each).entry_times(delayed) for each in listed])
    return [
        RegulationPeaks(each.regulation_id, each.traffic_volume, peaks)
        for each, *peaks in zip(listed, *map(load.peaks, WINDOWS_MIN), strict=True)
    ]


def peak(regulation: Regulation, entry_times: Ints, window_min: int) -> Peak:
    """After the end, load is against the last rate. A share below one entry counts as one."""
    return _Load([regulation], [entry_times]).peaks(window_min)[0]


class _Load:
    """Some regulations' entries and rates by minute, one regulation after another."""

    def __init__(self, regulations: Sequence[Regulation], entry_times: Sequence[Ints]) -> None:
        parts = list(map(_by_minute, regulations, entry_times))
        self._sizes = np.array([part.shape[1] for part in parts], np.int64)
        self._firsts = self._sizes.cumsum() - self._sizes
        columns = np.concatenate([np.zeros((3, 0), np.int64), *parts], axis=1)
        self._rates, self._regulated, self._entries = columns

    def peaks(self, window_min: int) -> list[Peak]:
        rates, regulated, entries = (
            window_sums(np.pad(column, (0, window_min - 1)), window_min)
            for column in (self._rates, self._regulated, self._entries)
        )
        share = rates * MINUTE / HOUR
        load = entries / np.maximum(share, 1)
        start = np.arange(len(load)) - np.repeat(self._firsts, self._sizes)
        room = np.repeat(self._sizes, self._sizes) - start - window_min
        counted = (share > 0) & (regulated == window_min) & (room >= 0)
        # A regulation shorter than the window has its first window counted as during it.
        during = (room >= AFTER_MIN) | (start == 0)
        highest = (
            np.maximum.reduceat(np.where(counted & when, load, -1), self._firsts).tolist()
            for when in (during, ~during)
        )
        return [
            Peak(window_min, *(None if each < 0 else each for each in loads))
            for loads in zip(*highest, strict=True)
        ]


def _by_minute(regulation: Regulation, entry_times: Ints) -> Ints:
    """Return three rows: the rate, whether there is one, and the entries."""
    first = regulation.start // MINUTE
    size = regulation.end // MINUTE - first + AFTER_MIN
    rates, regulated, entries = columns = np.zeros((3, size), np.int64)
    for period in regulation.periods:
        span = slice(period.start // MINUTE - first, period.end // MINUTE - first)
        rates[span], regulated[span] = period.rate, 1
    rates[-AFTER_MIN:], regulated[-AFTER_MIN:] = regulation.periods[-1].rate, 1
    entered = entry_times // MINUTE - first
    entries[:] = np.bincount(entered[(entered >= 0) & (entered < size)], minlength=size)
    if not last_long(regulation.periods):
        return columns
    # Beyond the longest window and the time after the end, more minutes alike add no new window.
    changes = np.flatnonzero(np.append(True, (columns[:, 1:] != columns[:, :-1]).any(axis=0)))
    alike = np.minimum(np.diff(changes, append=size), max(WINDOWS_MIN) + AFTER_MIN)
    return columns[:, changes].repeat(alike, axis=1)


def typical_peaks(regulations: Sequence[RegulationPeaks]) -> list[Peak]:
    """Return the median regulation's peaks, for each length of window."""
    found = []
    for window_min in WINDOWS_MIN:
        peaks = [each.in_window(window_min) for each in regulations]
        during, after = _median(p.during for p in peaks), _median(p.after for p in peaks)
        found.append(Peak(window_min, during, after))
    return found


def _median(loads: Iterable[float | None]) -> float | None:
    known = [load for load in loads if load is not None]
    return median(known) if known else None
