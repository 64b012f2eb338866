"""Subscriptions: what one selects, how far its queue has been read, and its messages.

No message is stored. A subscription keeps the stretches of the run's revisions during which it
was active and that have not been pulled yet, and messages are made from the state's history.
"""

from typing import Literal, NamedTuple
from uuid import UUID, uuid5

from pydantic import BaseModel

from slotstream.formats.b2b import flights, requests
from slotstream.formats.b2b.envelope import RELEASE, top_element
from slotstream.formats.b2b.requests import Fields
from slotstream.formats.b2b.traffic import Flight, FlightFilter
from slotstream.formats.b2b.writing import NOTHING, Xml, leaf, listed, node, second, timestamp
from slotstream.revision.results import FlightAllocation

Topic = Literal["FLIGHT_DATA", "REGULATIONS"]

UNIT = "SLOTSTREAM"
_MOST_FLIGHT_SETS = 100
description = requests.like(r"[^\r\n]{1,500}", "a line of 1 to 500 characters")
queue_name = requests.like("[ -~]{1,200}", "a name of 1 to 200 ASCII characters")
_registration = requests.like(flights.REGISTRATION.pattern, "a registration")
_aerodromes = requests.like(r"[A-Z]{3,4}|[A-Z]{1,3}\*", "an aerodrome, or its first letters and *")
_volume_pattern = requests.like("[ -`{-~]{1,8}", "up to 8 characters, and no small letters")


class Selection(BaseModel):
    """Without any `flight_sets` or `volumes`, everything of the topic is selected."""

    fields: list[str]
    flight_sets: list[FlightFilter] = []
    volumes: list[str] = []


class Position(NamedTuple):
    """Changes are in order of revision and then of id. A `key` of None is after every id."""

    revision: int
    key: str | None = None


class Stretch(BaseModel):
    """The changes after a position, up to a revision or without end, as a version selects them."""

    after: Position
    until: int | None = None
    version: int
    selection: Selection


class Subscription(BaseModel):
    """`by_writer` says that it was made with write access. Times are of the wall clock."""

    uuid: str
    topic: Topic
    queue: str
    by_writer: bool
    description: str | None
    selection: Selection
    created_at: int
    updated_at: int
    version: int = 0
    unread: list[Stretch] = []

    @property
    def active(self) -> bool:
        return bool(self.unread) and self.unread[-1].until is None

    @property
    def state(self) -> str:
        return "ACTIVE" if self.active else "PAUSED"

    def resume(self, revision: int) -> None:
        if not self.active:
            stretch = Stretch(
                after=Position(revision), version=self.version, selection=self.selection
            )
            self.unread.append(stretch)

    def pause(self, revision: int) -> None:
        if self.active:
            self.unread[-1].until = revision
        self.drop_read()

    def drop_read(self) -> None:
        self.unread = [s for s in self.unread if s.until is None or s.after != Position(s.until)]

    def reselect(self, selection: Selection, revision: int) -> None:
        """What is in the queue already stays as it was selected."""
        active = self.active
        self.pause(revision)
        self.selection, self.version = selection, self.version + 1
        if active:
            self.resume(revision)


def read_selection(request: Fields, topic: Topic) -> Selection:
    payload, wanted = request.need_part("payloadConfiguration"), request.part("messageFilter")
    if topic == "REGULATIONS":
        selection = Selection(fields=payload.items("regulationFields", requests.field_name))
        if wanted:
            wanted.refuse("no sets of traffic volumes are defined", "tvSets")
            selection.volumes = wanted.items("tvs", _volume_pattern, 20)
        return selection
    payload.get("concernedUnits", requests.flag)  # a field that is never given
    payload.refuse("no sets of traffic volumes are defined", "trafficVolumeSelection")
    selection = Selection(fields=payload.items("flightFields", requests.field_name))
    if wanted:
        wanted.get("includeProposalFlights", requests.flag)
        if sets := wanted.part("flightSet"):
            selection.flight_sets = [_flight_set(s) for s in sets.parts("item", _MOST_FLIGHT_SETS)]
    return selection


