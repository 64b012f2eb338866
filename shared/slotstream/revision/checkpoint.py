"""The engine's state as records, so that another process can take a run over."""

import json
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from pydantic import TypeAdapter

from slotstream.allocation.problem import Solution
from slotstream.network.flights import FlightPlan
from slotstream.network.state import Declaration, Filing, RegulationState
from slotstream.revision.event_applier import EventEffects
from slotstream.revision.results import Record
from slotstream.revision.run_state import RunState
from slotstream.revision.slot_state import SlotState

# Raise this with any change to what the same events and decisions lead to. Only the revisions that
# were stored under the present number are rebuilt from the log.
RULES_VERSION = 5

# These shapes are stored, and pruning reads them. A field may be added with a default, but not
# renamed or removed.
_FLIGHT = TypeAdapter(tuple[Filing, SlotState | None])
_LATER_FLIGHTS = TypeAdapter(list[tuple[Filing, FlightPlan | None]])
_REGULATION = TypeAdapter(RegulationState)
_CAPACITIES = TypeAdapter(list[Declaration])
_FIGURES = ("cost_min", "lower_bound_min", "stopped_by")


class LastRevision(NamedTuple):
    """`solution` has the method's figures, unless the greedy fallback stood in for it."""

    number: int
    solution: Solution | None


def save(
    run: RunState, last: LastRevision, flights: Iterable[str], effects: EventEffects
) -> Iterator[Record]:
    """Yield the records of these flights and of all else that was heard of.

    Whatever no longer exists gets an empty one.
    """
    network = run.network
    solved = last.solution and {name: getattr(last.solution, name) for name in _FIGURES}
    clock = {"revision": last.number, "now": run.now, "solved": solved, "rules": RULES_VERSION}
    yield Record("clock", "", json.dumps(clock))
    for key in sorted(flights):
        filing, body = network.flights.get(key), None
        if filing is not None:
            state = filing, run.slot_states.get(key)
            body = _FLIGHT.serializer.to_json(state, exclude_defaults=True)
        yield Record("flight", key, body.decode() if body else None)
    for key in sorted(effects.heard_later_flights):
        later = [(filing, filing.plan) for filing in network.later_flights.get(key, ())]
        text = _LATER_FLIGHTS.dump_json(later, exclude_defaults=True).decode()
        yield Record("later_flights", key, text if later else None)
    for key in sorted(effects.heard_regulations):
        stated = network.regulations.get(key)
        yield Record("regulation", key, _REGULATION.dump_json(stated).decode() if stated else None)
    for key in sorted(effects.heard_capacities):
        known = network.capacities.get(key)
        yield Record("capacities", key, _CAPACITIES.dump_json(known).decode() if known else None)


def rules_changed(records: Iterable[Record]) -> bool:
    """Whether these were saved under other slot rules than the present ones."""
    clocks = (json.loads(body) for kind, _, body in records if kind == "clock" and body)
    return any(clock.get("rules") != RULES_VERSION for clock in clocks)


def load(run: RunState, plans: Iterable[FlightPlan], records: Iterable[Record]) -> LastRevision:
    """Fill an empty run's network and slot states."""
    network, last = run.network, LastRevision(0, None)
    plan_of = {plan.flight_id: plan for plan in plans}
    for kind, key, body in sorted(record for record in records if record.body is not None):
        if kind == "clock":
            clock = json.loads(body or "")
            run.now, solved = clock["now"], clock.get("solved")
            last = LastRevision(clock["revision"], Solution({}, **solved) if solved else None)
        elif kind == "flight":
            network.flights[key], slot_state = _FLIGHT.validate_json(body or "")
            if slot_state is not None:
                network.flights[key].plan, run.slot_states[key] = plan_of[key], slot_state
        elif kind == "later_flights":
            for filing, plan in _LATER_FLIGHTS.validate_json(body or ""):
                filing.plan = plan
                network.later_flights.setdefault(key, []).append(filing)
        elif kind == "regulation":
            network.regulations[key] = _REGULATION.validate_json(body or "")
        elif kind == "capacities":
            network.capacities[key] = _CAPACITIES.validate_json(body or "")
    return last
