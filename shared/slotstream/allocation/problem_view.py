"""The allocation problem as a user's own method sees it. These classes are public, and stable."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import count

from slotstream.allocation.limits import Limit, LimitWindow, Row, windows_over
from slotstream.allocation.problem import CANCELLED, Decision, Demand, Problem
from slotstream.allocation.row_counts import page_rows
from slotstream.allocation.usage import CapacityUsage
from slotstream.network.flights import FILED_ROUTE, FlightPlan
from slotstream.network.times import ceil_to


@dataclass(frozen=True, slots=True)
class MovableFlight:
    """A flight to be given a delay, which counts from `etot`, its present take-off time.

    `issued_delay_s` is the delay of the CTOT that it has been issued, if it has one. `first_eto` is
    when it would enter its first regulation undelayed. Times are seconds since 1970 in UTC.
    """

    flight_id: str
    plan: FlightPlan
    etot: int
    first_eto: int
    issued_delay_s: int | None


@dataclass(frozen=True, eq=False, slots=True)
class CapacityWindow:
    """One constraint: at most `room` of the movable flights may enter a volume in `[start, end)`.

    `source` is the regulation's id, or the volume's for a declared capacity. Exempt and frozen
    flights have been taken off `room` already. Within a problem, each window is one object.
    """

    source: str
    traffic_volume: str
    start: int
    end: int
    room: int


class AllocationProblem:
    """What a method is asked: a delay for each of `flights`, such that no window is overloaded.

    A delay is in seconds, and None cancels a flight. Besides describing the problem, this object
    can keep a booking for a method that places flights one by one. It starts with the issued slots.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, self._fixed, self._booked = problem, CapacityUsage(), CapacityUsage()
        self._windows: dict[LimitWindow, CapacityWindow] = {}
        self._rooms: dict[tuple[str, Limit, int], list[bool]] = {}
        for name, demand in problem.demands.items():
            if demand.held is not None:
                rows = problem.rows(demand, demand.held)
                self._booked.book(name, rows)
                self._fixed.book(name, rows if demand.fixed else {})

    @cached_property
    def flights(self) -> tuple[MovableFlight, ...]:
        """The flights that can be moved, in planned order."""
        found = []
        for name, demand in self._problem.demands.items():
            if not demand.fixed:
                etot, held = demand.plan.etot + demand.shift_s, demand.held
                rows = self._problem.rows(demand, decision_for(demand, 0))
                first_eto, issued_s = (
                    min(rows.values(), default=etot),
                    held.delay_s if held else None,
                )
                found.append(MovableFlight(name, demand.plan, etot, first_eto, issued_s))
        return tuple(sorted(found, key=lambda flight: (flight.first_eto, flight.flight_id)))

    def delays(self, flight: MovableFlight) -> Iterator[int | None]:
        """Yield the delays that the slot rules allow, the least first and None last, if it is one.

        Without a maximum delay they never end, but every flight fits after the last regulation.
        """
        problem, demand = self._problem, self._demand(flight)
        step_s, held = problem.settings.step_s, demand.held
        for delay_s in count(ceil_to(demand.earliest_s, step_s), step_s):
            decision = decision_for(demand, delay_s)
            if decision == held or not problem.allows(demand, decision):
                break
            yield delay_s
        if held is not None:
            yield held.delay_s
        elif problem.allows(demand, CANCELLED):
            yield None

    def cost(self, flight: MovableFlight, delay_s: int | None) -> float:
        """Return what a delay adds to `cost_min`, the figure that `cg` minimises."""
        demand = self._demand(flight)
        return self._problem.cost_min(demand, decision_for(demand, delay_s))

    def windows(self, flight: MovableFlight, delay_s: int | None) -> list[CapacityWindow]:
        """Return every window in which the flight counts with this delay."""
        return [
            self._view(each) for row in self._rows(flight, delay_s) for each in windows_over(row)
        ]

    def fits(self, flight: MovableFlight, delay_s: int | None) -> bool:
        """Whether the other flights booked so far leave room for this delay."""
        return all(self._has_room(flight.flight_id, row) for row in self._rows(flight, delay_s))

    def book(self, flight: MovableFlight, delay_s: int | None) -> None:
        """Book a delay in place of the flight's last one. None takes it out of every window."""
        self._booked.book(flight.flight_id, self._rows(flight, delay_s))
        self._rooms.clear()

    def _has_room(self, flight_id: str, row: Row) -> bool:
        limit, index = row
        if not limit.sliding:
            return not self._booked.full(flight_id, [row])
        page, place = divmod(index, page_rows(limit))
        if (asked := (flight_id, limit, page)) not in self._rooms:
            self._rooms[asked] = self._booked.rows_with_room(*asked).tolist()
        return self._rooms[asked][place]

    def _demand(self, flight: MovableFlight) -> Demand:
        return self._problem.demands[flight.flight_id]

    def _rows(self, flight: MovableFlight, delay_s: int | None) -> dict[Row, int]:
        demand = self._demand(flight)
        return self._problem.rows(demand, decision_for(demand, delay_s))

    def _view(self, window: LimitWindow) -> CapacityWindow:
        if window not in self._windows:
            room, limit = max(0, window.capacity - self._fixed.entries_in(window)), window.limit
            view = CapacityWindow(limit.source, limit.traffic_volume, *window.span, room)
            self._windows[window] = view
        return self._windows[window]


def decision_for(demand: Demand, delay_s: int | None) -> Decision:
    """A flight keeps the route that it was issued, or else its filed one."""
    if delay_s is None:
        return CANCELLED
    return Decision(delay_s, demand.held.route_id if demand.held else FILED_ROUTE)
