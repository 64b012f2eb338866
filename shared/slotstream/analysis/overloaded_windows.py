"""The windows in which counts are above a threshold, found for many volumes at once.

Times are minutes on the joint axis of `TrafficTable.joined`.
"""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Literal, NamedTuple, get_args

import numpy as np

from slotstream.analysis.counts import SPACING_S, Flags, Ints, VolumeTraffic, ranges
from slotstream.analysis.joint_thresholds import JointThresholds, place_of
from slotstream.analysis.thresholds import Thresholds
from slotstream.network.times import DAY, HOUR, MINUTE
from slotstream.planning.hotspots import SPELL_GAP_S, STEP_MIN, UNLIMITED, runs_of

Threshold = Literal["entries", "peak_occupancy", "sustained_occupancy"]
THRESHOLDS: tuple[Threshold, ...] = get_args(Threshold)
ENTRIES = THRESHOLDS.index("entries")

_HOUR_MIN = HOUR // MINUTE
_STEPS = _HOUR_MIN // STEP_MIN
_NEVER = 2**40


class Windows(NamedTuple):
    """Windows from `start` to `end`, in which the minutes from `first` to `last` have most `load`.

    `threshold` indexes `THRESHOLDS`.
    """

    start: Ints
    end: Ints
    threshold: Ints
    first: Ints
    last: Ints
    load: Ints
    capacity: Ints

    def take(self, which: Ints | Flags) -> "Windows":
        return Windows(*(column[which] for column in self))

    @staticmethod
    def of(parts: Iterable["Windows"]) -> "Windows":
        return Windows(*map(np.concatenate, zip(*parts, strict=True)))


