"""The check that every allocation passes before anyone sees it."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from operator import itemgetter

from slotstream.allocation.limits import Limit, LimitWindow, Row
from slotstream.allocation.problem import ON_TIME, Decision, Problem
from slotstream.allocation.traits import Method
from slotstream.allocation.usage import CapacityUsage
from slotstream.errors import SlotstreamError
from slotstream.network.times import format_utc

_RowsByLimit = dict[Limit, list[int]]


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
    overloading = set(usage.flights_in_overloads())
    movable = [name for name in overloading if not problem.demands[name].fixed]
    if not movable:
        return
    entered = _by_limit(row for name in movable for row in usage.rows(name))
    entitled = _entitled(problem, usage, overloading)
    for window, entries in usage.overloaded_entries():
        if _among(entered, window) and entries > min(
            window.most(problem.settings.ceiling), _among(entitled, window)
        ):
            raise InvalidAllocation(
                f"{window.limit.source} has {entries} entries for {window.capacity} slots "
                f"at {format_utc(window.span[0])}"
            )


def _entitled(problem: Problem, usage: CapacityUsage, overloading: set[str]) -> _RowsByLimit:
    """Return the entries that may make up an excess: those issued, and those that `may_exceed`."""
    rows: list[Row] = []
    for name in overloading:
        demand = problem.demands[name]
        if demand.may_exceed or demand.held == problem.decisions.get(name, ON_TIME):
            rows += usage.rows(name)
    for name, demand in problem.demands.items():
        if demand.held is not None and demand.held != problem.decisions.get(name, ON_TIME):
            rows += problem.rows(demand, demand.held)
    return _by_limit(rows)


def _by_limit(rows: Iterable[Row]) -> _RowsByLimit:
    found = defaultdict(list)
    for limit, index in sorted(rows, key=itemgetter(1)):
        found[limit].append(index)
    return found


def _among(rows: _RowsByLimit, window: LimitWindow) -> int:
    indices = rows.get(window.limit, ())
    return bisect_left(indices, window.end) - bisect_left(indices, window.first)
