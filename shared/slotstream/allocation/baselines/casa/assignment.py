"""Compiled steps of ISA-CASA (Berling et al. 2024, section 2.5) on the slot allocation lists."""

from typing import NamedTuple

from slotstream.allocation.arrays.model import NEVER, Arrays, crossings_of, delay_to
from slotstream.allocation.arrays.windows import NO_ROW, row_at
from slotstream.allocation.baselines.casa.slot_lists import Slots
from slotstream.allocation.compiled import Flags, Ints, kernel, subroutine

NO_SLOT = FREE = -1

# Regulations that share flights can push them to and fro for ever. After this many rounds a
# delay may only grow, which ends it.
_FREE_ROUNDS = 20


class SlotAssignment(NamedTuple):
    """Who sits in which slot. Every flight has one route."""

    # By list: half its window, whether it must be filled again, and its crossings in order of ETO.
    tolerance_s: Ints
    unsettled: Flags
    first_queued: Ints
    queue: Ints
    # By row: its number of slots.
    capacity: Ints
    # By slot: the crossing that holds it.
    holder: Ints
    # By crossing: its flight, its slot, and the delay that this list alone would give it.
    flight: Ints
    slot: Ints
    own_s: Ints
    # By flight: whether its slot is issued, its delay, and the least that it may have. That rises
    # when the flight is pushed into a regulation which it was not queueing for, or into a closure.
    held: Flags
    delay_s: Ints
    floor_s: Ints
    # By list: the first ETO of a delayed flight that has no issued slot.
    delayed_eto: Ints
    # By flight: whether it is a late updater in need of a slot. It gets none before its new ETO.
    only_later: Flags


@kernel
def _first_from(slots: Slots, limit: int, time: int) -> int:
    low, high = slots.first[limit], slots.first[limit + 1]
    while low < high:
        middle = (low + high) // 2
        if slots.time[middle] < time:
            low = middle + 1
        else:
            high = middle
    return int(low)


@subroutine
def _is_open(a: Arrays, slots: Slots, s: SlotAssignment, crossing: int, slot: int) -> bool:
    """An issued flight may take a pending slot, or the provisional one of a later flight."""
    flight, holder = s.flight[crossing], s.holder[slot]
    if holder == FREE:
        return bool(s.held[flight] or a.flights[flight]["late"] or not slots.pending[slot])
    if not s.held[flight]:
        return False
    return bool(
        holder == crossing
        or (
            not s.held[s.flight[holder]]
            and a.crossings[holder]["eto"] > a.crossings[crossing]["eto"]
        )
    )


@subroutine
def _find_slot(a: Arrays, slots: Slots, s: SlotAssignment, crossing: int, delay_s: int) -> int:
    """Return the open slot nearest the entry in its window, else the first after, or `NO_SLOT`."""
    limit, eto = a.crossings[crossing]["limit"], a.crossings[crossing]["eto"]
    entry, before = eto + delay_s, NO_SLOT
    earliest = entry - s.tolerance_s[limit]
    if s.only_later[s.flight[crossing]]:
        earliest = max(earliest, eto)
    for slot in range(_first_from(slots, limit, earliest), slots.first[limit + 1]):
        if before != NO_SLOT and slots.time[slot] - entry >= entry - slots.time[before]:
            break
        if _is_open(a, slots, s, crossing, slot):
            if slots.time[slot] >= entry:
                return slot
            before = slot
    return before


@subroutine
def _wait_s(
    a: Arrays, slots: Slots, s: SlotAssignment, crossing: int, delay_s: int, in_window: bool
) -> int:
    """Return the delay, `delay_s` or more, that a list asks of a flight: CTO - ETO.

    With `in_window`, a slot in the window after the entry asks for no more.
    """
    tolerance_s = s.tolerance_s[a.crossings[crossing]["limit"]]
    row = row_at(a, crossing, delay_s)
    while row != NO_ROW and not s.capacity[row]:
        delay_s = delay_to(a, crossing, a.end[row])
        row = row_at(a, crossing, delay_s)
    if row == NO_ROW:
        return delay_s
    slot = _find_slot(a, slots, s, crossing, delay_s)
    if slot == NO_SLOT:
        return delay_to(a, crossing, a.end[a.crossings[crossing]["end_row"] - 1])
    if slots.time[slot] <= a.crossings[crossing]["eto"] + delay_s + (
        tolerance_s if in_window else 0
    ):
        return delay_s
    # The CTOT is cut to the step where the window allows, which spares half a step on average.
    return delay_to(a, crossing, slots.time[slot] - min(a.terms.step_s - 1, tolerance_s))


@subroutine
def _give_up_slot(s: SlotAssignment, crossing: int) -> None:
    if s.slot[crossing] != NO_SLOT:
        s.holder[s.slot[crossing]] = FREE
        s.slot[crossing] = NO_SLOT


@subroutine
def _take_slot(a: Arrays, slots: Slots, s: SlotAssignment, crossing: int, delay_s: int) -> None:
    """Force a flight in. With no slot in its window it overloads, and uses up the next one."""
    _give_up_slot(s, crossing)
    if row_at(a, crossing, delay_s) == NO_ROW:
        return
    slot = _find_slot(a, slots, s, crossing, delay_s)
    if slot == NO_SLOT:
        return
    if s.holder[slot] != FREE:
        _give_up_slot(s, s.holder[slot])
    s.holder[slot], s.slot[crossing] = crossing, slot


