"""The problem as flat arrays, kept up to date between revisions, for the compiled heuristics.

Each flight is packed into bytes once, when it changes. A revision only joins those, which is
cheap enough for a heuristic to go over the whole day every time.
"""

from collections.abc import Iterable
from functools import lru_cache
from itertools import count
from typing import NamedTuple

import numpy as np

from slotstream.allocation.compiled import Flags, Floats, Ints, offsets
from slotstream.allocation.delay_cost import EUR_PER_MIN, curve_of
from slotstream.allocation.heuristics.layout import lay_out
from slotstream.allocation.heuristics.packed import (
    CROSSING,
    DECISION,
    FLIGHT,
    MARGIN,
    PIECE,
    ROUTE,
    FlightRecord,
    Packed,
    PackedFlights,
    unpacked,
)
from slotstream.allocation.limits import Limit
from slotstream.allocation.problem import (
    CANCELLED,
    ON_TIME,
    Allocator,
    Changes,
    Decision,
    Demand,
    Problem,
    Solution,
)
from slotstream.allocation.settings import Settings
from slotstream.network.cost_curves import CostCurve
from slotstream.network.flights import Route
from slotstream.network.times import MINUTE, ceil_to, floor_to

UNBOUNDED = 1 << 40
# In place of a route: a cancelled flight, or one that has not been placed yet.
GROUNDED = -1


class ProblemArrays(NamedTuple):
    """Flights in order of id, each with its routes, each with its crossings of limits.

    `first_x[i]` to `first_x[i + 1]` are the x of item i. A row is numbered as the edge at which
    it starts. Any step from `lowest_s` to `highest_s` is open, and so is `held_s` to a
    flight that is `held`, which has one route. A fixed flight has `lowest_s > highest_s`.

    Each limit has one or more series of windows. A limit without sliding windows has one, of
    windows that are a row long. A flight whose `curve` has no pieces pays in minutes.
    """

    step_s: int
    # By flight
    lowest_s: Ints
    highest_s: Ints
    held: Flags
    held_s: Ints
    late: Flags
    etot: Ints
    weight: Floats
    first_route: Ints
    first_margin: Ints
    margin_s: Ints
    curve: Ints
    # By cost curve, and by piece
    first_piece: Ints
    after_s: Ints
    piece_min: Floats
    slope_min_per_s: Floats
    # By route
    longer_s: Ints
    detour_min: Floats
    first_crossing: Ints
    # By crossing
    limit: Ints
    eto: Ints
    # By limit, and by row
    declared: Flags
    first_edge: Ints
    edge: Ints
    first_series: Ints
    # By series, and by window
    length: Ints
    first_window: Ints
    capacity: Ints
    first_row: Ints
    end_row: Ints
    # Of the cost
    delay_exponent: float
    knock_on_weight: float
    cancellation_cost_min: float


class Choices(NamedTuple):
    """By flight: an index into the routes of `ProblemArrays`, or `GROUNDED`, and the delay."""

    route: Ints
    delay_s: Ints

    def copy(self) -> "Choices":
        return Choices(self.route.copy(), self.delay_s.copy())


