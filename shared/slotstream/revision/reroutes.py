"""Proposes another route to a delayed flight. Nothing is reserved until the operator refiles."""

from slotstream.allocation.greedy import earliest_fit
from slotstream.network.times import MINUTE
from slotstream.network.updates import RerouteProposal, minutes
from slotstream.revision.day import Day
from slotstream.revision.slot_rules import notice_s


def propose(day: Day, run_id: str, event_id: str, flight_id: str) -> RerouteProposal | None:
    """Return the route that saves most in the capacity now free, unless it was proposed before."""
    filing, standing = day.network.flights[flight_id], day.standings[flight_id]
    plan, ctot = day.plan(flight_id), standing.ctot
    if ctot is None or not plan.routes or standing.forced or filing.atot is not None:
        return None
    earliest_s = max(0, day.now + notice_s(day, flight_id) - filing.etot)
    needed_s = day.rules.min_reroute_saving_min * MINUTE
    if ctot - filing.etot - earliest_s < needed_s:
        return None
    demand = day.open_demand(flight_id)._replace(earliest_s=earliest_s)
    offers = []
    for route in plan.routes:
        delay_s = earliest_fit(day.board.problem, day.board.ledger, demand, route.route_id).delay_s
        saving_s = ctot - filing.etot - delay_s - round(route.extra_cost_min * MINUTE)
        offers.append((saving_s, delay_s, route))
    saving_s, delay_s, route = max(offers, key=lambda offer: offer[0])
    if saving_s < needed_s or standing.proposed == (route.route_id, ctot):
        return None
    standing.proposed = route.route_id, ctot
    return RerouteProposal(
        run_id=run_id,
        event_id=event_id,
        flight_id=flight_id,
        issued_at=day.now,
        route_id=route.route_id,
        take_off=filing.etot + delay_s,
        delay_min=minutes(delay_s),
        saving_min=minutes(saving_s),
        extra_cost_min=route.extra_cost_min,
        estimated=route.estimated,
    )