@kernel
def assign_issued(a: Arrays, slots: Slots, s: SlotAssignment, remembered: Ints) -> None:
    """Give issued, exempt and airborne flights the slots that they had, or else the first near."""
    for crossing in s.queue:
        flight = s.flight[crossing]
        if s.held[flight] and row_at(a, crossing, s.delay_s[flight]) != NO_ROW:
            limit, time = a.crossings[crossing]["limit"], remembered[crossing]
            for slot in range(_first_from(slots, limit, time), _first_from(slots, limit, time + 1)):
                if s.holder[slot] == FREE:
                    s.holder[slot], s.slot[crossing] = crossing, slot
                    break
    for crossing in s.queue:
        flight = s.flight[crossing]
        if s.held[flight] and s.slot[crossing] == NO_SLOT:
            _take_slot(a, slots, s, crossing, s.delay_s[flight])


@kernel
def preallocate(a: Arrays, slots: Slots, s: SlotAssignment) -> None:
    """Queue all the flights that have no issued slot, from scratch."""
    for flight in range(len(s.held)):
        if not s.held[flight]:
            s.delay_s[flight] = s.floor_s[flight] = a.flights[flight]["earliest_s"]
    s.own_s[:] = 0
    s.unsettled[:] = True
    _settle(a, slots, s)


@subroutine
def _settle(a: Arrays, slots: Slots, s: SlotAssignment) -> None:
    """Go through the lists again and again, until each flight's delay suits all of them."""
    rounds, settled = 0, False
    while not settled:
        rounds, settled = rounds + 1, True
        for limit in range(len(s.unsettled)):
            if s.unsettled[limit]:
                _fill_list(a, slots, s, limit, rounds <= _FREE_ROUNDS)
                s.unsettled[limit], settled = False, False


@subroutine
def _fill_list(a: Arrays, slots: Slots, s: SlotAssignment, limit: int, may_fall: bool) -> None:
    """Hand out one list's provisional slots in order of ETO, which displaces later flights."""
    first, last = s.first_queued[limit], s.first_queued[limit + 1]
    for place in range(first, last):
        if not s.held[s.flight[s.queue[place]]]:
            _give_up_slot(s, s.queue[place])
    for place in range(first, last):
        crossing = s.queue[place]
        flight = s.flight[crossing]
        if s.held[flight]:
            continue
        own_s = _wait_s(a, slots, s, crossing, a.flights[flight]["earliest_s"], True)
        if own_s < s.own_s[crossing] and may_fall:
            s.floor_s[flight] = a.flights[flight]["earliest_s"]
        s.own_s[crossing] = own_s
        # The most penalising regulation's delay is forced into all the others.
        delay_s = s.floor_s[flight] if may_fall else s.delay_s[flight]
        for other in range(*crossings_of(a, flight, 0)):
            delay_s = max(delay_s, s.own_s[other])
        row = row_at(a, crossing, delay_s)
        if row != NO_ROW and (
            not s.capacity[row] or row_at(a, crossing, a.flights[flight]["earliest_s"]) == NO_ROW
        ):
            wait_s = _wait_s(a, slots, s, crossing, delay_s, True)
            if wait_s > delay_s:
                delay_s = s.floor_s[flight] = wait_s
        if delay_s != s.delay_s[flight]:
            s.delay_s[flight] = delay_s
            for other in range(*crossings_of(a, flight, 0)):
                s.unsettled[a.crossings[other]["limit"]] = True
        if delay_s <= a.flights[flight]["latest_s"]:
            _take_slot(a, slots, s, crossing, delay_s)


@kernel
def improve_issued(a: Arrays, slots: Slots, s: SlotAssignment, order: Ints) -> bool:
    """True revision: bring issued slots forward, never by force. Return whether any moved.

    Recover Hole: a list is filled again once a move frees a slot that a delayed flight could take.
    So its hole passes down the flights planned before its new ETO, then to it, not to those behind.
    """
    improved = False
    for flight in order:
        first, last = crossings_of(a, flight, 0)
        delay_s, tried_s = a.flights[flight]["earliest_s"], -NEVER
        latest_s = min(a.flights[flight]["latest_s"], s.delay_s[flight] - 1)
        # At first without the window, or a flight could "improve" into the slot that it has.
        in_window = delay_s <= 0
        while tried_s < delay_s <= latest_s:
            tried_s = delay_s
            for crossing in range(first, last):
                delay_s = max(delay_s, _wait_s(a, slots, s, crossing, tried_s, in_window))
            in_window = True
        if delay_s > latest_s:
            continue
        improved, s.delay_s[flight] = True, delay_s
        for crossing in range(first, last):
            limit, hole = a.crossings[crossing]["limit"], s.slot[crossing]
            if hole != NO_SLOT and slots.time[hole] + s.tolerance_s[limit] >= s.delayed_eto[limit]:
                s.unsettled[limit] = True
            _take_slot(a, slots, s, crossing, delay_s)
        _settle(a, slots, s)
    return improved
