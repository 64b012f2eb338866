"""Applies a revision's events, and works out which flights they concern."""

from collections import defaultdict
from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass, field
from typing import assert_never

from slotstream.allocation.capacity import volume_limits
from slotstream.allocation.limits import Limit
from slotstream.network import events as ev
from slotstream.network import reused_ids
from slotstream.network.flights import FILED_ROUTE, FlightPlan
from slotstream.network.regulations import Capacity, Regulation
from slotstream.network.run_size import RunSize
from slotstream.network.state import TOO_LATE, Filing
from slotstream.network.suspending import SuspendingPeriods
from slotstream.network.times import HOUR, MINUTE
from slotstream.network.updates import Cause
from slotstream.revision import reservations
from slotstream.revision.bookings import with_bookings
from slotstream.revision.joint_volumes import JointVolumes, parts
from slotstream.revision.queues import Queues
from slotstream.revision.results import Refusal
from slotstream.revision.run_state import RunState
from slotstream.revision.slot_state import SlotState


@dataclass
class EventEffects:
    """What a revision's events changed. `causes` lists the flights to review."""

    causes: dict[str, Cause | None] = field(default_factory=dict)
    plans: dict[str, FlightPlan] = field(default_factory=dict)
    regulations: dict[str, Regulation | None] = field(default_factory=dict)
    volumes: dict[str, Cause] = field(default_factory=dict)
    replaced: dict[Limit, tuple[Limit, ...]] = field(default_factory=dict)
    requests: list[ev.SlotRequest] = field(default_factory=list)
    refusals: list[Refusal] = field(default_factory=list)
    retired: list[str] = field(default_factory=list)
    # To be stored again, whether or not anyone's slot changes.
    heard_flights: set[str] = field(default_factory=set)
    heard_later_flights: set[str] = field(default_factory=set)
    heard_regulations: set[str] = field(default_factory=set)
    heard_capacities: set[str] = field(default_factory=set)


