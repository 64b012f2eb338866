"""From where a day's flights stand back to an allocation problem, to explain it or to vary it."""

from collections.abc import Container, Iterable, Mapping
from itertools import pairwise

from slotstream.allocation.problem import Decision, Demand
from slotstream.allocation.settings import Settings
from slotstream.network.flights import FlightPlan
from slotstream.network.rotations import knock_on_thresholds, margin_s, rotations
from slotstream.network.times import MINUTE
from slotstream.revision.results import FlightAllocation


def margins_ahead(plans: Iterable[FlightPlan], settings: Settings) -> dict[str, list[int]]:
    """Return for each flight the planned margins of the turnarounds whose knock-on is priced."""
    ahead_s = {}
    for legs in rotations(plans):
        margins_s = [margin_s(*pair, settings.turnaround_min * MINUTE) for pair in pairwise(legs)]
        for n, leg in enumerate(legs[:-1]):
            ahead_s[leg.flight_id] = margins_s[n : n + settings.knock_on_legs]
    return ahead_s


def standing_demand(
    plan: FlightPlan,
    flight: FlightAllocation,
    ahead_s: Mapping[str, list[int]],
    buffer_s: int = 0,
    late: Container[str] = (),
) -> tuple[Demand, Decision]:
    """Return a flight as an open demand, with the decision that gives its present times."""
    shift_s = flight.offset_s - flight.delay_s
    margins_s = knock_on_thresholds(ahead_s.get(plan.flight_id, ()), shift_s + buffer_s)
    demand = Demand(plan, shift_s, margins_s, late=plan.flight_id in late)
    return demand, Decision(flight.delay_s, flight.route_id)


def knock_on_s(demand: Demand, delay_s: int) -> int:
    """Return the delay that the aircraft's next legs would receive."""
    return sum(max(0, delay_s - threshold_s) for threshold_s in demand.margins_s)
