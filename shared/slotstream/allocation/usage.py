"""Who enters in each row, and which windows that fills. Every answer is verified against it."""

from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from slotstream.allocation.limits import Limit, LimitWindow, Row
from slotstream.allocation.problem import ON_TIME, Problem
from slotstream.allocation.row_counts import RowCounts

_NOBODY: Mapping[str, int] = {}
_NOWHERE: Mapping[Row, int] = {}


def capacity(row: Row) -> int:
    limit, index = row
    return limit.capacities[index]


class _Overloads:
    """A sliding limit's overloaded windows. They last for hours, so what follows is kept."""

    def __init__(self, room: dict[LimitWindow, int], entered: Container[Row]) -> None:
        self.windows, self.room, self._entered = list(room), room, entered

    @cached_property
    def rows(self) -> list[Row]:
        """The rows under them that have an entry."""
        return [row for row in _rows_of(self.windows) if row in self._entered]

    @cached_property
    def worst(self) -> list[LimitWindow]:
        kept: list[LimitWindow] = []
        for window in sorted(self.windows, key=lambda each: (self.room[each], each[1:])):
            if not any(other.first < window.end and window.first < other.end for other in kept):
                kept.append(window)
        return kept


class CapacityUsage:
    """Entry times by row and flight.

    Sets of rows and limits are kept as dictionaries: limits hash by address, so a plain set would
    make runs differ.
    """

    def __init__(self) -> None:
        self._holders: dict[Row, dict[str, int]] = {}
        self._rows: dict[str, Mapping[Row, int]] = {}
        self._overloaded_rows: dict[Row, None] = {}
        self._touched: dict[Row, None] = {}
        # Of sliding limits: the entries by row, and the overloads, which are found when asked for.
        self._entries: dict[Limit, RowCounts] = {}
        self._overloads: dict[Limit, _Overloads] = {}
        self._unchecked: dict[Limit, None] = {}

    @classmethod
    def of(cls, problem: Problem) -> Self:
        """Book the decisions in force."""
        usage = cls()
        for flight_id, demand in problem.demands.items():
            usage.book(flight_id, problem.rows(demand, problem.decisions.get(flight_id, ON_TIME)))
        return usage

    def holders(self, row: Row) -> Mapping[str, int]:
        return self._holders.get(row, _NOBODY)

    def holders_in(self, *windows: LimitWindow) -> dict[str, int]:
        found: dict[str, int] = {}
        for row in _rows_of(windows):
            found |= self.holders(row)
        return found

    def entries_in(self, window: LimitWindow) -> int:
        if window.limit in self._entries:
            return int(self._entries[window.limit].between(window.first, window.end).sum())
        return len(self.holders((window.limit, window.first)))

    def rows(self, flight_id: str) -> Mapping[Row, int]:
        return self._rows.get(flight_id, _NOWHERE)

    def book(self, flight_id: str, rows: Mapping[Row, int]) -> None:
        """Replace what a flight holds, whether or not there is room."""
        before = self.rows(flight_id)
        if before == rows:
            return
        for row in before:
            holders = self._holders[row]
            del holders[flight_id]
            self._note(row, len(holders))
            if not holders:
                del self._holders[row]
        for row, entry_time in rows.items():
            holders = self._holders.setdefault(row, {})
            holders[flight_id] = entry_time
            self._note(row, len(holders))
        if rows:
            self._rows[flight_id] = rows
        else:
            del self._rows[flight_id]

    def overloaded(self) -> list[LimitWindow]:
        sliding = self._sliding_overloads().values()
        return [*self._plain_overloads(), *(window for each in sliding for window in each.windows)]

    def overloaded_entries(self) -> Iterator[tuple[LimitWindow, int]]:
        yield from ((window, self.entries_in(window)) for window in self._plain_overloads())
        for each in self._sliding_overloads().values():
            yield from ((window, window.capacity - room) for window, room in each.room.items())

    def worst_overloads(self) -> list[LimitWindow]:
        """Return the overloaded windows, but of sliding ones that overlap only the worst."""
        sliding = self._sliding_overloads().values()
        return [*self._plain_overloads(), *(window for each in sliding for window in each.worst)]

    def flights_in_overloads(self) -> Iterator[str]:
        for row in self._overloaded_rows:
            yield from self._holders[row]
        for overloads in self._sliding_overloads().values():
            for row in overloads.rows:
                yield from self._holders[row]

    def overloaded_by(
        self, counted: Callable[[str], bool], among: Iterable[str], ceiling: float = 0
    ) -> list[LimitWindow]:
        """Return the windows that the `counted` flights would take beyond a ceiling.

        Only the limits that the flights in `among` enter are looked at.
        """
        limits, sliding = (
            {row[0] for name in among for row in self.rows(name)},
            self._sliding_overloads(),
        )
        found = [
            window
            for window in self._plain_overloads()
            if window.limit in limits
            and sum(map(counted, self.holders_in(window))) > window.most(ceiling)
        ]
        for limit in (limit for limit in sliding if limit in limits):
            entries = RowCounts(limit)
            for row in sliding[limit].rows:
                entries.set(row[1], sum(map(counted, self._holders[row])))
            found += (
                w for w, room in entries.overloaded().items() if w.capacity - room > w.most(ceiling)
            )
        return found

    def full(self, flight_id: str, rows: Iterable[Row]) -> list[LimitWindow]:
        """For each row that the other flights leave no room in, return the last full window."""
        found: list[LimitWindow] = []
        for row in rows:
            limit, index = row
            if limit.sliding:
                windows = self._counts(limit).full_over(index, self._row_in(limit, flight_id))
                found += sorted(windows, key=lambda window: window.end)[-1:]
            elif len(holders := self.holders(row)) - (flight_id in holders) >= capacity(row):
                found.append(LimitWindow(limit, index, index + 1, capacity(row)))
        return found

    def rows_with_room(self, flight_id: str, limit: Limit, page: int = 0) -> NDArray[np.bool_]:
        """Return which rows in a page of a sliding limit the other flights leave room in."""
        return self._counts(limit).with_room(page, self._row_in(limit, flight_id))

    def first_room(self, flight_id: str, limit: Limit, first: int) -> int | None:
        """Return the first row with room for a flight, from `first` up to the one that it holds."""
        return self._counts(limit).first_room(first, self._row_in(limit, flight_id))

    def take_touched(self) -> list[Row]:
        touched, self._touched = self._touched, {}
        return list(touched)

    def _plain_overloads(self) -> list[LimitWindow]:
        return [LimitWindow(lim, n, n + 1, lim.capacities[n]) for lim, n in self._overloaded_rows]

    def _sliding_overloads(self) -> dict[Limit, _Overloads]:
        for limit in self._unchecked:
            self._overloads.pop(limit, None)
            if not self._entries[limit].prune():
                del self._entries[limit]
            elif room := self._entries[limit].overloaded():
                self._overloads[limit] = _Overloads(room, self._holders)
        self._unchecked = {}
        return self._overloads

    def _note(self, row: Row, entries: int) -> None:
        limit, index = row
        self._touched[row] = None
        if limit.sliding:
            if limit not in self._entries:
                self._entries[limit] = RowCounts(limit)
            self._entries[limit].set(index, entries)
            self._unchecked[limit] = None
        elif entries > limit.capacities[index]:
            self._overloaded_rows[row] = None
        else:
            self._overloaded_rows.pop(row, None)

    def _counts(self, limit: Limit) -> RowCounts:
        return self._entries.get(limit) or RowCounts(limit)

    def _row_in(self, limit: Limit, flight_id: str) -> int | None:
        return next((index for of, index in self.rows(flight_id) if of is limit), None)


def _rows_of(windows: Iterable[LimitWindow]) -> Iterator[Row]:
    """Yield each row once, however many of the windows hold it."""
    spans: dict[Limit, list[tuple[int, int]]] = {}
    for limit, first, end, _ in windows:
        spans.setdefault(limit, []).append((first, end))
    for limit, of in spans.items():
        reached = 0
        for first, end in sorted(of):
            yield from ((limit, index) for index in range(max(first, reached), end))
            reached = max(reached, end)
