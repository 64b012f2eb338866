"""One allocation of a whole day, with every plan and regulation known and no delay events.

The solver takes a fraction of a second, so the work around it is kept off the many flights that
no limit concerns, and done once for the others.
"""

import time
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import TypeVar

from slotstream.allocation.capacity import CapacitySettings, Extensions, limits_by_volume
from slotstream.allocation.margins import planned_margins_s, priced_margins_s
from slotstream.allocation.problem import ON_TIME, CachingProblem, Demand, Problem, Slot
from slotstream.allocation.progress import ProgressReporter
from slotstream.allocation.registry import create_allocator
from slotstream.allocation.slots import by_penalty, deal_slots, needs_ctot
from slotstream.allocation.solving import solve_verified
from slotstream.allocation.usage import CapacityUsage
from slotstream.network.flights import FlightPlan, arrivals, departures
from slotstream.network.regulations import ALL_TRAFFIC
from slotstream.network.rotations import rotations
from slotstream.network.scenario import Scenario
from slotstream.network.suspending import SuspendingPeriods
from slotstream.network.times import MINUTE
from slotstream.revision.in_turn import Restart
from slotstream.revision.results import (
    FlightAllocation,
    Outcome,
    Status,
    list_overloads,
    list_prices,
)
from slotstream.revision.settings import RunSettings

# For a flight that has a next leg: its aircraft's legs from this one on, as far as they matter.
Onward = dict[str, list[FlightPlan]]
_Value = TypeVar("_Value")


def solve(
    scenario: Scenario,
    settings: RunSettings,
    deadline_s: float | None = None,
    reporter: ProgressReporter | None = None,
) -> Outcome:
    """Allocate and verify. `deadline_s` ends the search; checking and describing come after it."""
    allocator = create_allocator(settings.allocation.method, reporter)
    began = time.perf_counter()
    problem = CachingProblem(settings.allocation)
    onward = _fill(problem, scenario, settings)
    closed_min = _place_suspended(problem, scenario)
    if deadline_s is not None:
        deadline_s = max(0.0, deadline_s - (time.perf_counter() - began))
    solution, usage = solve_verified(problem, allocator, deadline_s)
    slots = _deal(problem, usage) if solution.slots is None else solution.slots
    allocations = _describe(scenario, settings, problem, usage, slots, onward)
    bound_min = solution.lower_bound_min
    return Outcome(
        "solve",
        scenario,
        settings,
        allocations,
        list_overloads(usage),
        solve_s=time.perf_counter() - began,
        cost_min=solution.cost_min + closed_min,
        lower_bound_min=None if bound_min is None else bound_min + closed_min,
        prices=list_prices(solution.prices),
        stopped_by=solution.stopped_by,
    )


def static_problem(scenario: Scenario, settings: RunSettings) -> Problem:
    """Return the problem of the flights that some limit concerns."""
    problem = Problem(settings.allocation)
    _fill(problem, scenario, settings)
    _place_suspended(problem, scenario)
    return problem


def _fill(problem: Problem, scenario: Scenario, settings: RunSettings) -> Onward:
    allocation, rules = settings.allocation, settings.rules
    capacities = scenario.final_capacities()
    rule = allocation.capacity_rule
    extensions = _extensions(scenario, rule)
    problem.limits = limits_by_volume(scenario.regulations, capacities, rule, extensions)
    hours = {
        volume: range(min(limit.edges[0] for limit in of), max(limit.edges[-1] for limit in of))
        for volume, of in problem.limits.items()
    }
    plans = {plan.flight_id: plan for plan in _entering(scenario.flights, hours)}
    onward = _onward(scenario, plans, allocation.knock_on_legs) if settings.reactionary else {}
    late_s = rules.late_filing_min * MINUTE
    for name in sorted(plans):
        plan = plans[name]
        margins_s = planned_margins_s(onward.get(name, ()), allocation)
        late = scenario.filed_at.get(name, 0) > plan.eobt - late_s
        demand = Demand(plan, 0, priced_margins_s(margins_s, allocation), late=late)
        problem.demands[name] = demand
        if not any(lim.edges[0] <= eto < lim.edges[-1] for lim, eto in problem.crossings(demand)):
            del problem.demands[name]
        elif rules.exempts(plan):
            problem.demands[name] = demand.fixed_at(ON_TIME)
    return onward


def _place_suspended(problem: Problem, scenario: Scenario) -> float:
    """Fix the flights that a closure suspends, in turn, and return their cost."""
    suspending, reroute = SuspendingPeriods(scenario.regulations), problem.settings.reroute
    waiting = [
        (demand.plan.etot + closure.flying_s, name, closure)
        for name, demand in (problem.demands.items() if suspending else ())
        if not demand.fixed and (closure := suspending.closure_met(demand.plan, 0, reroute))
    ]
    usage, cost_min, restarts = CapacityUsage(), 0.0, dict[str, Restart]()
    for name, demand in problem.demands.items() if waiting else ():
        if demand.fixed:
            usage.book(name, problem.rows(demand, ON_TIME))
    for _, name, closure in sorted(waiting):
        demand, volume = problem.demands[name], closure.traffic_volume
        restart = restarts.setdefault(volume, Restart(volume))
        if decision := restart.place(problem, usage, demand):
            cost_min += problem.cost_min(demand, decision)
            problem.demands[name], problem.decisions[name] = demand.fixed_at(decision), decision
    return cost_min


