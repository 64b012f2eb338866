"""The state that a run's rules read and change."""

from collections.abc import Callable
from heapq import heappop, heappush

from slotstream.allocation.problem import Allocator, Demand
from slotstream.network.flights import FlightPlan
from slotstream.network.state import NetworkState
from slotstream.network.suspending import SuspendingPeriods
from slotstream.network.updates import Cause
from slotstream.revision.allocation_state import AllocationState
from slotstream.revision.reactionary import ReactionaryDelay
from slotstream.revision.settings import RunSettings
from slotstream.revision.slot_state import SlotState


class RunState:
    def __init__(
        self, settings: RunSettings, new_allocator: Callable[[], Allocator], is_replay: bool
    ) -> None:
        self.settings, self.rules, self.is_replay = settings, settings.rules, is_replay
        self.now = 0
        self.network = NetworkState()
        self.suspending = SuspendingPeriods()
        # Every flight with a plan has a slot state.
        self.slot_states: dict[str, SlotState] = {}
        self.reactionary = ReactionaryDelay(settings, self.network.flights, self.slot_states)
        allocation = settings.unfolding_allocation
        if settings.propose_reroutes:
            allocation = allocation.model_copy(update={"reroute": False})
        self.allocation = AllocationState(allocation, new_allocator, settings.cold)
        # The flights looked at in this revision, with the reason to give if their slot changes.
        self.reviewed: dict[str, Cause | None] = {}
        # The flights that have room kept for a proposal, and at least those that `improvements`
        # must look at.
        self.reserved: set[str] = set()
        self.improved_by_rules: set[str] = set()
        self._alarms: list[tuple[int, str]] = []
        self._alarm_of: dict[str, int] = {}

    def plan(self, flight_id: str) -> FlightPlan:
        plan = self.network.flights[flight_id].plan
        if plan is None:
            raise KeyError(flight_id)
        return plan

    def open_demand(self, flight_id: str) -> Demand:
        """Return a flight's demand before any slot rule narrows it."""
        filing, plan = self.network.flights[flight_id], self.plan(flight_id)
        margins_s = self.reactionary.margins_s(flight_id)
        return Demand(plan, filing.etot - plan.etot, margins_s, late=filing.is_late(self.rules))

    def may_improve(self, flight_id: str) -> bool:
        """Whether a flight waits for a CTOT that it has been told, and that is not forced."""
        slot_state = self.slot_states.get(flight_id)
        if slot_state is None or slot_state.ctot is None or slot_state.forced:
            return False
        return (
            slot_state.firm
            and slot_state.take_off == slot_state.ctot >= self.now
            and self.network.flights[flight_id].atot is None
        )

    def set_alarm_by(self, flight_id: str, time: int) -> None:
        """Have a flight reviewed at a time, unless its alarm is earlier."""
        self.set_alarm(flight_id, min(time, self._alarm_of.get(flight_id, time)))

    def set_alarm(self, flight_id: str, time: int | None) -> None:
        """Have a flight reviewed once the clock alone changes what it is allowed."""
        if time is None:
            self._alarm_of.pop(flight_id, None)
        elif self._alarm_of.get(flight_id) != time:
            self._alarm_of[flight_id] = time
            heappush(self._alarms, (time, flight_id))

    def take_alarms(self) -> list[str]:
        due = []
        while self._alarms and self._alarms[0][0] <= self.now:
            time, flight_id = heappop(self._alarms)
            if self._alarm_of.get(flight_id) == time:
                del self._alarm_of[flight_id]
                due.append(flight_id)
        return due
