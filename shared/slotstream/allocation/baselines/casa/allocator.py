"""The CASA baseline: slot lists in order of ETO, and one delay forced into them all."""

from dataclasses import replace

import numpy as np

from slotstream.allocation.arrays.model import CANCEL, NEVER, NO_CHOICE, Arrays
from slotstream.allocation.arrays.order import first_etos
from slotstream.allocation.baselines.casa.assignment import (
    FREE,
    NO_SLOT,
    SlotAssignment,
    assign_issued,
    improve_issued,
    preallocate,
)
from slotstream.allocation.baselines.casa.slot_lists import NO_WINDOW, SlotLists
from slotstream.allocation.baselines.heuristic import Heuristic
from slotstream.allocation.compiled import Ints, ints, offsets
from slotstream.allocation.problem import Changes, Problem, Slot, Solution
from slotstream.allocation.settings import Settings

# A slot outlasts a change to its regulation, but not to the flight's entry time.
_SlotKey = tuple[str, bool, int]


class Casa(Heuristic):
    """Each revision places the issued flights, queues the others, then improves issued slots.

    It keeps to its slot lists and their windows, not to the limits, so it may overload.
    """

    def __init__(self) -> None:
        self._lists = SlotLists()
        self._slots = self._lists.flatten([])
        # By flight: its slot times. By flight's number: the same in the order of its crossings.
        self._slot_times: dict[str, dict[_SlotKey, int]] = {}
        self._packed: dict[int, bytes] = {}
        # By flight: the ETOT of its first plan, by which a later plan is known as an update.
        self._first_etots: dict[str, int] = {}
        self._changed: Ints = ints(0)
        self._told: dict[str, tuple[Slot, ...]] = {}
        super().__init__()

    def revise(
        self, problem: Problem, changes: Changes, deadline_s: float | None = None
    ) -> Solution:
        solution = super().revise(problem, changes)
        return replace(solution, slots=self._told)

    def _catch_up(self, problem: Problem, changes: Changes) -> None:
        table = self._table
        for volume in changes.volumes:
            self._lists.replace(volume, problem.limits.get(volume, ()))
        settings = problem.settings.model_copy(update={"reroute": False})
        listed = Problem(settings, problem.demands, self._lists.by_volume, problem.decisions)
        self._changed = table.update(listed, changes)
        if changes.volumes:
            self._slots = self._lists.flatten(table.layout.names)
        for name in set(changes.flights) - problem.demands.keys():
            self._slot_times.pop(name, None)
            self._first_etots.pop(name, None)
        for number in self._changed.tolist():
            name = table.names[number]
            self._first_etots.setdefault(name, problem.demands[name].plan.etot)
            known = self._slot_times.pop(name, {})
            keys = self._keys(number, max(0, int(table.flights["held"][number])))
            times = [known.get(key, NO_SLOT) for key in keys]
            self._packed[number] = np.array(times, np.int64).tobytes()

    def _choose(self, a: Arrays, numbers: Ints, settings: Settings) -> Ints:
        table, flights, (crossed, owners) = self._table, a.flights, a.crossed()
        remembered = ints(len(a.crossings))
        packed = b"".join(map(self._packed.__getitem__, numbers.tolist()))
        remembered[crossed] = np.frombuffer(packed, np.int64)

        assignment = self._empty_assignment(a, numbers, settings)
        assign_issued(a, self._slots, assignment, remembered)
        preallocate(a, self._slots, assignment)
        waiting = np.flatnonzero(assignment.held & (flights["earliest_s"] <= flights["latest_s"]))
        in_turn = waiting[np.argsort(first_etos(table, a)[waiting], kind="stable")]
        if improve_issued(a, self._slots, assignment, in_turn):
            preallocate(a, self._slots, assignment)

        flies = assignment.held | (assignment.delay_s <= flights["latest_s"])
        choices = np.where(flies, assignment.delay_s, CANCEL)
        times = np.append(self._slots.time, NO_SLOT)[assignment.slot]
        tell = np.isin(numbers, self._changed) | (choices != flights["present"])
        tell[owners[times[crossed] != remembered[crossed]]] = True
        told = zip(numbers[tell].tolist(), (assignment.delay_s * flies)[tell].tolist(), strict=True)
        self._told = {table.names[n]: self._remember(n, delay_s, times) for n, delay_s in told}
        return choices

    def _keys(self, number: int, delay_s: int) -> list[_SlotKey]:
        limits = self._table.layout.names
        crossings = self._table.crossings[self._own_crossings(number)].tolist()
        return [(limits[n].source, limits[n].declared, eto + delay_s) for n, eto, *_ in crossings]

    def _own_crossings(self, number: int) -> slice:
        flight = self._table.flights[number]
        return slice(flight["first_crossing"], flight["end_crossing"])

    def _remember(self, number: int, delay_s: int, times: Ints) -> tuple[Slot, ...]:
        """Note a flight's slot times, and return those that are slots of regulations."""
        times = times[self._own_crossings(number)]
        keyed = zip(self._keys(number, delay_s), times.tolist(), strict=True)
        slot_times = {key: time for key, time in keyed if time != NO_SLOT}
        self._slot_times[self._table.names[number]] = slot_times
        self._packed[number] = times.tobytes()
        return tuple(
            sorted(
                Slot(source, time, entry_time)
                for (source, declared, entry_time), time in slot_times.items()
                if not declared
            )
        )

    def _empty_assignment(self, a: Arrays, numbers: Ints, settings: Settings) -> SlotAssignment:
        (crossed, owners), flight = a.crossed(), ints(len(a.crossings))
        flight[crossed] = owners
        own, own_window_s = a.crossings.take(crossed), self._slots.window_s
        window_s = np.where(own_window_s == NO_WINDOW, settings.casa.window_s, own_window_s)
        held, names = a.flights["held"] != NO_CHOICE, self._table.names
        first_etots = [self._first_etots[names[number]] for number in numbers.tolist()]
        delayed = ~held & (a.flights["etot"] > first_etots)
        waiting, delayed_eto = own[delayed[owners]], np.full(len(a.limits), NEVER)
        np.minimum.at(delayed_eto, waiting["limit"], waiting["eto"])
        return SlotAssignment(
            # Delays come in steps, so an entry cannot be held closer to its slot than half of one.
            tolerance_s=np.maximum(window_s, settings.step_s) // 2,
            unsettled=np.ones(len(a.limits), np.bool_),
            first_queued=offsets(np.bincount(own["limit"], minlength=len(a.limits))),
            queue=crossed[np.lexsort((own["eto"], own["limit"]))],
            capacity=self._table.layout.capacity,
            holder=np.full(len(self._slots.time), FREE, np.int64),
            flight=flight,
            slot=np.full(len(flight), NO_SLOT, np.int64),
            own_s=ints(len(flight)),
            held=held,
            delay_s=np.maximum(a.flights["held"], 0),
            floor_s=ints(len(a.flights)),
            delayed_eto=delayed_eto,
            only_later=delayed & (a.flights["late"] > 0),
        )