def spells_of(visits: VolumeTraffic) -> Ints:
    """Return the start and end of whole hours that hold every window of each spell of traffic."""
    volume, ctos = visits.eto // SPACING_S, visits.eto + visits.delay_s
    firsts = np.flatnonzero(np.diff(volume, prepend=-1))
    stay_s = np.minimum(np.maximum.reduceat(visits.exit - visits.eto, firsts), DAY)
    since = np.minimum.reduceat(np.minimum(visits.eto, ctos), firsts)
    until = np.maximum.reduceat(np.maximum(visits.eto, ctos), firsts)
    if (until - since > SPELL_GAP_S).any():
        times = np.sort(np.concatenate([visits.eto, ctos]))
        gaps = np.flatnonzero(np.diff(times) > SPELL_GAP_S)
        own = since.searchsorted(starts := times[np.append(0, gaps + 1)], "right") - 1
        since, until, stay_s = starts, times[np.append(gaps, -1)], stay_s[own]
    return np.column_stack([since // HOUR - 1, (until + stay_s) // HOUR + 2]) * _HOUR_MIN


class JointCounts:
    """The counts of several volumes' visits, with ATFM delay or without."""

    def __init__(self, visits: VolumeTraffic, delayed: bool) -> None:
        self._visits, self._delayed = visits, delayed
        self._entries = np.sort(visits.entry_times(delayed)) // MINUTE

    def entries(self, start: Ints, end: Ints) -> Ints:
        return self._entries.searchsorted(end) - self._entries.searchsorted(start)

    def occupancy(self, minutes: Ints) -> Ints:
        if not len(minutes):
            return minutes
        came, left = self._stays
        return came.searchsorted(minutes, "right") - left.searchsorted(minutes, "right")

    def overloaded(self, thresholds: JointThresholds) -> Windows:
        return Windows.of([self._above_rates(thresholds), self._crowded(thresholds)])

    @cached_property
    def _stays(self) -> list[Ints]:
        """The minutes from which visits count as inside, and those from which they do not."""
        times = self._visits.counted_from("occupancy", MINUTE, self._delayed)
        return [np.sort(-(-each // MINUTE)) for each in times]

    def _above_rates(self, thresholds: JointThresholds) -> Windows:
        """Hours slide from the start of each unbroken run of rates, as in `planning.hotspots`."""
        first, last = thresholds.runs(thresholds.values.rate != UNLIMITED)
        hours = np.maximum(1, -((_HOUR_MIN - STEP_MIN - (last - first)) // STEP_MIN))
        run = np.repeat(np.arange(len(first)), hours + _STEPS)
        steps = ranges(np.zeros_like(hours), hours + _STEPS)
        edges = np.minimum(first[run] + STEP_MIN * steps, last[run])
        excess = self._entries.searchsorted(edges) * _HOUR_MIN - thresholds.rates_until(edges)
        is_hour = run[_STEPS:] == run[:-_STEPS]
        hot = np.flatnonzero(is_hour & (excess[_STEPS:] > excess[:-_STEPS]))
        # A short closure need not overload its hour, yet nothing may enter during it.
        closures = thresholds.runs(thresholds.values.rate == 0)
        start, end = np.hstack([[edges[hot], edges[hot + _STEPS]], closures])
        load = self.entries(start, end)
        capacity = (thresholds.rates_until(end) - thresholds.rates_until(start)) // _HOUR_MIN
        kind = np.full(len(load), ENTRIES)
        return Windows(start, end, kind, start, end, load, capacity).take(load > 0)

    def _crowded(self, thresholds: JointThresholds) -> Windows:
        minutes = self._busy_minutes(thresholds)
        inside, limits = self.occupancy(minutes), thresholds.at(minutes)
        found = []
        for threshold, a, b in crowded_minutes(inside, limits):
            is_peak = threshold == "peak_occupancy"
            limit = limits.occupancy if is_peak else limits.sustained_occupancy
            n = a + (inside[a:b] - limit[a:b]).argmax()
            found.append((a, b, THRESHOLDS.index(threshold), n, limit[n]))
        start, end, kind, worst, capacity = np.array(found, np.int64).reshape(-1, 5).T
        first = minutes[worst]
        return Windows(
            minutes[start], minutes[end], kind, first, first + 1, inside[worst], capacity
        )

    def _busy_minutes(self, thresholds: JointThresholds) -> Ints:
        """Return the few minutes above their volume's lowest threshold, and one after each run."""
        limits = np.array([thresholds.values.occupancy, thresholds.values.sustained_occupancy])
        lowest = np.where(limits == UNLIMITED, _NEVER, limits).min(axis=0)
        watched = lowest != _NEVER
        if not watched.any():
            return np.zeros(0, np.int64)
        came, left = self._stays
        place = place_of(came)
        most = np.full(place[-1] + 1, _NEVER)
        np.minimum.at(most, place_of(thresholds.start[watched]), lowest[watched])
        # More than `most` are inside from when that many more have come until the next leaves.
        one_more = np.arange(len(came)) + most[place]
        since = np.append(came, left[-1]).take(one_more, mode="clip")
        _, start, end = stretches(since[since < left], left[since < left])
        busy = thresholds.within(np.column_stack([start, end]))
        is_limited = np.maximum(busy.values.occupancy, busy.values.sustained_occupancy) != UNLIMITED
        start, end = busy.runs(is_limited)
        return ranges(start, end + 1 - start)


def stretches(start: Ints, end: Ints) -> tuple[Ints, Ints, Ints]:
    """Join spans that touch. Return each one's stretch, and the stretches' starts and ends.

    The spans are in order of their starts.
    """
    opens = np.ones(len(start), np.bool_)
    opens[1:] = start[1:] > np.maximum.accumulate(end)[:-1]
    firsts = np.flatnonzero(opens)
    return opens.cumsum() - 1, start[firsts], np.maximum.reduceat(end, firsts)


def crowded_minutes(inside: Ints, thresholds: Thresholds) -> Iterator[tuple[Threshold, int, int]]:
    """Yield the start and end of each run of minutes whose occupancy breaks a threshold."""
    _, peak, sustained, sustained_min = thresholds
    for start, end in runs_of((inside > peak) & (peak != UNLIMITED)):
        yield "peak_occupancy", start, end
    for start, end in runs_of((inside > sustained) & (sustained != UNLIMITED)):
        if end - start > sustained_min[start]:
            yield "sustained_occupancy", start, end
