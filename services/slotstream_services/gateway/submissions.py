"""Everything that changes a run: events, its clock, its airspaces, and its beginning and end."""

import json
import logging
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any

from sqlalchemy import Connection

from slotstream.errors import InputError
from slotstream.formats.messages.matching import Conflict
from slotstream.formats.messages.model import FlightMessage
from slotstream.geo.navigation import Navigation
from slotstream.network import events as ev
from slotstream.network.times import DAY, format_utc
from slotstream.revision.settings import RunSettings, named_settings
from slotstream_services.bus.messages import event_message
from slotstream_services.bus.publisher import Publisher
from slotstream_services.bus.topics import REVISION_REQUESTS
from slotstream_services.gateway.airspaces import AirspaceCache, read_upload
from slotstream_services.gateway.backlog import Backlog, run_time
from slotstream_services.gateway.bodies import Item, decode_text, split_items
from slotstream_services.gateway.drafting import MAX_EVENT_BYTES, Draft, Drafter, read_items
from slotstream_services.gateway.ifplids import ifplid
from slotstream_services.gateway.limits import Limits, RateLimit, TooLarge, TryLater
from slotstream_services.gateway.lookups import existing_run
from slotstream_services.gateway.models import Accepted, AirspacesLoaded, NewRun, Receipt, RunStatus
from slotstream_services.store import accepted, heartbeats, regulation_changes, runs
from slotstream_services.store.database import Database
from slotstream_services.store.runs import DEFAULT_LIVE_RUN, Run

# The worker revises at every tick of a jump, so a mistyped year would occupy it for good.
MAX_JUMP_DAYS = 7
_TURN_TIMEOUT_S = 20

log = logging.getLogger(__name__)


