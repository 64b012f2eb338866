"""One run, revised step by step. Replays and live runs, stored or not, all go through here."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import NamedTuple, Self

from slotstream.allocation.methods import create_allocator
from slotstream.allocation.problem import Allocator, Decision, Problem, Slot, Solution
from slotstream.network.events import Event
from slotstream.network.flights import FlightPlan
from slotstream.network.regulations import Regulation
from slotstream.network.times import HOUR, MINUTE
from slotstream.network.updates import CtotUpdate, RerouteProposal
from slotstream.revision import checkpoint, issuing
from slotstream.revision.day import Day
from slotstream.revision.intake import Intake, News
from slotstream.revision.rectification import rectify
from slotstream.revision.requests import Refused, grant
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
from slotstream.revision.settings import RunSettings
from slotstream.revision.slot_rules import OWN_CHANGES, review


class Recorded(NamedTuple):
    """A stored revision's `decisions` and `own_slots`, to be applied instead of solving."""

    decisions: Mapping[str, Decision]
    own_slots: Mapping[str, tuple[Slot, ...]] | None = None


class Engine:
    """Events in, revisions out. After an exception the engine must be restored, not reused."""

    def __init__(
        self,
        run_id: str,
        settings: RunSettings,
        new_allocator: Callable[[], Allocator] | None = None,
        *,
        keep_records: bool = True,
    ) -> None:
        self.run_id, self.settings, self.number = run_id, settings, 0
        new_allocator = new_allocator or partial(create_allocator, settings.allocation.method)
        self._day = Day(settings, new_allocator)
        self._intake = Intake(self._day)
        self._keep_records = keep_records
        self._allocations: dict[str, FlightAllocation] = {}

    @classmethod
    def restore(
        cls,
        run_id: str,
        settings: RunSettings,
        plans: Iterable[FlightPlan],
        records: Iterable[Record],
        new_allocator: Callable[[], Allocator] | None = None,
    ) -> Self:
        """Carry on from the latest plans and records of a run. The solver starts cold."""
        engine = cls(run_id, settings, new_allocator)
        day = engine._day
        engine.number = checkpoint.load(day, plans, records)
        engine._intake.take_restored()
        day.knock_on.restore()
        for flight_id in day.standings:
            review(day, flight_id)
            engine._allocations[flight_id] = issuing.describe(day, flight_id)
        day.reviewed.clear()
        day.board.ledger.take_touched()
        return engine

    @property
    def now(self) -> int:
        return self._day.now

    @property
    def problem(self) -> Problem:
        """The flights that some limit concerns, with the decisions in force. Do not change it."""
        return self._day.board.problem

    @property
    def allocations(self) -> Mapping[str, FlightAllocation]:
        return self._allocations

    @property
    def regulations(self) -> list[Regulation]:
        return self._day.network.regulations_in_force()

    def prices(self) -> list[Price]:
        return list_prices(self._day.board.latest.prices)

    def revise(
        self,
        now: int,
        events: Sequence[Event] = (),
        deadline_s: float | None = None,
        recorded: Recorded | None = None,
    ) -> Revision:
        """Move the clock to `now` (never back), apply the events, and reallocate."""
        day, before = self._day, self._day.now
        day.now, day.reviewed = max(now, before), {}
        self.number += 1
        forget = self.settings.retention_h is not None and day.now // HOUR != before // HOUR
        news = self._intake.take(events, forget)
        self._apply_rules(news)

        if recorded is None:
            solution, solve_s, fallback = day.board.solve(deadline_s)
        else:
            stored = Solution(recorded.decisions, 0.0, slots=recorded.own_slots)
            solution, solve_s, fallback = day.board.impose(stored)
        for flight_id in solution.decisions:
            day.reviewed.setdefault(flight_id)
        issuing.hand_out_slots(day, solution.slots)
        for flight_id in news.retired:
            self._allocations.pop(flight_id, None)
        updates, allocations = self._issue()
        proposals = self._propose(everyone=day.now // MINUTE != before // MINUTE)

        flights = {*news.heard_flights, *day.reviewed, *(each.flight_id for each in proposals)}
        records = checkpoint.save(
            day, self.number, flights, news.heard_regulations, news.heard_capacities
        )
        return Revision(
            number=self.number,
            stats=RevisionStats(
                day.now,
                len(events),
                solution.flights_reoptimised,
                solution.cost_min,
                solution.lower_bound_min,
                solve_s,
                solution.stopped_by,
            ),
            updates=updates,
            proposals=proposals,
            refusals=news.refusals,
            plans=list(news.plans.values()),
            regulations=news.regulations,
            allocations=allocations,
            retired=[name for name in news.retired if name not in day.standings],
            overloads=list_overloads(day.board.ledger),
            fallback=fallback,
            records=list(records) if self._keep_records else [],
            decisions=solution.decisions,
            own_slots=solution.slots,
        )

    def _apply_rules(self, news: News) -> None:
        day, causes = self._day, news.causes
        moved, repriced = day.knock_on.propagate(day.now)
        for flight_id in moved:
            if causes.get(flight_id) not in OWN_CHANGES:
                causes[flight_id] = "knock_on"
        repriced = [name for name in repriced if name in day.board.problem.demands]
        for flight_id in (*repriced, *day.take_alarms()):
            causes.setdefault(flight_id)
        # A changed plan keeps its CTOT only if there is room, so the others must be in place first.
        for flight_id in sorted(
            causes, key=lambda name: (causes[name] == "flight_plan_changed", name)
        ):
            review(day, flight_id, causes[flight_id])
        for flight_id in news.plans:
            if day.standings[flight_id].sequence == 0:
                day.reviewed[flight_id] = None  # a first slot is not owed to a change
        rectify(day, news.tightened)
        for request in news.requests:
            try:
                grant(day, request)
            except Refused as refusal:
                news.refusals.append(Refusal(request.event_id, str(refusal)))

    def _issue(self) -> tuple[list[CtotUpdate], list[FlightAllocation]]:
        day, allocations = self._day, []
        updates: list[CtotUpdate] = []
        for flight_id in sorted(day.reviewed):
            message = issuing.issue(day, flight_id)
            flight = issuing.describe(day, flight_id)
            if flight != self._allocations.get(flight_id):
                self._allocations[flight_id] = flight
                allocations.append(flight)
            if message is not None:
                event_id = f"ctot-{self.number}-{len(updates) + 1}"
                updates.append(issuing.compose(day, self.run_id, event_id, flight, *message))
        return updates, allocations

    def _propose(self, everyone: bool) -> list[RerouteProposal]:
        day = self._day
        proposals: list[RerouteProposal] = []
        if self.settings.propose_reroutes:
            demands = day.board.problem.demands
            names = demands.keys() if everyone else day.reviewed.keys() & demands.keys()
            for flight_id in sorted(name for name in names if demands[name].plan.routes):
                event_id = f"reroute-{self.number}-{len(proposals) + 1}"
                if proposal := propose(day, self.run_id, event_id, flight_id):
                    proposals.append(proposal)
        return proposals
