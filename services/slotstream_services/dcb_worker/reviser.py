"""Turns a run's log into revisions that are ready to commit."""

import logging
import time
from bisect import bisect_left
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from slotstream.network.events import FLIGHT_PLANS, Event, canonical_order, encode_event
from slotstream.network.updates import DEAD_LETTERS, PROPOSAL_JSON, UPDATE_JSON
from slotstream.revision.engine import Engine
from slotstream.revision.results import Overload, Price, Refusal, Revision
from slotstream.revision.settings import RunSettings
from slotstream_services.bus.messages import DEAD_LETTER_JSON, DeadLetter, dead_letter_id, excerpt
from slotstream_services.dcb_worker import recovery, revision_timing
from slotstream_services.dcb_worker.serials import with_serials
from slotstream_services.store.database import Database, StoreUnavailable
from slotstream_services.store.revisions import Commit, RunLost
from slotstream_services.store.runs import Run

log = logging.getLogger(__name__)

PRICES_KEPT = 200
LIVE_PRICES_EVERY_S = 5.0

_Encoded = tuple[str, str, str]  # topic, key and body


@dataclass(frozen=True)
class WorkerOptions:
    """What is the worker's to decide, and not a run's.

    `live_settings` go to the live runs that have none; without them, live runs are left alone.
    `deadline_s` limits the solver in runs that follow the wall clock. `retrace_s` is the time that
    may be spent on taking any other over without a trace. `group_s` is how long a replay that is
    behind its log goes on revising before it commits; with 0, each revision is committed by itself.
    """

    live_settings: RunSettings | None = None
    deadline_s: float | None = None
    keep_days: float | None = None
    retrace_s: float = 15.0
    group_s: float = 0.5
    new_allocator: recovery.NewAllocator | None = None


class Revised(NamedTuple):
    commit: Commit
    dead_letters: list[DeadLetter]


class Reviser:
    """Holds a run's engine. `decoded` has all of the run's events by id, or none."""

    def __init__(
        self, database: Database, run: Run, options: WorkerOptions, decoded: Mapping[str, Event]
    ) -> None:
        self._database, self._options, self._decoded = database, options, decoded
        with database.read() as connection:
            retraced = recovery.retrace(connection, run, options.retrace_s, options.new_allocator)
            self._engine = retraced or recovery.restore(connection, run, options.new_allocator)
        self.retraced = retraced is not None
        # The engine's own serials repeat exactly. But a run that is taken over may have lost
        # revisions whose messages were published, and theirs must not be used again.
        self._serials_by_wall = run.kind == "live" and (
            run.clock_source == "wall" or run.revision > 0
        )
        self._due: deque[revision_timing.Due] = deque()
        self._overloads: Sequence[Overload] | None = None
        self._prices_due, self._prices_stale = 0.0, False

    @property
    def number(self) -> int:
        return self._engine.number

    def expect(self, due: revision_timing.Due) -> None:
        """Take the next revision's events from the caller, and not from the log."""
        self._due = deque([due])

    def revise(self, run: Run) -> Revised | None:
        """Make the revision after the one that `run` shows, if it is due."""
        began = time.perf_counter()
        if not self._due or self._due[0].cut.position > run.position:
            with self._database.read() as connection:
                self._due = deque(revision_timing.read_due(connection, run, self._decoded))
            if not self._due:
                return None
        cut, events, sent_at = self._due.popleft()
        revision, told, skipped = self._apply(run, cut.time, canonical_order(events))
        letters = list(_dead_letters(run, [*revision.refusals, *skipped], events))
        commit = Commit(
            revision,
            cut,
            [*told, *map(_letter_message, letters)],
            None if revision.overloads == self._overloads else revision.overloads,
            self._prices(run, revision),
            time.perf_counter() - began,
            sent_at,
            tuple(refusal.event_id for refusal in skipped),
        )
        self._overloads = revision.overloads
        return Revised(commit, letters)

    def _apply(
        self, run: Run, now: int, events: list[Event]
    ) -> tuple[Revision, list[_Encoded], list[Refusal]]:
        """A live run must outlast an event that breaks the engine, so that one is refused."""
        deadline_s = self._options.deadline_s if run.clock_source == "wall" else None
        skipped: list[Refusal] = []
        while True:
            try:
                revision = self._engine.revise(now, events, deadline_s)
                if self._serials_by_wall:
                    revision = with_serials(revision, run)
                return revision, _messages(revision), skipped
            except Exception as error:
                if run.kind != "live":
                    raise
                failing = bisect_left(
                    range(len(events) + 1), True, key=lambda n: self._fails(run, now, events[:n])
                )
                if not 0 < failing <= len(events):
                    raise
                event = events.pop(failing - 1)
                log.exception("an event broke the engine", extra={"event_id": event.event_id})
                skipped.append(Refusal(event.event_id, f"could not be applied: {error!r}"))
                self._engine = self._restored(run)

    def _fails(self, run: Run, now: int, events: Sequence[Event]) -> bool:
        engine = self._restored(run)
        try:
            _messages(engine.revise(now, events, deadline_s=0.0))
        except Exception:
            return True
        return False

    def _restored(self, run: Run) -> Engine:
        # Not an outage to be waited out: the engine in hand is spoilt.
        try:
            with self._database.read() as connection:
                return recovery.restore(connection, run, self._options.new_allocator)
        except StoreUnavailable as error:
            raise RunLost(str(error)) from None

    def _prices(self, run: Run, revision: Revision) -> list[Price] | None:
        self._prices_stale |= revision.stats.flights_reoptimised > 0
        if not self._prices_stale or (run.kind == "live" and time.monotonic() < self._prices_due):
            return None
        self._prices_stale, self._prices_due = False, time.monotonic() + LIVE_PRICES_EVERY_S
        return self._engine.prices(PRICES_KEPT)


def _messages(revision: Revision) -> list[_Encoded]:
    """Raise rather than publish what no consumer could read, such as a time beyond 2099."""
    messages = [(u.topic, u.flight_id, UPDATE_JSON.dump_json(u).decode()) for u in revision.updates]
    for _, _, body in messages:
        UPDATE_JSON.validate_json(body)
    return messages + [
        (p.topic, p.flight_id, PROPOSAL_JSON.dump_json(p).decode()) for p in revision.proposals
    ]


def _letter_message(letter: DeadLetter) -> _Encoded:
    return DEAD_LETTERS, letter.event_id, DEAD_LETTER_JSON.dump_json(letter).decode()


def _dead_letters(
    run: Run, refusals: Sequence[Refusal], events: Sequence[Event]
) -> Iterator[DeadLetter]:
    by_id = {event.event_id: event for event in events} if refusals else {}
    for event_id, reason in refusals:
        event = by_id.get(event_id)
        yield DeadLetter(
            run_id=run.run_id,
            event_id=dead_letter_id(run.run_id, event_id),
            refused_event_id=event_id,
            reason=excerpt(reason.encode()),
            topic=event.topic if event else FLIGHT_PLANS,
            excerpt=excerpt(encode_event(event)) if event else "",
        )
