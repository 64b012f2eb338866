"""Turns the items of one request into complete events, or refuses the first that is at fault."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

from sqlalchemy import Connection

from slotstream.allocation.capacity import CapacitySettings
from slotstream.errors import InputError
from slotstream.formats.messages.matching import Conflict, KnownFlight, UnknownFlight
from slotstream.formats.messages.model import FlightMessage, arcid
from slotstream.formats.messages.reader import read_messages
from slotstream.formats.messages.translation import Translator
from slotstream.network import events as ev
from slotstream.network.regulations import Capacity, Regulation
from slotstream.network.times import HOUR
from slotstream_services.bus.messages import Message, event_message
from slotstream_services.gateway import ineffective, repeats
from slotstream_services.gateway.bodies import Item
from slotstream_services.gateway.history import History
from slotstream_services.gateway.idle_restrictions import RestrictionChecker
from slotstream_services.gateway.ifplids import as_ifplid
from slotstream_services.gateway.json_events import JsonEvent, Versioned
from slotstream_services.gateway.limits import TooLarge
from slotstream_services.gateway.time_checks import TimeChecker
from slotstream_services.store import flight_search

MAX_EVENT_BYTES = 512 * 1024
# Matching a message takes longer with every event that its callsign has had.
MAX_CALLSIGN_EVENTS = 2000
# A daily flight's messages come again word for word when they carry no date.
_UNDATED_RETRY_S = 12 * HOUR


class ItemFault(Exception):
    """A fault, with its place in the request."""

    def __init__(self, fault: InputError, index: int, line: int) -> None:
        super().__init__(fault, index, line)
        self.fault, self.index, self.line = fault, index, line


class Read(NamedTuple):
    line: int
    content: JsonEvent | FlightMessage
    digest: str


class Draft(NamedTuple):
    """An event to publish, and what its sender should know. A duplicate has no `message`."""

    event: ev.Event
    message: Message | None
    notes: tuple[str, ...] = ()


@contextmanager
def _at(index: int, line: int) -> Iterator[None]:
    try:
        yield
    except InputError as fault:
        raise ItemFault(fault, index, line) from None


def _check_size(size: int) -> None:
    if size > MAX_EVENT_BYTES:
        raise TooLarge(f"the limit is {MAX_EVENT_BYTES} bytes for one event")


def read_items(
    items: Sequence[Item], run_id: str | None, default_run: str
) -> tuple[str, list[Read]]:
    """Check each item's form, and return them with the one run that they are all for."""
    read = []
    for index, item in enumerate(items):
        with _at(index, item.line):
            _check_size(len(item.text))
            if item.fields is None:
                (message,) = [item.message] if item.message else read_messages(item.text)
                read.append(Read(item.line, message, repeats.digest(message.text)))
                continue
            sent = JsonEvent.read(item.fields, run_id or default_run)
            run_id = run_id or sent.event.run_id
            if sent.event.run_id != run_id:
                raise InputError(f"expected {run_id}, the run of this request", field="run_id")
            content = "" if "event_id" in item.fields else json.dumps(item.fields, sort_keys=True)
            read.append(Read(item.line, sent, repeats.digest(content)))
    return run_id or default_run, read


