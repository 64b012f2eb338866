"""One request on its way to its reply, and all that an operation may do with the run."""

import threading
import time
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from sqlalchemy import Connection

from slotstream.errors import InputError
from slotstream.formats.b2b.names import OwnNames
from slotstream.formats.b2b.requests import Fields, Refusal
from slotstream.formats.messages.model import FlightMessage
from slotstream_services.gateway import lookups
from slotstream_services.gateway.drafting import ItemFault
from slotstream_services.gateway.limits import TryLater
from slotstream_services.gateway.models import Accepted, EventStatus
from slotstream_services.gateway.routes import Gateway
from slotstream_services.store.runs import Run, find_run

_APPLY_TIMEOUT_S = 15
_TURN_TIMEOUT_S = 20
_FIRST_LOOK_S, _LONGEST_PAUSE_S = 0.01, 0.2


class EventRefused(InputError):
    """The gateway's checks or the slot rules turned an event down."""


class Turns:
    """Lets so many requests of a kind work at once, and the others wait for a while."""

    def __init__(self, count: int, what: str) -> None:
        self._free, self._what = threading.BoundedSemaphore(count), what

    @contextmanager
    def taken(self) -> Iterator[None]:
        if not self._free.acquire(timeout=_TURN_TIMEOUT_S):
            raise TryLater(f"the gateway is busy with earlier {self._what}")
        try:
            yield
        finally:
            self._free.release()


@dataclass
class Exchange:
    """Each way to the run first checks that the whole request has been read."""

    gateway: Gateway
    run_id: str
    request: Fields
    may_write: bool
    warnings: list[str] = field(default_factory=list)
    own: OwnNames = field(default_factory=OwnNames)

    @contextmanager
    def reading(self) -> Iterator[tuple[Connection, Run]]:
        self.request.finish()
        with self.gateway.database.read() as connection:
            yield connection, lookups.existing_run(connection, self.run_id)

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        self.request.finish()
        with self.gateway.database.write() as connection:
            yield connection

    def warn_of_absent(self, asked: Iterable[str], given: Collection[str]) -> None:
        if names := sorted({name for name in asked if name.removeprefix("OTHER:") not in given}):
            self.warnings.append(f"left out, as Slotstream has no such data: {', '.join(names)}")

    def run_exists(self) -> bool:
        with self.gateway.database.read() as connection:
            return find_run(connection, self.run_id) is not None

    def submit(self, content: FlightMessage | Mapping[str, Any]) -> Accepted:
        """Send one event, and wait until it is applied, so that the next query sees it."""
        self.request.finish()
        try:
            (accepted,) = self.gateway.intake.submit([content], self.run_id).events
        except ItemFault as item:
            raise EventRefused(item.fault.problem, field=item.fault.field) from None
        outcome = self._outcome(accepted.event_id)
        if outcome.status == "refused":
            raise EventRefused(outcome.reason or "the slot rules refuse it")
        if outcome.status == "pending":
            problem = f"the event {accepted.event_id} is stored but not applied yet"
            raise Refusal("SERVICE_UNAVAILABLE", f"{problem}; sending it again is harmless")
        self.warnings += filter(None, [accepted.note])
        return accepted

    def _outcome(self, event_id: str) -> EventStatus:
        deadline, pause_s = time.monotonic() + _APPLY_TIMEOUT_S, _FIRST_LOOK_S
        while True:
            time.sleep(pause_s)
            with self.reading() as (connection, run):
                outcome = lookups.event_status(connection, run, event_id)
            if outcome.status != "pending" or time.monotonic() > deadline:
                return outcome
            pause_s = min(pause_s * 1.5, _LONGEST_PAUSE_S)
