"""The engine's state as records, so that another process can take a run over."""

import json
from collections.abc import Iterable, Iterator

from pydantic import TypeAdapter

from slotstream.network.flights import FlightPlan
from slotstream.network.state import Declaration, Filing, RegulationState
from slotstream.revision.day import Day
from slotstream.revision.results import Record
from slotstream.revision.standing import Standing

# These shapes are stored. A field may be added with a default, but not renamed or removed.
_FLIGHT = TypeAdapter(tuple[Filing, Standing | None])
_REGULATION = TypeAdapter(RegulationState)
_CAPACITIES = TypeAdapter(list[Declaration])


def save(
    day: Day,
    number: int,
    flights: Iterable[str],
    regulations: Iterable[str],
    volumes: Iterable[str],
) -> Iterator[Record]:
    """Yield the records of what is named; whatever no longer exists gets an empty one."""
    network = day.network
    yield Record("clock", "", json.dumps({"revision": number, "now": day.now}))
    for key in sorted(flights):
        filing, body = network.flights.get(key), None
        if filing is not None:
            body = _FLIGHT.dump_json((filing, day.standings.get(key)), exclude_defaults=True)
        yield Record("flight", key, body.decode() if body else None)
    for key in sorted(regulations):
        state = network.regulations.get(key)
        yield Record("regulation", key, _REGULATION.dump_json(state).decode() if state else None)
    for key in sorted(volumes):
        known = network.capacities.get(key)
        yield Record("capacities", key, _CAPACITIES.dump_json(known).decode() if known else None)


def load(day: Day, plans: Iterable[FlightPlan], records: Iterable[Record]) -> int:
    """Fill an empty day's network and standings, and return the last revision's number."""
    network, number = day.network, 0
    plan_of = {plan.flight_id: plan for plan in plans}
    for kind, key, body in sorted(record for record in records if record.body is not None):
        if kind == "clock":
            clock = json.loads(body or "")
            number, day.now = clock["revision"], clock["now"]
        elif kind == "flight":
            network.flights[key], standing = _FLIGHT.validate_json(body or "")
            if standing is not None:
                network.flights[key].plan, day.standings[key] = plan_of[key], standing
        elif kind == "regulation":
            network.regulations[key] = _REGULATION.validate_json(body or "")
        elif kind == "capacities":
            network.capacities[key] = _CAPACITIES.validate_json(body or "")
    return number
