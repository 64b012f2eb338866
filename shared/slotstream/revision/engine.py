"""One run, revised step by step. Replays and live runs, stored or not, all go through here."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, Self

from slotstream.allocation.problem import Allocator, Decision, Problem, Slot, Solution
from slotstream.allocation.registry import create_allocator
from slotstream.allocation.verification import InvalidAllocation
from slotstream.network.events import Event
from slotstream.network.flights import FlightPlan
from slotstream.network.regulations import Regulation
from slotstream.network.times import MINUTE
from slotstream.network.updates import CtotUpdate, RerouteProposal
from slotstream.revision import (
    checkpoint,
    dialogue,
    improvements,
    issuing,
    reservations,
    restart,
    suspensions,
)
from slotstream.revision.event_applier import EventApplier, EventEffects
from slotstream.revision.rectification import rectify
from slotstream.revision.refusal import RequestRefused
from slotstream.revision.requests import grant
from slotstream.revision.reroutes import propose
from slotstream.revision.results import (
    FlightAllocation,
    Price,
    Record,
    Refusal,
    Revision,
    RevisionStats,
    list_overloads,
    list_prices,
)
from slotstream.revision.run_state import RunState
from slotstream.revision.settings import RunSettings
from slotstream.revision.slot_rules import OWN_CHANGES, review

# More than a revision can have messages: a flight gets at most an update and a proposal.
_SERIALS_PER_REVISION = 10_000_000


class Recorded(NamedTuple):
    """A stored revision's `decisions` and `own_slots`, to be applied instead of solving."""

    decisions: Mapping[str, Decision]
    own_slots: Mapping[str, tuple[Slot, ...]] | None = None


