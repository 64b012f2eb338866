"""Problems small enough to try every allocation of."""

from typing import get_args

import numpy as np
from hypothesis import strategies as st

from slotstream.allocation.capacity import CapacityModel, volume_limits
from slotstream.allocation.limits import windows_over
from slotstream.allocation.problem import CANCELLED, Changes, Decision, Demand, Problem
from slotstream.allocation.registry import create_allocator
from slotstream.allocation.settings import Settings
from slotstream.allocation.usage import CapacityUsage
from slotstream.allocation.verification import verify
from slotstream.network.flights import Entry, FlightPlan, Route
from slotstream.network.regulations import Capacity, Flow, Regulation, SubPeriod
from slotstream.network.scenario import Scenario
from slotstream.revision.settings import RunSettings
from slotstream.revision.static import solve
from support.builders import at

NOON, STEP_S = at("12:00"), 300
# Every limit has ended by then, for every flight.
LONGEST_S = 3 * 3600
VOLUMES = ("A", "B", "C")


def solved(method, flights, regulations, capacities=(), **settings):
    scenario = Scenario(tuple(flights), tuple(regulations), capacities=tuple(capacities))
    return solve(scenario, RunSettings(allocation=Settings(method=method, **settings)))


def delays(outcome):
    """Return the minutes by flight, and None for one that is cancelled."""
    return {
        a.flight_id: None if a.status == "cancelled" else a.delay_s / 60
        for a in outcome.allocations
    }


