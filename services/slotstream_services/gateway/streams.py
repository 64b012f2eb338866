"""A run's messages as server-sent events.

They are read from the store a page at a time, so a slow reader holds one page and misses nothing.
"""

import asyncio
import json
import logging
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Literal, NamedTuple

from sqlalchemy import Connection
from starlette.concurrency import run_in_threadpool

from slotstream.errors import InputError
from slotstream.formats.messages.slots import write_proposal, write_slot_message
from slotstream.network.updates import CTOT_UPDATES, PROPOSAL_JSON, UPDATE_JSON
from slotstream_services.gateway.filters import FlightFilter
from slotstream_services.runtime.threads import in_background
from slotstream_services.store import outbox
from slotstream_services.store.database import Database, StoreUnavailable, listen
from slotstream_services.store.outbox import Addressee, Outgoing
from slotstream_services.store.runs import Run, find_run

Format = Literal["json", "adexp"]

PAGE = 500
# Also how long a lost notification can delay a message, and keeps idle connections open.
_QUIET_S = 5
_ALL_FLIGHTS = FlightFilter()

log = logging.getLogger(__name__)


class Gone(InputError):
    """The stream cannot resume where it was asked to without a gap."""


class Wakeups:
    """Wakes the streams of a run when one of its revisions commits."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._waiting: dict[asyncio.Event, str] = {}

    def listening(self) -> AbstractContextManager[None]:
        return in_background("wakeups", partial(self._listen, asyncio.get_running_loop()))

    @contextmanager
    def of(self, run_id: str) -> Iterator[asyncio.Event]:
        revised = asyncio.Event()
        self._waiting[revised] = run_id
        try:
            yield revised
        finally:
            del self._waiting[revised]

    def _listen(self, loop: asyncio.AbstractEventLoop, stop: threading.Event) -> None:
        while not stop.is_set():
            try:
                with listen(self._database) as listener:
                    while not stop.is_set():
                        if run_ids := listener.wait(0.25):
                            loop.call_soon_threadsafe(self._wake, run_ids)
            except StoreUnavailable as error:
                log.warning("not listening for revisions: %s", error)
                stop.wait(1)

    def _wake(self, run_ids: set[str]) -> None:
        for revised, run_id in self._waiting.items():
            if run_id in run_ids:
                revised.set()


class Page(NamedTuple):
    """Events as their id and data, the place that they lead to, and whether that is the end."""

    events: list[tuple[int, str]]
    reached: int
    at_end: bool


@dataclass
class Stream(ABC):
    """One reader's place among a run's messages. `after` is None for the oldest that is kept."""

    database: Database
    run_id: str
    after: int | None
    _token: str | None = None

    def next_page(self) -> tuple[str, bool]:
        """Return the next events as text, and whether they reach the end."""
        with self.database.read() as connection:
            run = find_run(connection, self.run_id)
            if self._token not in (None, run and run.token) or (self.after and run is None):
                raise self._replaced()
            if run is None:
                return "", True
            self._token = run.token
            events, self.after, at_end = self._read(connection, run)
        return "".join(f"id: {number}\ndata: {data}\n\n" for number, data in events), at_end

    async def events(
        self, first: tuple[str, bool], wakeups: Wakeups, follow: bool
    ) -> AsyncIterator[str]:
        text, at_end = first
        yield f"retry: 1000\n: run {self.run_id}\n\n{text}"
        sent_at = time.monotonic()
        with wakeups.of(self.run_id) as revised:
            revised.set()  # in case of a revision since the first page
            while follow or not at_end:
                if at_end:
                    with suppress(TimeoutError):
                        await asyncio.wait_for(revised.wait(), _QUIET_S)
                revised.clear()
                try:
                    text, at_end = await run_in_threadpool(self.next_page)
                except (Gone, StoreUnavailable) as error:
                    # The reader connects again, and is then refused with a status or carries on.
                    yield f"event: interrupted\ndata: {json.dumps({'detail': str(error)})}\n\n"
                    return
                # A busy run may have nothing for this reader either.
                if text or time.monotonic() - sent_at >= _QUIET_S:
                    sent_at = time.monotonic()
                    yield text or self._keep_alive()

    @abstractmethod
    def _read(self, connection: Connection, run: Run) -> Page:
        """Return the page that follows `after`, or raise `Gone`."""

    def _keep_alive(self) -> str:
        return ":\n\n"

    def _replaced(self) -> Gone:
        problem = f"the run {self.run_id} has no message {self.after}; it may have been replaced"
        return Gone(problem, field="after")


@dataclass(kw_only=True)
class MessageStream(Stream):
    """The messages of one topic of the outbox."""

    topic: str
    format: Format = "json"
    wanted: FlightFilter = _ALL_FLIGHTS

    def _read(self, connection: Connection, run: Run) -> Page:
        after = self.after or 0
        if after > run.written:
            raise self._replaced()
        if self.after is not None and after < run.written:
            kept_from = outbox.oldest_position(connection, self.run_id) or run.written + 1
            if after + 1 < kept_from:
                raise Gone(f"messages before id {kept_from} are no longer kept", field="after")
        page = outbox.read_outbox(connection, self.run_id, after, PAGE, topics=(self.topic,))
        at_end = len(page) < PAGE
        reached = run.written if at_end else page[-1].position
        if page and self.wanted != _ALL_FLIGHTS:
            flights = outbox.addressees(connection, self.run_id, page[0].position, reached)
            page = [each for each in page if self._admits(each, flights.get(each.position))]
        events = [(each.position, self._text(connection, each)) for each in page]
        return Page(events, reached, at_end)

    def _admits(self, message: Outgoing, planned: Addressee | None) -> bool:
        # An update names its own flight, even in the revision in which another takes its id.
        body = json.loads(message.body)
        stated = {name: body[name] for name in Addressee._fields if name in body}
        return self.wanted.admits((planned or Addressee(message.key))._replace(**stated))

    def _text(self, connection: Connection, message: Outgoing) -> str:
        if self.format == "json":
            return message.body
        if self.topic == CTOT_UPDATES:
            return write_slot_message(UPDATE_JSON.validate_json(message.body))
        flight = outbox.standing_at(connection, self.run_id, message.position)
        return write_proposal(PROPOSAL_JSON.validate_json(message.body), *flight)
