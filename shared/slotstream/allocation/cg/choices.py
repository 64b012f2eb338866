"""A flight's decision as one integer: the route's number above the delay in seconds."""

from slotstream.allocation.problem import CANCELLED, Decision
from slotstream.network.flights import FILED_ROUTE, FlightPlan

ROUTE_SHIFT = 32
DELAY_MASK = (1 << ROUTE_SHIFT) - 1
CANCEL = 255 << ROUTE_SHIFT
CHOICE_BITS = ROUTE_SHIFT + 8
NO_CHOICE = -1

# Later than any time or delay, yet safe to add to one.
NEVER = 1 << 60


def encode(decision: Decision | None, plan: FlightPlan) -> int:
    """The filed route is number 0. A route that the plan no longer has is no choice."""
    if decision is None:
        return NO_CHOICE
    if decision.cancelled:
        return CANCEL
    if decision.route_id == FILED_ROUTE:
        return decision.delay_s
    for number, route in enumerate(plan.routes, start=1):
        if route.route_id == decision.route_id:
            return number << ROUTE_SHIFT | decision.delay_s
    return NO_CHOICE


def decode(choice: int, plan: FlightPlan) -> Decision:
    if choice <= DELAY_MASK:
        return Decision(choice)
    if choice == CANCEL:
        return CANCELLED
    return Decision(choice & DELAY_MASK, plan.routes[(choice >> ROUTE_SHIFT) - 1].route_id)