class Drafter:
    def __init__(
        self,
        connection: Connection,
        translator: Translator,
        read: Sequence[Read],
        capacity_rule: CapacitySettings,
    ) -> None:
        self._connection, self._translator, self._read = connection, translator, read
        self._now, self._capacity_rule = translator.now, capacity_rule
        self._still_to_come = Counter(item.digest for item in read)
        events = [item.content for item in read if isinstance(item.content, JsonEvent)]
        messages = [item.content for item in read if isinstance(item.content, FlightMessage)]
        names = [name for each in events for name in _flights_named(each.event).values()]
        spelt = {spelling for name in names for spelling in (name, name.upper())}
        names += [each.ifplid for each in messages if each.ifplid and each.kind != "FPL"]
        self._history = History(
            connection,
            translator.run_id,
            event_ids={each.event.event_id for each in events if "event_id" in each.fields},
            keys={each.event.key for each in events if each.needs_history}
            | {message.ifplid for message in messages if message.ifplid}
            | spelt,
            callsigns={message.callsign for message in messages if message.callsign} | spelt,
            ifplids=set(filter(None, map(as_ifplid, names))),
        )

    def drafts(self) -> list[Draft]:
        drafts = []
        for index, (line, content, digest) in enumerate(self._read):
            self._still_to_come[digest] -= 1
            if not self._still_to_come[digest]:
                del self._still_to_come[digest]
            with _at(index, line):
                if isinstance(content, FlightMessage):
                    drafts.append(self._from_message(content, digest))
                else:
                    draft = self._from_json(self._with_flight_ids(content), digest)
                    drafts.append(draft._replace(notes=content.notes + draft.notes))
        return self._with_restriction_notes(drafts)

    def _from_message(self, message: FlightMessage, digest: str) -> Draft:
        named = self._flight_of_ifplid(message)
        if named:
            message = replace(message, callsign=named.plan.callsign.upper())
            history = self._history.of_key(named.plan.flight_id)
        else:
            history = self._history.of_callsign(message.callsign)
        copy = repeats.last_copy(digest, history)
        undated = message.known.date is None and message.eobt.date is None
        if copy and self._is_retry(copy, history, undated):
            return self._repeat(copy)
        if len(history) >= MAX_CALLSIGN_EVENTS:
            problem = f"the limit is {MAX_CALLSIGN_EVENTS} stored events for one callsign"
            raise Conflict(problem, field=message.field_names["callsign"])
        flights = [named] if named else self._history.flights(message.callsign, self._now)
        event, notes = self._translator.translate(message, flights, repeats.next_id(digest, copy))
        flight = next((each for each in flights if each.plan.flight_id == event.key), None)
        if message.kind == "FPL" and flight is None and self._history.confirmed_of_key(event.key):
            raise Conflict(f"{event.key} is the id of another flight", field="IFPLID")
        times = TimeChecker(self._now, self._translator.rules, flight, message=message)
        event = replace(event, occurred_at=self._next_time(event))
        return self._new(event, (*times.notes(event), *notes))

    def _flight_of_ifplid(self, message: FlightMessage) -> KnownFlight | None:
        """An IFPLID that is not ours may be a real one, so the callsign then decides."""
        if message.kind == "FPL" or not message.ifplid:
            return None
        flight_id = self._history.id_of(message.ifplid)
        flight = self._history.flight(flight_id, self._now) if flight_id else None
        if flight is None:
            if not message.callsign:
                raise UnknownFlight(f"no flight plan has the id {message.ifplid}", field="IFPLID")
            return None
        callsign = flight.plan.callsign.upper()
        if callsign and message.callsign not in ("", callsign, arcid(callsign)):
            raise Conflict(f"{message.ifplid} is the flight plan of {callsign}", field="IFPLID")
        return flight

    def _with_flight_ids(self, sent: JsonEvent) -> JsonEvent:
        """Put a flight's own id where the event names it otherwise."""
        own: dict[str, Any] = {
            field: self._flight_id(name, field, sent.event)
            for field, name in _flights_named(sent.event).items()
        }
        return replace(sent, event=replace(sent.event, **own)) if own else sent

    def _flight_id(self, name: str, field: str, event: ev.Event) -> str:
        for flight_id in (name, name.upper(), self._history.id_of(name)):
            if flight_id and self._history.flight(flight_id, self._now):
                return flight_id
        flights = self._history.flights(name.upper(), self._now)
        # A cancellation that is sent again would otherwise find the callsign's next flight.
        if len(flights) > 1 and not isinstance(event, ev.SlotRequest):
            problem = f"{len(flights)} flights have the callsign {name}; give the id of one"
            raise Conflict(problem, field=field)
        flights.sort(key=lambda flight: (flight.cancelled, abs(flight.plan.eobt - self._now)))
        return flights[0].plan.flight_id if flights else name

    def _from_json(self, sent: JsonEvent, digest: str) -> Draft:
        event, history = sent.event, self._history.of_key(sent.event.key)
        if "event_id" in sent.fields:
            if copy := self._history.by_id.get(event.event_id):
                if sent.says_the_same(copy):
                    return self._repeat(copy)
                if copy.event_id not in self._history.unconfirmed:
                    raise Conflict("already used for a different event", field="event_id")
        else:
            copy = repeats.last_copy(digest, history)
            if copy and self._is_retry(copy, history, sent.undated):
                return self._repeat(copy)
            event = replace(event, event_id=repeats.next_id(digest, copy))
        if "occurred_at" not in sent.fields:
            event = replace(event, occurred_at=self._next_time(event))
        if isinstance(event, Versioned) and "version" not in sent.fields:
            versions = (each.version for each in history if isinstance(each, Versioned))
            event = replace(event, version=max(versions, default=1))
        notes = tuple(self._json_notes(event, "occurred_at" in sent.fields))
        if isinstance(event, ev.PlanStatement) and sent.needs_profile:
            plan, on_profile = self._translator.profiled(event.plan)
            event, notes = replace(event, plan=plan), notes + on_profile
        return self._new(event, notes)

    def _json_notes(self, event: ev.Event, states_time: bool) -> Iterator[str]:
        earlier, flight = self._history.confirmed_of_key(event.key), None
        if isinstance(event, ev.RegulationEvent):
            yield from ineffective.regulation_notes(event, earlier)
        elif event.topic != ev.REGULATIONS:
            flight = self._history.flight(event.key, self._now) if earlier else None
            yield from ineffective.flight_notes(event, flight, earlier)
            yield from ineffective.cost_notes(event, flight, self._translator.rules, self._now)
        stated_at = event.occurred_at if states_time else None
        rules = self._translator.rules
        yield from TimeChecker(self._now, rules, flight, earlier, stated_at).notes(event)

    def _with_restriction_notes(self, drafts: list[Draft]) -> list[Draft]:
        """These come last, as a flight later in the request may enter the traffic volume."""
        restrictions = [_restriction(draft.event) for draft in drafts]
        if not any(restrictions):
            return drafts
        plans = (d.event.plan for d in drafts if isinstance(d.event, ev.PlanStatement))
        entered = {volume for plan in plans for volume in plan.first_entries()}
        names = {each.traffic_volume for each in restrictions if each} - entered
        where = self._connection, self._translator.run_id
        stored = cache(lambda: flight_search.volumes_among(*where, names))
        checker = RestrictionChecker(
            self._now,
            self._capacity_rule,
            is_known=lambda volume: volume in entered or volume in stored(),
            known=cache(lambda: entered | flight_search.all_volumes(*where)),
        )
        return [
            draft._replace(notes=(*draft.notes, *checker.notes(each))) if each else draft
            for draft, each in zip(drafts, restrictions, strict=True)
        ]

    def _repeat(self, copy: ev.Event) -> Draft:
        return self._new(copy) if copy.event_id in self._history.unconfirmed else Draft(copy, None)

    def _is_retry(self, copy: ev.Event, history: Sequence[ev.Event], undated: bool) -> bool:
        if undated and copy.occurred_at < self._now - _UNDATED_RETRY_S:
            return False
        undone = repeats.is_undone(copy, history, self._still_to_come)
        return not undone and not self._history.was_refused(copy)

    def _next_time(self, event: ev.Event) -> int:
        """Events apply in order of time, so each of a flight's gets a second of its own."""
        after = (earlier.occurred_at + 1 for earlier in self._history.of_key(event.key))
        return max([self._now, *after])

    def _new(self, event: ev.Event, notes: tuple[str, ...] = ()) -> Draft:
        message = event_message(event)
        _check_size(len(message.value))
        ev.decode_event(message.value)  # what was derived must be as valid as what was sent
        self._history.add(event)
        if isinstance(event, ev.PlanStatement):
            notes += tuple(ineffective.area_notes(event.plan, self._translator.rules))
        return Draft(event, message, notes)


def _flights_named(event: ev.Event) -> dict[str, str]:
    """Return the flights that an event refers to, by field."""
    fields = ("flight_id", "other_flight_id")
    return {field: getattr(event, field) for field in fields if hasattr(event, field)}


def _restriction(event: ev.Event) -> Regulation | Capacity | None:
    if isinstance(event, ev.RegulationStatement):
        return event.regulation
    return event.capacity if isinstance(event, ev.CapacityDeclared) else None