def _extensions(scenario: Scenario, rule: CapacitySettings) -> Extensions:
    if not rule.meters_queues:
        return {}
    plans = scenario.flights
    # By volume, each flight's first entry by its place in `plans`.
    firsts: dict[str, dict[int, int]] = {r.traffic_volume: {} for r in scenario.regulations}
    leaving, landing = _by_airport(firsts)
    for n, plan in enumerate(plans):
        if plan.flight_rules == "V":
            continue
        if plan.adep in leaving:
            leaving[plan.adep][n] = plan.etot
        if plan.ades in landing:
            landing[plan.ades][n] = plan.eta
        for entry in plan.entries:
            if entry.traffic_volume in firsts:
                etos = firsts[entry.traffic_volume]
                if n not in etos or entry.eto < etos[n]:
                    etos[n] = entry.eto
    found = {}
    for regulation in scenario.regulations:
        etos, flow = firsts[regulation.traffic_volume], regulation.flow
        if flow != ALL_TRAFFIC:
            etos = {
                n: eto for n, eto in etos.items() if flow.captures(plans[n].adep, plans[n].ades)
            }
        filed = list(etos.values())
        found[regulation.regulation_id] = rule.extensions(regulation, filed, filed)
    return found


def _by_airport(by_volume: Mapping[str, _Value]) -> tuple[dict[str, _Value], dict[str, _Value]]:
    """Return the values of the volumes that are departures, and of those that are arrivals."""
    airports = [volume.rpartition("/")[0] for volume in by_volume]
    return (
        {name: by_volume[departures(name)] for name in airports if departures(name) in by_volume},
        {name: by_volume[arrivals(name)] for name in airports if arrivals(name) in by_volume},
    )


def _entering(plans: Iterable[FlightPlan], hours: Mapping[str, range]) -> Iterator[FlightPlan]:
    """Yield the flights that enter a volume in its hours."""
    leaving, landing = _by_airport(hours)
    for plan in plans:
        if (plan.ades in landing and plan.eta in landing[plan.ades]) or (
            plan.adep in leaving and plan.etot in leaving[plan.adep]
        ):
            yield plan
            continue
        for entry in plan.entries:
            if entry.traffic_volume in hours and entry.eto in hours[entry.traffic_volume]:
                yield plan
                break


def _onward(scenario: Scenario, plans: Mapping[str, FlightPlan], later_legs: int) -> Onward:
    aircraft = {plan.registration for plan in plans.values()}
    return {
        leg.flight_id: legs[n : n + 1 + later_legs]
        for legs in rotations([plan for plan in scenario.flights if plan.registration in aircraft])
        for n, leg in enumerate(legs[:-1])
        if leg.flight_id in plans
    }


def _deal(problem: Problem, usage: CapacityUsage) -> dict[str, tuple[Slot, ...]]:
    slots = defaultdict(list)
    for row in usage.take_touched():
        if row[0].slots:
            entries = usage.holders(row)
            for flight_id, slot_time in deal_slots(problem, row, entries, {}).items():
                slots[flight_id].append(Slot(row[0].source, slot_time, entries[flight_id]))
    return {flight_id: tuple(sorted(held)) for flight_id, held in slots.items()}


def _describe(
    scenario: Scenario,
    settings: RunSettings,
    problem: Problem,
    usage: CapacityUsage,
    slots: Mapping[str, tuple[Slot, ...]],
    onward: Onward,
) -> list[FlightAllocation]:
    reactionary_s = _reactionary_s(problem, onward)
    exempts = settings.rules.exempts
    special = {*problem.demands, *slots, *reactionary_s}

    def describe(plan: FlightPlan) -> FlightAllocation:
        name, etot = plan.flight_id, plan.etot
        demand, decision = problem.demands.get(name), problem.decisions.get(name, ON_TIME)
        held, ctot, given = slots.get(name, ()), None, ON_TIME
        status: Status = "unregulated"
        regulations: tuple[str, ...] = ()
        if exempts(plan):
            status = "exempt"
        elif decision.cancelled:
            status = "cancelled"
        elif demand is not None and needs_ctot(decision, usage.rows(name)):
            status, ctot, given = "regulated", etot + decision.delay_s, decision
            regulations = by_penalty(problem, demand, decision, held, usage)
        mpr = regulations[0] if regulations else None
        return FlightAllocation(
            flight_id=name,
            status=status,
            eobt=plan.eobt,
            etot=etot,
            ctot=ctot,
            delay_s=given.delay_s,
            mpr=mpr,
            regulations=regulations,
            slots=held,
            route_id=given.route_id,
            offset_s=given.delay_s,
            reactionary_s=reactionary_s.get(name, 0),
        )

    return [
        describe(plan)
        if plan.flight_id in special
        else FlightAllocation(
            plan.flight_id, "exempt" if exempts(plan) else "unregulated", plan.eobt, plan.etot
        )
        for plan in scenario.flights
    ]


def _reactionary_s(problem: Problem, onward: Onward) -> Counter[str]:
    """Return the delay that each flight would receive from earlier legs, as the cost counts it."""
    received_s = Counter[str]()
    for name, decision in problem.decisions.items():
        if name in onward and decision != ON_TIME and not decision.cancelled:
            demand = problem.demands[name]
            late_s = decision.delay_s + demand.plan.longer_s(decision.route_id)
            for leg, margin_s in zip(onward[name][1:], demand.margins_s, strict=True):
                if late_s > margin_s:
                    received_s[leg.flight_id] += late_s - margin_s
    return received_s
