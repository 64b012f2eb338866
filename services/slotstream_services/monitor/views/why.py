"""Why this CTOT: a flight's surroundings are read back into a problem, and that is explained."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from sqlalchemy import select

from slotstream.allocation.capacity import limits_by_volume
from slotstream.allocation.limits import Limit
from slotstream.allocation.problem import Decision, Demand, Problem
from slotstream.analysis.demands import margins_ahead, standing_demand
from slotstream.analysis.explain import Explanation, explain
from slotstream.network.flights import FlightPlan
from slotstream.network.regulations import Regulation
from slotstream.network.times import MINUTE, Instant
from slotstream.network.updates import Cause, CtotUpdate
from slotstream.revision.results import FlightAllocation
from slotstream.revision.slot_rules import OWN_CHANGES
from slotstream_services.monitor import reading
from slotstream_services.monitor.reading import Flight, FlightRow
from slotstream_services.monitor.sight import RunInfo, Sight
from slotstream_services.monitor.views.flight import FlightQuery, messages_to
from slotstream_services.store.tables import allocations, flights

# A CTOT with one of these causes was not the method's choice.
_IMPOSED: tuple[Cause, ...] = ("forced", "swapped")


@dataclass(frozen=True)
class WhyView:
    """Only a flight with a CTOT has an `explanation`, which is of the slots as they were `as_of`.

    That is now while the CTOT could still be brought forward, and otherwise when it was last set.
    `cause` is that of the last message to the flight.
    """

    run: RunInfo
    flight: FlightRow
    regulations: tuple[str, ...]
    cause: Cause | None
    as_of: Instant | None = None
    explanation: Explanation | None = None


def why(sight: Sight, query: FlightQuery) -> WhyView:
    """What stands in the way of each take-off before a flight's CTOT."""
    plan, flight = reading.find_flight(sight, query.id)
    messages = messages_to(sight, query.id)
    cause = messages[-1].cause if messages else None
    about = sight.info(), reading.row_of(plan, flight), flight.regulations, cause
    if flight.status != "regulated" or flight.ctot is None:
        return WhyView(*about)
    set_in = _last_set(sight, flight)
    too_late = (sight.clock or 0) + _notice_s(sight, plan) >= flight.ctot
    if too_late and set_in >= sight.run.pruned_revision:
        sight = sight.back_to(set_in)
        plan, flight = reading.find_flight(sight, query.id)
    problem = _surroundings(sight, plan, flight)
    demand = _open_to(sight, problem.demands[query.id], flight, messages, set_in)
    problem.demands[query.id] = demand
    return WhyView(*about, sight.clock, explain(problem, query.id))


def _notice_s(sight: Sight, plan: FlightPlan) -> int:
    return (sight.run.settings.rules.tis_min + plan.taxi_min) * MINUTE


def _last_set(sight: Sight, flight: FlightAllocation) -> int:
    """Return the revision since which the flight has had its present ETOT and CTOT."""
    column = allocations.c
    query = select(column.from_revision, column.etot, column.ctot, column.issued).where(
        column.run_id == sight.run.run_id,
        column.flight_id == flight.flight_id,
        column.from_revision <= sight.revision,
    )
    since = sight.revision
    for revision, *times in sight.connection.execute(query.order_by(column.from_revision.desc())):
        if times != [flight.etot, flight.ctot, flight.issued]:
            break
        since = revision
    return since


