"""Applies a revision's events, and works out which flights they concern."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from slotstream.allocation.capacity import volume_limits
from slotstream.allocation.limits import Row
from slotstream.network import events as ev
from slotstream.network.closures import Closures
from slotstream.network.flights import FILED_ROUTE, FlightPlan
from slotstream.network.regulations import Regulation
from slotstream.network.state import TOO_LATE, FlightEvent, RegulationEvent
from slotstream.network.times import HOUR
from slotstream.network.updates import Cause
from slotstream.revision.day import Day
from slotstream.revision.requests import Request
from slotstream.revision.results import Refusal
from slotstream.revision.standing import Standing


@dataclass
class News:
    """What a revision's events changed. `causes` lists the flights to review."""

    causes: dict[str, Cause | None] = field(default_factory=dict)
    plans: dict[str, FlightPlan] = field(default_factory=dict)
    regulations: dict[str, Regulation | None] = field(default_factory=dict)
    volumes: dict[str, Cause] = field(default_factory=dict)
    tightened: list[Row] = field(default_factory=list)
    requests: list[Request] = field(default_factory=list)
    refusals: list[Refusal] = field(default_factory=list)
    retired: list[str] = field(default_factory=list)
    # To be stored again, whether or not anyone's slot changes.
    heard_flights: set[str] = field(default_factory=set)
    heard_regulations: set[str] = field(default_factory=set)
    heard_capacities: set[str] = field(default_factory=set)


