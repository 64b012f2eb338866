"""Takes issued slots back when a regulation no longer has room for them."""

from collections.abc import Mapping, Sequence

import numpy as np

from slotstream.allocation.limits import Limit
from slotstream.revision.run_state import RunState
from slotstream.revision.slot_rules import may_be_put_back, review


def rectify(run: RunState, replaced: Mapping[Limit, Sequence[Limit]]) -> list[str]:
    """Reopen and return as few issued slots as make the windows over new or tighter rows fit.

    `replaced` gives, for each new limit of a regulation, the limits that its volume had before.
    """
    if not replaced:
        return []
    allocation, places = run.allocation, {limit: place for place, limit in enumerate(replaced)}
    crowded = []
    entering = allocation.usage.flights_in_overloads()
    for window in allocation.usage.overloaded_by(allocation.is_held, among=entering):
        if (limit := window.limit) in replaced:
            alike = [old for old in replaced[limit] if _role(old) == _role(limit)]
            tighter = (n for n in range(window.first, window.end) if _is_tighter(limit, n, alike))
            if (index := next(tighter, None)) is not None:
                crowded.append(((places[limit], index), window.end, window.first, window))
    crowds: list[tuple[list[str], int]] = []
    for *_, window in sorted(crowded, key=lambda each: each[:3]):
        entries = allocation.usage.holders_in(window)
        held = list(filter(allocation.is_held, entries))
        movable = [name for name in held if may_be_put_back(run, name)]
        movable.sort(key=lambda name: (entries[name], name), reverse=True)
        crowds.append((movable, min(len(movable), len(held) - window.capacity)))
    reopened = _fewest_covering(crowds)
    for flight_id in reopened:
        slot_state = run.slot_states[flight_id]
        slot_state.reopen(not_before=slot_state.ctot or 0)
        review(run, flight_id)
    return reopened


def _role(limit: Limit) -> tuple[object, ...]:
    return limit.source, limit.flow, limit.ordinary, [series.length for series in limit.sliding]


def _is_tighter(limit: Limit, index: int, before: Sequence[Limit]) -> bool:
    """Whether a row is new, or admits fewer entries than the one with the same times did."""
    times = limit.edges[index : index + 2]
    for old in reversed(before):
        if (row := old.row_at(times[0])) is not None and old.edges[row : row + 2] == times:
            return limit.capacities[index] < old.capacities[row]
    return True


def _fewest_covering(crowds: list[tuple[list[str], int]]) -> list[str]:
    """Choose the stated number from each list, preferring those at its front."""
    names = sorted({name for movable, _ in crowds for name in movable})
    if len(names) == sum(len(movable) for movable, _ in crowds):
        return sorted(name for movable, excess in crowds for name in movable[:excess])

    # A flight in several crowded windows relieves them all, which makes this a covering problem.
    from scipy.optimize import LinearConstraint, milp
    from scipy.sparse import lil_array

    column = {name: n for n, name in enumerate(names)}
    covers, place = lil_array((len(crowds), len(names))), np.zeros(len(names))
    for n, (movable, _) in enumerate(crowds):
        for rank, name in enumerate(movable):
            covers[n, column[name]] = 1
            place[column[name]] = max(place[column[name]], rank / len(movable))
    result = milp(
        1 + place / (len(names) + 1),
        constraints=LinearConstraint(covers.tocsr(), lb=[excess for _, excess in crowds]),
        integrality=np.ones(len(names)),
        bounds=(0, 1),
        options={"node_limit": 200},
    )
    if result.x is None:
        return sorted({name for movable, excess in crowds for name in movable[:excess]})
    return [name for name, chosen in zip(names, result.x, strict=True) if chosen > 0.5]