def _surroundings(sight: Sight, plan: FlightPlan, flight: FlightAllocation) -> Problem:
    """Return the problem of the limits between a flight's ETO and CTO, and of their flights."""
    settings = sight.run.settings
    ctos = {v: eto + flight.offset_s for v, eto in plan.first_entries(flight.route_id).items()}
    met = [r for r in reading.load_regulations(sight) if r.traffic_volume in ctos]
    capacities = reading.load_capacities(sight, ctos)
    limits = limits_by_volume(met, capacities, settings.allocation.capacity)
    periods = {}
    for volume, own in limits.items():
        if period := _period(own, met, ctos[volume] - flight.delay_s, ctos[volume]):
            periods[volume] = period
    near = {plan.flight_id: (plan, flight)}
    near |= {found[0].flight_id: found for found in reading.flights_through(sight, periods)}
    ahead_s = _margins_ahead(sight, list(near.values())) if settings.reactionary else {}
    late = reading.late_filers(sight, near.values(), met)

    problem = Problem(settings.allocation, limits={volume: limits[volume] for volume in periods})
    for name, (other, stands) in near.items():
        if stands.status not in ("suspended", "cancelled"):
            demand, decision = standing_demand(other, stands, ahead_s, late=late)
            off_block = other.etot + stands.offset_s - other.taxi_min * MINUTE
            gone = off_block - settings.rules.trs_min * MINUTE < (sight.clock or 0)
            if name != plan.flight_id and (stands.status == "exempt" or gone):
                demand = demand.fixed_at(decision)
            elif name != plan.flight_id and stands.issued:
                demand = demand._replace(held=decision)
            problem.demands[name], problem.decisions[name] = demand, decision
    return problem


def _period(
    limits: Sequence[Limit], regulations: Sequence[Regulation], eto: int, cto: int
) -> tuple[int, int] | None:
    """Cover every window that the flight could use, and the whole queue of each regulation."""
    met = [limit for limit in limits if limit.edges[0] <= cto and eto < limit.edges[-1]]
    sources = {limit.source for limit in met}
    times = [time for r in regulations if r.regulation_id in sources for time in (r.start, r.end)]
    for limit in met:
        first, last = limit.window(eto), limit.window(cto)
        times += limit.edges[first or 0], limit.edges[-1 if last is None else last + 1]
    return (min(times), max(times)) if times else None


def _margins_ahead(sight: Sight, near: Sequence[Flight]) -> Mapping[str, list[int]]:
    """Read the rotations from plain columns: thousands of whole plans would take too long."""
    column = flights.c
    query = select(*column["flight_id", "adep", "ades", "eobt", "eta", "registration"])
    registrations = {plan.registration for plan, _ in near} - {""}
    query = query.where(sight.holds(flights), reading.among(column.registration, registrations))
    legs = [
        FlightPlan(flight_id, adep, ades, eobt, eta, registration=registration)
        for flight_id, adep, ades, eobt, eta, registration in sight.connection.execute(query)
    ]
    return margins_ahead(legs, sight.run.settings.allocation)


def _open_to(
    sight: Sight,
    demand: Demand,
    flight: FlightAllocation,
    messages: Sequence[CtotUpdate],
    set_in: int,
) -> Demand:
    """Narrow a demand to the take-offs that the slot rules left open at the sight's time."""
    rules, now = sight.run.settings.rules, sight.clock or 0
    held, last = Decision(flight.delay_s, flight.route_id), messages[-1] if messages else None
    if last is None or not flight.issued:
        return demand._replace(earliest_s=max(0, now - flight.etot))
    if last.cause in _IMPOSED:
        return demand.fixed_at(held)
    just_sent = set_in == sight.revision and last.issued_at == now
    if just_sent and last.cause not in ("improvement", "ready"):
        # A slot that a tighter regulation took back is replaced by one that is no earlier.
        put_back = last.type == "SRM" and last.cause == "regulation_changed" and len(messages) > 1
        before = (messages[-2].ctot or 0) if put_back else 0
        not_before = before if before < (flight.ctot or 0) else 0
        return demand._replace(earliest_s=max(0, now - flight.etot, not_before - flight.etot))
    demand = demand._replace(earliest_s=max(0, now + _notice_s(sight, demand.plan) - flight.etot))
    if just_sent:
        return demand
    may_improve = rules.improve_issued and _improvements(messages) < rules.max_improvements
    latest_s = flight.delay_s - rules.min_improvement_min * MINUTE if may_improve else -1
    return demand._replace(held=held, latest_s=latest_s)


def _improvements(messages: Sequence[CtotUpdate]) -> int:
    count = 0
    for message in messages:
        count = 0 if message.cause in OWN_CHANGES else count + (message.cause == "improvement")
    return count
