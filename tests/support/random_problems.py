"""Seeded allocation problems that use every feature, and slow references to judge answers by."""

import random
from collections import Counter
from itertools import accumulate

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from slotstream.allocation.baselines.greedy import earliest_fit
from slotstream.allocation.limits import Limit
from slotstream.allocation.problem import CANCELLED, ON_TIME, Changes, Decision, Demand, Problem
from slotstream.allocation.rolling import RollingSettings, regulated_limits
from slotstream.allocation.settings import Settings
from slotstream.allocation.usage import CapacityUsage, capacity
from slotstream.allocation.verification import verify
from slotstream.network.flights import Entry, FlightPlan, Route
from slotstream.network.regulations import ALL_TRAFFIC, Flow, Regulation, SubPeriod

AIRPORTS = ("EA", "EB", "LA")


def everything(problem):
    return Changes(list(problem.demands), list(problem.limits))


def random_settings(rng, **fixed):
    drawn = {
        "step_s": rng.choice([60, 60, 30, 120]),
        "reactionary_weight": rng.choice([0, 1, 1, 2.5, float("inf")]),
        "reroute": rng.random() < 0.4,
        "max_delay_min": rng.choice([None, None, 12]),
        "cancellation_cost_min": rng.choice([20, 240]),
        "fairness": {"delay_exponent": rng.choice([1, 1, 1.5, 2])},
    }
    return Settings(**drawn | fixed)