class Engine:
    """Events in, revisions out. After an exception the engine must be restored, not reused.

    In a run that `is_replay`, no operator answers a suspension.
    """

    def __init__(
        self,
        run_id: str,
        settings: RunSettings,
        new_allocator: Callable[[], Allocator] | None = None,
        *,
        keep_records: bool = True,
        is_replay: bool = False,
    ) -> None:
        self.run_id, self.settings, self.number = run_id, settings, 0
        new_allocator = new_allocator or partial(create_allocator, settings.allocation.method)
        self._run = RunState(settings, new_allocator, is_replay)
        self._events = EventApplier(self._run)
        self._keep_records = keep_records
        self._allocations: dict[str, FlightAllocation] = {}
        self._rules_changed = False

    @classmethod
    def restore(
        cls,
        run_id: str,
        settings: RunSettings,
        plans: Iterable[FlightPlan],
        records: Iterable[Record],
        new_allocator: Callable[[], Allocator] | None = None,
        *,
        is_replay: bool = False,
    ) -> Self:
        """Carry on from the latest plans and records of a run.

        The solver starts cold, and only once something has changed, so the takeover itself moves
        no slot.
        """
        engine = cls(run_id, settings, new_allocator, is_replay=is_replay)
        run, records = engine._run, list(records)
        engine.number, solution = checkpoint.load(run, plans, records)
        engine._rules_changed = checkpoint.rules_changed(records)
        if engine._rules_changed:
            # What the other rules left stands until the next revision. They counted only the delays
            # that an operator sent as the flight's own.
            for name in run.slot_states:
                own_s = run.network.flights[name].non_atm_s
                engine._allocations[name] = issuing.describe(run, name)._replace(non_atm_s=own_s)
        engine._events.take_restored()
        run.reactionary.restore()
        for flight_id in run.slot_states:
            review(run, flight_id)
            engine._allocations.setdefault(flight_id, issuing.describe(run, flight_id))
        run.reviewed.clear()
        if solution is not None:
            try:
                run.allocation.impose(solution)
            except InvalidAllocation:
                # The rules have changed since the records were written: the search must go on.
                run.allocation.latest = replace(solution, stopped_by="deadline")
        run.allocation.usage.take_touched()
        return engine

    @property
    def now(self) -> int:
        return self._run.now

    @property
    def problem(self) -> Problem:
        """The flights that some limit concerns, with the decisions in force. Do not change it.

        It also holds the `reservations` of open proposals.
        """
        return self._run.allocation.problem

    @property
    def allocations(self) -> Mapping[str, FlightAllocation]:
        return self._allocations

    @property
    def regulations(self) -> list[Regulation]:
        return self._run.network.regulations_in_force()

    def prices(self, most: int | None = None) -> list[Price]:
        return list_prices(self._run.allocation.latest.prices, most)

    def revise(
        self,
        now: int,
        events: Sequence[Event] = (),
        deadline_s: float | None = None,
        recorded: Recorded | None = None,
    ) -> Revision:
        """Move the clock to `now` (never back), apply the events, and reallocate."""
        run, before = self._run, self._run.now
        run.now, run.reviewed = max(now, before), {}
        rules_changed, self._rules_changed = self._rules_changed, False
        self.number += 1
        effects = self._events.take(events, before)
        self._apply_rules(effects)

        if recorded is None:
            solution, solve_s, fallback = run.allocation.solve(deadline_s)
        else:
            stored = Solution(recorded.decisions, 0.0, slots=recorded.own_slots)
            solution, solve_s, fallback = run.allocation.impose(stored)
        # New rules may have changed any flight, so each is told what is due and stored anew.
        for flight_id in run.slot_states if rules_changed else solution.decisions:
            run.reviewed.setdefault(flight_id)
        issuing.hand_out_slots(run, solution.slots)
        for flight_id in effects.retired:
            self._allocations.pop(flight_id, None)
        updates, allocations = self._issue()
        if rules_changed:
            allocations = list(self._allocations.values())  # an earlier release stored less
        proposals = self._propose(len(updates), everyone=run.now // MINUTE != before // MINUTE)

        flights = {*effects.heard_flights, *run.reviewed, *(each.flight_id for each in proposals)}
        last = checkpoint.LastRevision(self.number, None if fallback else solution)
        records = checkpoint.save(run, last, flights, effects)
        return Revision(
            number=self.number,
            stats=RevisionStats(
                run.now,
                len(events),
                solution.flights_reoptimised,
                solution.cost_min,
                solution.lower_bound_min,
                solve_s,
                solution.stopped_by,
            ),
            updates=updates,
            proposals=proposals,
            refusals=effects.refusals,
            plans=list(effects.plans.values()),
            regulations=effects.regulations,
            allocations=allocations,
            retired=[name for name in effects.retired if name not in run.slot_states],
            overloads=list_overloads(run.allocation.usage),
            fallback=fallback,
            records=list(records) if self._keep_records else [],
            decisions=solution.decisions,
            own_slots=solution.slots,
            rules_changed=rules_changed,
        )

    def _apply_rules(self, effects: EventEffects) -> None:
        """Settle all that the rules decide, so that the method is left only with what is open.

        Each step needs what those before it have settled: first the flights' own times, then the
        limits, then who holds which place. Room is taken back before any is given out, and is given
        to those with the strongest claim first.
        """
        run, causes = self._run, effects.causes
        # Reactionary delay completes the flights' own times, on which the limits' run-outs depend.
        moved, repriced = run.reactionary.propagate(run.now)
        self._events.set_limits(effects, moved)
        for flight_id in moved:
            if causes.get(flight_id) not in OWN_CHANGES:
                causes[flight_id] = "knock_on"
        repriced = [name for name in repriced if name in run.allocation.problem.demands]
        alarmed = run.take_alarms()
        for flight_id in (*repriced, *alarmed):
            causes.setdefault(flight_id)
        # A changed plan keeps its CTOT only if there is room, so the others must be in place first.
        for flight_id in sorted(
            causes, key=lambda name: (causes[name] == "flight_plan_changed", name)
        ):
            review(run, flight_id, causes[flight_id])
        for flight_id in effects.plans:
            slot_state = run.slot_states[flight_id]
            if slot_state.sequence == slot_state.earlier_messages:
                run.reviewed[flight_id] = None  # a first slot is not owed to a change
        # A proposal gives way before any issued slot does.
        reservations.withdraw_overloading(run)
        restart.put_back_followers(run, rectify(run, effects.replaced))
        # Requests are judged against the slots that now stand.
        for request in effects.requests:
            try:
                grant(run, request)
            except RequestRefused as refusal:
                effects.refusals.append(Refusal(request.event_id, str(refusal)))
        # A request may have put the take-off back, so that the flight is not overdue after all.
        for flight_id in alarmed:
            dialogue.suspend_if_not_airborne(run, flight_id)
        # A closure's flights are released once all of them are known, as they are placed in turn.
        for flight_id in suspensions.release_due(run):
            review(run, flight_id)
        # A proposal lapses only after the answers, and frees its room before the next two steps.
        improvements.end_proposals(run)
        # Flights without a slot come before those that would only better theirs.
        restart.place_released(run)
        improvements.improve(run)

    def _issue(self) -> tuple[list[CtotUpdate], list[FlightAllocation]]:
        run, allocations = self._run, []
        updates: list[CtotUpdate] = []
        for flight_id in sorted(run.reviewed):
            message = issuing.issue(run, flight_id)
            flight = issuing.describe(run, flight_id)
            if flight != self._allocations.get(flight_id):
                self._allocations[flight_id] = flight
                allocations.append(flight)
            if message is not None:
                event_id = f"ctot-{self.number}-{len(updates) + 1}"
                serial = self._serial(len(updates))
                updates.append(
                    issuing.compose(run, self.run_id, event_id, serial, flight, *message)
                )
        return updates, allocations

    def _propose(self, updates: int, everyone: bool) -> list[RerouteProposal]:
        run = self._run
        proposals: list[RerouteProposal] = []
        if self.settings.propose_reroutes:
            demands = run.allocation.problem.demands
            names = (run.slot_states if everyone else run.reviewed).keys() & demands.keys()
            for flight_id in sorted(name for name in names if demands[name].plan.routes):
                event_id = f"reroute-{self.number}-{len(proposals) + 1}"
                if proposal := propose(run, self.run_id, event_id, flight_id):
                    serial = self._serial(updates + len(proposals))
                    proposals.append(replace(proposal, serial=serial))
        return proposals

    def _serial(self, earlier: int) -> int:
        """It needs no state but the revision's number, so it is the same after any takeover."""
        return self.number * _SERIALS_PER_REVISION + earlier + 1
