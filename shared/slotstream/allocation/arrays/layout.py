"""The limits as rows and windows, each numbered along one line."""

from collections.abc import ItemsView, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from slotstream.allocation.arrays.model import LIMIT, SERIES
from slotstream.allocation.compiled import Flags, Floats, Ints, Records, kernel, offsets, spans
from slotstream.allocation.limits import Limit, Row

# Sliding limits and their series lie between so many unused rows and windows, which lets a kernel
# read a whole vector of minutes at either end.
PADDING = 16
_UNLIMITED = 1 << 30


class Layout:
    """Limits are in order of volume, so that ties do not depend on the order of changes.

    `volumes` numbers the volume of each. The layout `slides` if all its limits do.
    """

    def __init__(self, by_volume: Mapping[str, tuple[Limit, ...]]) -> None:
        self.names = [limit for volume in sorted(by_volume) for limit in by_volume[volume]]
        self.volumes = np.unique([x.traffic_volume for x in self.names], return_inverse=True)[1]
        self.numbers = {limit: number for number, limit in enumerate(self.names)}
        slides = np.array([bool(limit.sliding) for limit in self.names], np.bool_)
        self.slides = bool(len(slides) and slides.all())
        by_limit = [_series_of(limit) for limit in self.names]
        series = [each for of in by_limit for each in of]

        self.limits: Records = np.zeros(len(self.names), LIMIT)
        first_series = offsets(np.array([len(of) for of in by_limit], np.int64))
        self.limits["first_series"], self.limits["end_series"] = first_series[:-1], first_series[1:]
        self.limits["declared"] = [limit.declared for limit in self.names]
        first, end, size = _runs([len(limit.edges) - 1 for limit in self.names], slides)
        self.limits["first_row"], self.limits["end_row"] = first, end
        self.start, self.end = np.zeros((2, size), np.int64)
        for limit, low, high in zip(self.names, first.tolist(), end.tolist(), strict=True):
            edges = np.asarray(limit.edges)
            self.start[low:high], self.end[low:high] = edges[:-1], edges[1:]

        self.series: Records = np.zeros(len(series), SERIES)
        counts = np.diff(first_series)
        self.series["length"] = [length for length, _ in series]
        self.series["first_row"] = np.repeat(first, counts)
        first, end, size = _runs([len(each) for _, each in series], np.repeat(slides, counts))
        self.series["first_window"], self.series["end_window"] = first, end
        self.capacity = np.full(size, _UNLIMITED)
        for (_, capacities), low in zip(series, first.tolist(), strict=True):
            self.capacity[low : low + len(capacities)] = capacities

    @cached_property
    def real(self) -> Flags:
        """The windows that are no padding."""
        real: Flags = self.capacity < _UNLIMITED
        return real

    @cached_property
    def window_rows(self) -> tuple[Ints, Ints]:
        """The first row of each window, and the row after its last."""
        series = self.series
        counts = series["end_window"] - series["first_window"]
        windows = spans(series["first_window"], series["end_window"])
        first, end = np.zeros((2, len(self.capacity)), np.int64)
        first[windows] = spans(series["first_row"], series["first_row"] + counts)
        end[windows] = first[windows] + np.repeat(series["length"], counts)
        return first, end

    def by_row(self, by_window: Any) -> Floats:
        """Add up, for each row, the values of the windows over it."""
        totals = np.zeros(len(self.start))
        _add_up(self.series, np.asarray(by_window, np.float64), totals)
        return totals

    def limits_with(self, windows: Flags) -> Flags:
        """Return which limits have any of these windows. Padding does not count."""
        starts = self.series["first_window"][self.limits["first_series"]]
        return np.logical_or.reduceat(windows & self.real, starts)

    def carried(self, before: "Layout", prices: Floats) -> Floats:
        """A limit keeps its prices, and one that replaces it takes those of the same times."""
        carried = np.zeros(len(self.capacity))
        if not prices.any():
            return carried
        replaced = {_role(limit): limit for limit in before.names if limit not in self.numbers}
        for limit in self.names:
            old = limit if limit in before.numbers else replaced.get(_role(limit))
            if old is None:
                continue
            for now, then in zip(self._windows(limit), before._windows(old), strict=False):
                count = min(now.stop - now.start, then.stop - then.start)
                carried[now][:count] = prices[then][:count]
        return carried

    def _windows(self, limit: Limit) -> list[slice]:
        record = self.limits[self.numbers[limit]]
        series = self.series[record["first_series"] : record["end_series"]]
        return list(map(slice, series["first_window"].tolist(), series["end_window"].tolist()))


class PriceList(Mapping[Row, float]):
    """The rows that have a price. Few revisions are asked for them, so they are named late."""

    def __init__(self, layout: Layout, by_window: Floats) -> None:
        self._layout, self._by_window = layout, by_window

    @cached_property
    def _named(self) -> dict[Row, float]:
        prices, first_row = self._layout.by_row(self._by_window), self._layout.limits["first_row"]
        rows = np.flatnonzero(prices > 1e-6)
        owners = np.searchsorted(first_row, rows, side="right") - 1
        limits = map(self._layout.names.__getitem__, owners.tolist())
        names = zip(limits, (rows - first_row[owners]).tolist(), strict=True)
        return dict(zip(names, prices[rows].tolist(), strict=True))

    def __getitem__(self, row: Row) -> float:
        return self._named[row]

    def __iter__(self) -> Iterator[Row]:
        return iter(self._named)

    def __len__(self) -> int:
        return len(self._named)

    def items(self) -> ItemsView[Row, float]:
        return self._named.items()


def _series_of(limit: Limit) -> list[tuple[int, Any]]:
    sliding = [(each.length, np.asarray(each.capacities)) for each in limit.sliding]
    return sliding or [(1, np.asarray(limit.capacities))]


def _runs(counts: list[int], padded: Any) -> tuple[Ints, Ints, int]:
    """Return where runs of these lengths start and end on one line, and that line's length."""
    lengths = np.array(counts, np.int64)
    ends = offsets(lengths + PADDING * padded)
    return ends[1:] - lengths, ends[1:], int(ends[-1]) + PADDING


def _role(limit: Limit) -> tuple[object, ...]:
    return limit.source, limit.edges[:2], limit.ordinary, len(limit.sliding)


@kernel
def _add_up(series: Records, by_window: Floats, totals: Floats) -> None:
    for each in series:
        values = by_window[each["first_window"] : each["end_window"]]
        rows, length = totals[each["first_row"] :], each["length"]
        # Counting the values under way makes a row with none exactly 0, whatever was rounded.
        total, under_way = 0.0, 0
        for row in range(len(values) + length - 1):
            if row >= length and values[row - length] != 0:
                under_way -= 1
                total = total - values[row - length] if under_way else 0.0
            if row < len(values) and values[row] != 0:
                total, under_way = total + values[row], under_way + 1
            rows[row] += total