@st.composite
def limits(draw, volume, settings):
    start, periods = NOON + 300 * draw(st.integers(0, 2)), []
    for _ in range(draw(st.integers(1, 2))):
        rate, end = draw(st.sampled_from([0, 2, 4, 6, 6, 9])), start + 600 * draw(st.integers(1, 4))
        periods.append(SubPeriod(start, end, rate, draw(st.sampled_from([0, 0, rate // 2]))))
        start = end + draw(st.sampled_from([0, 0, 300]))
    flow = draw(st.sampled_from([Flow(), Flow(), Flow(adep=("EH",))]))
    interval_min = draw(st.sampled_from([None] * 7 + [12]))
    declared = draw(st.lists(st.sampled_from([4, 6]), max_size=1))
    return volume_limits(
        [
            Regulation(
                f"R{volume}", volume, tuple(periods), flow=flow, min_interval_min=interval_min
            )
        ],
        [Capacity(volume, NOON, NOON + 5400, rate) for rate in declared],
        settings.capacity_rule,
    )


def entries():
    etos = st.dictionaries(st.sampled_from(VOLUMES), st.integers(-10, 40), min_size=1)
    return etos.map(lambda each: tuple(Entry(v, NOON + 47 * n) for v, n in each.items()))


@st.composite
def demands(draw, flight_id):
    eobt, eta = NOON - 60 * draw(st.integers(30, 40)), NOON + 7200
    detours = draw(st.lists(entries(), max_size=1))
    plan = FlightPlan(
        flight_id,
        draw(st.sampled_from(["EHAM", "LFPG"])),
        "LEPA",
        eobt,
        eta,
        entries=draw(entries()),
        routes=tuple(Route("DETOUR", "LEPA", eta + 240, 4.0, each) for each in detours),
        weight=draw(st.sampled_from([1.0, 1.0, 2.5])),
        aircraft_type=draw(st.sampled_from(["", "AT76", "B77W"])),
        cost_curve=draw(st.sampled_from([()] * 12 + [((10, 0), (10, 900), (30, 1000))])),
    )
    return Demand(
        plan,
        shift_s=draw(st.sampled_from([0, 0, 120])),
        margins_s=tuple(draw(st.lists(st.sampled_from([0, 420]), max_size=2))),
        earliest_s=draw(st.sampled_from([0, 0, 0, 300])),
        late=draw(st.sampled_from([False, False, True])),
    )


@st.composite
def problems(draw, method, most=5, max_delays=(None, 10, 30), reroute=(False, True)):
    """Some flights are fixed, and some hold an issued slot that may be improved."""
    settings = Settings(
        method=method,
        gap=0,
        cost=draw(st.sampled_from(["minutes", "minutes", "minutes", "common", "aircraft"])),
        step_s=STEP_S,
        max_delay_min=draw(st.sampled_from(max_delays)),
        reroute=draw(st.sampled_from(reroute)),
        capacity={
            "model": draw(st.sampled_from(get_args(CapacityModel))),
            "run_out_min": draw(st.sampled_from([0, 0, 20])),
        },
        fairness={"delay_exponent": draw(st.sampled_from([1, 1, 1.5]))},
    )
    problem = Problem(settings, limits={v: draw(limits(v, settings)) for v in VOLUMES})
    kinds = st.sampled_from(["fixed", "issued", "open", "open", "open", "open"])
    usage = CapacityUsage()
    for n, kind in enumerate(sorted(draw(st.lists(kinds, min_size=2, max_size=most)))):
        name = f"F{n}"
        demand, held = draw(demands(name)), Decision(STEP_S * draw(st.integers(0, 4)))
        rows = problem.rows(demand, held)
        if kind == "fixed":
            demand = demand.fixed_at(held)
        elif kind == "issued" and not usage.full(name, rows):
            demand = demand._replace(held=held, latest_s=held.delay_s - STEP_S)
        problem.demands[name] = demand
        if demand.held:
            problem.decisions[name] = held
            usage.book(name, rows)
    return problem


def allocate(problem, allocator=None, changes=None):
    """Put a method's answer in force, after the check that the engine would make."""
    allocator = allocator or create_allocator(problem.settings.method)
    changes = changes or Changes(list(problem.demands), list(problem.limits))
    solution = allocator.revise(problem, changes)
    for name in problem.demands:
        problem.decisions[name] = solution.decisions.get(name) or problem.decisions.get(
            name, Decision()
        )
    verify(problem, CapacityUsage.of(problem), problem.demands)
    return solution


def choices(problem, demand):
    """Return every decision open to a flight, the cheapest first."""
    every = [
        Decision(delay_s, route_id)
        for route_id in problem.routes(demand)
        for delay_s in range(0, LONGEST_S, STEP_S)
    ]
    allowed = [each for each in (*every, CANCELLED) if problem.allows(demand, each)]
    return sorted(allowed, key=lambda each: problem.cost_min(demand, each))


def least_cost(problem, may_cancel=True):
    """Return the optimum by trying everything, or infinity if nothing is feasible."""
    numbers, fixed, free = {}, [], []

    def numbered(demand, decision):
        over = (w for row in problem.rows(demand, decision) for w in windows_over(row))
        return np.array([numbers.setdefault(window, len(numbers)) for window in over], int)

    for demand in problem.demands.values():
        if demand.fixed:
            fixed.append(numbered(demand, demand.held))
            continue
        free.append([])
        for each in (each for each in choices(problem, demand) if may_cancel or not each.cancelled):
            free[-1].append((problem.cost_min(demand, each), numbered(demand, each)))
            if not len(free[-1][-1][1]):
                break  # it needs no room, so nothing dearer is of use
    room = np.array([window.capacity for window in numbers], int)
    for windows in fixed:
        room[windows] -= 1

    def search(depth, cost, best):
        if depth == len(free):
            return cost
        for added, windows in free[depth]:
            if cost + added >= best:
                break
            if (room[windows] > 0).all():
                room[windows] -= 1
                best = search(depth + 1, cost + added, best)
                room[windows] += 1
        return best

    return search(0, 0.0, float("inf"))


def cost_in_force(problem):
    return sum(
        problem.cost_min(demand, problem.decisions[name])
        for name, demand in problem.demands.items()
        if not demand.fixed
    )