class EventApplier:
    def __init__(self, run: RunState) -> None:
        self._run = run
        self._crossing: defaultdict[str, set[str]] = defaultdict(set)
        self._size = RunSize()
        self._queues = Queues(run.settings.allocation.capacity_rule)
        self._joint = JointVolumes()
        self._restored_volumes: list[str] = []

    def take(self, events: Iterable[ev.Event], before: int) -> EventEffects:
        """`before` is the time of the last revision. The limits wait for `set_limits`."""
        run, effects = self._run, EventEffects()
        if run.now // MINUTE != before // MINUTE:
            for flight_id in sorted(run.network.later_flights):
                self._hand_over_id(flight_id, effects)
        if run.settings.retention_h is not None and run.now // HOUR != before // HOUR:
            self._forget(effects)
        for event in ev.canonical_order(events):
            if isinstance(event, ev.FlightEvent):
                if run.network.later_flights:
                    self._hand_over_id(event.key, effects)
                self._flight_event(event, effects)
                if run.network.later_flights:
                    self._hand_over_id(event.key, effects)
            elif isinstance(event, ev.RegulationEvent):
                self._regulation_event(event, effects)
            elif isinstance(event, ev.CapacityDeclared):
                self._capacity_event(event, effects)
            elif isinstance(event, ev.SlotRequest):
                effects.requests.append(event)
            else:
                assert_never(event)
        # A replay's plans have their entries from the scenario, which may list only some flights.
        if not run.is_replay:
            self._enter_joint_volumes(effects)
        effects.requests = with_bookings(
            run.network, effects.requests, effects.plans.values(), effects.heard_flights
        )
        return effects

    def take_restored(self) -> None:
        """Index a network that was loaded, not built by events."""
        run, effects = self._run, EventEffects()
        for flight_id in run.slot_states:
            self._enlist(run.plan(flight_id))
        regulations = run.network.regulations_in_force()
        declared = (each.capacity for of in run.network.capacities.values() for each in of)
        self._size = RunSize([*regulations, *declared])
        regulated = [regulation.traffic_volume for regulation in regulations]
        effects.volumes = dict.fromkeys([*regulated, *run.network.capacities], "regulation_changed")
        self.set_limits(effects, ())
        if not run.is_replay:
            self._joint = JointVolumes(effects.volumes)
            self._restored_volumes = list(effects.volumes)  # an earlier release added no entries

    def set_limits(self, effects: EventEffects, moved: Iterable[str]) -> None:
        """Follow the changed regulations and the queues. Reactionary delay `moved` some flights."""
        run, queues = self._run, self._queues
        for flight_id in effects.heard_flights.union(moved):
            filing = run.network.flights.get(flight_id)
            if filing is not None and filing.plan is not None and not filing.cancelled:
                queues.put(*self._undelayed(flight_id))
        extended = queues.update()
        if not (effects.volumes or extended):
            return
        regulations, on_volume = run.network.regulations_in_force(), defaultdict(list)
        run.suspending = SuspendingPeriods(regulations)
        for regulation in regulations:
            on_volume[regulation.traffic_volume].append(regulation)
        # A regulation may have moved from one of these volumes to another.
        for volume in effects.volumes:
            queues.watch(volume, (), ())
        for volume in effects.volumes:
            crossing = self._crossing.get(volume, ())
            queues.watch(volume, on_volume[volume], map(self._undelayed, crossing))
        queues.update()
        rule = run.allocation.problem.settings.capacity_rule
        for volume in sorted({*extended, *effects.volumes}):
            declared = [each.capacity for each in run.network.capacities.get(volume, ())]
            limits = volume_limits(on_volume[volume], declared, rule, queues.extensions)
            before = run.allocation.set_limits(volume, limits)
            # Another flight's delay may change a run-out, but takes no issued slot away.
            if volume in effects.volumes:
                effects.replaced |= {limit: before for limit in limits if not limit.declared}
            cause = effects.volumes.get(volume, "regulation_changed")
            for flight_id in self._crossing.get(volume, ()):
                effects.causes[flight_id] = effects.causes.get(flight_id) or cause

    def _enter_joint_volumes(self, effects: EventEffects) -> None:
        """Give flights their entries into joint volumes, whether plan or rate came first."""
        network, flights = self._run.network, set(effects.plans)
        changed, self._restored_volumes = [*effects.volumes, *self._restored_volumes], []
        if joined := {part for volume in changed for part in parts(volume)}:
            regulated = (each.traffic_volume for each in network.regulations_in_force())
            self._joint = JointVolumes([*regulated, *network.capacities])
            flights.update(*(self._crossing.get(part, ()) for part in joined))
        for flight_id in sorted(flights):
            old = self._run.plan(flight_id)
            if (plan := self._joint.entered_by(old)) is not old:
                self._delist(old)
                network.flights[flight_id].plan = effects.plans[flight_id] = plan
                self._enlist(plan)
                effects.heard_flights.add(flight_id)
                effects.causes[flight_id] = effects.causes.get(flight_id) or "regulation_changed"

    def _undelayed(self, flight_id: str) -> tuple[FlightPlan, int]:
        filing = self._run.network.flights[flight_id]
        return self._run.plan(flight_id), filing.knock_on_s + filing.non_atm_s

    def _flight_event(self, event: ev.FlightEvent, effects: EventEffects) -> None:
        run, flight_id = self._run, event.key
        known = run.network.flights.get(flight_id)
        before = (known.plan, known.cancelled, known.eobt) if known else (None, False, 0)
        old_plan, was_cancelled, old_eobt = before
        old_stamp = known.stamp if known else None
        if self._apply_to_flight(event, effects) is None:
            return
        filing = run.network.flights[flight_id]
        if filing.plan is None:
            return
        if filing.plan is not old_plan:
            filing.plan = self._joint.entered_by(filing.plan)
        plan = filing.plan
        slot_state = run.slot_states.get(flight_id) or run.slot_states.setdefault(
            flight_id, SlotState()
        )
        is_new = plan is not old_plan and plan != old_plan
        if is_new or filing.cancelled != was_cancelled:
            if old_plan is not None:
                self._delist(old_plan)
            if not filing.cancelled and not plan.registration and filing.knock_on_s:
                filing.knock_on_s = 0
                filing.retime()
            self._enlist(plan)
        if isinstance(event, ev.RoutesOffered):
            if is_new:
                effects.plans[flight_id] = plan
                run.reactionary.touch(plan)
                effects.causes.setdefault(flight_id)
            return
        if is_new:
            effects.plans[flight_id] = plan
            if slot_state.route_id != FILED_ROUTE:
                slot_state.reopen()
        run.reactionary.touch(plan)
        # Even a DLA or CHG that moves nothing says that the flight will still operate.
        lifts = slot_state.awaits_eobt and (
            filing.stamp != old_stamp
            or any(delay.event_id == event.event_id for delay in filing.standing_delays())
        )
        if filing.cancelled:
            effects.causes[flight_id] = "flight_cancelled"
            slot_state.end_dialogue()
            filing.ttot = filing.tolerated_ctot = None
            filing.has_pending_slot = False
            filing.retime()
        elif is_new or was_cancelled or (lifts and isinstance(event, ev.PlanStatement)):
            effects.causes[flight_id] = "flight_plan_changed"
        elif filing.eobt != old_eobt or lifts:
            effects.causes[flight_id] = effects.causes.get(flight_id) or "flight_delayed"
        else:
            effects.causes.setdefault(flight_id)

    def _apply_to_flight(self, event: ev.FlightEvent, effects: EventEffects) -> Filing | None:
        network = self._run.network
        filing = reused_ids.apply_to_its_flight(network, event)
        if filing is None:
            # A late report of a movement is routine, and changes nothing that its sender relies on.
            if not isinstance(event, ev.FlightDeparted | ev.FlightArrived):
                reason = f"it is about an earlier flight with the id {event.key}, which is over"
                effects.refusals.append(Refusal(event.event_id, reason))
            return None
        if isinstance(event, ev.FlightDelayed) and filing.too_late(event.eobt or 0):
            effects.refusals.append(Refusal(event.event_id, f"eobt {TOO_LATE}"))
        effects.heard_flights.add(event.key)
        if event.key in network.later_flights:
            effects.heard_later_flights.add(event.key)
        return filing

    def _hand_over_id(self, flight_id: str, effects: EventEffects) -> None:
        """Put the next flight with this id in the place of one that is over."""
        run, network = self._run, self._run.network
        while flight_id in network.later_flights:
            slot_state, plan = run.slot_states[flight_id], run.plan(flight_id)
            ended = reused_ids.hand_over_id(network, flight_id, run.now, slot_state.take_off)
            if ended is None:
                return
            self._delist(plan)
            run.allocation.remove(flight_id)
            reservations.withdraw(run, flight_id)
            run.slot_states[flight_id] = slot_state.for_next_flight(run.now, ended.atot is not None)
            effects.plans[flight_id] = run.plan(flight_id)
            self._enlist(run.plan(flight_id))
            cancelled = network.flights[flight_id].cancelled
            effects.causes[flight_id] = "flight_cancelled" if cancelled else "flight_plan_changed"
            effects.heard_flights.add(flight_id)
            effects.heard_later_flights.add(flight_id)

    def _regulation_event(self, event: ev.RegulationEvent, effects: EventEffects) -> None:
        network = self._run.network
        known = copy(network.regulations.get(event.key))
        before = known.in_force if known else None
        reused_ids.end_earlier_regulation(network, event)
        network.apply_to_regulation(event)
        after = network.regulations[event.key].in_force
        if not self._admit(event, before, after, effects):
            if known is None:
                del network.regulations[event.key]
            else:
                network.regulations[event.key] = known
            return
        effects.heard_regulations.add(event.key)
        if after != before:
            effects.regulations[event.key] = after
            if before is not None:
                effects.volumes.setdefault(before.traffic_volume, "regulation_cancelled")
            if after is not None:
                effects.volumes[after.traffic_volume] = "regulation_changed"

    def _capacity_event(self, event: ev.CapacityDeclared, effects: EventEffects) -> None:
        network = self._run.network
        if not network.has_declared(event) and self._admit(event, None, event.capacity, effects):
            network.declare_capacity(event)
            effects.heard_capacities.add(event.key)
            effects.volumes[event.key] = "regulation_changed"

    def _admit(
        self,
        event: ev.Event,
        before: Regulation | None,
        after: Regulation | Capacity | None,
        effects: EventEffects,
    ) -> bool:
        """Count a change, or refuse it. A run that was stored past the limit may still shrink."""
        size, hours = self._size, self._size.hours
        size.replace(before, after)
        if size.hours > hours and size.problem:
            effects.refusals.append(Refusal(event.event_id, size.problem))
            size.replace(after, before)
            return False
        return True

    def _enlist(self, plan: FlightPlan) -> None:
        if not self._run.network.flights[plan.flight_id].cancelled:
            self._run.reactionary.add(plan)
            for volume in _volumes(plan):
                self._crossing[volume].add(plan.flight_id)

    def _delist(self, plan: FlightPlan) -> None:
        self._run.reactionary.remove(plan)
        self._queues.put(plan, None)
        for volume in _volumes(plan):
            self._crossing[volume].discard(plan.flight_id)
            if not self._crossing[volume]:
                del self._crossing[volume]

    def _forget(self, effects: EventEffects) -> None:
        """Drop what ended longer ago than the retention time, so that memory stays bounded."""
        run, network = self._run, self._run.network
        horizon = run.now - (run.settings.retention_h or 0) * HOUR
        for flight_id, filing in sorted(network.flights.items()):
            plan, over_at = filing.plan, filing.heard_at
            if plan is not None:
                take_off = max(
                    filing.etot, run.slot_states[flight_id].take_off or 0, filing.atot or 0
                )
                over_at = max(over_at, plan.eta + take_off - plan.etot)
            if over_at < horizon and flight_id not in network.later_flights:
                if plan is not None:
                    self._delist(plan)
                    run.allocation.remove(flight_id)
                    reservations.withdraw(run, flight_id)
                    run.set_alarm(flight_id, None)
                    del run.slot_states[flight_id]
                    effects.retired.append(flight_id)
                del network.flights[flight_id]
                effects.heard_flights.add(flight_id)
        suspending = {slot_state.suspended_by for slot_state in run.slot_states.values()}
        for key, state in sorted(network.regulations.items()):
            over_at = max(state.heard_at, state.regulation.end if state.regulation else 0)
            if over_at < horizon and key not in suspending:
                if state.in_force is not None:
                    effects.volumes[state.in_force.traffic_volume] = "regulation_cancelled"
                    effects.regulations[key] = None
                self._size.replace(state.in_force, None)
                del network.regulations[key]
                effects.heard_regulations.add(key)
        for volume, declared in sorted(network.capacities.items()):
            current = [each for each in declared if each.capacity.end >= horizon]
            if len(current) < len(declared):
                for each in declared:
                    if each.capacity.end < horizon:
                        self._size.replace(each.capacity, None)
                network.capacities[volume] = current
                if not current:
                    del network.capacities[volume]
                effects.volumes.setdefault(volume, "regulation_cancelled")
                effects.heard_capacities.add(volume)


def _volumes(plan: FlightPlan) -> set[str]:
    volumes = set(plan.first_entries())
    for route in plan.routes:
        volumes.update(plan.first_entries(route.route_id))
    return volumes