class Submissions:
    """Requests take turns, so that each sees all that was accepted before it."""

    def __init__(
        self,
        database: Database,
        publisher: Publisher,
        limits: Limits,
        navigation: Navigation | None = None,
    ) -> None:
        self._database, self._publisher, self._limits = database, publisher, limits
        self.rate = RateLimit(limits.events_per_s)
        self.backlog, self._airspaces = Backlog(database, publisher), AirspaceCache(navigation)
        self._lock = threading.Lock()

    def accept(self, body: bytes, run_id: str | None) -> Receipt:
        """Return once Kafka has confirmed every event, or take none of them."""
        return self._take(lambda: split_items(decode_text(body)), run_id)

    def submit(
        self, contents: Sequence[FlightMessage | Mapping[str, Any]], run_id: str | None
    ) -> Receipt:
        """Like `accept`, for messages that are read already and for the fields of JSON events."""
        items = (
            Item(line, each.text, message=each)
            if isinstance(each, FlightMessage)
            else Item(line, json.dumps(dict(each)), dict(each))
            for line, each in enumerate(contents, start=1)
        )
        return self._take(lambda: items, run_id)

    def _take(self, items: Callable[[], Iterable[Item]], run_id: str | None) -> Receipt:
        with self._turn():
            run_id, read = read_items(self._counted(items()), run_id, DEFAULT_LIVE_RUN)
            with self._reading(run_id) as (connection, run):
                if accepted.more_waits_than(connection, self._limits.backlog_bytes):
                    raise TryLater("the state service is behind with the events accepted so far")
                now = run_time(connection, run)
                translator = self._airspaces.translator(connection, run, now)
                rule = run.settings.allocation.capacity_rule
                drafts = Drafter(connection, translator, read, rule).drafts()
                new = [(draft.event, draft.message) for draft in drafts if draft.message]
                offers = self._airspaces.offers(connection, run, now, [event for event, _ in new])
            offered = ((offer, event_message(offer)) for offer in offers)
            new += (each for each in offered if len(each[1].value) <= MAX_EVENT_BYTES)
            self.backlog.publish(run_id, new)
        first = drafts[0].event.event_id
        log.info("accepted", extra={"run_id": run_id, "event_id": first, "events": len(new)})
        return Receipt(run_id=run_id, events=[_accepted(draft) for draft in drafts])

    def open_default_run(self) -> None:
        with self._turn(), suppress(Conflict):  # whoever sends to it will be told
            self._open(DEFAULT_LIVE_RUN, NewRun())

    def create_run(self, run_id: str, wanted: NewRun) -> RunStatus:
        """Create a run, or find it as it is wanted."""
        with self._turn():
            run = self._open(run_id, wanted)
            if wanted.settings:
                with self._database.read() as connection:
                    present = run.settings if run.settings_json else _worker_settings(connection)
                if _laid_over(present, wanted.settings) != present:
                    problem = f"the run {run_id} exists, with other settings"
                    raise Conflict(problem, field="settings")
            if wanted.start is not None:
                self._mark(run, wanted.start, "start")
        return self.status(run_id)

    def move_clock(self, run_id: str, time: int) -> RunStatus:
        with self._turn():
            self._mark(self._open(run_id, NewRun.model_construct(start=time)), time, "time")
        return self.status(run_id)

    def load_airspaces(self, run_id: str, body: bytes) -> AirspacesLoaded:
        airspaces, warnings = read_upload(body)
        with self._turn():
            self._open(run_id, NewRun())
            with self._database.write() as connection:
                runs.save_airspaces(connection, run_id, airspaces)
        return AirspacesLoaded(run_id=run_id, airspaces=len(airspaces), warnings=warnings)

    def delete_run(self, run_id: str) -> None:
        with self._turn(), self._database.write() as connection:
            run = existing_run(connection, run_id)
            if (run.kind, run.clock_source) != ("live", "marks"):
                problem = "only a live run with its own clock is deleted here"
                raise Conflict(f"{problem}; use `slotstream runs delete`", field="run")
            runs.delete_run(connection, run_id)

    def status(self, run_id: str) -> RunStatus:
        with self._turn(), self._database.read() as connection:
            run = existing_run(connection, run_id)
            mark_waits = accepted.last_mark(connection, run_id) is not None
            return RunStatus.model_construct(
                run_id=run_id,
                kind=run.kind,
                status=run.status,
                error=run.error,
                clock=run.clock_source,
                now=run_time(connection, run),
                settled=not (
                    run.behind or mark_waits or accepted.any_event_waits(connection, run_id)
                ),
                last_id=run.written,
                last_regulation_id=regulation_changes.last_position(run),
                revised_at=run.clock,
            )

    @contextmanager
    def _turn(self) -> Iterator[None]:
        if not self._lock.acquire(timeout=_TURN_TIMEOUT_S):
            raise TryLater("the gateway is busy with earlier requests")
        try:
            yield
        finally:
            self._lock.release()

    def _counted(self, sent: Iterable[Item]) -> list[Item]:
        most = self._limits.batch_events
        items = list(islice(sent, most + 1))
        if len(items) > most:
            raise TooLarge(f"the limit is {most} events in a request")
        if not items:
            raise InputError("expected JSON events, or ICAO or ADEXP messages, in the body")
        self.rate.charge(len(items) - 1)
        return items

    @contextmanager
    def _reading(self, run_id: str) -> Iterator[tuple[Connection, Run]]:
        """Yield a snapshot of the store, and in it a run that takes events."""
        with self._database.read() as connection:
            if run := runs.find_run(connection, run_id):
                yield connection, _taking_events(run)
                return
        run = self._open(run_id, NewRun())
        with self._database.read() as connection:
            yield connection, run

    def _open(self, run_id: str, wanted: NewRun) -> Run:
        """Return a run that takes events, which is created if there is none of this id."""
        with self._database.read() as connection:
            run = runs.find_run(connection, run_id)
        return _taking_events(run or self._create(run_id, wanted))

    def _create(self, run_id: str, wanted: NewRun) -> Run:
        lanes = self._publisher.partitions[REVISION_REQUESTS]
        with self._database.write() as connection:
            if len(runs.running_runs(connection, kind="live")) >= self._limits.live_runs:
                problem = f"the limit is {self._limits.live_runs} live runs"
                raise Conflict(f"{problem}; `slotstream runs delete` removes one", field="run")
            settings: RunSettings | None
            if wanted.settings:
                settings = _laid_over(_worker_settings(connection), wanted.settings)
            else:
                # Without a worker, the first to take the run up gives it its own.
                settings = heartbeats.worker_settings(connection)
            return runs.create_run(
                connection,
                run_id,
                lanes=lanes,
                clock_source="wall" if wanted.start is None else "marks",
                settings=settings,
                name=wanted.name or run_id,
                synthetic=wanted.synthetic,
            )

    def _mark(self, run: Run, time: int, field: str) -> None:
        if run.clock_source != "marks":
            problem = f"the run {run.run_id} follows the wall clock; use a new run for your own"
            raise Conflict(problem, field="run")
        with self._database.read() as connection:
            watermark = existing_run(connection, run.run_id).watermark
            now = accepted.last_mark(connection, run.run_id) or watermark
        if now is not None and not now <= time <= now + MAX_JUMP_DAYS * DAY:
            problem = f"the clock shows {format_utc(now)}, and moves only forward"
            raise Conflict(f"{problem}, by {MAX_JUMP_DAYS} days at most", field=field)
        self.backlog.publish_mark(run.run_id, time)


def _worker_settings(connection: Connection) -> RunSettings:
    settings = heartbeats.worker_settings(connection)
    if settings is None:
        raise TryLater("no worker is running, and a run's settings are laid over the worker's")
    return settings


def _laid_over(base: RunSettings, values: Mapping[str, object]) -> RunSettings:
    try:
        return named_settings(values, base, own_code=False)
    except InputError as error:
        raise InputError(error.problem, field="settings") from None


def _taking_events(run: Run) -> Run:
    if run.kind != "live" or run.status != "running":
        state = "a replay" if run.kind != "live" else f"{run.status} ({run.error})"
        raise Conflict(f"the run {run.run_id} is {state}, and takes no events", field="run")
    return run


def _accepted(draft: Draft) -> Accepted:
    event, eobt, estimated = draft.event, None, None
    if isinstance(event, ev.PlanStatement):
        eobt, estimated = event.plan.eobt, event.plan.estimated
    elif isinstance(event, ev.FlightDelayed):
        eobt = event.eobt
    # Times are seconds already, whereas validation expects text.
    return Accepted.model_construct(
        event_id=event.event_id,
        type=event.type,
        key=event.key,
        ifplid=None if event.topic == ev.REGULATIONS else ifplid(event.key),
        duplicate=draft.message is None,
        eobt=eobt,
        estimated=estimated,
        note="; ".join(draft.notes) or None,
    )
