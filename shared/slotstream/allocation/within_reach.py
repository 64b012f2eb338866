"""Hands a method only the days of long limits on which flights can be.

Leaving windows out only relaxes the problem, so a bound on what is left holds for the whole. An
answer counts only if it stays clear of what was left out. Otherwise more days are added.
"""

import time
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import groupby, product, starmap

from slotstream.allocation.limits import Limit
from slotstream.allocation.on_demand import EvenEdges
from slotstream.allocation.problem import ON_TIME, Allocator, Changes, Decision, Problem, Solution
from slotstream.network.times import DAY, HOUR

# A day is built with this much on either side. That covers the longest sliding window (3 hours),
# and the hour by which a cut may move to meet a limit's own hours.
_MARGIN_S = 4 * HOUR
# It also takes in the waits that end this long after midnight, which are common.
_OVERNIGHT_S = 4 * HOUR

# A volume, and the earliest and latest time at which one flight enters it or takes its slot.
_Reach = tuple[str, int, int]


@dataclass
class _Volume:
    """A volume with limits on demand from `start` to `end`, and what the method is handed of it."""

    start: int
    end: int
    days: Collection[int] = ()
    limits: tuple[Limit, ...] = ()

    def days_of(self, earliest: int, latest: int) -> range:
        if latest < self.start or self.end <= earliest:
            return range(0)
        earliest, latest = max(earliest, self.start), min(latest, self.end - 1)
        return range(earliest // DAY, max(earliest, latest - _OVERNIGHT_S) // DAY + 1)

    def covers(self, earliest: int, latest: int) -> bool:
        return all(day in self.days for day in self.days_of(earliest, latest))

    def cut(self, limits: Iterable[Limit], days: Collection[int]) -> None:
        stretches = []
        for _, run in groupby(enumerate(sorted(days)), key=lambda each: each[1] - each[0]):
            starts = [day * DAY for _, day in run]
            stretches.append((starts[0] - _MARGIN_S, starts[-1] + DAY + _OVERNIGHT_S + _MARGIN_S))
        parts: list[Limit] = []
        # Slot lists are made from a source's limits that follow one another, so those stay in line.
        for (_, on_demand), alike in groupby(limits, key=lambda x: (x.source, x.on_demand)):
            if on_demand:
                parts += filter(None, starmap(_part, product(stretches, alike)))
            else:
                parts += alike
        self.days, self.limits = days, tuple(parts)


class WithinReach:
    """An allocator that passes a problem without limits on demand through untouched."""

    def __init__(self, new_method: Callable[[], Allocator]) -> None:
        self._new_method, self._method = new_method, new_method()
        self._volumes: dict[str, _Volume] = {}
        self._has_answered = False

    def revise(
        self, problem: Problem, changes: Changes, deadline_s: float | None = None
    ) -> Solution:
        began, is_first, self._has_answered = time.monotonic(), not self._has_answered, True
        self._note_limits(problem, changes.volumes)
        if not self._volumes:
            return self._method.revise(problem, changes, deadline_s)
        changes = Changes(changes.flights, _joined(changes.volumes, self._follow(problem, changes)))
        while True:
            limits = problem.limits | {name: each.limits for name, each in self._volumes.items()}
            limits = {name: of for name, of in limits.items() if of}
            cut = Problem(problem.settings, problem.demands, limits, problem.decisions)
            left_s = deadline_s and max(0.0, deadline_s - (time.monotonic() - began))
            solution = self._method.revise(cut, changes, left_s)
            if not (widened := self._widen(problem, solution)):
                return solution
            if is_first:
                self._method = self._new_method()
            else:
                # The method keeps what it knows. To it, these flights have been moved back.
                answered = [*solution.decisions, *(solution.slots or ())]
                changes = Changes(_joined(changes.flights, answered), widened)

    def _note_limits(self, problem: Problem, volumes: Iterable[str]) -> None:
        for name in volumes:
            self._volumes.pop(name, None)
            if edges := [each.edges for each in problem.limits.get(name, ()) if each.on_demand]:
                self._volumes[name] = _Volume(min(e[0] for e in edges), max(e[-1] for e in edges))

    def _follow(self, problem: Problem, changes: Changes) -> list[str]:
        """Cut anew the volumes that have new limits or a flight on a new day, and name them.

        Days that all flights have left go only then, since a method must rebuild a changed volume.
        """
        stale = self._volumes.keys() & changes.volumes
        for name, *times in self._reaches(problem, changes.flights, problem.decisions):
            if name not in stale and not self._volumes[name].covers(*times):
                stale.add(name)
        days: dict[str, set[int]] = {name: set() for name in sorted(stale)}
        flights = problem.demands if days else ()
        for name, *times in self._reaches(problem, flights, problem.decisions, days):
            days[name].update(self._volumes[name].days_of(*times))
        for name, needed in days.items():
            self._volumes[name].cut(problem.limits[name], needed)
        return list(days)

    def _widen(self, problem: Problem, solution: Solution) -> list[str]:
        """Make room for twice each wait that ends in a part left out, and name those volumes."""
        added: defaultdict[str, set[int]] = defaultdict(set)
        entries = self._reaches(problem, solution.decisions, solution.decisions)
        for name, earliest, latest in (*entries, *self._slot_reaches(problem, solution)):
            if not (volume := self._volumes[name]).covers(earliest, latest):
                added[name].update(volume.days_of(earliest, 2 * latest - earliest))
        for name, days in added.items():
            self._volumes[name].cut(problem.limits[name], days.union(self._volumes[name].days))
        return sorted(added)

    def _reaches(
        self,
        problem: Problem,
        flights: Iterable[str],
        decisions: Mapping[str, Decision],
        volumes: Collection[str] | None = None,
    ) -> Iterator[_Reach]:
        volumes = self._volumes if volumes is None else volumes
        for flight_id in flights:
            if (demand := problem.demands.get(flight_id)) is None:
                continue
            decided, held = decisions.get(flight_id, ON_TIME), demand.held or ON_TIME
            delays_s = 0, demand.earliest_s, decided.delay_s, held.delay_s
            least_s, most_s = demand.shift_s + min(delays_s), demand.shift_s + max(delays_s)
            for route_id in problem.routes(demand):
                for name in demand.plan.first_entries(route_id):
                    # A closure bars later entries too.
                    for eto in demand.plan.entry_times(name, route_id) if name in volumes else ():
                        yield name, eto + least_s, eto + most_s

    def _slot_reaches(self, problem: Problem, solution: Solution) -> Iterator[_Reach]:
        """A flight that is forced into a slot list takes the next free slot, however far off."""
        for flight_id, slots in (solution.slots or {}).items():
            decision = solution.decisions.get(flight_id) or problem.decisions.get(
                flight_id, ON_TIME
            )
            taken = {slot.regulation_id: slot.slot_time for slot in slots}
            for (limit, _), entry_time in problem.rows(
                problem.demands[flight_id], decision
            ).items():
                if limit.on_demand and not (limit.declared or limit.sliding):
                    name = limit.traffic_volume
                    until = taken.get(limit.source) or self._end_of_list(limit, entry_time)
                    yield name, entry_time, max(entry_time, until)

    def _end_of_list(self, limit: Limit, time: int) -> int:
        """Return how far a flight that found no slot has looked, across adjoining sub-periods."""
        for part in self._volumes[limit.traffic_volume].limits:
            if part.source == limit.source and part.edges[0] <= time < part.edges[-1]:
                time = part.edges[-1]
        return time


def _part(stretch: tuple[int, int], limit: Limit) -> Limit | None:
    edges = limit.edges
    assert isinstance(edges, EvenEdges)
    # At whole hours from the origin, a regulation's hourly and smoothing limits are cut alike, and
    # rows keep their place among the ten minutes over which prices are listed.
    since, until = (time + edges.origin % HOUR for time in stretch)
    first, last = edges.row_at(max(since, edges.start)), edges.row_at(min(until, edges.end) - 1)
    # A part too short for a window lies in the margin.
    if first is None or last is None or any(last + 1 - first < x.length for x in limit.sliding):
        return None
    return limit.part(first, last + 1)


def _joined(names: Iterable[str], more: Iterable[str]) -> list[str]:
    return list(dict.fromkeys([*names, *more]))
