"""Slot allocation lists: a regulation's slots in order of time, across its sub-periods."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from slotstream.allocation.compiled import Flags, Ints, offsets
from slotstream.allocation.limits import Limit

NO_WINDOW = -1


class Slots(NamedTuple):
    """The slots of all lists. `first[n]` to `first[n + 1]` are those of list n.

    `window_s[n]` is the window that the list's regulation states, or `NO_WINDOW`.
    """

    first: Ints
    time: Ints
    pending: Flags
    window_s: Ints


class SlotLists:
    """Each list is a `Limit` with a window for each sub-period, so that a closure has no slots."""

    def __init__(self) -> None:
        self.by_volume: dict[str, tuple[Limit, ...]] = {}
        self._pending: dict[Limit, frozenset[int]] = {}

    def replace(self, volume: str, limits: Sequence[Limit]) -> None:
        for old in self.by_volume.pop(volume, ()):
            del self._pending[old]
        lists: list[Limit] = []
        for limit in _tightest(
            [limit for limit in limits if not (limit.ordinary or limit.sliding)]
        ):
            windows = limit.slots or _evenly_spaced(limit)
            pending = frozenset(_held_back(limit, windows, limits))
            edges, slots = limit.edges, windows
            if not limit.declared:
                edges, slots = (edges[0], edges[-1]), (tuple(chain.from_iterable(windows)),)
            if lists and _continues(lists[-1], limit):
                earlier = lists.pop()
                edges, slots = (*earlier.edges, *edges[1:]), (*earlier.slots, *slots)
                pending |= self._pending.pop(earlier)
                # A run-out states no window, and goes on with its regulation's.
                limit = replace(limit, slot_window_s=earlier.slot_window_s)
            lists.append(
                replace(limit, edges=edges, capacities=tuple(map(len, slots)), slots=slots)
            )
            self._pending[lists[-1]] = pending
        if lists:
            self.by_volume[volume] = tuple(lists)

    def flatten(self, lists: Sequence[Limit]) -> Slots:
        first = offsets(np.array([sum(each.capacities) for each in lists], np.int64))
        times = (time for each in lists for window in each.slots for time in window)
        time, pending = np.fromiter(times, np.int64), np.zeros(first[-1], np.bool_)
        for each, (start, end) in zip(lists, pairwise(first), strict=True):
            if self._pending[each]:
                pending[start:end] = np.isin(time[start:end], list(self._pending[each]))
        windows_s = [NO_WINDOW if x.slot_window_s is None else x.slot_window_s for x in lists]
        return Slots(first, time, pending, np.array(windows_s, np.int64))


def _kind(limit: Limit) -> tuple[str, bool, bool]:
    return limit.source, limit.declared, limit.later_entries


def _same_period(limit: Limit, other: Limit) -> bool:
    same_times = (limit.edges[0], limit.edges[-1]) == (other.edges[0], other.edges[-1])
    return same_times and _kind(limit) == _kind(other)


def _tightest(limits: Sequence[Limit]) -> list[Limit]:
    """Of a period's hourly and smoothing limits keep the lower: even slots smooth by themselves."""
    kept: list[Limit] = []
    for limit in limits:
        if not kept or not _same_period(kept[-1], limit):
            kept.append(limit)
        elif sum(limit.capacities) < sum(kept[-1].capacities):
            kept[-1] = limit
    return kept


def _continues(earlier: Limit, limit: Limit) -> bool:
    return _kind(earlier) == _kind(limit) and earlier.edges[-1] == limit.edges[0]


def _evenly_spaced(limit: Limit) -> tuple[tuple[int, ...], ...]:
    return tuple(
        tuple(start + k * (end - start) // count for k in range(count))
        for (start, end), count in zip(pairwise(limit.edges), limit.capacities, strict=True)
    )


def _held_back(
    limit: Limit, windows: Sequence[Sequence[int]], limits: Sequence[Limit]
) -> list[int]:
    """Return the pending slots, spread evenly among each window's others."""
    for other in limits:
        if other.ordinary and other.source == limit.source and other.edges == limit.edges:
            return [
                time
                for times, normal in zip(windows, other.capacities, strict=True)
                for k, time in enumerate(times)
                if k * normal % len(times) >= normal
            ]
    return []
