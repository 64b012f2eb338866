"""A scenario as the events of a replay, cut into ticks."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from slotstream.network import events as ev
from slotstream.network.regulations import Regulation
from slotstream.network.scenario import Scenario
from slotstream.network.times import DAY, MINUTE, ceil_to, floor_to
from slotstream.revision.settings import RunSettings

ScenarioEvent = ev.FlightPlanFiled | ev.FlightDelayed | ev.RegulationStatement | ev.CapacityDeclared


class Tick(NamedTuple):
    """A revision's time, and the events since the one before."""

    time: int
    events: list[ScenarioEvent]


def schedule(
    scenario: Scenario, run_id: str, settings: RunSettings, live: bool = False
) -> list[Tick]:
    """Return every tick from before the first slot is issued until the last flight has its own.

    Only a `live` run has operators who can confirm their flights, so no other asks them to.
    """
    if not scenario.flights:
        return []
    if not live:
        scenario = replace(scenario, regulations=tuple(map(_as_confirmed, scenario.regulations)))
    step_s, rules = settings.tick_min * MINUTE, settings.rules
    eobts = [plan.eobt for plan in scenario.flights]
    lead_s = max(rules.slot_issue_min, rules.late_filing_min) * MINUTE
    start = floor_to(min(eobts) - lead_s, step_s)
    events = ev.canonical_order(scenario_events(scenario, run_id, start, settings.delays))

    # Delay can hold flights on the ground for as long as some limit lasts.
    last_known = max(max(eobts), events[-1].occurred_at)
    ends = [r.end for r in scenario.regulations] + [c.end for c in scenario.final_capacities()]
    end = max(last_known, min(max(ends, default=0), last_known + DAY)) + step_s
    ticks = [Tick(time, []) for time in range(start, ceil_to(end, step_s) + 1, step_s)]
    for event in events:
        ticks[max(0, ceil_to(event.occurred_at - start, step_s) // step_s)].events.append(event)
    return ticks


def scenario_events(
    scenario: Scenario, run_id: str, start: int, delays: bool = True
) -> Iterator[ScenarioEvent]:
    """Yield a scenario's events; what is known from the start occurs at `start`."""
    for n, plan in enumerate(scenario.flights):
        at = scenario.filed_at.get(plan.flight_id, start)
        yield ev.FlightPlanFiled(run_id=run_id, event_id=f"plan-{n:07}", occurred_at=at, plan=plan)
    for n, regulation in enumerate(scenario.regulations):
        yield from _announcements(scenario, regulation, run_id, f"regulation-{n:05}", start)
    # Updates override the standing capacities even when announced before the replay starts.
    standing_at = min([start, *(update.announced_at for update in scenario.capacity_updates)])
    capacities = [(standing_at, capacity) for capacity in scenario.capacities]
    capacities += [(u.announced_at, u.capacity) for u in scenario.capacity_updates]
    for n, (at, capacity) in enumerate(capacities):
        yield ev.CapacityDeclared(
            run_id=run_id, event_id=f"capacity-{n:07}", occurred_at=at, capacity=capacity
        )
    yield from _delay_events(scenario, run_id) if delays else ()


def _delay_events(scenario: Scenario, run_id: str) -> Iterator[ev.FlightDelayed]:
    eobts = {plan.flight_id: plan.eobt for plan in scenario.flights}
    for n, delay in sorted(enumerate(scenario.delays), key=lambda each: each[1].announced_at):
        eobt = eobts[delay.flight_id] = eobts.get(delay.flight_id, 0) + delay.delay_min * MINUTE
        yield ev.FlightDelayed(
            run_id=run_id,
            event_id=f"delay-{n:07}",
            occurred_at=delay.announced_at,
            flight_id=delay.flight_id,
            delay_min=None if delay.absorbs_reactionary else delay.delay_min,
            eobt=eobt if delay.absorbs_reactionary else None,
        )


def _as_confirmed(regulation: Regulation) -> Regulation:
    periods = (replace(period, confirmation_required=False) for period in regulation.periods)
    return replace(regulation, periods=tuple(periods))


def _announcements(
    scenario: Scenario, regulation: Regulation, run_id: str, name: str, start: int
) -> Iterator[ScenarioEvent]:
    """Sub-periods announced later than the first ones extend the regulation."""
    known_at = {
        period: scenario.announced_at.get((regulation.regulation_id, period.start), start)
        for period in regulation.periods
    }
    for version, at in enumerate(sorted(set(known_at.values())), start=1):
        known = tuple(period for period in regulation.periods if known_at[period] <= at)
        kind = ev.RegulationCreated if version == 1 else ev.RegulationChanged
        yield kind(
            run_id=run_id,
            event_id=f"{name}-{version}",
            occurred_at=at,
            regulation=replace(regulation, periods=known),
            version=version,
        )
