"""The CASA baseline: slot lists in order of ETO, and one delay forced into them all."""

from array import array
from dataclasses import replace

import numpy as np

from slotstream.allocation.baselines.casa.assignment import (
    FREE,
    NO_SLOT,
    SlotAssignment,
    assign_issued,
    improve_issued,
    preallocate,
)
from slotstream.allocation.baselines.casa.slot_lists import NO_WINDOW, SlotLists
from slotstream.allocation.compiled import Ints, ints, offsets
from slotstream.allocation.heuristics.placement import first_restricted_etos, total_cost_min
from slotstream.allocation.heuristics.table import (
    GROUNDED,
    Choices,
    ProblemArrays,
    ProblemTable,
    warm_up,
)
from slotstream.allocation.problem import Changes, Problem, Slot, Solution

# A slot outlasts a change to its regulation, but not to the flight's entry time.
_SlotKey = tuple[str, bool, int]


class Casa:
    """Each revision places the issued flights, queues the others, then improves issued slots.

    It keeps to its slot lists and their windows, not to the limits, so it may overload.
    """

    def __init__(self) -> None:
        self._lists = SlotLists()
        self._slots = self._lists.flatten([])
        self._table = ProblemTable()
        # By flight: its slot times, and the same packed in the order of its crossings.
        self._slot_times: dict[str, dict[_SlotKey, int]] = {}
        self._packed: dict[str, bytes] = {}
        warm_up(self)

    def revise(
        self, problem: Problem, changes: Changes, deadline_s: float | None = None
    ) -> Solution:
        table = self._table
        changed = self._catch_up(problem, changes)
        a = table.arrays
        packed = b"".join(self._packed[flight_id] for flight_id in table.flight_ids)
        remembered = np.frombuffer(packed, np.int64).copy()

        own_s = self._slots.window_s
        window_s = np.where(own_s == NO_WINDOW, problem.settings.casa.window_s, own_s)
        # Delays come in steps, so an entry cannot be held closer to its slot than half of one.
        tolerance_s = np.maximum(window_s, a.step_s) // 2
        assignment = _empty_assignment(a, len(self._slots.time), tolerance_s)
        assign_issued(a, self._slots, assignment, remembered)
        preallocate(a, self._slots, assignment)
        waiting = np.flatnonzero(a.held & (a.lowest_s <= a.highest_s))
        in_turn = waiting[np.argsort(first_restricted_etos(a)[waiting], kind="stable")]
        if improve_issued(a, self._slots, assignment, in_turn):
            preallocate(a, self._slots, assignment)

        flies = a.held | (assignment.delay_s <= a.highest_s)
        choices = Choices(np.where(flies, a.first_route[:-1], GROUNDED), assignment.delay_s * flies)
        solution = table.solution(choices, total_cost_min(a, choices))
        times = np.append(self._slots.time, NO_SLOT)[assignment.slot]
        tell = np.array([x in changed or x in solution.decisions for x in table.flight_ids], bool)
        tell[assignment.flight[times != remembered]] = True
        slots = {
            table.flight_ids[flight]: self._remember(flight, int(choices.delay_s[flight]), times)
            for flight in np.flatnonzero(tell).tolist()
        }
        return replace(solution, slots=slots)

    def _catch_up(self, problem: Problem, changes: Changes) -> set[str]:
        for volume in changes.volumes:
            self._lists.replace(volume, problem.limits.get(volume, ()))
        settings = problem.settings.model_copy(update={"reroute": False})
        listed = Problem(settings, problem.demands, self._lists.by_volume, problem.decisions)
        changed = self._table.update(listed, changes)
        if changes.volumes:
            self._slots = self._lists.flatten(self._table.limits)
        for flight_id in changed:
            slot_times, demand = self._slot_times.pop(flight_id, {}), problem.demands.get(flight_id)
            if demand is None:
                self._packed.pop(flight_id, None)
                continue
            delay_s = demand.held.delay_s if demand.held else 0
            times = [
                slot_times.get((limit.source, limit.declared, eto + delay_s), NO_SLOT)
                for limit, eto in listed.crossings(demand, listed.routes(demand)[0])
            ]
            self._packed[flight_id] = array("q", times).tobytes()
        return set(changed)

    def _remember(self, flight: int, delay_s: int, times: Ints) -> tuple[Slot, ...]:
        """Note a flight's slot times, and return those that are slots of regulations."""
        table, slot_times = self._table, {}
        a, flight_id = table.arrays, table.flight_ids[flight]
        own = slice(a.first_crossing[flight], a.first_crossing[flight + 1])
        for n, eto, time in zip(
            a.limit[own].tolist(), a.eto[own].tolist(), times[own].tolist(), strict=True
        ):
            if time != NO_SLOT:
                slot_times[table.limits[n].source, table.limits[n].declared, eto + delay_s] = time
        self._slot_times[flight_id], self._packed[flight_id] = slot_times, times[own].tobytes()
        return tuple(
            sorted(
                Slot(source, time, entry_time)
                for (source, declared, entry_time), time in slot_times.items()
                if not declared
            )
        )


def _empty_assignment(a: ProblemArrays, slots: int, tolerance_s: Ints) -> SlotAssignment:
    flights, crossings, lists = len(a.held), len(a.eto), len(a.first_edge) - 1
    return SlotAssignment(
        tolerance_s=tolerance_s,
        unsettled=np.ones(lists, np.bool_),
        first_queued=offsets(np.bincount(a.limit, minlength=lists)),
        queue=np.lexsort((a.eto, a.limit)),
        holder=np.full(slots, FREE, np.int64),
        flight=np.repeat(np.arange(flights, dtype=np.int64), np.diff(a.first_crossing)),
        slot=np.full(crossings, NO_SLOT, np.int64),
        own_s=ints(crossings),
        delay_s=a.held_s.copy(),
        floor_s=ints(flights),
    )