class Intake:
    def __init__(self, day: Day) -> None:
        self._day = day
        self._crossing: defaultdict[str, set[str]] = defaultdict(set)

    def take(self, events: Iterable[ev.Event], forget: bool) -> News:
        news = News()
        if forget:
            self._forget(news)
        for event in ev.canonical_order(events):
            if isinstance(event, FlightEvent):
                self._flight_event(event, news)
            elif isinstance(event, RegulationEvent):
                self._regulation_event(event, news)
            elif isinstance(event, ev.CapacityDeclared):
                self._day.network.declare_capacity(event)
                news.heard_capacities.add(event.key)
                news.volumes[event.key] = "regulation_changed"
            else:
                news.requests.append(event)
        self._set_limits(news)
        return news

    def take_restored(self) -> None:
        """Index a network that was loaded, not built by events."""
        day, news = self._day, News()
        for flight_id in day.standings:
            self._enlist(day.plan(flight_id))
        regulated = [regulation.traffic_volume for regulation in day.network.regulations_in_force()]
        news.volumes = dict.fromkeys([*regulated, *day.network.capacities], "regulation_changed")
        self._set_limits(news)

    def _flight_event(self, event: FlightEvent, news: News) -> None:
        day, flight_id = self._day, event.key
        known = day.network.flights.get(flight_id)
        before = (known.plan, known.cancelled, known.eobt) if known else (None, False, 0)
        old_plan, was_cancelled, old_eobt = before
        if known and isinstance(event, ev.FlightDelayed) and known.too_late(event.eobt or 0):
            news.refusals.append(Refusal(event.event_id, f"eobt {TOO_LATE}"))
        day.network.apply_to_flight(event)
        news.heard_flights.add(flight_id)
        filing = day.network.flights[flight_id]
        plan = filing.plan
        if plan is None:
            return
        standing = day.standings.get(flight_id) or day.standings.setdefault(flight_id, Standing())
        is_new = plan is not old_plan and plan != old_plan
        if is_new or filing.cancelled != was_cancelled:
            if old_plan is not None:
                self._delist(old_plan)
            if not filing.cancelled and not plan.registration and filing.knock_on_s:
                filing.knock_on_s = 0
                filing.retime()
            self._enlist(plan)
        if is_new:
            news.plans[flight_id] = plan
            if standing.route_id != FILED_ROUTE:
                standing.reopen()
        day.knock_on.touch(plan)
        if filing.cancelled:
            news.causes[flight_id] = "flight_cancelled"
        elif is_new or was_cancelled:
            news.causes[flight_id] = "flight_plan_changed"
        elif filing.eobt != old_eobt:
            news.causes[flight_id] = news.causes.get(flight_id) or "flight_delayed"
        else:
            news.causes.setdefault(flight_id)

    def _regulation_event(self, event: RegulationEvent, news: News) -> None:
        network = self._day.network
        known = network.regulations.get(event.key)
        before = known.in_force if known else None
        network.apply_to_regulation(event)
        news.heard_regulations.add(event.key)
        after = network.regulations[event.key].in_force
        if after != before:
            news.regulations[event.key] = after
            if before is not None:
                news.volumes.setdefault(before.traffic_volume, "regulation_cancelled")
            if after is not None:
                news.volumes[after.traffic_volume] = "regulation_changed"

    def _set_limits(self, news: News) -> None:
        if not news.volumes:
            return
        day, regulations = self._day, self._day.network.regulations_in_force()
        day.closures = Closures(regulations)
        on_volume = defaultdict(list)
        for regulation in regulations:
            on_volume[regulation.traffic_volume].append(regulation)
        for volume, cause in sorted(news.volumes.items()):
            declared = [each.capacity for each in day.network.capacities.get(volume, ())]
            limits = volume_limits(on_volume[volume], declared, day.settings.allocation.capacity)
            news.tightened += day.board.set_limits(volume, limits)
            for flight_id in self._crossing.get(volume, ()):
                news.causes[flight_id] = news.causes.get(flight_id) or cause

    def _enlist(self, plan: FlightPlan) -> None:
        if not self._day.network.flights[plan.flight_id].cancelled:
            self._day.knock_on.add(plan)
            for volume in _volumes(plan):
                self._crossing[volume].add(plan.flight_id)

    def _delist(self, plan: FlightPlan) -> None:
        self._day.knock_on.remove(plan)
        for volume in _volumes(plan):
            self._crossing[volume].discard(plan.flight_id)
            if not self._crossing[volume]:
                del self._crossing[volume]

    def _forget(self, news: News) -> None:
        """Drop what ended longer ago than the retention time, so that memory stays bounded."""
        day, network = self._day, self._day.network
        horizon = day.now - (day.settings.retention_h or 0) * HOUR
        for flight_id, filing in sorted(network.flights.items()):
            plan, over_at = filing.plan, filing.heard_at
            if plan is not None:
                take_off = max(
                    filing.etot, day.standings[flight_id].take_off or 0, filing.atot or 0
                )
                over_at = max(over_at, plan.eta + take_off - plan.etot)
            if over_at < horizon:
                if plan is not None:
                    self._delist(plan)
                    day.board.remove(flight_id)
                    day.set_alarm(flight_id, None)
                    del day.standings[flight_id]
                    news.retired.append(flight_id)
                del network.flights[flight_id]
                news.heard_flights.add(flight_id)
        suspending = {standing.closure for standing in day.standings.values()}
        for key, state in sorted(network.regulations.items()):
            over_at = max(state.heard_at, state.regulation.end if state.regulation else 0)
            if over_at < horizon and key not in suspending:
                if state.in_force is not None:
                    news.volumes[state.in_force.traffic_volume] = "regulation_cancelled"
                del network.regulations[key]
                news.heard_regulations.add(key)
        for volume, declared in sorted(network.capacities.items()):
            current = [each for each in declared if each.capacity.end >= horizon]
            if len(current) < len(declared):
                network.capacities[volume] = current
                if not current:
                    del network.capacities[volume]
                news.volumes.setdefault(volume, "regulation_cancelled")
                news.heard_capacities.add(volume)


def _volumes(plan: FlightPlan) -> set[str]:
    volumes = set(plan.first_entries())
    for route in plan.routes:
        volumes.update(plan.first_entries(route.route_id))
    return volumes
