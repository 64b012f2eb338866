"""Publishing that returns only once the broker has every message."""

import threading
from collections.abc import Iterable
from functools import cached_property
from typing import Any, Self

from kafka import KafkaProducer
from kafka.errors import KafkaError, MessageSizeTooLargeError

from slotstream.errors import InputError
from slotstream.network.events import Event
from slotstream_services.bus.messages import REPLAY_HEADER, Message, event_message, mark_messages
from slotstream_services.bus.topics import (
    client_options,
    ensure_topics,
    explained,
    input_partitions,
)
from slotstream_services.runtime.config import Config

# Confirming as it goes bounds the memory that a long stream of messages can take.
_UNCONFIRMED = 2000


class Publisher:
    """Safe to share between threads. It connects on first use, and creates missing topics.

    After `BusUnavailable` some messages may have arrived: publish them all again.
    """

    def __init__(self, config: Config, timeout_s: float = 20.0) -> None:
        self._config, self._timeout_s = config, timeout_s
        self._producer: Any = None
        self._lock = threading.Lock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @cached_property
    def partitions(self) -> dict[str, int]:
        """The number of partitions, by topic."""
        return ensure_topics(self._config)

    def publish(self, messages: Iterable[Message]) -> None:
        with explained(self._config):
            producer = self._connected()
            try:
                sent = []
                for message in messages:
                    sent.append(self._send(producer, message))
                    if len(sent) == _UNCONFIRMED:
                        self._confirm(sent)
                self._confirm(sent)
            except MessageSizeTooLargeError:
                raise InputError("a message is larger than Kafka accepts") from None
            except KafkaError:
                # An idempotent producer cannot be trusted to go on after a batch has expired.
                self._discard(producer)
                raise

    def publish_events(self, events: Iterable[Event]) -> None:
        self.publish(map(event_message, events))

    def publish_mark(self, run_id: str, time: int) -> None:
        """Move a run's clock. Events published before take effect before, and later ones after."""
        self.publish(mark_messages(run_id, time, input_partitions(self.partitions)))

    def close(self) -> None:
        if self._producer is not None:
            self._discard(self._producer)

    def _connected(self) -> Any:
        with self._lock:
            if self._producer is None:
                _ = self.partitions
                timeout_ms = int(self._timeout_s * 1000)
                self._producer = KafkaProducer(
                    **client_options(self._config),
                    acks="all",
                    enable_idempotence=True,
                    allow_auto_create_topics=False,
                    batch_size=256 * 1024,
                    max_block_ms=timeout_ms,
                    request_timeout_ms=timeout_ms // 2,
                    delivery_timeout_ms=timeout_ms,
                    metrics_enabled=False,
                )
            return self._producer

    def _send(self, producer: Any, message: Message) -> Any:
        return producer.send(
            self._config.topic(message.topic),
            key=None if message.key is None else message.key.encode(),
            value=message.value,
            partition=message.partition,
            headers=[(REPLAY_HEADER, message.token.encode())] if message.token else None,
        )

    def _confirm(self, sent: list[Any]) -> None:
        for future in sent:
            future.get(timeout=self._timeout_s)
        sent.clear()

    def _discard(self, producer: Any) -> None:
        with self._lock:
            if self._producer is not producer:
                return
            self._producer = None
        producer.close(timeout=0)
