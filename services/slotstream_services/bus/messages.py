"""What travels on the topics besides events and CTOT updates."""

import re
from dataclasses import dataclass
from hashlib import sha256
from typing import Annotated, Literal, NamedTuple
from uuid import uuid4

from pydantic import Field, TypeAdapter, with_config

from slotstream.network.events import SCHEMA, Event, Schema, encode_event
from slotstream.network.fields import CLOSED, Name, RunId
from slotstream.network.times import Instant, format_utc
from slotstream.text import printable

REVISION_REQUESTS = "revision-requests"

# A replay puts its run's token in this header. Whatever an earlier run of the same id left on the
# topics is thereby known as stale.
REPLAY_HEADER = "slotstream-replay"

EXCERPT_CHARACTERS = 2000


class Message(NamedTuple):
    """A message to publish. Without a `partition`, the key decides.

    A replay's messages keep their `event`, so that it need not be decoded in the same process.
    """

    topic: str
    key: str | None
    value: bytes
    partition: int | None = None
    token: str | None = None
    event: Event | None = None


@with_config(CLOSED)
@dataclass(frozen=True, slots=True, kw_only=True)
class TickMark:
    """The run's clock has reached `time`. A copy goes to every partition of the input topics.

    `partitions` is their number. A live run that starts with a mark follows marks, not the wall.
    """

    schema: Schema = SCHEMA
    run_id: RunId
    event_id: Name
    time: Instant
    partitions: Annotated[int, Field(ge=1, le=100_000, strict=True)]
    type: Literal["tick_mark"] = "tick_mark"


@dataclass(frozen=True, slots=True, kw_only=True)
class DeadLetter:
    """A message that could not be read, or an event that the slot rules refused.

    `run_id` and `refused_event_id` are null where the message did not reveal them, and
    `partition` and `offset` where the event had been logged before it was refused.
    """

    schema: Schema = SCHEMA
    run_id: str | None
    event_id: str
    refused_event_id: str | None
    reason: str
    topic: str
    partition: int | None = None
    offset: int | None = None
    excerpt: str


@dataclass(frozen=True, slots=True, kw_only=True)
class RevisionRequest:
    """Wakes a run's worker. It is only a hint: the store says what there is to do."""

    schema: Schema = SCHEMA
    run_id: str
    event_id: str


MARK_JSON = TypeAdapter(TickMark)
DEAD_LETTER_JSON = TypeAdapter(DeadLetter)
REQUEST_JSON = TypeAdapter(RevisionRequest)


def event_message(event: Event, token: str | None = None) -> Message:
    return Message(event.topic, event.key, encode_event(event), token=token)


def mark_messages(
    run_id: str, time: int, partitions: list[tuple[str, int]], token: str | None = None
) -> list[Message]:
    event_id = f"tick-{format_utc(time)}"
    mark = TickMark(run_id=run_id, event_id=event_id, time=time, partitions=len(partitions))
    value = MARK_JSON.dump_json(mark)
    return [Message(topic, run_id, value, number, token) for topic, number in partitions]


def request_message(run_id: str, lane: int) -> Message:
    request = RevisionRequest(run_id=run_id, event_id=uuid4().hex)
    return Message(REVISION_REQUESTS, run_id, REQUEST_JSON.dump_json(request), lane)


def dead_letter_id(*origin: object) -> str:
    """The same origin gives the same id, so a redelivered message is the same dead letter."""
    return "dead-" + sha256(repr(origin).encode()).hexdigest()[:32]


def excerpt(value: bytes) -> str:
    """The start of a message, as text that PostgreSQL and a terminal can take."""
    text = value[: 4 * EXCERPT_CHARACTERS].decode(errors="replace")[:EXCERPT_CHARACTERS]
    return printable(re.sub(r"\s", " ", text), "\ufffd")
