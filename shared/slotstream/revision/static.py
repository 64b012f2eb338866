"""One allocation of a whole day, with every plan and regulation known and no delay events."""

import time
from collections import defaultdict
from collections.abc import Mapping
from itertools import pairwise

from slotstream.allocation.capacity import volume_limits
from slotstream.allocation.ledger import Ledger
from slotstream.allocation.methods import create_allocator
from slotstream.allocation.problem import ON_TIME, Changes, Demand, Problem, Slot
from slotstream.allocation.slots import by_penalty, deal_slots, needs_ctot
from slotstream.allocation.verification import verify
from slotstream.network.closures import Closures
from slotstream.network.flights import FlightPlan
from slotstream.network.rotations import knock_on_thresholds, margin_s, rotations
from slotstream.network.scenario import Scenario
from slotstream.network.times import MINUTE
from slotstream.revision.results import FlightAllocation, Outcome, list_overloads, list_prices
from slotstream.revision.settings import RunSettings


def solve(scenario: Scenario, settings: RunSettings, deadline_s: float | None = None) -> Outcome:
    allocator = create_allocator(settings.allocation.method)
    began = time.perf_counter()
    problem = static_problem(scenario, settings)
    changes = Changes(list(problem.demands), list(problem.limits))
    if deadline_s is not None:
        deadline_s = max(0.0, deadline_s - (time.perf_counter() - began))
    solution = allocator.revise(problem, changes, deadline_s)
    problem.decisions.update(solution.decisions)
    ledger = Ledger.of(problem)
    verify(problem, ledger, problem.demands)
    slots = _deal(problem, ledger) if solution.slots is None else solution.slots
    allocations = _describe(scenario, settings, problem, ledger, slots)
    return Outcome(
        "solve",
        scenario,
        settings,
        allocations,
        list_overloads(ledger),
        solve_s=time.perf_counter() - began,
        cost_min=solution.cost_min,
        lower_bound_min=solution.lower_bound_min,
        prices=list_prices(solution.prices),
    )


def static_problem(scenario: Scenario, settings: RunSettings) -> Problem:
    """Return the problem of the flights that some limit concerns and no closure suspends."""
    allocation = settings.allocation
    problem = Problem(allocation)
    regulations, capacities = defaultdict(list), defaultdict(list)
    for regulation in sorted(scenario.regulations, key=lambda each: each.regulation_id):
        regulations[regulation.traffic_volume].append(regulation)
    for capacity in scenario.final_capacities():
        capacities[capacity.traffic_volume].append(capacity)
    for volume in sorted({*regulations, *capacities}):
        if limits := volume_limits(regulations[volume], capacities[volume], allocation.capacity):
            problem.limits[volume] = limits

    thresholds_s: dict[str, tuple[int, ...]] = {}
    for legs in rotations(scenario.flights) if settings.reactionary else ():
        margins_s = [margin_s(*pair, allocation.turnaround_min * MINUTE) for pair in pairwise(legs)]
        for n, leg in enumerate(legs[:-1]):
            thresholds_s[leg.flight_id] = knock_on_thresholds(
                margins_s[n : n + allocation.knock_on_legs], allocation.margin_buffer_min * MINUTE
            )
    closures, late_s = Closures(scenario.regulations), settings.rules.late_filing_min * MINUTE
    for plan in sorted(scenario.flights, key=lambda each: each.flight_id):
        late = scenario.filed_at.get(plan.flight_id, 0) > plan.eobt - late_s
        demand = Demand(plan, 0, thresholds_s.get(plan.flight_id, ()), late=late)
        if problem.rows(demand, ON_TIME):
            if settings.rules.exempts(plan):
                problem.demands[plan.flight_id] = demand.fixed_at(ON_TIME)
            elif closures.stopping(plan, 0, allocation.reroute) is None:
                problem.demands[plan.flight_id] = demand
    return problem


def _deal(problem: Problem, ledger: Ledger) -> dict[str, tuple[Slot, ...]]:
    slots = defaultdict(list)
    for row in ledger.take_touched():
        if row[0].slots:
            entries = ledger.holders(row)
            for flight_id, slot_time in deal_slots(problem, row, entries, {}).items():
                slots[flight_id].append(Slot(row[0].source, slot_time, entries[flight_id]))
    return {flight_id: tuple(sorted(held)) for flight_id, held in slots.items()}


def _describe(
    scenario: Scenario,
    settings: RunSettings,
    problem: Problem,
    ledger: Ledger,
    slots: Mapping[str, tuple[Slot, ...]],
) -> list[FlightAllocation]:
    knock_on_s = _knock_on_s(scenario, settings, problem)
    closures = Closures(scenario.regulations)

    def describe(plan: FlightPlan) -> FlightAllocation:
        name, etot = plan.flight_id, plan.etot
        held, received_s = slots.get(name, ()), knock_on_s.get(name, 0)
        flight = FlightAllocation(
            name, "unregulated", plan.eobt, etot, slots=held, reactionary_s=received_s
        )
        demand, decision = problem.demands.get(name), problem.decisions.get(name, ON_TIME)
        if settings.rules.exempts(plan):
            return flight._replace(status="exempt")
        if demand is None:
            if (closure := closures.stopping(plan, 0)) is None:
                return flight
            mpr = closure.regulation.regulation_id
            return flight._replace(status="suspended", mpr=mpr, regulations=(mpr,))
        if decision.cancelled:
            return flight._replace(status="cancelled")
        if not needs_ctot(decision, ledger.rows(name)):
            return flight
        regulations = by_penalty(problem, demand, decision, held)
        return flight._replace(
            status="regulated",
            ctot=etot + decision.delay_s,
            delay_s=decision.delay_s,
            mpr=regulations[0] if regulations else None,
            regulations=regulations,
            route_id=decision.route_id,
            offset_s=decision.delay_s,
        )

    return [describe(plan) for plan in scenario.flights]


def _knock_on_s(scenario: Scenario, settings: RunSettings, problem: Problem) -> dict[str, int]:
    """Return the delay that each flight would receive from the leg before it."""
    turnaround_s, received_s = settings.allocation.turnaround_min * MINUTE, {}
    for legs in rotations(scenario.flights) if settings.reactionary else ():
        for leg, following in pairwise(legs):
            decision = problem.decisions.get(leg.flight_id, ON_TIME)
            if decision != ON_TIME and not decision.cancelled:
                late_s = decision.delay_s + leg.route(decision.route_id).eta - leg.eta
                received_s[following.flight_id] = max(
                    0, late_s - margin_s(leg, following, turnaround_s)
                )
    return received_s
