"""What must hold after a trial, judged from the topics and the store."""

import json
from collections import Counter
from dataclasses import dataclass, field

from kafka import KafkaConsumer, TopicPartition
from sqlalchemy import func, select, text

from benchmarks.chaos.fault_injector import COLD_TAKEOVER, TAKEOVERS
from benchmarks.chaos.trial import Trial
from slotstream.allocation.progress import relative_gap
from slotstream.network.updates import CTOT_UPDATES, DEAD_LETTERS, UPDATE_JSON, CtotUpdate
from slotstream.revision.results import Outcome
from slotstream_services.bus.topics import client_options
from slotstream_services.dcb_worker.audit import audit, sequence_faults
from slotstream_services.dcb_worker.serials import serial_faults
from slotstream_services.runtime.config import Config
from slotstream_services.store.outbox import read_updates
from slotstream_services.store.state import load_stats
from slotstream_services.store.stored_run import load_outcome
from slotstream_services.store.tables import events, revisions

DELAY_TOLERANCE = 0.01

_SHARED_SLOTS = text("""
    WITH held AS (
        SELECT flight_id, slot ->> 0 AS regulation, slot ->> 1 AS time,
               int8range(from_revision, until_revision) AS during
        FROM allocations, jsonb_array_elements(slots) AS slot WHERE run_id = :run_id)
    SELECT count(*) FROM held a JOIN held b USING (regulation, time)
    WHERE a.flight_id < b.flight_id AND a.during && b.during
""")


@dataclass
class Findings:
    events: int = 0
    updates: int = 0
    repeats: int = 0
    dead_letters: int = 0
    fallbacks: int = 0
    cold_takeovers: int = 0
    widest_first_gap: float = 0.0
    delay_change: float = 0.0
    identical: bool = False
    violations: list[str] = field(default_factory=list)

    def require(self, holds: object, violation: str) -> None:
        if not holds:
            self.violations.append(violation)


def examine(trial: Trial, undisturbed: Outcome, solver_faults: bool = False) -> Findings:
    """A replay whose takeovers retrace it is held to the undisturbed run's delay.

    A cold solver breaks ties otherwise, so its takeovers are each checked by themselves.
    """
    run, found = trial.look(), Findings(violations=list(trial.violations))
    status = "running" if trial.live else "finished"
    found.require(
        (run.status, run.error) == (status, None), f"the run is {run.status}: {run.error}"
    )
    sent = Counter(trial.acknowledged)
    with trial.database.read() as connection:
        query = select(events.c.event_id).where(events.c.run_id == run.run_id)
        logged = Counter(connection.scalars(query))
        stored = read_updates(connection, run.run_id)
        shared = connection.scalar(_SHARED_SLOTS, {"run_id": run.run_id})
        count = select(func.count(revisions.c.fallback)).where(revisions.c.run_id == run.run_id)
        found.fallbacks = connection.scalar(count) or 0
        found.violations += audit(connection, run).faults
        outcome = load_outcome(connection, run.run_id)
    _check_takeovers(trial, found)
    found.events, found.updates = logged.total(), len(stored)
    lost, extra = (sent - logged).total(), (logged - sent).total()
    found.require(not lost, f"{lost} acknowledged events are missing from the log")
    found.require(not extra, f"{extra} events are in the log twice, or were never sent")
    found.require(not shared, f"a slot had two holders {shared} times")

    published = _first_copies(trial.site.config, found)
    found.violations += sequence_faults(published)
    for flight_id in {update.flight_id for update in published}:
        found.violations += serial_faults(u for u in published if u.flight_id == flight_id)
    found.require(set(published) == set(stored), "the topic and the outbox hold different updates")
    letters = {
        json.loads(value)["event_id"] for value in read_topic(trial.site.config, DEAD_LETTERS)
    }
    found.dead_letters = len(letters)
    found.require(len(letters) >= len(trial.malformed), "a malformed event is no dead letter")

    found.identical = stored == list(undisturbed.updates)
    found.delay_change = _delay_s(outcome) / _delay_s(undisturbed) - 1
    if solver_faults:
        found.require(found.fallbacks, "no revision used the greedy fallback")
    else:
        found.require(not found.fallbacks, f"the solver failed {found.fallbacks} times")
        cold = trial.live or COLD_TAKEOVER in trial.environment
        found.require(
            abs(found.delay_change) <= DELAY_TOLERANCE or cold,
            f"delay is {found.delay_change:+.2%} from the undisturbed run's",
        )
    return found


def _check_takeovers(trial: Trial, found: Findings) -> None:
    """A cold takeover sends nothing by itself, and its first solve is within the gap."""
    notes = trial.site.folder / TAKEOVERS
    for note in map(json.loads, notes.read_text().splitlines() if notes.exists() else ()):
        found.cold_takeovers += 1
        where = f"the takeover after revision {note['revision']}"
        found.require(not note["sent"], f"{where} changed the CTOTs of {note['sent']} by itself")
        with trial.database.read() as connection:
            later = load_stats(connection, trial.script.run_id, note["revision"] + 1)
        # The greedy fallback proves no bound, and is checked for elsewhere.
        first = next(
            (s for s in later if s.flights_reoptimised and s.lower_bound_min is not None), None
        )
        if first is not None:
            gap = relative_gap(first.cost_min, first.lower_bound_min) or 0.0
            found.widest_first_gap = max(found.widest_first_gap, gap)
            allowed = trial.script.settings.allocation.gap
            found.require(gap <= allowed + 1e-9, f"{where} left a gap of {gap:.2%}")


def _delay_s(outcome: Outcome) -> int:
    return sum(flight.delay_s for flight in outcome.allocations)


def _first_copies(config: Config, found: Findings) -> list[CtotUpdate]:
    first: dict[tuple[str, int], bytes] = {}
    for value in read_topic(config, CTOT_UPDATES):
        update = json.loads(value)
        key = update["flight_id"], update["sequence"]
        found.repeats += key in first
        found.require(first.setdefault(key, value) == value, f"message {key} has two versions")
    return [UPDATE_JSON.validate_json(value) for value in first.values()]


def read_topic(config: Config, topic: str) -> list[bytes]:
    """Return every value on a topic, in order within each partition."""
    name = config.topic(topic)
    with KafkaConsumer(**client_options(config), auto_offset_reset="earliest") as consumer:
        partitions = [TopicPartition(name, n) for n in consumer.partitions_for_topic(name)]
        consumer.assign(partitions)
        ends = consumer.end_offsets(partitions)
        values: list[bytes] = []
        while any(consumer.position(partition) < ends[partition] for partition in partitions):
            for records in consumer.poll(timeout_ms=200).values():
                values += (record.value for record in records)
    return values
