"""Proposes another route to a delayed flight. Nothing is reserved until the operator refiles."""

from slotstream.allocation.baselines.greedy import earliest_fit
from slotstream.network.times import MINUTE
from slotstream.network.updates import RerouteProposal, minutes
from slotstream.revision.run_state import RunState
from slotstream.revision.slot_rules import notice_s


def propose(run: RunState, run_id: str, event_id: str, flight_id: str) -> RerouteProposal | None:
    """Return the route that saves most in the capacity now free, unless it was proposed before."""
    filing, slot_state = run.network.flights[flight_id], run.slot_states[flight_id]
    plan, ctot = run.plan(flight_id), slot_state.ctot
    if ctot is None or not plan.routes or slot_state.forced or filing.atot is not None:
        return None
    earliest_s = max(0, run.now + notice_s(run, flight_id) - filing.etot)
    needed_s = run.rules.min_reroute_saving_min * MINUTE
    if ctot - filing.etot - earliest_s < needed_s:
        return None
    demand = run.open_demand(flight_id)._replace(earliest_s=earliest_s)
    offers = []
    for route in plan.routes:
        delay_s = earliest_fit(
            run.allocation.problem, run.allocation.usage, demand, route.route_id
        ).delay_s
        saving_s = ctot - filing.etot - delay_s - round(route.extra_cost_min * MINUTE)
        offers.append((saving_s, delay_s, route))
    saving_s, delay_s, route = max(offers, key=lambda offer: offer[0])
    if saving_s < needed_s or slot_state.proposed == (route.route_id, ctot):
        return None
    slot_state.proposed = route.route_id, ctot
    return RerouteProposal(
        run_id=run_id,
        event_id=event_id,
        flight_id=flight_id,
        issued_at=run.now,
        route_id=route.route_id,
        take_off=filing.etot + delay_s,
        delay_min=minutes(delay_s),
        saving_min=minutes(saving_s),
        extra_cost_min=route.extra_cost_min,
        estimated=route.estimated,
        icao_route=route.icao_route,
        eet_min=round((route.eta - plan.etot) / MINUTE) if route.icao_route else None,
    )
