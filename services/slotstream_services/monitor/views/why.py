"""Why this CTOT: a flight's surroundings are read back into a problem, and that is explained."""

from collections.abc import Sequence
from dataclasses import dataclass

from slotstream.allocation.capacity import limits_by_volume
from slotstream.allocation.limits import Limit
from slotstream.allocation.problem import Decision, Demand, Problem
from slotstream.analysis.counts import TrafficTable
from slotstream.analysis.demands import DemandBuilder
from slotstream.analysis.explain import Explanation, explain
from slotstream.network.flights import FlightPlan
from slotstream.network.regulations import Regulation
from slotstream.network.times import MINUTE, Instant
from slotstream.network.updates import Cause, CtotUpdate
from slotstream.revision import open_delays
from slotstream.revision.results import FlightAllocation
from slotstream.revision.slot_rules import OWN_CHANGES
from slotstream_services.monitor import reading
from slotstream_services.monitor.flight_finders import FlightFinder, flight_finder
from slotstream_services.monitor.run_traffic import TrafficCache
from slotstream_services.monitor.snapshot import RunInfo, run_info
from slotstream_services.monitor.views.flight import FlightQuery
from slotstream_services.store.snapshot.flight_rows import FlightRow, row_of
from slotstream_services.store.snapshot.flights import slot_last_set
from slotstream_services.store.snapshot.messages import messages_to
from slotstream_services.store.snapshot.network import load_capacities, load_regulations
from slotstream_services.store.snapshot.run import RunSnapshot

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


def why(cache: TrafficCache, snapshot: RunSnapshot, query: FlightQuery) -> WhyView:
    """What stands in the way of each take-off before a flight's CTOT."""
    plan, flight = reading.find_flight(snapshot, query.id)
    messages = messages_to(snapshot, query.id)
    cause = messages[-1].cause if messages else None
    about = run_info(snapshot), row_of(plan, flight), flight.regulations, cause
    if flight.status != "regulated" or flight.ctot is None:
        return WhyView(*about)
    set_in = slot_last_set(snapshot, flight)
    line_up_s = reading.line_up_s(snapshot, (plan, flight))
    notice_s = open_delays.notice_s(snapshot.run.settings.rules, plan, line_up_s)
    too_late = (snapshot.clock or 0) + notice_s >= flight.ctot
    if too_late and set_in >= snapshot.run.pruned_revision:
        snapshot = snapshot.back_to(set_in)
        plan, flight = reading.find_flight(snapshot, query.id)
        line_up_s = reading.line_up_s(snapshot, (plan, flight))
    problem = _surroundings(flight_finder(cache, snapshot), plan, flight)
    demand = _open_to(snapshot, problem.demands[query.id], flight, messages, set_in, line_up_s)
    problem.demands[query.id] = demand
    return WhyView(*about, snapshot.clock, explain(problem, query.id))


def _surroundings(finder: FlightFinder, plan: FlightPlan, flight: FlightAllocation) -> Problem:
    """Return the problem of the limits between a flight's ETO and CTO, and of their flights."""
    snapshot = finder.snapshot
    settings = snapshot.run.settings
    ctos = {v: eto + flight.offset_s for v, eto in plan.first_entries(flight.route_id).items()}
    met = [r for r in load_regulations(snapshot) if r.traffic_volume in ctos]
    capacities = load_capacities(snapshot, ctos)
    rule, extensions = settings.unfolding_allocation.capacity_rule, {}
    for regulation in met if rule.meters_queues else ():
        volume, hours = regulation.traffic_volume, rule.queue_hours(regulation)
        if hours.start <= ctos[volume] and ctos[volume] - flight.delay_s < hours.stop:
            queue = TrafficTable(finder.through({volume: (hours.start, hours.stop)}))
            etos = queue.demand(regulation)
            extensions[regulation.regulation_id] = rule.extensions(regulation, *etos)
    limits = limits_by_volume(met, capacities, rule, extensions)
    periods = {}
    for volume, own in limits.items():
        # A closure also bars the flight's later entries.
        last = plan.entry_times(volume, flight.route_id)[-1] + flight.offset_s
        until = last if any(limit.later_entries for limit in own) else ctos[volume]
        if period := _period(own, met, ctos[volume] - flight.delay_s, until):
            periods[volume] = period
    near = {plan.flight_id: (plan, flight)}
    near |= {found[0].flight_id: found for found in finder.through(periods)}
    registrations = {other.registration for other, _ in near.values()} - {""}
    builder = DemandBuilder(
        settings,
        *finder.legs(registrations),
        late=reading.late_filers(snapshot, near.values(), met),
    )

    problem = Problem(settings.allocation, limits={volume: limits[volume] for volume in periods})
    for name, (other, stands) in near.items():
        if stands.status not in ("suspended", "cancelled"):
            demand, decision = builder.build(other, stands)
            take_off, now = other.etot + stands.offset_s, snapshot.clock or 0
            gone = open_delays.too_late_to_put_back(settings.rules, other, take_off, now)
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
        first, last = limit.row_at(eto), limit.row_at(cto)
        reach_s = max((series.length for series in limit.sliding), default=0) * MINUTE
        times += (
            limit.edges[first or 0] - reach_s,
            limit.edges[-1 if last is None else last + 1] + reach_s,
        )
    return (min(times), max(times)) if times else None


def _open_to(
    snapshot: RunSnapshot,
    demand: Demand,
    flight: FlightAllocation,
    messages: Sequence[CtotUpdate],
    set_in: int,
    line_up_s: int | None,
) -> Demand:
    """Narrow a demand to the take-offs that the slot rules left open at the snapshot's time."""
    settings, now = snapshot.run.settings, snapshot.clock or 0
    held, last = Decision(flight.delay_s, flight.route_id), messages[-1] if messages else None
    if last is None or not flight.issued:
        return open_delays.not_before(demand, now, settings)
    if last.cause in _IMPOSED:
        return demand.fixed_at(held)
    just_sent = set_in == snapshot.revision and last.issued_at == now
    if just_sent and last.cause not in ("improvement", "ready"):
        # A slot that a tighter regulation took back is replaced by one that is no earlier.
        put_back = last.type == "SRM" and last.cause == "regulation_changed" and len(messages) > 1
        before = (messages[-2].ctot or 0) if put_back else 0
        not_before = before if before < (flight.ctot or 0) else 0
        return open_delays.not_before(demand, max(now, not_before), settings)
    if just_sent:
        notice_s = open_delays.notice_s(settings.rules, demand.plan, line_up_s)
        return open_delays.not_before(demand, now + notice_s, settings)
    improvements = _improvements(messages)
    return open_delays.holding_issued_slot(demand, held, settings, now, line_up_s, improvements)


def _improvements(messages: Sequence[CtotUpdate]) -> int:
    count = 0
    for message in messages:
        count = 0 if message.cause in OWN_CHANGES else count + (message.cause == "improvement")
    return count
