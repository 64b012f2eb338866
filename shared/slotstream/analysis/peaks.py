"""Peak load: the most entries in a window that slides by the minute, over the rate's share of it.

Every method is measured in the same windows, whatever capacity rule it was held to.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import median

import numpy as np

from slotstream.allocation.limits import window_sums
from slotstream.analysis.counts import Ints, TrafficTable
from slotstream.network.regulations import Regulation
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
        minutes = [each.end // MINUTE - each.start // MINUTE for each in regulations]
        self._sizes = np.array(minutes, np.int64) + AFTER_MIN
        self._firsts = self._sizes.cumsum() - self._sizes
        columns = np.zeros((3, self._sizes.sum()), np.int64)
        self._rates, self._regulated, self._entries = columns
        for each, times, at, size in zip(
            regulations, entry_times, self._firsts.tolist(), self._sizes.tolist(), strict=True
        ):
            (rates, regulated, entries), first = columns[:, at : at + size], each.start // MINUTE
            for period in each.periods:
                span = slice(period.start // MINUTE - first, period.end // MINUTE - first)
                rates[span], regulated[span] = period.rate, 1
            rates[-AFTER_MIN:], regulated[-AFTER_MIN:] = each.periods[-1].rate, 1
            entered = times // MINUTE - first
            entries[:] = np.bincount(entered[(entered >= 0) & (entered < size)], minlength=size)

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