def _flight_set(item: Fields) -> FlightFilter:
    item.refuse("a flight has none here", "alternateAerodromes", "anuIds", "flightPlanOriginators")
    return FlightFilter(
        operators=tuple(item.items("aircraftOperators", requests.operator, 100)),
        registrations=tuple(item.items("aircraftRegistrations", _registration)),
        adep=tuple(item.items("aerodromesOfDeparture", _aerodromes, 100)),
        ades=tuple(item.items("aerodromesOfArrival", _aerodromes, 100)),
    )


def write_summary(tag: str, subscription: Subscription) -> Xml:
    return node(
        tag,
        leaf("uuid", subscription.uuid),
        leaf("version", subscription.version),
        leaf("release", RELEASE),
        leaf("anuId", UNIT),
        leaf("queueName", subscription.queue),
        leaf("topic", subscription.topic),
        leaf("state", subscription.state),
        leaf("description", subscription.description),
        leaf("creationDate", second(subscription.created_at)),
        leaf("lastUpdatedBy", UNIT),
        leaf("lastUpdatedOn", timestamp(subscription.updated_at)),
        leaf("lastUpdateReason", "USER_REQUEST"),
        leaf("heartbeatEnabled", False),
    )


def write_subscription(subscription: Subscription) -> Xml:
    selection = subscription.selection
    if subscription.topic == "REGULATIONS":
        wanted = listed("tvs", selection.volumes)
        payload = [listed("regulationFields", selection.fields)]
    else:
        sets = [_write_flight_set(each) for each in selection.flight_sets]
        wanted = Xml(
            leaf("includeProposalFlights", False) + node("flightSet", *sets) if sets else ""
        )
        payload = [listed("flightFields", selection.fields), leaf("concernedUnits", False)]
    return node(
        "subscription",
        write_summary("summary", subscription),
        node("messageFilter", wanted) if wanted else NOTHING,
        node("payloadConfiguration", *payload),
    )


def _write_flight_set(wanted: FlightFilter) -> Xml:
    return node(
        "item",
        listed("aircraftOperators", wanted.operators),
        listed("aircraftRegistrations", wanted.registrations),
        listed("aerodromesOfDeparture", wanted.adep),
        listed("aerodromesOfArrival", wanted.ades),
    )


def write_message(
    subscription: Subscription, version: int, position: Position, time: int, *content: Xml
) -> Xml:
    """A message that is pulled again is the same, its `uuid` included."""
    own = UUID(subscription.uuid)
    is_flight = subscription.topic == "FLIGHT_DATA"
    return top_element(
        *(("Flight", "FlightDataMessage") if is_flight else ("Flow", "RegulationMessage")),
        leaf("uuid", str(uuid5(own, f"{position.revision} {position.key}"))),
        leaf("timestamp", timestamp(time)),
        leaf("messageExchangePattern", "PUBLISH_SUBSCRIBE"),
        leaf("type", "BUSINESS_MESSAGE"),
        leaf("topic", subscription.topic),
        leaf("subscriptionUuid", subscription.uuid),
        leaf("subscriptionVersion", version),
        leaf("parentMessageId", f"revision-{position.revision}"),
        *content,
    )


def event_type(flight: Flight, before: FlightAllocation | None, restated: bool) -> str:
    """Name the weightiest thing that has happened to a flight in one revision."""
    now = flight.allocation
    if now.status == "cancelled":
        return "ICA"
    if before is None or before.status == "cancelled":
        return "IFP"
    happened = {
        "IAR": now.ata != before.ata,
        "IDE": now.atot != before.atot,
        "ICH": restated,
        "IDL": now.notified_eobt != before.notified_eobt,
        "SMM": now.suspension == "slot_missed" != before.suspension,
        "TDI": now.ttot != before.ttot,
        "REA": now.ready and not before.ready,
        "SIP": now.proposed_ctot not in (None, before.proposed_ctot),
        "SIT": now.issued and not before.issued,
    }
    return next((name for name, so in happened.items() if so), "OTHER:REVISION")
