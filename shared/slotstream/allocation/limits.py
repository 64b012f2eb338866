"""Capacity as every method sees it: rows of time over a traffic volume, and windows over them."""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from slotstream.allocation.on_demand import EvenEdges, OnDemand, by_row
from slotstream.network.regulations import ALL_TRAFFIC, Flow


class WindowSeries(NamedTuple):
    """Windows of `length` rows. The one that starts at row i admits `capacities[i]` entries."""

    length: int
    capacities: NDArray[np.int64] | OnDemand[int]

    @classmethod
    def of(
        cls, edges: Sequence[int], length: int, between: Callable[[int, int], NDArray[np.int64]]
    ) -> "WindowSeries":
        """`between` gives the capacities of some of the windows, on demand if the edges are."""
        windows = len(edges) - length
        if isinstance(edges, EvenEdges):
            # Each revision checks the same few days again.
            return cls(length, OnDemand(windows, lru_cache(maxsize=4)(between)))
        return cls(length, between(0, windows))

    def between(self, first: int, end: int) -> NDArray[np.int64]:
        return np.asarray(self.capacities[first:end], np.int64)

    def over(self, row: int) -> range:
        """Return the first rows of the windows that hold a row."""
        return range(max(0, row - self.length + 1), min(row + 1, len(self.capacities)))


def window_sums(by_row: NDArray[np.int64], length: int) -> NDArray[np.int64]:
    """Add up every run of `length` rows."""
    totals = np.concatenate([[0], np.cumsum(by_row)])
    sums: NDArray[np.int64] = totals[length:] - totals[:-length]
    return sums


@dataclass(frozen=True, slots=True, eq=False)
class Limit:
    """Adjacent rows `[edges[i], edges[i + 1])`, each admitting `capacities[i]` entries.

    If the limit has `sliding` windows, they hold instead: its rows are then minutes, and
    `capacities` only gives the hourly rate in each.

    `source` is the regulation's id, or the traffic volume's where the limit is only a `declared`
    capacity, which gives no CTOT to a flight that it does not delay. Nor do the last `run_out`
    rows. `slots[i]` lists row i's slot times, in models that have slots, and `slot_window_s` is the
    regulation's own window around them. An `ordinary` limit does not count late filers, which
    leaves the pending rate to them. A limit counts a flight's first entry, or else, as a closure
    also must, its `later_entries`. Limits compare by identity.

    Edges, capacities and slots are tuples, unless the limit is `on_demand`. It may then have tens
    of thousands of rows, so ask only for those that flights come near.
    """

    source: str
    traffic_volume: str
    edges: Sequence[int]
    capacities: Sequence[int]
    slots: Sequence[tuple[int, ...]] = ()
    flow: Flow = ALL_TRAFFIC
    ordinary: bool = False
    declared: bool = False
    sliding: tuple[WindowSeries, ...] = ()
    run_out: int = 0
    slot_window_s: int | None = None
    later_entries: bool = False

    @property
    def on_demand(self) -> bool:
        return type(self.edges) is EvenEdges

    def row_at(self, entry_time: int) -> int | None:
        edges = self.edges
        if type(edges) is EvenEdges:
            return edges.row_at(entry_time)
        if edges[0] <= entry_time < edges[-1]:
            return bisect_right(edges, entry_time) - 1
        return None

    def counts(self, adep: str, ades: str, late: bool) -> bool:
        if late and self.ordinary:
            return False
        return self.flow is ALL_TRAFFIC or self.flow.captures(adep, ades)

    def part(self, first: int, end: int) -> "Limit":
        """Return these rows, built in full, with the windows that lie wholly inside them."""
        return replace(
            self,
            edges=self.edges[first : end + 1],
            capacities=self.capacities[first:end],
            slots=self.slots[first:end],
            sliding=tuple(
                WindowSeries(each.length, each.between(first, end - each.length + 1))
                for each in self.sliding
            ),
            run_out=max(0, end - max(first, len(self.capacities) - self.run_out)),
        )

    def less(self, entry_times: NDArray[np.int64]) -> "Limit":
        """Return the room that is left by entries at these times, which are in order."""

        def room(series: WindowSeries | None, first: int, end: int) -> NDArray[np.int64]:
            length, capacities = series or (1, self.capacities)
            before = entry_times.searchsorted(self.edges[first : end + length])
            entries = before[length:] - before[:-length]
            left: NDArray[np.int64] = np.maximum(capacities[first:end] - entries, 0)
            return left

        if not self.sliding:
            capacities = by_row(self.edges, lambda *rows: tuple(room(None, *rows).tolist()))
            return replace(self, capacities=capacities, slots=())
        sliding = (WindowSeries.of(self.edges, x.length, partial(room, x)) for x in self.sliding)
        return replace(self, sliding=tuple(sliding), slots=())


# Where an entry is counted: a limit and the index of one of its rows.
Row = tuple[Limit, int]


class LimitWindow(NamedTuple):
    """One capacity constraint: a limit's rows from `first` up to `end` admit so many entries."""

    limit: Limit
    first: int
    end: int
    capacity: int

    @property
    def span(self) -> tuple[int, int]:
        return self.limit.edges[self.first], self.limit.edges[self.end]

    def most(self, ceiling: float) -> int:
        """Return the entries that it admits with an excess."""
        return self.capacity + int(excess_allowed(self.capacity, ceiling))

    def holds(self, row: Row) -> bool:
        return row[0] is self.limit and self.first <= row[1] < self.end


def windows_over(row: Row) -> Iterator[LimitWindow]:
    limit, index = row
    if not limit.sliding:
        yield LimitWindow(limit, index, index + 1, limit.capacities[index])
    for series in limit.sliding:
        for first in series.over(index):
            yield LimitWindow(limit, first, first + series.length, int(series.capacities[first]))


def excess_allowed(capacity: Any, ceiling: float) -> Any:
    """Return by how many entries windows may be exceeded: a share of each, rounded up.

    A closure allows none, and nor does a window for one entry, as those of a minimum interval are.
    """
    return -(-capacity * round(1000 * ceiling) // 1000) * (capacity > 1)


def gives_ctot(row: Row) -> bool:
    """Whether a flight that enters here has a CTOT even if it is not delayed."""
    limit, index = row
    return not limit.declared and index < len(limit.capacities) - limit.run_out
