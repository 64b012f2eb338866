"""A run's events as a scenario: the reverse of `schedule`, as far as a scenario can hold them."""

import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import assert_never

from slotstream.network import events as ev
from slotstream.network import reused_ids
from slotstream.network.fields import MAX_DELAY_MIN
from slotstream.network.regulations import Regulation
from slotstream.network.scenario import CapacityUpdate, Delay, Scenario
from slotstream.network.state import (
    Filing,
    NetworkState,
    RegulationState,
)
from slotstream.network.times import MINUTE, ceil_to
from slotstream.revision.joint_volumes import JointVolumes
from slotstream.revision.settings import RunSettings, values_of


def record(events: Iterable[ev.Event]) -> tuple[Scenario, Counter[str]]:
    """Return the scenario, and by type the events for which it has no form.

    It holds the last version of each plan and regulation, known from when it was first announced.
    Of those that share an id, the last keeps it, and the others have their time added to it.
    """
    network, left_out = NetworkState(), Counter[str]()
    announced: dict[tuple[str, int], int] = {}
    earlier: list[Filing] = []
    earlier_regulations: dict[str, Regulation] = {}
    for event in events:
        if isinstance(event, ev.FlightEvent):
            while ended := reused_ids.hand_over_id(network, event.key, event.occurred_at):
                earlier.append(ended)
            reused_ids.apply_to_its_flight(network, event)
        elif isinstance(event, ev.RegulationEvent):
            known = network.regulations.get(event.key)
            before = known and _as_applied(known)
            reused_ids.end_earlier_regulation(network, event)
            over = known and known.cancelled
            network.apply_to_regulation(event)
            if before and over and network.regulations[event.key].in_force:
                renamed = reused_ids.as_earlier(before)
                earlier_regulations[renamed.regulation_id] = renamed
                for start in (period.start for period in before.periods):
                    announced[renamed.regulation_id, start] = announced.pop((event.key, start))
            elif before and isinstance(event, ev.RegulationStatement):
                dropped = {*before.periods} - {*event.regulation.periods}
                if dropped:
                    left_out["superseded regulation"] += 1
        elif isinstance(event, ev.CapacityDeclared):
            network.declare_capacity(event)
        elif isinstance(event, ev.SlotRequest):
            left_out[event.type] += 1
        else:
            assert_never(event)
        if isinstance(event, ev.FlightDeparted | ev.FlightArrived | ev.FlightPlanCancelled):
            left_out[event.type] += 1
        elif isinstance(event, ev.FlightPlanChanged):
            left_out["superseded flight plan"] += 1
        elif isinstance(event, ev.RegulationStatement):
            for period in event.regulation.periods:
                key = event.key, period.start
                announced[key] = min(event.occurred_at, announced.get(key, event.occurred_at))

    for flight_id in list(network.later_flights):
        while ended := reused_ids.hand_over_id(network, flight_id, sys.maxsize):
            earlier.append(ended)
    flights = network.flights | dict(map(_with_own_id, earlier))
    filings = {key: f for key, f in sorted(flights.items()) if f.plan and not f.cancelled}
    applied = (_as_applied(network.regulations[key]) for key in sorted(network.regulations))
    regulations = (*earlier_regulations.values(), *filter(None, applied))
    periods = (
        (each.regulation_id, period.start) for each in regulations for period in each.periods
    )
    declared = (each for key in sorted(network.capacities) for each in network.capacities[key])
    joint = JointVolumes([*(each.traffic_volume for each in regulations), *network.capacities])
    scenario = Scenario(
        flights=tuple(joint.entered_by(f.plan) for f in filings.values() if f.plan),
        regulations=regulations,
        delays=tuple(delay for filing in filings.values() for delay in _delays(filing)),
        capacity_updates=tuple(CapacityUpdate(each.at, each.capacity) for each in declared),
        filed_at={key: f.filed_at for key, f in filings.items() if f.filed_at is not None},
        announced_at={key: announced[key] for key in periods},
    )
    return scenario, left_out


def replayable_settings(settings: RunSettings) -> dict[str, object]:
    """Return a run's settings by name, but for those that belong to a live run or name code."""
    values = values_of(settings)
    del values["retention_h"], values["release_after_closure"]
    if not settings.allocation.reroute:
        del values["propose_reroutes"]
    if settings.allocation.traits.own:
        del values["method"]
    return values


def _with_own_id(filing: Filing) -> tuple[str, Filing]:
    assert filing.plan is not None
    plan = reused_ids.as_earlier(filing.plan)
    return plan.flight_id, replace(filing, plan=plan)


def _as_applied(state: RegulationState) -> Regulation | None:
    """A cancelled regulation ends when it was cancelled."""
    if state.regulation is None or not state.cancelled:
        return state.regulation
    return state.regulation.until(state.cancelled_at or 0)


def _delays(filing: Filing) -> Iterator[Delay]:
    assert filing.plan is not None
    eobt = filing.plan.eobt
    for delay in filing.standing_delays():
        delay_min = ceil_to(max(delay.by_s, delay.eobt - eobt)) // MINUTE
        eobt += delay_min * MINUTE
        for done_min in range(0, delay_min, MAX_DELAY_MIN):
            part_min = min(MAX_DELAY_MIN, delay_min - done_min)
            yield Delay(filing.plan.flight_id, delay.at, part_min, bool(delay.eobt))
