"""Closures for planners that count in whole periods: one blocks every period that it touches."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from slotstream.network.regulations import Capacity, SubPeriod, capacities_in_force
from slotstream.network.scenario import Scenario
from slotstream.network.times import floor_to


def touched_periods(begin: int, end: int, origin: int, period_s: int) -> range:
    """Return the numbers of the periods that `[begin, end)` overlaps. Period 0 starts at origin."""
    return range((begin - origin) // period_s, -((origin - end) // period_s))


def declared_closures(scenario: Scenario) -> Iterator[Capacity]:
    """Yield the spans in which the capacity in force admits no entry, or no aircraft inside."""
    by_volume = defaultdict(list)
    for capacity in scenario.final_capacities():
        by_volume[capacity.traffic_volume].append(capacity)
    for capacities in by_volume.values():
        yield from (c for c in capacities_in_force(capacities) if 0 in (c.rate, c.occupancy))


def with_whole_closures(scenario: Scenario, period_s: int) -> Scenario:
    """Add a closure of each period, counted by the clock, that a closure covers only in part."""

    def ends(start: int, end: int) -> list[tuple[int, int]]:
        starts = sorted({floor_to(time, period_s) for time in (start, end) if time % period_s})
        return [(each, each + period_s) for each in starts]

    regulations = [
        replace(regulation, periods=(SubPeriod(*span, rate=0),))
        for regulation in scenario.regulations
        for span in sorted(
            {s for p in regulation.periods if not p.rate for s in ends(p.start, p.end)}
        )
    ]
    capacities = [
        Capacity(closure.traffic_volume, *span, rate=0)
        for closure in declared_closures(scenario)
        if not closure.rate
        for span in ends(closure.start, closure.end)
    ]
    return replace(
        scenario,
        regulations=(*scenario.regulations, *regulations),
        capacities=(*scenario.final_capacities(), *capacities),
        capacity_updates=(),
    )
