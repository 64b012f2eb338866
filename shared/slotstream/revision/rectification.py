"""Moves issued slots back, in their order, when a regulation no longer has room for them."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import partial

from slotstream.allocation.limits import Limit, LimitWindow, Row, windows_over
from slotstream.allocation.usage import CapacityUsage
from slotstream.revision.in_turn import best_room, first_room
from slotstream.revision.run_state import RunState
from slotstream.revision.slot_rules import review, yields_to_regulation


def rectify(run: RunState, replaced: Mapping[Limit, Sequence[Limit]]) -> list[str]:
    """Make the windows over new or tighter rows fit, and return the flights that lose their slots.

    `replaced` gives, for each new limit of a regulation, the limits that its volume had before.
    """
    if not replaced or not (crowded := _crowded_windows(run, replaced)):
        return []
    queue = _queue(run, crowded)
    if run.allocation.problem.settings.traits.keeps_limits:
        return _move_back(run, queue, crowded)
    # Such a method has its own idea of room, so it queues them itself.
    for flight_id in queue:
        _reopen(run, flight_id)
    return list(queue)


def _crowded_windows(run: RunState, replaced: Mapping[Limit, Sequence[Limit]]) -> set[LimitWindow]:
    usage, crowded = run.allocation.usage, set()
    for window in usage.overloaded_by(run.allocation.is_held, among=usage.flights_in_overloads()):
        if (limit := window.limit) in replaced:
            alike = [old for old in replaced[limit] if _role(old) == _role(limit)]
            if any(_is_tighter(limit, n, alike) for n in range(window.first, window.end)):
                crowded.add(window)
    return crowded


def _queue(run: RunState, crowded: Iterable[LimitWindow]) -> dict[str, list[Row]]:
    """Return, in order of entry, the flights that can be moved from each regulation's first
    crowded window on, with the rows that they hold there.
    """
    allocation, since = run.allocation, dict[str, int]()
    for window in crowded:
        source, start = window.limit.source, window.span[0]
        since[source] = min(start, since.get(source, start))
    queue = []
    for name in allocation.problem.demands.keys() & run.slot_states.keys():
        rows = {
            row: entry
            for row, entry in allocation.usage.rows(name).items()
            if not row[0].declared and entry >= since.get(row[0].source, entry + 1)
        }
        if rows and yields_to_regulation(run, name):
            queue.append((min(rows.values()), run.network.flights[name].etot, name, list(rows)))
    return {name: rows for *_, name, rows in sorted(queue)}


def _move_back(
    run: RunState, queue: Mapping[str, Sequence[Row]], crowded: Collection[LimitWindow]
) -> list[str]:
    """Each flight keeps its CTOT if those ahead leave it room, or takes the first time with room.

    Provisional slots and proposals give way. Until its turn, a flight keeps its other regulations.
    """
    allocation, problem, usage = run.allocation, run.allocation.problem, CapacityUsage()
    for name in filter(allocation.is_held, problem.demands.keys() & run.slot_states.keys()):
        rows = allocation.usage.rows(name)
        usage.book(name, {row: at for row, at in rows.items() if row not in queue.get(name, ())})
    moved: dict[str, None] = {}
    for flight_id, waiting_in in queue.items():
        # An overload that owes nothing to the change takes no slot away.
        full = (row for row in waiting_in if usage.full(flight_id, [row]))
        if not any(
            usage.entries_in(window) >= window.capacity
            and (window in crowded or not moved.keys().isdisjoint(usage.holders_in(window)))
            for row in full
            for window in windows_over(row)
        ):
            usage.book(flight_id, allocation.usage.rows(flight_id))
            continue
        moved[flight_id] = None
        usage.book(flight_id, {})
        _reopen(run, flight_id)
        if (demand := problem.demands.get(flight_id)) is None:
            continue
        if decision := best_room(problem, demand, partial(first_room, problem, usage, demand)):
            usage.book(flight_id, problem.rows(demand, decision))
            if not run.slot_states[flight_id].restart_at:  # `restart` places those
                allocation.put(demand.fixed_at(decision), decision)
    return list(moved)


def _reopen(run: RunState, flight_id: str) -> None:
    slot_state = run.slot_states[flight_id]
    slot_state.reopen(not_before=slot_state.ctot or 0)
    review(run, flight_id)


def _role(limit: Limit) -> tuple[object, ...]:
    return limit.source, limit.flow, limit.ordinary, [series.length for series in limit.sliding]


def _is_tighter(limit: Limit, index: int, before: Sequence[Limit]) -> bool:
    """Whether a row is new, or admits fewer entries than the one with the same times did."""
    times = limit.edges[index : index + 2]
    for old in reversed(before):
        if (row := old.row_at(times[0])) is not None and old.edges[row : row + 2] == times:
            return limit.capacities[index] < old.capacities[row]
    return True
