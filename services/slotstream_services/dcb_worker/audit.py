"""Rebuilds a run from its log and recorded decisions, without solving, and compares."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from math import ceil
from typing import Any

from sqlalchemy import Connection

from slotstream.allocation.verification import InvalidAllocation
from slotstream.network.regulations import Regulation
from slotstream.network.times import HOUR, format_utc
from slotstream.network.updates import (
    CTOT_UPDATES,
    PROPOSAL_JSON,
    REROUTE_PROPOSALS,
    UPDATE_JSON,
    CtotUpdate,
)
from slotstream.revision.engine import Engine, Recorded
from slotstream.revision.results import FlightAllocation
from slotstream_services.dcb_worker.recovery import history, last_under_other_rules, restore
from slotstream_services.dcb_worker.serials import serial_faults, without_serial
from slotstream_services.store import state
from slotstream_services.store.outbox import read_outbox, read_updates
from slotstream_services.store.runs import Run


@dataclass(frozen=True)
class Audit:
    """`rebuilt_from` is the first revision that was rebuilt; the other checks cover them all.

    It is None if the run's early history was pruned, or other slot rules made its last revision.
    """

    rebuilt_from: int | None
    events: int
    flights: int
    updates: int
    faults: list[str]


def audit(connection: Connection, run: Run) -> Audit:
    allocations = state.load_allocations(connection, run.run_id)
    updates = read_updates(connection, run.run_id)
    faults = [*sequence_faults(updates, whole=not run.pruned_revision), *serial_faults(updates)]
    # Under sliding windows a slot is only the minute of entry, which flights may share.
    if run.revision and run.settings.allocation.capacity_rule.model != "rolling":
        faults += slot_faults(allocations.values(), state.load_regulations(connection, run.run_id))
    events, rebuilt_from, after = 0, None, last_under_other_rules(connection, run)
    if not run.pruned_revision and not 0 < after == run.revision:
        rebuilt_from = after + 1
        events = _compare_rebuilt(connection, run, after, allocations, faults)
    if run.revision:
        faults += _compare_restored(connection, run, allocations)
    return Audit(rebuilt_from, events, len(allocations), len(updates), faults)


def sequence_faults(updates: Iterable[CtotUpdate], whole: bool = True) -> Iterator[str]:
    """Each flight's messages must count 1, 2, 3; unless `whole`, from wherever they start."""
    by_flight: dict[str, list[int]] = {}
    for update in updates:
        by_flight.setdefault(update.flight_id, [0] if whole else []).append(update.sequence)
    for flight_id, numbers in by_flight.items():
        for before, after in pairwise(numbers):
            # An id that is used again after the retention time is a new flight.
            if after != before + 1 and not (before and after == 1):
                yield f"flight {flight_id}: message {after} follows message {before}"


def slot_faults(
    allocations: Iterable[FlightAllocation], regulations: Iterable[Regulation]
) -> Iterator[str]:
    """Slots are named by their second, which several share only above 3,600 entries an hour."""
    alike = {r.regulation_id: ceil(max(p.rate for p in r.periods) / HOUR) for r in regulations}
    holders: dict[tuple[str, int], list[str]] = {}
    for flight in allocations:
        for slot in flight.slots:
            holders.setdefault((slot.regulation_id, slot.slot_time), []).append(flight.flight_id)
    for (regulation_id, time), names in holders.items():
        if len(names) > max(1, alike.get(regulation_id, 1)):
            yield f"slot {format_utc(time)} of {regulation_id} is held by {' and '.join(names)}"


