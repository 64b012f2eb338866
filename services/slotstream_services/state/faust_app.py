"""Faust, set up so that it cannot lose a message.

Faust acknowledges messages that it skips during a rebalance, and may then commit their offsets.
So its acknowledgements are off, the service commits what it has stored, and every message that
reaches the agent is checked against what was fetched from the broker.
"""

import logging
from collections import defaultdict, deque
from typing import Any

import faust
from aiokafka import TopicPartition
from aiokafka.errors import KafkaError
from faust.transport.drivers import aiokafka as driver

from slotstream_services.bus.topics import SESSION_TIMEOUT_S, STATE_GROUP
from slotstream_services.runtime.config import Config

log = logging.getLogger(__name__)
# Subclasses would otherwise chatter in this module's name.
_FAUST_LOG = logging.getLogger("faust")

# While a fetch waits on some partitions, the others are not asked. Faust fixes the wait at 1.5 s,
# which an event on a partition that was busy a moment ago would spend in the broker.
FETCH_WAIT_MS = 50

Partition = tuple[str, int]


class MessageSkipped(Exception):
    """Faust dropped a message. Only a restart from the committed offsets brings it back."""


class Fetches:
    """The offsets that were fetched and have not reached the agent yet, by partition."""

    def __init__(self) -> None:
        self._pending: dict[Partition, deque[int]] = defaultdict(deque)

    def __len__(self) -> int:
        return sum(map(len, list(self._pending.values())))

    def add(self, partition: Partition, offsets: list[int]) -> None:
        self._pending[partition].extend(offsets)

    def clear(self) -> None:
        self._pending = defaultdict(deque)

    def is_next(self, partition: Partition, offset: int) -> bool:
        """False for a message from before the last seek, which will come again."""
        pending = self._pending[partition]
        if not pending or offset < pending[0]:
            return False
        if offset > pending[0]:
            raise MessageSkipped(f"{partition} went from offset {pending[0]} to {offset}")
        pending.popleft()
        return True


class ConsumerThread(driver.AIOKafkaConsumerThread):  # type: ignore[misc]
    logger = _FAUST_LOG

    def __post_init__(self) -> None:
        super().__post_init__()
        self.fetches = Fetches()

    def _create_worker_consumer(self, transport: Any) -> Any:
        consumer = super()._create_worker_consumer(transport)
        consumer._fetch_max_wait_ms = FETCH_WAIT_MS
        # What a transactional producer has aborted never happened.
        consumer._isolation_level = "read_committed"
        return consumer

    async def _fetch_records(self, *arguments: Any, **options: Any) -> Any:
        fetched = await super()._fetch_records(*arguments, **options)
        for partition, records in fetched.items():
            self.fetches.add(tuple(partition), [record.offset for record in records])
        return fetched

    async def seek_to_committed(self) -> Any:
        return await self.call_thread(self._rewind)

    async def _rewind(self) -> Any:
        consumer = self._ensure_consumer()
        committed = await consumer.seek_to_committed()
        # aiokafka leaves a partition that has no committed offset wherever it has got to.
        if unread := [partition for partition, offset in committed.items() if not offset]:
            await consumer.seek_to_beginning(*unread)
        self.fetches.clear()
        return committed

    async def acknowledge(self, offsets: dict[Partition, int]) -> bool:
        """Commit offsets. A failure only means that some messages may be delivered again."""
        return bool(await self.call_thread(self._acknowledge, offsets))

    async def _acknowledge(self, offsets: dict[Partition, int]) -> bool:
        consumer = self._ensure_consumer()
        mine = {tp: offsets[tp] for tp in consumer.assignment() if tp in offsets}
        try:
            if mine:
                await consumer.commit(mine)
        except KafkaError as error:
            log.info("offsets were not committed", extra={"error": error})
            return False
        return True

    async def unfetched(self) -> dict[Partition, int]:
        """Ask the broker how far each partition is ahead; a silent consumer would not know."""
        return dict(await self.call_thread(self._unfetched))

    async def _unfetched(self) -> dict[TopicPartition, int]:
        consumer = self._ensure_consumer()
        ends = await consumer.end_offsets(list(consumer.assignment()))
        return {tp: max(0, end - await consumer.position(tp)) for tp, end in ends.items()}

    def verify_event_path(self, now: float, tp: Any) -> None:
        """The service watches its own progress; Faust's warnings presume its acknowledgements."""


class _Consumer(driver.Consumer):  # type: ignore[misc]
    logger = _FAUST_LOG

    def _new_consumer_thread(self) -> ConsumerThread:
        return ConsumerThread(self, loop=self.loop, beacon=self.beacon)


class _Transport(driver.Transport):  # type: ignore[misc]
    Consumer = _Consumer


class _App(faust.App):  # type: ignore[misc]
    logger = _FAUST_LOG

    class BootStrategy(faust.App.BootStrategy):  # type: ignore[misc]
        enable_kafka_producer = False

    def _create_directories(self) -> None:
        """There are no tables, and so nothing to keep on disk."""

    def _new_transport(self) -> _Transport:
        return _Transport(self.conf.broker_consumer, self)


def create_app(config: Config) -> Any:
    """Return an app whose `consumer._thread` is a `ConsumerThread`."""
    return _App(
        config.topic(STATE_GROUP),
        **config.faust_options(),
        web_enabled=False,
        topic_allow_declare=False,
        topic_disable_leader=True,
        table_standby_replicas=0,
        key_serializer="raw",
        value_serializer="raw",
        consumer_auto_offset_reset="earliest",
        broker_session_timeout=SESSION_TIMEOUT_S,
        broker_heartbeat_interval=1,
        broker_request_timeout=30,
        broker_rebalance_timeout=20,
        stream_recovery_delay=0,
        stream_wait_empty=False,
    )
