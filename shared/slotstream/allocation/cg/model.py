"""What is kept between revisions, and the instance that is drawn from it for each."""

import numpy as np

from slotstream.allocation.cg.choices import (
    CANCEL,
    DELAY_MASK,
    NEVER,
    NO_CHOICE,
    ROUTE_SHIFT,
    decode,
)
from slotstream.allocation.cg.flights import ROUTE, FlightTable, Traffic
from slotstream.allocation.cg.options import CROSSING, MOVABLE, Instance, Terms
from slotstream.allocation.cg.rows import Network, RowTable
from slotstream.allocation.compiled import Flags, Ints, Records, kernel
from slotstream.allocation.problem import Changes, Decision, Problem
from slotstream.allocation.settings import Settings
from slotstream.network.times import MINUTE


class Model:
    """The flights, the rows with their prices, and the load of the fixed flights.

    A flight is `awake` unless it is fixed, or on time and clear of every limit. Only a change to
    the flight or to the limits wakes it.
    """

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.rows = RowTable()
        self.flights = FlightTable(self.rows.volumes)
        self._fixed_load: Ints = np.zeros(0, np.int64)
        self._awake: Flags = np.zeros(0, np.bool_)

    def update(self, problem: Problem, changes: Changes) -> None:
        names = sorted(dict.fromkeys(changes.flights))
        before = self.flights.known(names)
        self._count_fixed(before, -1)
        self._awake[before] = False
        after = self.flights.load(names, problem.demands, problem.decisions)
        if (more := len(self.flights.traffic.flights) - len(self._awake)) > 0:
            self._awake = np.append(self._awake, np.zeros(more, np.bool_))
        if changes.volumes:
            self.rows.load(problem.limits)
            self._fixed_load = np.zeros_like(self.rows.capacity)
            after = np.fromiter(self.flights.numbers.values(), np.int64)
        self._count_fixed(after, 1)
        flights = self.flights.traffic.flights
        self._awake[after] = flights["latest_s"][after] >= flights["earliest_s"][after]

    def instance(self) -> tuple[Instance, Ints]:
        """Return the instance of the flights that are awake, and their numbers."""
        settings, traffic, network = self.settings, self.flights.traffic, self.rows.network()
        numbers = np.flatnonzero(self._awake)
        route_count, crossing_count = _sizes(traffic, network, numbers)
        flights = np.empty(len(numbers), MOVABLE)
        routes, crossings = np.empty(route_count, ROUTE), np.empty(crossing_count, CROSSING)
        longest_s = NEVER if settings.max_delay_min is None else settings.max_delay_min * MINUTE
        self._awake[numbers] = False
        count = _gather(
            traffic, network, numbers, settings.step_s, longest_s, settings.reroute,
            flights, routes, crossings,
        )  # fmt: skip
        numbers = numbers[:count]
        self._awake[numbers] = True
        terms = Terms(
            settings.step_s,
            float(settings.fairness.delay_exponent),
            float(settings.knock_on_weight),
            float(settings.cancellation_cost_min),
            float(settings.fairness.order_penalty),
        )
        room = np.maximum(self.rows.capacity - self._fixed_load, 0)
        margins_s = self.flights.margins_s[numbers]
        start, end = network.start, network.end
        instance = Instance(flights[:count], margins_s, routes, crossings, start, end, room, terms)
        return instance, numbers

    def present(self, numbers: Ints) -> Ints:
        choices: Ints = self.flights.traffic.flights["present"][numbers]
        return choices

    def decide(self, numbers: Ints, choices: Ints) -> dict[str, Decision]:
        """Put choices in force, and return the decisions that change, of fixed flights too."""
        flights = self.flights.traffic.flights[: len(self.flights.plans)]
        decided = flights["present"].copy()
        fixed = flights["latest_s"] < flights["earliest_s"]
        decided[fixed] = np.maximum(flights["held"][fixed], 0)
        decided[numbers] = choices
        changed = np.flatnonzero(decided != flights["present"])
        flights["present"] = decided
        plans = map(self.flights.plans.__getitem__, changed.tolist())
        pairs = zip(plans, decided[changed].tolist(), strict=True)
        return {plan.flight_id: decode(choice, plan) for plan, choice in pairs}

    def _count_fixed(self, numbers: Ints, sign: int) -> None:
        traffic, network = self.flights.traffic, self.rows.network()
        scratch = np.empty(len(network.limits), CROSSING)
        _count_fixed(traffic, network, numbers, sign, self._fixed_load, scratch)