class World:
    """A problem, and random changes to it of the kinds that the slot rules make."""

    def __init__(self, seed, flights, sectors=2, windows=3, **settings):
        self.rng = random.Random(seed)
        self.sectors, self.windows = [f"S{n}" for n in range(sectors)], windows
        self.per_window = 1.3 * flights / sectors / windows
        self.problem = Problem(random_settings(self.rng, **settings))
        self.filed = 0
        for volume in (*self.sectors, "EA/DEP", "LA/ARR"):
            self.regulate(volume)
        for _ in range(flights):
            self.file()
        for name in self.rng.sample(sorted(self.problem.demands), flights // 5):
            self.issue(name)
        self.pin()

    def regulate(self, volume):
        rng, limits = self.rng, []
        usual = self.per_window * (1 if volume in self.sectors else len(self.sectors) / 3)
        for number in range(rng.choice([1, 1, 2])):
            lengths = (rng.choice([600, 600, 450]) for _ in range(self.windows))
            edges = tuple(accumulate(lengths, initial=rng.randrange(600)))
            counts = tuple(round(usual * rng.uniform(0.4, 1.8)) for _ in edges[1:])
            flow = rng.choice([ALL_TRAFFIC, ALL_TRAFFIC, Flow(adep=("E",)), Flow(("EB",), ("L",))])
            ordinary = rng.random() < 0.2
            limits.append(Limit(f"{volume}-{number}", volume, edges, counts, (), flow, ordinary))
        self.problem.limits[volume] = tuple(limits)

    def file(self, name=None):
        rng = self.rng
        self.filed += 1
        eobt = rng.randrange(500 * self.windows)

        def entries():
            volumes = rng.choices(self.sectors, k=rng.choice([1, 1, 2]))
            return tuple(Entry(volume, eobt + rng.randrange(600)) for volume in volumes)

        routes = tuple(
            Route(f"R{n}", rng.choice(AIRPORTS), eobt + rng.randrange(500, 900), extra, entries())
            for n, extra in enumerate(rng.choice([(), (), (2.5,), (0, 6)]))
        )
        name, weight = name or f"F{self.filed:04}", rng.choice([1, 1, 1, 0.5, 3])
        plan = FlightPlan(
            name, *rng.choices(AIRPORTS, k=2), eobt, eobt + 600, taxi_min=rng.choice([0, 1]),
            operator=rng.choice("ABC"), entries=entries(), routes=routes, weight=weight,
        )  # fmt: skip
        demand = Demand(
            plan,
            rng.choice([0, 0, 180]),
            rng.choice([(), (0,), (200,), (100, 500)]),
            earliest_s=rng.choice([0, 0, 0, 0, 100]),
            late=rng.random() < 0.2,
        )
        self.problem.demands[name] = demand.fixed_at(ON_TIME) if rng.random() < 0.1 else demand
        self.problem.decisions[name] = ON_TIME
        return name

    def issue(self, name):
        """Hold a slot that fits among the other held ones; it may only improve."""
        problem, demand = self.problem, self.problem.demands[name]
        if demand.held is None:
            now = problem.decisions[name]
            from_now = demand._replace(earliest_s=max(now.delay_s, self.rng.choice([0, 0, 600])))
            held = earliest_fit(problem, self._held(), from_now, now.route_id)
            problem.demands[name] = demand._replace(held=held, latest_s=held.delay_s - 120)
            problem.decisions[name] = held
        return name

    def change(self, count, regulations=0.2):
        problem, rng, flights, volumes = self.problem, self.rng, [], []
        for _ in range(count):
            name = rng.choice(sorted(problem.demands))
            demand, kind = problem.demands[name], rng.randrange(6)
            flights.append(name)
            if kind == 0 and len(problem.demands) > 1:
                del problem.demands[name], problem.decisions[name]
            elif kind == 1:
                flights.append(self.file())
            elif kind == 2:
                self.file(name)
            elif kind == 3:
                self.issue(name)
            elif kind == 4:
                problem.demands[name] = demand.fixed_at(problem.decisions[name])
            else:
                problem.demands[name] = Demand(demand.plan, demand.shift_s + rng.randrange(900))
        if rng.random() < regulations:
            volumes.append(rng.choice(self.sectors))
            self.regulate(volumes[0])
            if rng.random() < 0.3:
                del problem.limits[volumes[0]]
        return Changes(flights + self.pin(), volumes)

    def pin(self):
        """Fix the held slots in overloaded rows, as `Problem` promises."""
        usage, demands = self._held(), self.problem.demands
        names = list(usage.holders_in(*usage.overloaded()))
        for name in names:
            demands[name] = demands[name].fixed_at(demands[name].held)
        return names

    def _held(self):
        usage = CapacityUsage()
        for name, demand in self.problem.demands.items():
            if demand.held is not None:
                usage.book(name, self.problem.rows(demand, demand.held))
        return usage


class RollingWorld(World):
    def regulate(self, volume):
        start = 60 * self.rng.randrange(10)
        rate = round(6 * self.per_window * self.rng.uniform(0.5, 1.2))
        rule = Regulation(volume, volume, (SubPeriod(start, start + 600 * self.windows, rate),))
        self.problem.limits[volume] = tuple(regulated_limits(rule, RollingSettings(), 30, 1.25, ()))


def put_in_force(problem, solution):
    """Apply a solution, and check it with code that shares nothing with the solver."""
    problem.decisions.update(solution.decisions)
    verify(problem, CapacityUsage.of(problem), problem.demands)
    assert solution.cost_min == pytest.approx(total_cost(problem))


def total_cost(problem):
    return sum(
        problem.cost_min(demand, problem.decisions.get(name, ON_TIME))
        for name, demand in problem.demands.items()
        if not demand.fixed
    )


def every_option(problem, demand):
    """Try each step of delay, and keep the cheapest decision for each set of rows."""
    end = max((limit.edges[-1] for of in problem.limits.values() for limit in of), default=0)
    step_s, cheapest = problem.settings.step_s, {}
    delays = range(0, end + demand.earliest_s + 2 * step_s, step_s)
    decisions = [Decision(delay, route) for route in problem.routes(demand) for delay in delays]
    for decision in (*decisions, CANCELLED, demand.held):
        if decision is not None and problem.allows(demand, decision):
            rows, cost = (
                frozenset(problem.rows(demand, decision)),
                problem.cost_min(demand, decision),
            )
            cheapest[rows] = min(cost, cheapest.get(rows, cost))
    return [(cost, rows) for rows, cost in cheapest.items()]


def room_and_options(problem):
    demands = problem.demands.values()
    fixed = Counter(row for d in demands if d.fixed for row in problem.rows(d, d.held))
    options = [every_option(problem, demand) for demand in demands if not demand.fixed]
    rows = {row for of in options for _, used in of for row in used}
    return {row: max(0, capacity(row) - fixed[row]) for row in rows}, options


def brute_force(problem):
    room, options = room_and_options(problem)

    def least(flight, spent, best):
        if flight == len(options):
            return spent
        for cost, rows in options[flight]:
            if spent + cost < best and all(room[row] for row in rows):
                room.update((row, room[row] - 1) for row in rows)
                best = least(flight + 1, spent + cost, best)
                room.update((row, room[row] + 1) for row in rows)
        return best

    return least(0, 0.0, float("inf"))


def optimum(room, options):
    """Solve the whole model with HiGHS: each flight takes one of its (cost, rows) options."""
    number = {row: len(options) + n for n, row in enumerate(room)}
    columns = [(f, cost, rows) for f, of in enumerate(options) for cost, rows in of]
    if not columns:
        return 0.0
    cells = [(i, j) for j, (f, _, rows) in enumerate(columns) for i in (f, *map(number.get, rows))]
    shape = len(options) + len(room), len(columns)
    matrix = sparse.csr_array((np.ones(len(cells)), tuple(np.array(cells, np.int32).T)), shape)
    ones = [1] * len(options)
    result = milp(
        [cost for _, cost, _ in columns],
        constraints=LinearConstraint(matrix, ones + [0] * len(room), [*ones, *room.values()]),
        integrality=1,
        bounds=Bounds(0, 1),
        options={"mip_rel_gap": 0},
    )
    assert result.success
    return result.fun
