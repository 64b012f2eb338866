"""Why a flight has its CTOT: what stands in the way of each earlier take-off."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Literal

from slotstream.allocation.limits import Limit, LimitWindow
from slotstream.allocation.problem import ON_TIME, Decision, Demand, Problem
from slotstream.allocation.usage import CapacityUsage
from slotstream.network.times import MINUTE, Instant, ceil_to

Verdict = Literal["full", "too_soon", "slot_rules", "free"]


@dataclass(frozen=True)
class Holder:
    """A flight in a full window.

    `planned_later` marks one whose ETO is after that of the flight explained. Were the two to
    change places, the holder would wait `swap_delay_min` longer and pass `swap_reactionary_min`
    more on to its next legs; its other regulations could add to both. A `fixed` one cannot be
    moved, and an `issued` one has a CTOT that is not taken away to serve another flight.
    """

    flight_id: str
    callsign: str
    entry_time: Instant
    delay_min: float
    fixed: bool
    issued: bool
    planned_later: bool
    swap_delay_min: float
    swap_reactionary_min: float


@dataclass(frozen=True)
class FullWindow:
    """`source` is a regulation's id, or a volume's if only its declared capacity is full."""

    source: str
    traffic_volume: str
    start: Instant
    end: Instant
    capacity: int
    holders: list[Holder]


@dataclass(frozen=True)
class Stretch:
    """The take-off times from `first` to `last`, both included, which have the same obstacle.

    Where no window is `full`, they were `too_soon` to be met, were closed by the `slot_rules` for
    issued CTOTs, or were `free` and the method did not take them.
    """

    first: Instant
    last: Instant
    verdict: Verdict
    full: list[FullWindow]


@dataclass(frozen=True)
class Explanation:
    """`margin_min` is the delay that the aircraft can absorb on its route, if a leg follows.

    `delay_in_turn_min` is what the flight would wait if the entries of each of its regulations
    were dealt out in planned order, and `reactionary_avoided_min` what it would then pass on beyond
    its present `reactionary_min`. `gave_way_to` is the holder, planned later, whose going first
    avoids the most reactionary delay: `giving_way_avoids_min`, net of what this flight passes on by
    waiting.
    """

    flight_id: str
    etot: Instant
    take_off: Instant
    delay_min: float
    earlier: list[Stretch]
    margin_min: float | None
    reactionary_min: float
    delay_in_turn_min: float
    reactionary_avoided_min: float
    gave_way_to: Holder | None
    giving_way_avoids_min: float


def explain(problem: Problem, flight_id: str) -> Explanation:
    """Explain a decision in force. The problem needs only the flights that share its limits."""
    demand, decision = problem.demands[flight_id], _decision(problem, flight_id)
    usage, etot = CapacityUsage.of(problem), demand.plan.etot + demand.shift_s
    earlier = list(_stretches(problem, usage, demand, decision))
    in_turn_s = _delay_in_turn_s(problem, demand, decision)
    passed_on_s = demand.reactionary_s(decision)
    longer_s = demand.plan.longer_s(decision.route_id)
    holder, avoided_min = _gave_way(demand, decision, earlier)
    return Explanation(
        flight_id,
        etot,
        etot + decision.delay_s,
        decision.delay_s / MINUTE,
        earlier,
        margin_min=max(0, demand.margins_s[0] - longer_s) / MINUTE if demand.margins_s else None,
        reactionary_min=passed_on_s / MINUTE,
        delay_in_turn_min=in_turn_s / MINUTE,
        reactionary_avoided_min=max(0, _more_reactionary_s(demand, decision, in_turn_s)) / MINUTE,
        gave_way_to=holder,
        giving_way_avoids_min=avoided_min,
    )


def _decision(problem: Problem, flight_id: str) -> Decision:
    return problem.decisions.get(flight_id, ON_TIME)


def _more_reactionary_s(demand: Demand, decision: Decision, delay_s: int) -> int:
    """Return what another delay on the same route would add to a decision's reactionary delay."""
    return demand.reactionary_s(decision._replace(delay_s=delay_s)) - demand.reactionary_s(decision)


