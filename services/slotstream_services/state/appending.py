"""Appends a batch of messages to the log in one transaction. Handling one twice changes nothing."""

import json
import logging
from collections import defaultdict
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import NamedTuple

from pydantic import ValidationError
from sqlalchemy import Connection

from slotstream.errors import InputError
from slotstream.network.events import Event, check_size, decode_event
from slotstream.network.fields import MAX_TEXT, first_fault
from slotstream_services.bus.messages import (
    MARK_JSON,
    DeadLetter,
    TickMark,
    dead_letter_id,
    excerpt,
)
from slotstream_services.runtime import metrics
from slotstream_services.store import held
from slotstream_services.store import log as event_log
from slotstream_services.store.database import Database
from slotstream_services.store.dead_letters import save_dead_letters
from slotstream_services.store.event_search import events_with_ids
from slotstream_services.store.offsets import OffsetAdvance, advance_offsets
from slotstream_services.store.runs import Run, create_run, find_run, is_run_id
from slotstream_services.store.transactions import limit_idle_time

log = logging.getLogger(__name__)

_NO_MARK = event_log.Mark(0, None)


class Received(NamedTuple):
    """A message from an input topic. `token` is that of the replay that sent it, if one did.

    `fault` says why the message could not be had from Kafka, in which case its `value` is empty.
    `event` is what `value` encodes, where that was made in this process from a checked scenario.
    """

    topic: str
    partition: int
    offset: int
    value: bytes
    sent_at: datetime
    token: str | None = None
    fault: str | None = None
    event: Event | None = None


class _Read(NamedTuple):
    message: Received
    content: Event | TickMark


@dataclass
class AppendedBatch:
    """What a batch came to. `touched` are the runs whose workers may now have work."""

    stored: int = 0
    duplicates: int = 0
    dead_letters: list[DeadLetter] = field(default_factory=list)
    touched: list[Run] = field(default_factory=list)

    def refuse(self, message: Received, reason: str) -> None:
        run_id, event_id = _claimed_ids(message.value)
        topic, partition, offset, value, sent_at, *_ = message
        letter = DeadLetter(
            run_id=run_id,
            event_id=dead_letter_id(topic, partition, offset, value, sent_at.timestamp()),
            refused_event_id=event_id,
            reason=reason,
            topic=topic,
            partition=partition,
            offset=offset,
            excerpt=excerpt(value),
        )
        self.dead_letters.append(letter)


def take_in(
    database: Database,
    batch: Sequence[Received],
    lanes: int | None,
    advances: Sequence[OffsetAdvance] = (),
) -> AppendedBatch:
    """Return once the batch is durable, together with the offsets that it advances.

    A live run that is new gets one of `lanes` lanes. Without them there is no broker.
    """
    receipt = AppendedBatch()
    by_run: dict[str, list[_Read]] = defaultdict(list)
    for message in batch:
        try:
            content = message.event or _decode(message)
        except InputError as error:
            receipt.refuse(message, str(error))
        else:
            by_run[content.run_id].append(_Read(message, content))
    with database.write() as connection:
        # An instance that is paused with a log locked must not hold up the others for good.
        limit_idle_time(connection)
        # Runs are created, and then their logs locked, in one order, so instances cannot deadlock.
        runs = [_run_of(connection, name, by_run[name], lanes) for name in sorted(by_run)]
        for run in filter(None, runs):
            _append(connection, run, by_run[run.run_id], receipt)
        save_dead_letters(connection, receipt.dead_letters, to_publish=lanes is not None)
        advance_offsets(connection, advances)
    _report(receipt)
    return receipt


def _decode(message: Received) -> Event | TickMark:
    if message.fault:
        raise InputError(excerpt(message.fault.encode(errors="replace")))
    value = message.value
    try:
        check_size(event := decode_event(value))
        return event
    except InputError:
        if _envelope(value).get("type") != "tick_mark":
            raise
    try:
        return MARK_JSON.validate_json(value)
    except ValidationError as error:
        raise first_fault(error) from None


def _envelope(value: bytes) -> dict[str, object]:
    with suppress(ValueError, RecursionError):
        if isinstance(parsed := json.loads(value), dict):
            return parsed
    return {}


def _claimed_ids(value: bytes) -> tuple[str | None, str | None]:
    """The run and event ids of a message that may be malformed, as far as they can be stored."""
    envelope = _envelope(value)
    run_id, event_id = envelope.get("run_id"), envelope.get("event_id")
    return (
        run_id if isinstance(run_id, str) and is_run_id(run_id) else None,
        event_id[:MAX_TEXT] if isinstance(event_id, str) and event_id.isprintable() else None,
    )


