"""The earlier events that a request refers to, from the log and from the backlog."""

from collections import defaultdict
from collections.abc import Collection

from sqlalchemy import Connection

from slotstream.formats.messages.matching import FlightHistory, KnownFlight
from slotstream.network import events as ev
from slotstream_services.gateway.ifplids import ids_with_ifplids, ifplid
from slotstream_services.gateway.limits import MIB, TooLarge
from slotstream_services.store import accepted, event_search
from slotstream_services.store.dead_letters import refusal_reason

MAX_BYTES = 16 * MIB


class History:
    """Grows with the request's own events, so that a batch reads like its items one by one.

    An event is `unconfirmed` if its request failed while Kafka may have taken it. It counts in
    telling a retry from a new event, but no flight is known by it.
    """

    def __init__(
        self,
        connection: Connection,
        run_id: str,
        *,
        event_ids: Collection[str],
        keys: Collection[str],
        callsigns: Collection[str],
        ifplids: Collection[str] = (),
    ) -> None:
        self.by_id: dict[str, ev.Event] = {}
        self.unconfirmed: set[str] = set()
        self._by_key: defaultdict[str, list[ev.Event]] = defaultdict(list)
        self._flight_ids: defaultdict[str, set[str]] = defaultdict(set)
        self._by_ifplid: dict[str, str] = {}
        self._folded: dict[str, FlightHistory] = {}
        self._known: dict[str, KnownFlight | None] = {}
        self._connection, self._run_id = connection, run_id

        wanted = {*keys, *ifplids}
        if callsigns:
            callsigns = {*callsigns, *map(str.lower, callsigns)}  # as a JSON plan may have it
            wanted |= event_search.flight_ids_with_callsigns(connection, run_id, callsigns)
            wanted |= accepted.flight_ids_with_callsigns(connection, run_id, callsigns)
        self._load(wanted, event_ids)
        if missing := set(ifplids) - self._by_ifplid.keys():
            self._load(ids_with_ifplids(connection, run_id, missing), ())

    def _load(self, wanted: Collection[str], event_ids: Collection[str]) -> None:
        connection, run_id, held = self._connection, self._run_id, set(self.by_id)
        logged = event_search.events_with_keys_or_ids(
            connection, run_id, wanted, event_ids, MAX_BYTES
        )
        if logged is None:
            raise TooLarge(
                f"the limit is {MAX_BYTES} bytes of earlier events that a request refers to"
            )
        for event in logged:
            if event.event_id not in held:
                self.add(event)
        for body, confirmed in accepted.events_with_keys_or_ids(
            connection, run_id, wanted, event_ids
        ):
            if (event := ev.decode_event(body)).event_id not in held:
                self.add(event)
                if not confirmed:
                    self.unconfirmed.add(event.event_id)

    def add(self, event: ev.Event) -> None:
        """Add a new event, or put one in the place of an unconfirmed one with its id."""
        if event.event_id in self.unconfirmed:
            self.unconfirmed.remove(event.event_id)
            replaced = self.by_id[event.event_id]
            self._by_key[replaced.key].remove(replaced)
        self.by_id[event.event_id] = event
        self._by_key[event.key].append(event)
        if isinstance(event, ev.PlanStatement):
            self._flight_ids[event.plan.callsign.upper()].add(event.key)
            # A flight whose own id is an IFPLID comes before one whose id hashes to it.
            if (given := ifplid(event.key)) == event.key or given not in self._by_ifplid:
                self._by_ifplid[given] = event.key
        self._known.pop(event.key, None)
        if event.key in self._folded:
            self._folded[event.key].add(event)

    def of_key(self, key: str) -> list[ev.Event]:
        return self._by_key[key]

    def confirmed_of_key(self, key: str) -> list[ev.Event]:
        return [event for event in self._by_key[key] if event.event_id not in self.unconfirmed]

    def of_callsign(self, callsign: str) -> list[ev.Event]:
        return [event for key in self._flight_ids[callsign] for event in self._by_key[key]]

    def id_of(self, name: str) -> str | None:
        """Return the id of the flight that has this IFPLID, in any letter case."""
        return self._by_ifplid.get(name.upper())

    def flight(self, key: str, now: int) -> KnownFlight | None:
        if key not in self._known:
            if key not in self._folded:
                self._folded[key] = FlightHistory(self.confirmed_of_key(key))
            self._known[key] = self._folded[key].flight(now)
        return self._known[key]

    def flights(self, callsign: str, now: int) -> list[KnownFlight]:
        found = (self.flight(key, now) for key in sorted(self._flight_ids[callsign]))
        return list(filter(None, found))

    def was_refused(self, event: ev.Event) -> bool:
        """Whether the slot rules turned the event down, so that asking again is a new request."""
        if not isinstance(event, ev.SlotRequest):
            return False
        return refusal_reason(self._connection, self._run_id, event.event_id) is not None
