"""The traffic through each regulation, counted from the allocations alone.

Nothing here depends on the method or the capacity model, so all are measured by one yardstick.
"""

from bisect import bisect_left, bisect_right, insort
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from slotstream.allocation.capacity import OVERLAP_INTERVAL_S
from slotstream.analysis.counts import TrafficTable
from slotstream.network.regulations import Regulation, SubPeriod, last_long
from slotstream.network.times import HOUR, MINUTE

_NEAR_TRAFFIC_S = 3 * HOUR


class Passage(NamedTuple):
    """A flight's entry into a regulated volume: `eto` without ATFM delay, `cto` with it."""

    eto: int
    cto: int
    flight_id: str


class Count(NamedTuple):
    """Traffic in `[start, end)` before and after allocation. `slots` is None if unregulated."""

    start: int
    end: int
    demand: int
    entries: int
    slots: int | None

    @property
    def overload(self) -> int:
        return 0 if self.slots is None else max(0, self.entries - self.slots)


def passages(
    table: TrafficTable, regulations: Iterable[Regulation], around_min: int | None = None
) -> dict[str, list[Passage]]:
    """Return by regulation id, in planned order, the flights in its flow.

    They are the whole day's, or those within `around_min` of the regulation's time.
    """
    found: dict[str, list[Passage]] = {}
    for regulation in regulations:
        visits = table.flow(regulation)
        flights, etos, ctos = visits.flight[visits.first], *map(visits.entry_times, (False, True))
        if around_min is not None:
            around_s = around_min * MINUTE
            near = (etos < regulation.end + around_s) & (ctos >= regulation.start - around_s)
            flights, etos, ctos = flights[near], etos[near], ctos[near]
        names = [table.flights[n][0].flight_id for n in flights.tolist()]
        found[regulation.regulation_id] = sorted(map(Passage, etos.tolist(), ctos.tolist(), names))
    return found


def interval_counts(
    regulation: Regulation,
    through: Sequence[Passage],
    around_min: int = 0,
    near_traffic: bool = False,
) -> list[Count]:
    """Count in each overlap interval, in gaps between sub-periods, and `around_min` either side.

    With `near_traffic`, a long regulation is counted only from some hours before its first flight
    until as long after its last.
    """
    step_s = OVERLAP_INTERVAL_S
    around_s = around_min * MINUTE
    etos, ctos = sorted(p.eto for p in through), sorted(p.cto for p in through)
    since, until = regulation.start - around_s, regulation.end + around_s
    if near_traffic and last_long(regulation.periods):
        times = [min(max(time, since), until) for time in etos + ctos] or [regulation.start]
        since, until = min(times) - _NEAR_TRAFFIC_S, max(times) + _NEAR_TRAFFIC_S

    def count(start: int, end: int, period: SubPeriod | None = None) -> list[Count]:
        first = start + max(0, since - start) // step_s * step_s
        return [
            Count(
                a,
                b := min(a + step_s, end),
                _between(etos, a, b),
                _between(ctos, a, b),
                None if period is None else period.slots_before(b) - period.slots_before(a),
            )
            for a in range(first, min(end, until), step_s)
        ]

    counts, reached = [], regulation.start - around_s
    for period in regulation.periods:
        counts += count(reached, period.start)
        counts += count(period.start, period.end, period)
        reached = period.end
    return counts + count(reached, reached + around_s)


def sliding_windows(intervals: Sequence[Count]) -> list[Count]:
    """Return the 20-minute windows that slide by 10 (Berling et al. 2024, section 2.1).

    A window is two regulated intervals in a row. An interval with no such neighbour stands alone.
    """
    windows: list[Count] = []
    for first, second in zip(intervals, [*intervals[1:], None], strict=False):
        if first.slots is None:
            continue
        if second is not None and second.slots is not None:
            demand, entries = first.demand + second.demand, first.entries + second.entries
            windows.append(
                Count(first.start, second.end, demand, entries, first.slots + second.slots)
            )
        elif not windows or windows[-1].end != first.end:
            windows.append(first)
    return windows


def entries_by_minute(regulation: Regulation, through: Sequence[Passage]) -> list[int]:
    """Count the regulated entries in the first, second, ... tenth minute of their interval."""
    counts = [0] * (OVERLAP_INTERVAL_S // MINUTE)
    for period in regulation.periods:
        for passage in through:
            if period.start <= passage.cto < period.end:
                counts[(passage.cto - period.start) % OVERLAP_INTERVAL_S // MINUTE] += 1
    return counts


def overtakings(regulation: Regulation, through: Sequence[Passage]) -> int:
    """Count the pairs of the regulation's flights that enter in the reverse of planned order."""
    ahead: list[int] = []
    pairs = 0
    # Sorted by ETO and then CTO, so flights planned for the same second never count as a pair.
    for eto, cto, _ in sorted(through):
        if eto < regulation.end and cto >= regulation.start:
            pairs += len(ahead) - bisect_right(ahead, cto)
            insort(ahead, cto)
    return pairs


def _between(times: Sequence[int], start: int, end: int) -> int:
    return bisect_left(times, end) - bisect_left(times, start)