def _stretches(
    problem: Problem, usage: CapacityUsage, demand: Demand, decision: Decision
) -> Iterator[Stretch]:
    flight_id, etot = demand.plan.flight_id, demand.plan.etot + demand.shift_s
    etos = dict(problem.crossings(demand, decision.route_id))

    last_full: dict[Limit, LimitWindow] = {}

    def obstacle(delay_s: int) -> tuple[Verdict, list[LimitWindow]]:
        tried, full = Decision(delay_s, decision.route_id), []
        for row in problem.rows(demand, tried):
            # Many sliding windows may be full. Keeping to one while it lasts gives long stretches.
            if row[0] in last_full and last_full[row[0]].holds(row):
                full.append(last_full[row[0]])
            else:
                full += usage.full(flight_id, [row])
        if full:
            last_full.update((window.limit, window) for window in full)
            return "full", full
        if delay_s < demand.earliest_s:
            return "too_soon", []
        return "free" if problem.allows(demand, tried) else "slot_rules", []

    delays_s = range(0, decision.delay_s, problem.settings.step_s)
    for (verdict, windows), group in groupby(delays_s, key=obstacle):
        alike = list(group)
        full = [_window(problem, usage, each, flight_id, etos[each.limit]) for each in windows]
        yield Stretch(etot + alike[0], etot + alike[-1], verdict, full)


def _window(
    problem: Problem, usage: CapacityUsage, window: LimitWindow, flight_id: str, eto: int
) -> FullWindow:
    limit = window.limit
    place = _start_of_place(limit, eto + _decision(problem, flight_id).delay_s)
    holders = []
    for name, entry_time in sorted(usage.holders_in(window).items(), key=lambda item: item[::-1]):
        if name != flight_id:
            other, its_decision = problem.demands[name], _decision(problem, name)
            delay_s = its_decision.delay_s
            longer_s = ceil_to(max(0, place - entry_time), problem.settings.step_s)
            more_s = _more_reactionary_s(other, its_decision, delay_s + longer_s)
            holders.append(
                Holder(
                    name,
                    other.plan.callsign,
                    entry_time,
                    delay_s / MINUTE,
                    other.fixed,
                    issued=other.held is not None,
                    planned_later=entry_time - delay_s > eto,
                    swap_delay_min=longer_s / MINUTE,
                    swap_reactionary_min=more_s / MINUTE,
                )
            )
    return FullWindow(limit.source, limit.traffic_volume, *window.span, window.capacity, holders)


def _start_of_place(limit: Limit, entry_time: int) -> int:
    """Return the start of the window that an entry is in, or the limit's end if it is past it."""
    window = limit.row_at(entry_time)
    return min(entry_time, limit.edges[-1]) if window is None else limit.edges[window]


def _gave_way(
    demand: Demand, decision: Decision, earlier: Sequence[Stretch]
) -> tuple[Holder | None, float]:
    best: tuple[Holder | None, float] = None, 0.0
    etot = demand.plan.etot + demand.shift_s
    # Where two windows are full, changing places with one flight would not be enough.
    for stretch in (stretch for stretch in earlier if len(stretch.full) == 1):
        own_s = -_more_reactionary_s(demand, decision, stretch.first - etot)
        for holder in stretch.full[0].holders:
            net_min = holder.swap_reactionary_min - own_s / MINUTE
            if holder.planned_later and not holder.fixed and net_min > best[1]:
                best = holder, net_min
    return best


def _delay_in_turn_s(problem: Problem, demand: Demand, decision: Decision) -> int:
    waits_s = [0]
    for volume in demand.plan.first_entries(decision.route_id):
        limits = [
            limit
            for limit in problem.limits.get(volume, ())
            if not (limit.ordinary or limit.declared)
        ]
        for source in {limit.source for limit in limits}:
            own = [limit for limit in limits if limit.source == source]
            waits_s.append(_wait_in_turn_s(problem, demand, own))
    return ceil_to(max(waits_s), problem.settings.step_s)


def _wait_in_turn_s(problem: Problem, demand: Demand, limits: Sequence[Limit]) -> int:
    """Give the nth flight in planned order the nth entry of one regulation's queue."""
    start, end = min(lim.edges[0] for lim in limits), max(lim.edges[-1] for lim in limits)
    volume, queue = limits[0].traffic_volume, []
    for name, other in problem.demands.items():
        delay_s, route_id, cancelled = _decision(problem, name)
        planned = other.plan.first_entries(route_id).get(volume)
        ades = other.plan.route(route_id).ades
        if planned is not None and not cancelled and limits[0].counts(other.plan.adep, ades, False):
            eto = planned + other.shift_s
            if eto < end and eto + delay_s >= start:
                queue.append((eto, name, eto + delay_s))
    entries = sorted(cto for _, _, cto in queue)
    for (eto, name, _), cto in zip(sorted(queue), entries, strict=True):
        if name == demand.plan.flight_id:
            return max(0, cto - eto)
    return 0