class ProblemTable:
    """After `update`, `flight_ids`, `limits`, `arrays` and `in_force` describe the problem.

    A flight has a new number in `versions` whenever its options may have changed.
    """

    flight_ids: list[str]
    arrays: ProblemArrays
    in_force: Choices
    versions: Ints

    def __init__(self) -> None:
        self.limits: list[Limit] = []
        self._limits_of: dict[str, tuple[Limit, ...]] = {}
        # Packed crossings name a limit by a serial number, which outlasts changes elsewhere.
        self._serials: dict[Limit, int] = {}
        self._next_serial = count()
        self._packed = PackedFlights()
        self._moved: list[str] = []
        self._lay_out_limits()

    def update(self, problem: Problem, changes: Changes) -> list[str]:
        """Catch up with the problem, and return the flights that were changed, moved or removed."""
        packed, changed = self._packed, list(changes.flights)
        if volumes := frozenset(changes.volumes):
            self._replace_limits(problem, changes.volumes)
            crossed = zip(packed.ids, packed.all.volumes, strict=True)
            changed += (name for name, own in crossed if not volumes.isdisjoint(own))
        repacked, moved, self._moved = list(dict.fromkeys(changed)), self._moved, []
        for flight_id in moved:
            if (place := packed.find(flight_id)) is not None:
                route_ids = packed.all.route_ids[place]
                packed.all.decision[place] = _packed_decision(problem, flight_id, route_ids)
        for flight_id in repacked:
            demand = problem.demands.get(flight_id)
            if demand is None or demand.held == CANCELLED:
                packed.discard(flight_id)
            else:
                packed.put(flight_id, self._pack(problem, demand))
        self._assemble(problem)
        return list(dict.fromkeys([*repacked, *moved]))

    def solution(self, choices: Choices, cost_min: float) -> Solution:
        """Return the choices that differ from those in force."""
        a, now, decisions = self.arrays, self.in_force, {}
        differs = (choices.route != now.route) | (choices.delay_s != now.delay_s) | self._unlisted
        for flight in np.flatnonzero(differs).tolist():
            flight_id, route = self.flight_ids[flight], int(choices.route[flight])
            if route == GROUNDED:
                decisions[flight_id] = CANCELLED
            else:
                route_id = self._packed.all.route_ids[flight][route - a.first_route[flight]]
                decisions[flight_id] = Decision(int(choices.delay_s[flight]), route_id)
        self._moved = list(decisions)
        movable = int(np.count_nonzero(a.lowest_s <= a.highest_s))
        return Solution(decisions, cost_min, flights_reoptimised=movable)

    def _replace_limits(self, problem: Problem, volumes: Iterable[str]) -> None:
        for volume in volumes:
            for limit in self._limits_of.pop(volume, ()):
                del self._serials[limit]
            if limits := problem.limits.get(volume):
                self._limits_of[volume] = limits
                self._serials.update(zip(limits, self._next_serial, strict=False))
        self._lay_out_limits()

    def _lay_out_limits(self) -> None:
        # In order of volume, so that ties between rows do not depend on the order of changes.
        self.limits = [limit for _, of in sorted(self._limits_of.items()) for limit in of]
        serials = np.array([self._serials[limit] for limit in self.limits], np.int64)
        self._by_serial = np.argsort(serials)
        self._sorted_serials = serials[self._by_serial]
        self._layout = lay_out(self.limits)

    def _pack(self, problem: Problem, demand: Demand) -> Packed:
        plan, settings = demand.plan, problem.settings
        lowest_s = ceil_to(demand.earliest_s, settings.step_s)
        highest_s = UNBOUNDED if demand.latest_s is None else demand.latest_s
        if settings.max_delay_min is not None:
            highest_s = min(highest_s, settings.max_delay_min * MINUTE)

        route_ids, routes = problem.routes(demand), []
        crossings: list[bytes] = []
        volumes: set[str] = set()
        for route_id in route_ids:
            volumes.update(plan.first_entries(route_id))
            before = len(crossings)
            for limit, eto in problem.crossings(demand, route_id):
                crossings.append(CROSSING.pack(self._serials[limit], eto))
            route = plan.route(route_id)
            detour_min = route.extra_cost_min if isinstance(route, Route) else 0.0
            routes.append(ROUTE.pack(len(crossings) - before, plan.longer_s(route_id), detour_min))

        record = FlightRecord(
            version=next(self._next_serial),
            lowest_s=lowest_s,
            highest_s=floor_to(highest_s, settings.step_s),
            held=demand.held is not None,
            held_s=demand.held.delay_s if demand.held else 0,
            late=demand.late,
            etot=plan.etot + demand.shift_s,
            routes=len(routes),
            margins=len(demand.margins_s),
            weight=plan.weight,
        )
        return Packed(
            flight=FLIGHT.pack(*record),
            decision=_packed_decision(problem, plan.flight_id, route_ids),
            routes=b"".join(routes),
            crossings=b"".join(crossings),
            margins=b"".join(map(MARGIN.pack, demand.margins_s)),
            pieces=_packed_curve(curve_of(settings.cost, plan, demand.shift_s)),
            route_ids=route_ids,
            volumes=frozenset(volumes),
        )

    def _assemble(self, problem: Problem) -> None:
        self.flight_ids, packed = list(self._packed.ids), self._packed.all
        flights = FlightRecord(*unpacked(packed.flight, FLIGHT))
        now_route, now_s = unpacked(packed.decision, DECISION)
        crossings, longer_s, detour_min = unpacked(packed.routes, ROUTE)
        serial, eto = unpacked(packed.crossings, CROSSING)
        (margin_s,) = unpacked(packed.margins, MARGIN)
        curves = dict(zip(dict.fromkeys(packed.pieces), count()))
        curve = np.fromiter(map(curves.__getitem__, packed.pieces), np.int64)
        after_s, piece_min, slope = unpacked(list(curves), PIECE)
        first_route, settings = offsets(flights.routes), problem.settings
        self.arrays = ProblemArrays(
            step_s=settings.step_s,
            lowest_s=flights.lowest_s,
            highest_s=flights.highest_s,
            held=flights.held > 0,
            held_s=flights.held_s,
            late=flights.late > 0,
            etot=flights.etot,
            weight=flights.weight.view(np.float64),
            first_route=first_route,
            first_margin=offsets(flights.margins),
            margin_s=margin_s,
            curve=curve,
            first_piece=offsets(np.array([len(each) // PIECE.size for each in curves], np.int64)),
            after_s=after_s,
            piece_min=piece_min.view(np.float64),
            slope_min_per_s=slope.view(np.float64),
            longer_s=longer_s,
            detour_min=detour_min.view(np.float64),
            first_crossing=offsets(crossings),
            limit=self._by_serial[np.searchsorted(self._sorted_serials, serial)],
            eto=eto,
            **self._layout,
            delay_exponent=float(settings.fairness.delay_exponent),
            knock_on_weight=float(settings.knock_on_weight),
            cancellation_cost_min=float(settings.cancellation_cost_min),
        )
        self.versions = flights.version
        self._unlisted = now_route == flights.routes
        grounded = self._unlisted | (now_route == GROUNDED)
        self.in_force = Choices(np.where(grounded, GROUNDED, first_route[:-1] + now_route), now_s)


def warm_up(allocator: Allocator) -> None:
    """Compile or load a heuristic's kernels now, and not while a revision waits."""
    allocator.revise(Problem(Settings()), Changes((), ()))


def _packed_decision(problem: Problem, flight_id: str, route_ids: list[str]) -> bytes:
    now = problem.decisions.get(flight_id, ON_TIME)
    # One past the last route stands for a route that is no longer open.
    route = route_ids.index(now.route_id) if now.route_id in route_ids else len(route_ids)
    return DECISION.pack(GROUNDED if now.cancelled else route, now.delay_s)


@lru_cache(maxsize=1024)
def _packed_curve(curve: CostCurve | None) -> bytes:
    return b"".join(
        PIECE.pack(after_s, eur / EUR_PER_MIN, slope / EUR_PER_MIN)
        for after_s, eur, slope in zip(*curve or (), strict=True)
    )
