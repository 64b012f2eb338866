"""From rows to single slots, and from slots to the most penalising regulation (MPR)."""

from bisect import bisect_right
from collections.abc import Iterable, Mapping, Sequence

from slotstream.allocation.limits import Limit, Row, gives_ctot
from slotstream.allocation.problem import ON_TIME, Decision, Demand, Problem, Slot
from slotstream.allocation.usage import CapacityUsage
from slotstream.network.times import MINUTE


def deal_slots(
    problem: Problem, row: Row, entries: Mapping[str, int], kept: Mapping[str, int]
) -> dict[str, int]:
    """Return a slot time for each flight in a row, in entry order and near its entry.

    Flights in `kept` stay in the slot they have. If slots run short, fixed flights go first.
    Under sliding windows a flight's slot is the minute in which it enters.
    """
    limit, window = row
    if limit.sliding:
        return {name: minute for minute in limit.slots[window] for name in entries}
    free, dealt = list(limit.slots[window]), {}
    for flight_id in sorted(kept):
        if kept[flight_id] in free:
            free.remove(kept[flight_id])
            dealt[flight_id] = kept[flight_id]
    queue = sorted((time, name) for name, time in entries.items() if name not in dealt)
    if len(queue) > len(free):
        queue.sort(key=lambda entry: not problem.demands[entry[1]].fixed)
        queue = sorted(queue[: len(free)])
    position, spare = 0, len(free) - len(queue)
    for place, (entry_time, flight_id) in enumerate(queue):
        position = min(max(position, bisect_right(free, entry_time) - 1), place + spare)
        dealt[flight_id] = free[position]
        position += 1
    return dealt


def needs_ctot(decision: Decision, rows: Iterable[Row]) -> bool:
    if decision.cancelled:
        return False
    return decision != ON_TIME or any(map(gives_ctot, rows))


def by_penalty(
    problem: Problem,
    demand: Demand,
    decision: Decision,
    slots: Sequence[Slot],
    usage: CapacityUsage,
    earlier: tuple[str, ...] = (),
) -> tuple[str, ...]:
    """Return the regulations that a flight is subject to, the most penalising first.

    That is the one with the longest time from ETO to the slot held (Berling et al. 2024, section
    3.4). A regulation that the flight was pushed out of counts with its end, and a window without
    slots with its start. Sliding windows count with the first minute that they have room in.
    If none has a say, the delay is owed to the `earlier` one that the flight was slow to leave, or
    else to a run-out or capacity in whose slot list it waits.
    """
    held = {slot.regulation_id: slot.slot_time for slot in slots}
    waits_s: dict[str, int] = {}
    met = [
        (limit, eto)
        for limit, eto in problem.crossings(demand, decision.route_id)
        if eto < limit.edges[-1] and limit.edges[0] <= eto + decision.delay_s
    ]
    for limit, eto in met:
        cto = eto + decision.delay_s
        if limit.sliding:
            # A flight that meets nothing else owes its whole delay to this limit.
            alone = len(met) == 1 and eto < cto
            if (until := cto if alone else _first_room(usage, demand, limit, eto, cto)) is None:
                continue
        elif limit.source in held:
            until = held[limit.source]
        elif (window := limit.row_at(cto)) is not None:
            until = limit.edges[window]
        elif eto < limit.edges[-1] <= cto:
            until = limit.edges[-1]
        else:
            continue
        if until > eto or not limit.declared:
            waits_s[limit.source] = max(until - eto, waits_s.get(limit.source, until - eto))
    if not waits_s and decision.route_id:
        # The detour avoids every regulation: it is owed to those on the filed route.
        return by_penalty(problem, demand, ON_TIME, (), usage) or _entered(problem, demand)
    if not waits_s:
        return earlier or (tuple(sorted({x.source for x, _ in met})) if decision.delay_s else ())
    return tuple(sorted(waits_s, key=lambda source: (-waits_s[source], source)))


def _first_room(
    usage: CapacityUsage, demand: Demand, limit: Limit, eto: int, cto: int
) -> int | None:
    """Return when a sliding limit alone would admit a flight, or None if it has no say."""
    start, end = limit.edges[0], limit.edges[-1]
    # Where the delay itself brings a flight in, the limit has cost it nothing.
    if eto == cto or eto < start:
        until = eto
    else:
        row = usage.first_room(demand.plan.flight_id, limit, (eto - start) // MINUTE)
        until = min(cto, end if row is None else limit.edges[row])
    regulated_until = limit.edges[-1 - limit.run_out]
    return max(eto, until) if until > eto or eto < regulated_until else None


def _entered(problem: Problem, demand: Demand) -> tuple[str, ...]:
    return tuple(sorted({limit.source for limit, _ in problem.rows(demand, ON_TIME)}))