def _run_of(
    connection: Connection, run_id: str, reads: Sequence[_Read], lanes: int | None
) -> Run | None:
    run = find_run(connection, run_id)
    first = next((read.content for read in reads if read.message.token is None), None)
    if run is not None or first is None:
        return run
    if isinstance(first, TickMark):
        return create_run(connection, run_id, lanes=lanes, clock_source="marks")
    return create_run(connection, run_id, lanes=lanes)


def _append(
    connection: Connection, run: Run, reads: Sequence[_Read], receipt: AppendedBatch
) -> None:
    last = event_log.lock_log(connection, run.run_id)
    if last is None:
        return  # deleted a moment ago
    marks = event_log.load_marks(connection, run.run_id) if run.clock_source == "marks" else {}
    partitions = 0
    accepted: list[tuple[Received, event_log.Arrival]] = []
    for message, content in reads:
        partition = message.topic, message.partition
        if message.token not in (None, run.token):
            continue  # left on the topic by an earlier replay with the same id
        if reason := _objection(run, message, content):
            receipt.refuse(message, reason)
        elif isinstance(content, TickMark):
            if content.time >= marks.get(partition, _NO_MARK).time:
                marks[partition] = event_log.Mark(content.time, content.partitions)
            partitions = content.partitions
        else:
            # A live event takes effect at once, but not before the marks that were sent before it.
            after = marks.get(partition, _NO_MARK).time
            due_at = content.occurred_at if run.kind == "replay" else after
            arrival = event_log.Arrival(content, message.value.decode(), due_at, message.sent_at)
            accepted.append((message, arrival))
    stored = _store(connection, run, last, accepted, receipt)
    receipt.stored += stored
    if partitions:
        event_log.save_marks(connection, run.run_id, marks, watermark(marks.values(), partitions))
    if (stored or partitions) and not run.behind:
        event_log.note_falling_behind(connection, run.run_id)
    # Also for repeats: the first copy's request may have been lost with its sender.
    if accepted or partitions:
        receipt.touched.append(run)


def _store(
    connection: Connection,
    run: Run,
    last: int,
    accepted: Sequence[tuple[Received, event_log.Arrival]],
    receipt: AppendedBatch,
) -> int:
    """Log what came singly, and the requests that are now whole. Return how many were new."""
    from_requests: set[int] = set()
    if accepted and run.kind == "live":
        from_requests = held.hold(connection, run.run_id, [arrival for _, arrival in accepted])
    single = [each for n, each in enumerate(accepted) if n not in from_requests]
    new = event_log.append(connection, run.run_id, last, [arrival for _, arrival in single])
    repeats = [(m, arrival.event) for n, (m, arrival) in enumerate(single) if n not in new]
    _check_repeats(connection, run, repeats, receipt)
    if not from_requests:
        return len(new)
    whole = held.take_whole_requests(connection, run.run_id, in_order=run.clock_source == "marks")
    last += max(new, default=-1) + 1
    return len(new) + event_log.append_requests(connection, run.run_id, last, whole)


def watermark(marks: Collection[event_log.Mark], partitions: int) -> int | None:
    """Return the latest time that as many partitions have passed as its marks were sent to.

    That number changes when partitions are added, or a topic is made again with fewer.
    `partitions` stands in for it in the marks of earlier releases.
    """
    needed = 0
    for passed, mark in enumerate(sorted(marks, key=lambda mark: -mark.time), start=1):
        needed = max(needed, mark.partitions or partitions)
        if passed >= needed:
            return mark.time
    return None


def _objection(run: Run, message: Received, content: Event | TickMark) -> str | None:
    if run.kind == "replay" and message.token is None:
        return f"run {run.run_id} is a replay, and takes no events from outside"
    if run.clock_source == "wall" and isinstance(content, TickMark):
        return f"run {run.run_id} follows the wall clock; start a new run with a tick mark"
    return None


def _check_repeats(
    connection: Connection,
    run: Run,
    repeats: Sequence[tuple[Received, Event]],
    receipt: AppendedBatch,
) -> None:
    """An id that is used again for something else would lose that event without a word."""
    if not repeats:
        return
    event_ids = {event.event_id for _, event in repeats}
    logged = {e.event_id: e for e in events_with_ids(connection, run.run_id, event_ids)}
    for message, event in repeats:
        first = logged[event.event_id]
        # A sender may stamp its retry anew.
        if replace(event, occurred_at=first.occurred_at) == first:
            receipt.duplicates += 1
        else:
            receipt.refuse(message, "field event_id: already used for a different event")


def _report(receipt: AppendedBatch) -> None:
    metrics.EVENTS.labels("stored").inc(receipt.stored)
    metrics.EVENTS.labels("duplicate").inc(receipt.duplicates)
    metrics.EVENTS.labels("dead_letter").inc(len(receipt.dead_letters))
    for letter in receipt.dead_letters:
        ids = {"run_id": letter.run_id, "event_id": letter.refused_event_id}
        log.warning("dead letter", extra={**ids, "reason": letter.reason})
