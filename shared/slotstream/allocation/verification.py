"""The check that every allocation passes before anyone sees it."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from slotstream.allocation.problem import ON_TIME, Decision, Problem
from slotstream.allocation.traits import Method
from slotstream.allocation.usage import CapacityUsage
from slotstream.errors import SlotstreamError
from slotstream.network.times import format_utc


class InvalidAllocation(SlotstreamError):
    """A method broke a slot rule or a capacity."""


@contextmanager
def naming_method(method: Method) -> Iterator[None]:
    try:
        yield
    except InvalidAllocation as error:
        raise InvalidAllocation(f"method {method} gave a wrong answer: {error}") from None


def verify_decision(problem: Problem, flight_id: str, decision: Decision) -> None:
    demand = problem.demands.get(flight_id)
    if demand is None:
        raise InvalidAllocation(f"{flight_id} is not in the problem")
    if not problem.allows(demand, decision):
        raise InvalidAllocation(f"the slot rules do not allow {flight_id} {_in_words(decision)}")


def _in_words(decision: Decision) -> str:
    route = f" on route {decision.route_id}" if decision.route_id else ""
    return "to be cancelled" if decision.cancelled else f"a delay of {decision.delay_s} s{route}"


def verify(problem: Problem, usage: CapacityUsage, flight_ids: Iterable[str]) -> None:
    """Check the named flights' decisions in force, and the usage of every row."""
    for flight_id in flight_ids:
        if flight_id in problem.demands:
            verify_decision(problem, flight_id, problem.decisions.get(flight_id, ON_TIME))
    if not problem.settings.traits.keeps_limits:
        return
    if all(problem.demands[flight_id].fixed for flight_id in usage.flights_in_overloads()):
        return
    for window in usage.overloaded():
        holders = usage.holders_in(window)
        if not all(problem.demands[flight_id].fixed for flight_id in holders):
            raise InvalidAllocation(
                f"{window.limit.source} has {len(holders)} entries for {window.capacity} slots "
                f"at {format_utc(window.span[0])}"
            )
