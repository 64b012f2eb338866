"""The problem's limits as arrays, with one row for each window."""

from collections.abc import ItemsView, Iterator, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from slotstream.allocation.compiled import Flags, Floats, Ints, Records, offsets, spans
from slotstream.allocation.limits import Limit, Row
from slotstream.network.flights import arrivals, departures
from slotstream.network.regulations import ALL_TRAFFIC, Flow

LIMIT = np.dtype([("first_row", "i8"), ("end_row", "i8"), ("flow", "i8"), ("ordinary", "i8")])


class Numbering(dict[str, int]):
    """Numbers names in the order in which they are first looked up."""

    def __missing__(self, name: str) -> int:
        self[name] = number = len(self)
        return number


class LimitArrays(NamedTuple):
    """Volume v has `limits[first_limit[v]:first_limit[v + 1]]`, and row r is `[start, end)`.

    `captures[flow, v]` says whether a flow takes in flights from, or to, the airport of volume v.
    """

    first_limit: Ints
    limits: Records
    captures: Flags
    start: Ints
    end: Ints


class PriceList(Mapping[Row, float]):
    """The rows that have a price. Few revisions are asked for them, so they are named late."""

    def __init__(self, limits: list[Limit], first_row: Ints, prices: Floats) -> None:
        self._limits, self._first_row, self._prices = limits, first_row, prices

    @cached_property
    def _named(self) -> dict[Row, float]:
        rows = np.flatnonzero(self._prices > 1e-6)
        owners = np.searchsorted(self._first_row, rows, side="right") - 1
        limits = map(self._limits.__getitem__, owners.tolist())
        names = zip(limits, (rows - self._first_row[owners]).tolist(), strict=True)
        return dict(zip(names, self._prices[rows].tolist(), strict=True))

    def __getitem__(self, row: Row) -> float:
        return self._named[row]

    def __iter__(self) -> Iterator[Row]:
        return iter(self._named)

    def __len__(self) -> int:
        return len(self._named)

    def items(self) -> ItemsView[Row, float]:
        return self._named.items()


class RowTable:
    """The rows and their prices. Prices outlive a change of limits, as the next starting point."""

    def __init__(self) -> None:
        self.volumes = Numbering()
        self.limits: list[Limit] = []
        self.capacity: Ints = np.zeros(0, np.int64)
        self.prices: Floats = np.zeros(0)
        # By row: its traffic volume's number, and whether it only holds a declared capacity.
        self.volume: Ints = np.zeros(0, np.int64)
        self.declared: Flags = np.zeros(0, np.bool_)
        self._records: Records = np.zeros(0, LIMIT)
        self._start = self._end = self._volume_of_limit = self.capacity
        self._flows: dict[Flow, int] = {ALL_TRAFFIC: 0}
        self._windows: dict[Limit, Ints] = {}
        self._network: LimitArrays | None = None

    def load(self, limits: Mapping[str, tuple[Limit, ...]]) -> None:
        """Replace all rows."""
        by_number = sorted((self.volumes[volume], volume) for volume in sorted(limits))
        new = [limit for _, volume in by_number for limit in limits[volume]]
        known = self._windows
        self._windows = {lim: known[lim] if lim in known else _windows(lim) for lim in new}
        windows = np.concatenate([np.zeros((3, 0), np.int64), *self._windows.values()], axis=1)
        first_row = offsets(np.array([len(limit.capacities) for limit in new], np.int64))

        self._flows = {ALL_TRAFFIC: 0}
        records = np.zeros(len(new), LIMIT)
        records["first_row"], records["end_row"] = first_row[:-1], first_row[1:]
        records["ordinary"] = [limit.ordinary for limit in new]
        records["flow"] = [
            0 if lim.flow is ALL_TRAFFIC else self._flows.setdefault(lim.flow, len(self._flows))
            for lim in new
        ]
        self.prices = self._carried_prices(new, records)
        self.limits, self._records, self._network = new, records, None
        self._start, self._end, self.capacity = np.ascontiguousarray(windows)
        self._volume_of_limit = np.array(
            [number for number, volume in by_number for _ in limits[volume]], np.int64
        )
        self.volume = np.repeat(self._volume_of_limit, np.diff(first_row))
        declared = np.array([limit.declared for limit in new], np.bool_)
        self.declared = np.repeat(declared, np.diff(first_row))

    def network(self) -> LimitArrays:
        """Return the arrays for every volume named so far."""
        if self._network is None or len(self._network.first_limit) <= len(self.volumes):
            counts = np.bincount(self._volume_of_limit, minlength=len(self.volumes))
            captures = np.ones((len(self._flows), len(self.volumes)), np.bool_)
            for flow, number in self._flows.items():
                if number:
                    captures[number] = [_captures(flow, volume) for volume in self.volumes]
            self._network = LimitArrays(
                offsets(counts), self._records, captures, self._start, self._end
            )
        return self._network

    def price_list(self) -> Mapping[Row, float]:
        return PriceList(self.limits, self._records["first_row"], self.prices)

    def _carried_prices(self, limits: list[Limit], records: Records) -> Floats:
        """A limit keeps its prices, and one that replaces it takes those of the same times."""
        prices = np.zeros(int(records["end_row"].max(initial=0)))
        if not self.prices.any():
            return prices
        numbers = {limit: number for number, limit in enumerate(self.limits)}
        kept = np.array([numbers.pop(limit, -1) for limit in limits], np.int64)
        old, new = self._records[kept[kept >= 0]], records[kept >= 0]
        prices[spans(new["first_row"], new["end_row"])] = self.prices[
            spans(old["first_row"], old["end_row"])
        ]
        replaced = {_role(limit): (limit, number) for limit, number in numbers.items()}
        for number in np.flatnonzero(kept < 0):
            if _role(limits[number]) not in replaced:
                continue
            before, its_number = replaced[_role(limits[number])]
            old_row, new_row = self._records["first_row"][its_number], records["first_row"][number]
            for index, edge in enumerate(limits[number].edges[:-1]):
                if (window := before.row_at(edge)) is not None:
                    prices[new_row + index] = self.prices[old_row + window]
        return prices


def _windows(limit: Limit) -> Ints:
    return np.array([limit.edges[:-1], limit.edges[1:], limit.capacities], np.int64)


def _role(limit: Limit) -> tuple[str, int, bool]:
    return limit.source, limit.edges[0], limit.ordinary


def _captures(flow: Flow, volume: str) -> bool:
    airport = volume.rpartition("/")[0]
    if volume == departures(airport):
        return not flow.adep or airport.startswith(flow.adep)
    return volume == arrivals(airport) and (not flow.ades or airport.startswith(flow.ades))
