"""From demands to records. Each field is read for all flights at once, which is much quicker."""

from collections.abc import Iterable, Sequence
from itertools import chain
from operator import attrgetter, itemgetter
from typing import Any

import numpy as np

from slotstream.allocation.arrays.layout import Layout
from slotstream.allocation.arrays.model import (
    CANCEL,
    CROSSING,
    FLIGHT,
    NEVER,
    NO_CHOICE,
    PIECE,
    ROUTE,
    ROUTE_SHIFT,
)
from slotstream.allocation.compiled import Ints, Records, kernel, offsets
from slotstream.allocation.delay_cost import EUR_PER_MIN, curve_of
from slotstream.allocation.problem import ON_TIME, Crossing, Decision, Demand, Problem
from slotstream.network.cost_curves import CostCurve
from slotstream.network.times import MINUTE


def grown(items: Records, size: int) -> Records:
    """Return an array of at least this size. It grows by half, so that adding is seldom copying."""
    if size <= len(items):
        return items
    return np.concatenate([items, np.zeros(size - len(items) + len(items) // 2, items.dtype)])


class Pool:
    """An array that is only ever added to."""

    def __init__(self, kind: Any) -> None:
        self.items: Records = np.zeros(0, kind)
        self._used = 0

    def add(self, more: Records) -> int:
        """Return where they start."""
        first, self._used = self._used, self._used + len(more)
        self.items = grown(self.items, self._used)
        self.items[first : self._used] = more
        return first


class FlightReader:
    """Holds what the records of the flights that it has read point to."""

    def __init__(self) -> None:
        self.routes, self.crossings = Pool(ROUTE), Pool(CROSSING)
        self.margins_s, self.pieces = Pool(np.int64), Pool(PIECE)
        # By identity, as hashing a curve takes longer than reading a flight.
        self._curves: dict[int, tuple[CostCurve | None, int, int]] = {id(None): (None, 0, 0)}

    def read(
        self, problem: Problem, demands: Sequence[Demand], layout: Layout
    ) -> tuple[Records, list[list[str]]]:
        """Return the flights, and the ids of each one's open routes."""
        settings, flights = problem.settings, np.zeros(len(demands), FLIGHT)
        plans, routes = [each.plan for each in demands], list(map(problem.routes, demands))
        self._read_routes(problem, demands, routes, layout, flights)

        margins_s = [each.margins_s for each in demands]
        starts = offsets(_array(map(len, margins_s)))
        starts += self.margins_s.add(_array(chain.from_iterable(margins_s)))
        flights["first_margin"], flights["end_margin"] = starts[:-1], starts[1:]
        curves = [self._pieces(curve_of(settings.cost, d.plan, d.shift_s)) for d in demands]
        flights["first_piece"] = _array(map(itemgetter(1), curves))
        flights["end_piece"] = _array(map(itemgetter(2), curves))

        earliest_s = _field(demands, "earliest_s")
        latest_s = _array(NEVER if each.latest_s is None else each.latest_s for each in demands)
        longest_s = NEVER if settings.max_delay_min is None else settings.max_delay_min * MINUTE
        flights["fixed"] = latest_s < earliest_s
        flights["earliest_s"] = earliest_s + -earliest_s % settings.step_s
        flights["latest_s"] = np.minimum(latest_s, longest_s)
        flights["etot"] = _field(plans, "etot") + _field(demands, "shift_s")
        flights["late"] = _field(demands, "late")
        flights["may_exceed"] = _field(demands, "may_exceed")
        flights["weight"] = [plan.weight for plan in plans]
        present = [problem.decisions.get(plan.flight_id, ON_TIME) for plan in plans]
        flights["present"] = _array(map(_choice, present, routes))
        flights["held"] = _array(map(_choice, map(attrgetter("held"), demands), routes))
        flights["may_cancel"] = (flights["held"] == NO_CHOICE) & (longest_s != NEVER)
        flights["anchor"], flights["emphasis"] = flights["held"], 1.0
        return flights, routes

    def renumber(self, before: Layout, after: Layout) -> None:
        """Follow the limits to their new places. Who crossed one that is gone is read again."""
        if before.names:
            numbers = _array(after.numbers.get(limit, -1) for limit in before.names)
            moved = np.append(after.limits["first_row"], 0)[numbers] - before.limits["first_row"]
            crossings = self.crossings.items = self.crossings.items.copy()
            for field in ("first_row", "end_row"):
                crossings[field] += moved[crossings["limit"]]
            crossings["limit"] = np.maximum(numbers, 0)[crossings["limit"]]

    def _read_routes(
        self,
        problem: Problem,
        demands: Sequence[Demand],
        route_ids: list[list[str]],
        layout: Layout,
        flights: Records,
    ) -> None:
        ways = [(d, name) for d, names in zip(demands, route_ids, strict=True) for name in names]
        starts = self._read_crossings([problem.crossings(*way) for way in ways], layout)
        routes = np.zeros(len(ways), ROUTE)
        routes["first_crossing"], routes["end_crossing"] = starts[:-1], starts[1:]
        for number, (demand, name) in enumerate(ways):
            if name:
                routes[number]["longer_s"] = demand.plan.longer_s(name)
                routes[number]["detour_min"] = demand.plan.detour_min(name)
        first = offsets(_array(map(len, route_ids)))
        flights["first_crossing"], flights["end_crossing"] = starts[first[:-1]], starts[first[1:]]
        first += self.routes.add(routes)
        flights["first_route"], flights["end_route"] = first[:-1], first[1:]

    def _read_crossings(self, by_route: list[Sequence[Crossing]], layout: Layout) -> Ints:
        """Return where each route's start. Limits that have ended by the ETO are left out."""
        every = list(chain.from_iterable(by_route))
        crossings = np.zeros(len(every), CROSSING)
        crossings["limit"] = _array(map(layout.numbers.__getitem__, map(itemgetter(0), every)))
        crossings["eto"] = _array(map(itemgetter(1), every))
        _find_rows(crossings, layout.limits, layout.end)
        ahead = crossings["first_row"] < crossings["end_row"]
        starts = offsets(ahead.astype(np.int64))[offsets(_array(map(len, by_route)))]
        return starts + self.crossings.add(crossings[ahead])

    def _pieces(self, curve: CostCurve | None) -> tuple[CostCurve | None, int, int]:
        if curve is not None and id(curve) not in self._curves:
            pieces = np.array(list(zip(*curve, strict=True)), PIECE)
            pieces["cost_min"] /= EUR_PER_MIN
            pieces["slope_min_per_s"] /= EUR_PER_MIN
            first = self.pieces.add(pieces)
            self._curves[id(curve)] = curve, first, first + len(pieces)
        return self._curves[id(curve)]


def _choice(decision: Decision | None, route_ids: list[str]) -> int:
    """A route that is no longer open is no choice."""
    if decision is None:
        return NO_CHOICE
    if decision.cancelled:
        return CANCEL
    if decision.route_id not in route_ids:
        return NO_CHOICE
    return route_ids.index(decision.route_id) << ROUTE_SHIFT | decision.delay_s


def _array(values: Iterable[int]) -> Ints:
    return np.fromiter(values, np.int64)


def _field(items: Sequence[Any], name: str) -> Ints:
    return _array(map(attrgetter(name), items))


@kernel
def _find_rows(crossings: Records, limits: Records, end: Ints) -> None:
    for crossing in crossings:
        low, high = limits[crossing["limit"]]["first_row"], limits[crossing["limit"]]["end_row"]
        crossing["end_row"] = high
        while low < high:
            middle = (low + high) >> 1
            if end[middle] <= crossing["eto"]:
                low = middle + 1
            else:
                high = middle
        crossing["first_row"] = low
