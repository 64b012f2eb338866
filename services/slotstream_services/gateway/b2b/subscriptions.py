"""Managing subscriptions. Without write access, only those made without it can be seen."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple
from uuid import uuid4

from sqlalchemy import Connection

from slotstream.errors import InputError
from slotstream.formats.b2b import flights, regulations, requests, subscriptions
from slotstream.formats.b2b.requests import Refusal
from slotstream.formats.b2b.subscriptions import Subscription, Topic, write_subscription
from slotstream.formats.b2b.writing import NOTHING, Xml, node
from slotstream_services.gateway.b2b.exchange import Exchange
from slotstream_services.gateway.lookups import existing_run
from slotstream_services.store.b2b import subscriptions as stored
from slotstream_services.store.runs import Run

MAX_SUBSCRIPTIONS = 100
MAX_STRETCHES = 100
_STATES = ("ACTIVE", "PAUSED", "SUSPENDED_ACTIVE", "SUSPENDED_PAUSED", "DELETED")


class Held(NamedTuple):
    """The subscriptions that a caller may see, which nobody else can change meanwhile."""

    connection: Connection
    run: Run
    subscriptions: list[Subscription]

    def find(self, uuid: str, topic: Topic | None = None) -> Subscription:
        for subscription in self.subscriptions:
            if subscription.uuid == uuid and topic in (None, subscription.topic):
                return subscription
        raise Refusal("OBJECT_NOT_FOUND", f"there is no such subscription: {uuid}")

    def save(self, subscription: Subscription) -> None:
        stored.save_subscription(self.connection, self.run.run_id, subscription)

    def save_changed(self, subscription: Subscription) -> None:
        if len(subscription.unread) > MAX_STRETCHES:
            problem = f"the limit is {MAX_STRETCHES} pauses and updates between pulls"
            raise Refusal("RESOURCE_OVERLOAD", problem)
        subscription.updated_at = int(time.time())
        self.save(subscription)


@contextmanager
def holding(exchange: Exchange) -> Iterator[Held]:
    with exchange.writing() as connection:
        stored.lock_subscriptions(connection, exchange.run_id)
        run = existing_run(connection, exchange.run_id)
        every = stored.load_subscriptions(connection, run.run_id)
        yield Held(connection, run, [s for s in every if exchange.may_write or not s.by_writer])


def _selection(topic: Topic, exchange: Exchange) -> subscriptions.Selection:
    selection = subscriptions.read_selection(exchange.request, topic)
    given = regulations.FIELDS if topic == "REGULATIONS" else flights.GIVEN
    exchange.warn_of_absent(selection.fields, given)
    # Replies repeat the fields, and the schemas admit an unlisted one only as OTHER:name.
    selection.fields = [
        name if name in given else f"OTHER:{name.removeprefix('OTHER:')}"
        for name in selection.fields
    ]
    return selection


def create(topic: Topic, exchange: Exchange) -> Xml:
    request, uuid, now = exchange.request, str(uuid4()), int(time.time())
    subscription = Subscription(
        uuid=uuid,
        topic=topic,
        queue=request.get("queueName", subscriptions.queue_name) or f"{topic}.{uuid}",
        by_writer=exchange.may_write,
        description=request.get("description", subscriptions.description),
        selection=_selection(topic, exchange),
        created_at=now,
        updated_at=now,
    )
    with holding(exchange) as held:
        alike = [each for each in held.subscriptions if each.by_writer == exchange.may_write]
        if len(alike) >= MAX_SUBSCRIPTIONS:
            problem = f"the limit is {MAX_SUBSCRIPTIONS} subscriptions in a run; delete one"
            raise Refusal("RESOURCE_OVERLOAD", problem)
        subscription.resume(held.run.revision)
        held.save(subscription)
    return write_subscription(subscription)


def update(topic: Topic, exchange: Exchange) -> Xml:
    request = exchange.request
    uuid = request.need("subscriptionUuid", requests.name)
    description = request.get("description", subscriptions.description)
    selection = _selection(topic, exchange)
    with holding(exchange) as held:
        subscription = held.find(uuid, topic)
        subscription.description = description or subscription.description
        subscription.reselect(selection, held.run.revision)
        held.save_changed(subscription)
    return write_subscription(subscription)


def retrieve(topic: Topic, exchange: Exchange) -> Xml:
    uuid = exchange.request.need("uuid", requests.name)
    version = exchange.request.get("version", requests.whole(0, 2**31 - 1))
    with holding(exchange) as held:
        subscription = held.find(uuid, topic)
    if version not in (None, subscription.version):
        raise InputError(f"only the present one, {subscription.version}, is kept", field="version")
    return write_subscription(subscription)


def pause(exchange: Exchange) -> Xml:
    exchange.request.refuse("no heartbeats are sent", "heartbeatEnabled")
    uuid = exchange.request.need("uuid", requests.name)
    with holding(exchange) as held:
        subscription = held.find(uuid)
        subscription.pause(held.run.revision)
        held.save_changed(subscription)
    return NOTHING


def resume(exchange: Exchange) -> Xml:
    uuid = exchange.request.need("uuid", requests.name)
    with holding(exchange) as held:
        subscription = held.find(uuid)
        subscription.resume(held.run.revision)
        held.save_changed(subscription)
    return NOTHING


def delete(exchange: Exchange) -> Xml:
    uuid = exchange.request.need("uuid", requests.name)
    with holding(exchange) as held:
        stored.delete_subscription(held.connection, held.run.run_id, held.find(uuid).uuid)
    return NOTHING


def query(exchange: Exchange) -> Xml:
    states = exchange.request.items("states", requests.one_of(*_STATES)) or _STATES
    with holding(exchange) as held:
        found = [each for each in held.subscriptions if each.state in states]
    return node("subscriptions", *(subscriptions.write_summary("item", each) for each in found))