@kernel
def _cross(traffic: Traffic, network: Network, f: int, r: int, out: Records, used: int) -> int:
    """`Problem.crossings`: write them from `out[used]` on, and return the new number used."""
    flight, passages = traffic.flights[f], traffic.passages
    first, end = traffic.routes[r]["first"], traffic.routes[r]["end"]
    adep, ades = passages[first]["volume"], passages[first + 1]["volume"]
    for p in range(first, end):
        volume, eto = passages[p]["volume"], passages[p]["eto"]
        if network.first_limit[volume] == network.first_limit[volume + 1]:
            continue
        again = False
        for q in range(first, end):
            if passages[q]["volume"] == volume and q != p:
                again |= passages[q]["eto"] < eto or (passages[q]["eto"] == eto and q < p)
        if again:
            continue
        eto += flight["shift_s"]
        for number in range(network.first_limit[volume], network.first_limit[volume + 1]):
            limit = network.limits[number]
            low, high = limit["first_row"], limit["end_row"]
            if low == high or network.end[high - 1] <= eto:
                continue
            captured = network.captures[limit["flow"], adep] & network.captures[limit["flow"], ades]
            if not captured or (limit["ordinary"] and flight["late"]):
                continue
            while low < high:
                middle = (low + high) >> 1
                if network.end[middle] <= eto:
                    low = middle + 1
                else:
                    high = middle
            out[used]["eto"], out[used]["row"], out[used]["end_row"] = eto, low, limit["end_row"]
            used += 1
    return used


@kernel
def _count_fixed(
    traffic: Traffic, network: Network, numbers: Ints, sign: int, load: Ints, scratch: Records
) -> None:
    for f in numbers:
        flight = traffic.flights[f]
        choice = max(flight["held"], 0)
        if flight["latest_s"] >= flight["earliest_s"] or choice == CANCEL:
            continue
        route = flight["first_route"] + (choice >> ROUTE_SHIFT)
        for c in range(_cross(traffic, network, f, route, scratch, np.int64(0))):
            entry = scratch[c]["eto"] + (choice & DELAY_MASK)
            for row in range(scratch[c]["row"], scratch[c]["end_row"]):
                if entry < network.end[row]:
                    load[row] += sign * (network.start[row] <= entry)
                    break


@kernel
def _sizes(traffic: Traffic, network: Network, numbers: Ints) -> tuple[int, int]:
    """Return upper limits on the numbers of routes and crossings."""
    routes = crossings = 0
    for f in numbers:
        first, end = traffic.flights[f]["first_route"], traffic.flights[f]["end_route"]
        routes += end - first
        for p in range(traffic.routes[first]["first"], traffic.routes[end - 1]["end"]):
            volume = traffic.passages[p]["volume"]
            crossings += network.first_limit[volume + 1] - network.first_limit[volume]
    return routes, crossings


@kernel
def _gather(
    traffic: Traffic,
    network: Network,
    numbers: Ints,
    step_s: int,
    longest_s: int,
    reroute: bool,
    flights: Records,
    routes: Records,
    crossings: Records,
) -> int:
    """Fill in the flights that stay awake, move their numbers to the front, and count them."""
    count, route_count, used = 0, 0, np.int64(0)
    for f in numbers:
        source, flight = traffic.flights[f], flights[count]
        held, first_crossing = source["held"], used
        first_open, end_open = 0, source["end_route"] - source["first_route"] if reroute else 1
        if held != NO_CHOICE:
            first_open = 0 if held == CANCEL else held >> ROUTE_SHIFT
            end_open = first_open + 1
        for k in range(first_open, end_open):
            way, route = traffic.routes[source["first_route"] + k], routes[route_count + k]
            route["longer_s"], route["detour_min"] = way["longer_s"], way["detour_min"]
            route["first"] = used
            used = _cross(traffic, network, f, source["first_route"] + k, crossings, used)
            route["end"] = used

        asleep = source["present"] == 0 and source["earliest_s"] <= 0 and first_open == 0
        if asleep:
            for c in range(first_crossing, routes[route_count]["end"]):
                asleep &= crossings[c]["eto"] < network.start[crossings[c]["row"]]
        if asleep and held <= 0:
            used = first_crossing
            continue
        earliest_s = max(source["earliest_s"], 0)
        flight["first_route"] = route_count
        flight["first_open"], flight["end_open"] = route_count + first_open, route_count + end_open
        flight["earliest_s"] = earliest_s + -earliest_s % step_s
        flight["latest_s"] = min(source["latest_s"], longest_s)
        flight["anchor"], flight["may_cancel"] = held, held == NO_CHOICE and longest_s != NEVER
        flight["weight"], flight["emphasis"], flight["turn_s"] = source["weight"], 1.0, NEVER
        numbers[count] = f
        count, route_count = count + 1, route_count + end_open
    return count
