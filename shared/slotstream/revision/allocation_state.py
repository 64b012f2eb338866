"""The allocation problem as it stands, kept in step with its capacity usage and its solver."""

import logging
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

from slotstream.allocation.baselines.greedy import GreedyFallback
from slotstream.allocation.limits import Limit, Row, windows_over
from slotstream.allocation.problem import (
    ON_TIME,
    Allocator,
    CachingProblem,
    Changes,
    Decision,
    Demand,
    Solution,
)
from slotstream.allocation.settings import Settings
from slotstream.allocation.usage import CapacityUsage
from slotstream.allocation.verification import naming_method, verify, verify_decision

log = logging.getLogger(__name__)


class VerifiedSolution(NamedTuple):
    """A verified solution, with only the decisions that it changed."""

    solution: Solution
    solve_s: float = 0.0
    fallback: str | None = None


class AllocationState:
    def __init__(
        self, settings: Settings, new_allocator: Callable[[], Allocator], cold: bool = False
    ) -> None:
        self.problem = CachingProblem(settings)
        self.usage = CapacityUsage()
        self.latest = Solution({}, 0.0, 0.0 if settings.traits.optimises else None)
        self._new_allocator, self._cold = new_allocator, cold
        self._allocator: Allocator | None = None
        self._changed_flights: set[str] = set()
        self._changed_volumes: set[str] = set()
        # What a pinned flight would be allowed if its row were not overloaded.
        self._pinned: dict[str, Demand] = {}

    def put(self, demand: Demand, decision: Decision) -> None:
        flight_id, problem = demand.plan.flight_id, self.problem
        asked = self._pinned.get(flight_id) or problem.demands.get(flight_id)
        if asked != demand or problem.decisions[flight_id] != decision:
            self._pinned.pop(flight_id, None)
            self._ask(flight_id, demand)
        self._decide(flight_id, decision)

    def remove(self, flight_id: str) -> None:
        if flight_id in self.problem.demands:
            self.problem.remove(flight_id)
            self._pinned.pop(flight_id, None)
            self.usage.book(flight_id, {})
            self._changed_flights.add(flight_id)

    def set_limits(self, volume: str, limits: tuple[Limit, ...]) -> tuple[Limit, ...]:
        """Replace a volume's limits, and return those that it had.

        The caller must then `put` or `remove` every flight that crosses the volume.
        """
        before = self.problem.limits.get(volume, ())
        self.problem.set_limits(volume, limits)
        self._changed_volumes.add(volume)
        return before

    def is_held(self, flight_id: str) -> bool:
        """Whether a flight's place is no longer provisional."""
        return self.problem.demands[flight_id].held is not None

    def has_room(self, moves: Mapping[str, Mapping[Row, int]]) -> bool:
        """Whether flights can take these rows together, displacing only provisional slots."""
        entering = [row for rows in moves.values() for row in rows]
        for window in {window: None for row in entering for window in windows_over(row)}:
            held = list(filter(self.is_held, self.usage.holders_in(window)))
            after = sum(name not in moves for name in held) + sum(map(window.holds, entering))
            # An overload that is already there is no reason to refuse, as long as it does not grow.
            if after > max(window.capacity, len(held)):
                return False
        return True

    def solve(self, deadline_s: float | None = None) -> VerifiedSolution:
        """Put a verified allocation in force. If the method fails, the greedy fallback does it."""
        self._pin()
        # A search that ran out of time carries on, even if nothing has happened since.
        unfinished = self.latest.stopped_by == "deadline"
        if not (self._changed_flights or self._changed_volumes or unfinished):
            return VerifiedSolution(
                replace(self.latest, decisions={}, flights_reoptimised=0, slots=None)
            )
        changes = self._take_changes()
        began = time.perf_counter()
        try:
            if self._allocator is None or self._cold:
                self._allocator = self._new_allocator()
                began = time.perf_counter()
                changes = Changes.everything(self.problem)
            with naming_method(self.problem.settings.method):
                solution = self._allocator.revise(self.problem, changes, deadline_s)
                solve_s = time.perf_counter() - began
                return VerifiedSolution(self._enforce(solution, changes), solve_s)
        except Exception as error:
            # A study must not pass the fallback off as the user's method. A live run must go on.
            if self.problem.settings.traits.own and deadline_s is None:
                raise
            log.exception("the %s method failed", self.problem.settings.method)
            self._allocator = None
            changes = Changes.everything(self.problem)
            solution = self._enforce(GreedyFallback().revise(self.problem, changes), changes)
            # The method gets another try at the next revision, even if nothing happens.
            self._changed_flights.update(changes.flights)
            reason = f"{type(error).__name__}: {error}"
            return VerifiedSolution(solution, time.perf_counter() - began, reason)

    def impose(self, solution: Solution) -> VerifiedSolution:
        """Put a recorded solution in force, after the same check as a computed one."""
        self._pin()
        self._allocator = None
        return VerifiedSolution(self._enforce(solution, self._take_changes()))

    def _enforce(self, solution: Solution, changes: Changes) -> Solution:
        decisions = self.problem.decisions
        moved = {
            name: decision
            for name, decision in sorted(solution.decisions.items())
            if decision != decisions.get(name)
        }
        for flight_id, decision in moved.items():
            verify_decision(self.problem, flight_id, decision)
        before = {name: decisions[name] for name in moved}
        try:
            for flight_id, decision in moved.items():
                self._decide(flight_id, decision)
            verify(self.problem, self.usage, changes.flights)
        except Exception:
            for flight_id, decision in before.items():
                self._decide(flight_id, decision)
            raise
        self.latest = replace(solution, decisions=moved)
        return self.latest

    def _pin(self) -> None:
        """Fix the issued slots in windows that an exempt, forced or departed flight has overloaded.

        They cannot be taken away, and a method needs held decisions that are fixed, or fit under
        the ceiling.
        """
        if not self.problem.settings.traits.keeps_limits:
            return
        demands = self.problem.demands
        # Most overloads hold only flights that are fixed anyway.
        movable = {
            name
            for name in self.usage.flights_in_overloads()
            if name in self._pinned or (demands[name].held is not None and not demands[name].fixed)
        }
        crowded = self.usage.overloaded_by(self.is_held, movable, self.problem.settings.ceiling)
        pinned = movable & self.usage.holders_in(*crowded).keys()
        for flight_id in sorted(self._pinned.keys() - pinned):
            self._ask(flight_id, self._pinned.pop(flight_id))
        for flight_id in sorted(pinned):
            demand = self.problem.demands[flight_id]
            if not demand.fixed:
                self._pinned[flight_id] = demand
                self._ask(flight_id, demand.fixed_at(demand.held or ON_TIME))

    def _ask(self, flight_id: str, demand: Demand) -> None:
        self.problem.demands[flight_id] = demand
        self._changed_flights.add(flight_id)

    def _decide(self, flight_id: str, decision: Decision) -> None:
        self.problem.decisions[flight_id] = decision
        self.usage.book(flight_id, self.problem.rows(self.problem.demands[flight_id], decision))

    def _take_changes(self) -> Changes:
        changes = Changes(sorted(self._changed_flights), sorted(self._changed_volumes))
        self._changed_flights, self._changed_volumes = set(), set()
        return changes
