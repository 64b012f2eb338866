"""Sends a script at a given speed, to the gateway or to Kafka, moving the run's clock along."""

import time
from collections.abc import Callable, Sequence
from itertools import groupby
from typing import Protocol

from slotstream.errors import SlotstreamError
from slotstream.network.times import MINUTE, ceil_to, format_utc
from slotstream_services.bus.publisher import Publisher
from slotstream_services.feed.script import Delivery, FeedScript
from slotstream_services.gateway.client import Client, Refused

# Above this speed a revision for every minute could not keep up.
_FAST = 120
_FAST_STEP_S = 5 * MINUTE


class Target(Protocol):
    def send(self, deliveries: Sequence[Delivery]) -> None: ...

    def mark(self, time: int) -> None: ...


class ToGateway:
    def __init__(self, client: Client) -> None:
        self._client = client

    def send(self, deliveries: Sequence[Delivery]) -> None:
        # One malformed event would take its whole batch with it.
        sound = [each.message.value for each in deliveries if each.fault != "malformed"]
        for _ in self._client.send(sound):
            pass
        for delivery in deliveries:
            if delivery.fault == "malformed":
                self._send_malformed(delivery.message.value)

    def mark(self, time: int) -> None:
        self._client.call("PUT", "/clock", {"time": format_utc(time)})

    def _send_malformed(self, value: bytes) -> None:
        try:
            self._client.call("POST", "/events", value)
        except Refused as refusal:
            if refusal.status != 422:
                raise
        else:
            raise SlotstreamError("the gateway accepted a malformed event")


class ToKafka:
    def __init__(self, publisher: Publisher, run_id: str) -> None:
        self._publisher, self._run_id = publisher, run_id

    def send(self, deliveries: Sequence[Delivery]) -> None:
        self._publisher.publish(delivery.message for delivery in deliveries)

    def mark(self, time: int) -> None:
        self._publisher.publish_mark(self._run_id, time)


def play(
    script: FeedScript,
    target: Target,
    speed: float,
    *,
    marks: bool = True,
    progress: Callable[[int, int], None] = lambda now, sent: None,
) -> None:
    """`speed` may be infinite. `progress` is told the run's time and the messages sent so far."""
    step_s = _FAST_STEP_S if speed > _FAST else MINUTE
    ticks = {*range(script.start, script.end, step_s), script.end}

    def slot(delivery: Delivery) -> int:
        """A step's events go together if the feed is fast, or each request is a revision."""
        if speed <= _FAST and not marks:
            return delivery.at
        return min(script.end, script.start + ceil_to(delivery.at - script.start, step_s))

    due = {at: list(group) for at, group in groupby(script.deliveries, slot)}
    began, sent = time.monotonic(), 0
    for now in sorted(ticks | due.keys()):
        time.sleep(max(0, began + (now - script.start) / speed - time.monotonic()))
        if marks and now in ticks:
            target.mark(now)
        if now in due:
            target.send(due[now])
            sent += len(due[now])
        progress(now, sent)
    if marks:
        # Once this has passed on every partition, so have the last events.
        target.mark(script.end + 1)