def _compare_rebuilt(
    connection: Connection,
    run: Run,
    after: int,
    allocations: Mapping[str, FlightAllocation],
    faults: list[str],
) -> int:
    """Rebuild the revisions after this one. Add to `faults`, and return the number of events."""
    engine = Engine(run.run_id, run.settings, keep_records=False, is_replay=run.kind == "replay")
    plans = {plan.flight_id: plan for plan in state.load_plans(connection, run.run_id, after)}
    if after:
        try:
            records = state.load_copied_records(connection, run.run_id, after)
            engine = Engine.restore(
                run.run_id, run.settings, plans.values(), records, is_replay=run.kind == "replay"
            )
        except (KeyError, ValueError) as error:
            faults.append(f"the engine's records of revision {after} cannot be read: {error!r}")
            return 0
    messages: dict[str, object] = {}
    applied = 0
    for time, events, decided in history(connection, run.run_id, after):
        try:
            recorded = Recorded(decided.decisions, decided.own_slots)
            revision = engine.revise(time, events, recorded=recorded)
        except InvalidAllocation as error:
            faults.append(f"revision {engine.number}: its decisions do not fit the log: {error}")
            return applied
        applied += len(events)
        for flight_id in revision.retired:
            plans.pop(flight_id, None)
        plans |= {plan.flight_id: plan for plan in revision.plans}
        messages |= {u.event_id: without_serial(u) for u in revision.updates}
        messages |= {p.event_id: without_serial(p) for p in revision.proposals}
    if engine.number != run.revision:
        faults.append(f"{engine.number} of the run's {run.revision} revisions are stored")

    read = partial(read_outbox, connection, run.run_id, after_revision=after)
    updates = (UPDATE_JSON.validate_json(m.body) for m in read(topics=(CTOT_UPDATES,)))
    proposals = read(topics=(REROUTE_PROPOSALS,))
    proposed = (without_serial(PROPOSAL_JSON.validate_json(m.body)) for m in proposals)
    sent: dict[str, object] = {u.event_id: u for u in map(without_serial, updates)}
    sent |= {proposal.event_id: proposal for proposal in proposed}
    stored_plans = {plan.flight_id: plan for plan in state.load_plans(connection, run.run_id)}
    faults += _differences("flight plan", stored_plans, plans)
    faults += _differences("regulation", *_regulations(connection, run, engine))
    faults += _differences("allocation", allocations, _as_stored(allocations, engine))
    faults += _differences("message", sent, messages)
    return applied


def _compare_restored(
    connection: Connection, run: Run, allocations: Mapping[str, FlightAllocation]
) -> list[str]:
    """What a worker that took the run over would start from."""
    try:
        engine = restore(connection, run)
    except (KeyError, ValueError) as error:
        return [f"the engine's records cannot be read: {error!r}"]
    source = "the engine's records"
    return [
        *_differences("allocation", allocations, _as_stored(allocations, engine), source),
        *_differences("regulation", *_regulations(connection, run, engine), source),
    ]


def _as_stored(
    stored: Mapping[str, FlightAllocation], engine: Engine
) -> dict[str, FlightAllocation]:
    """Return the engine's allocations. A row of an earlier release has only the earlier fields."""
    earlier = FlightAllocation._fields.index("notified_eobt")
    derived = dict(engine.allocations)
    for flight_id in stored.keys() & derived.keys():
        if stored[flight_id].notified_eobt is None:
            values: tuple[Any, ...] = derived[flight_id]
            derived[flight_id] = FlightAllocation(*values[:earlier])
    return derived


def _regulations(
    connection: Connection, run: Run, engine: Engine
) -> tuple[dict[str, Regulation], dict[str, Regulation]]:
    """Return the stored ones and the engine's, by id."""
    stored = state.load_regulations(connection, run.run_id)
    return {r.regulation_id: r for r in stored}, {r.regulation_id: r for r in engine.regulations}


def _differences(
    what: str, stored: Mapping[str, object], derived: Mapping[str, object], source: str = "the log"
) -> Iterator[str]:
    for key in sorted(stored.keys() | derived.keys()):
        if key not in stored:
            yield f"{what} {key}: follows from {source}, but is not stored"
        elif key not in derived:
            yield f"{what} {key}: is stored, but does not follow from {source}"
        elif stored[key] != derived[key]:
            names = getattr(stored[key], "_fields", getattr(stored[key], "__slots__", ()))
            other = [n for n in names if getattr(stored[key], n) != getattr(derived[key], n)]
            yield f"{what} {key}: differs from {source} in {', '.join(other)}"
