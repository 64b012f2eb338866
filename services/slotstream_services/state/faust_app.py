"""Faust, set up so that it cannot lose a message.

Faust acknowledges messages that it skips during a rebalance, drops those below an offset that it
has seen, and starts wherever the group's offset points. All that is turned off. The service says
where each partition is read from, commits what it has stored, and checks every message that reaches
the agent against what was fetched from the broker.

Every use of Faust's private names is here. tests/test_library_internals.py lists them.
"""

import asyncio
import logging
import time
from collections.abc import Mapping
from typing import Any, NamedTuple

import faust
from aiokafka import TopicPartition
from aiokafka.errors import KafkaError, NoOffsetForPartitionError, OffsetOutOfRangeError
from faust.transport.drivers import aiokafka as driver

from slotstream_services.bus.cluster import Partition
from slotstream_services.bus.topics import METADATA_AGE_MS, STATE_GROUP
from slotstream_services.runtime.config import Config
from slotstream_services.state.aiokafka_internals import adjust, tolerate_unreadable_batches
from slotstream_services.state.reading import PartitionReading
from slotstream_services.store.offsets import StoredOffset

log = logging.getLogger(__name__)
# Subclasses would otherwise chatter in this module's name.
_FAUST_LOG = logging.getLogger("faust")

COMMIT_TIMEOUT_S = 2.0
# A backlog stays encoded in the fetch buffers, where it takes a fraction of the memory.
_FETCHED_TOGETHER = 500
_FETCH_TIMEOUT_S = 1.0
_LOOK_EVERY_S = 0.01


class Assignment(NamedTuple):
    """`positions` has the next offset to fetch, or None for a partition that is not being read."""

    number: int
    positions: dict[Partition, int | None]


class ConsumerThread(driver.AIOKafkaConsumerThread):  # type: ignore[misc]
    """A partition is paused, and has no entry in `readings`, until `read_from` names it."""

    logger = _FAUST_LOG

    def __post_init__(self) -> None:
        super().__post_init__()
        self.readings: dict[Partition, PartitionReading] = {}
        self._assignments = 0
        self._rebalancing = True
        self._committing: asyncio.Future[None] | None = None

    def _create_worker_consumer(self, transport: Any) -> Any:
        consumer = super()._create_worker_consumer(transport)
        adjust(consumer)
        return consumer

    async def _fetch_records(self, *arguments: Any, **options: Any) -> Any:
        try:
            fetched = await super()._fetch_records(*arguments, **options)
        except NoOffsetForPartitionError:
            return {}
        except OffsetOutOfRangeError as error:
            for partition in error.args[0]:
                self.readings.pop(partition, None)
                self._ensure_consumer().pause(partition)
            return {}
        fetched = {tp: records for tp, records in fetched.items() if tp in self.readings}
        for partition, records in fetched.items():
            self.readings[partition].add(records)
        return fetched

    async def on_partitions_revoked(self, *arguments: Any, **options: Any) -> None:
        self._rebalancing = True
        if self._committing is not None:
            self._committing.cancel()
        await super().on_partitions_revoked(*arguments, **options)

    async def on_partitions_assigned(self, *arguments: Any, **options: Any) -> None:
        self._rebalancing = False
        await self._pause_all()
        await super().on_partitions_assigned(*arguments, **options)

    async def seek_to_committed(self) -> Any:
        """Faust asks for this whenever it may have dropped messages."""
        await self.call_thread(self._pause_all)
        return {}

    async def _pause_all(self) -> None:
        consumer = self._ensure_consumer()
        self.readings, self._assignments = {}, self._assignments + 1
        for partition in consumer.assignment():
            consumer.pause(partition)
            consumer.seek(partition, 0)  # without a position, aiokafka would go looking for one

    async def assigned(self) -> Assignment:
        assignment: Assignment = await self.call_thread(self._assigned)
        return assignment

    async def _assigned(self) -> Assignment:
        consumer = self._ensure_consumer()
        positions = {
            (tp.topic, tp.partition): await consumer.position(tp) if tp in self.readings else None
            for tp in consumer.assignment()
        }
        return Assignment(self._assignments, positions)

    async def read_from(self, number: int, starts: Mapping[Partition, StoredOffset]) -> None:
        """Seek and resume, unless the assignment with this number has been replaced."""
        await self.call_thread(self._read_from, number, starts)

    async def _read_from(self, number: int, starts: Mapping[Partition, StoredOffset]) -> None:
        consumer = self._ensure_consumer()
        if number == self._assignments and starts.keys() <= consumer.assignment():
            for partition, start in starts.items():
                self.readings[partition] = PartitionReading(start)
                consumer.seek(TopicPartition(*partition), start.offset)
                consumer.resume(TopicPartition(*partition))

    async def acknowledge(self, offsets: dict[Partition, int]) -> bool:
        """Commit offsets. A failure only means that some messages may be read again."""
        return bool(await self.call_thread(self._acknowledge, offsets))

    async def _acknowledge(self, offsets: dict[Partition, int]) -> bool:
        # A commit that meets a rebalance makes aiokafka forget its membership while it is joining.
        # The group then rebalances again, or the member goes on without belonging to it.
        if self._rebalancing:
            return False
        consumer = self._ensure_consumer()
        mine = {tp: offsets[tp] for tp in consumer.assignment() if tp in offsets}
        if not mine:
            return True
        commit = self._committing = asyncio.ensure_future(consumer.commit(mine))
        # aiokafka would try for good to commit a partition that no longer exists.
        await asyncio.wait([commit], timeout=COMMIT_TIMEOUT_S)
        if commit.cancel() or commit.cancelled():
            return False
        try:
            commit.result()
        except KafkaError as error:
            log.info("offsets were not committed", extra={"error": error})
            return False
        return True

    def verify_event_path(self, now: float, tp: Any) -> None:
        """The service watches its own progress; Faust's warnings presume its acknowledgements."""


class _Consumer(driver.Consumer):  # type: ignore[misc]
    logger = _FAUST_LOG

    def _new_consumer_thread(self) -> ConsumerThread:
        return ConsumerThread(self, loop=self.loop, beacon=self.beacon)

    async def _drain_messages(self, fetcher: Any) -> None:
        """Hand on whatever is fetched, until a rebalance suspends the flow.

        Faust's own loop starts four tasks for every message to watch for that. This one watches
        once for each fetch.
        """
        try:
            while not (self.should_stop or fetcher.should_stop):
                await self._wait_for_room()
                if messages := [message async for _, message in self.getmany(_FETCH_TIMEOUT_S)]:
                    await self.wait_first(self._hand_on(messages), self.suspend_flow.wait())
        except (asyncio.CancelledError, *self.consumer_stopped_errors):
            if not self.app.should_stop:
                raise

    async def _wait_for_room(self) -> None:
        """Faust leaves a partition out of its fetches while the agent's queue is nearly full.

        A fetch begun then would wait out its timeout on the idle partitions, however soon the queue
        empties. The wait here is bounded, because the group drops a consumer that never fetches.
        """
        until = time.monotonic() + _FETCH_TIMEOUT_S
        await asyncio.sleep(0)
        while self._buffered_partitions and time.monotonic() < until:
            await asyncio.sleep(_LOOK_EVERY_S)

    async def _hand_on(self, messages: list[Any]) -> None:
        for message in messages:
            await self.callback(message)


class _Transport(driver.Transport):  # type: ignore[misc]
    Consumer = _Consumer


class _App(faust.App):  # type: ignore[misc]
    logger = _FAUST_LOG

    class BootStrategy(faust.App.BootStrategy):  # type: ignore[misc]
        enable_kafka_producer = False

    def on_init_dependencies(self) -> Any:
        """Nothing reads the figures that Faust's monitor would keep for every message."""
        services = list(super().on_init_dependencies())
        self.sensors.remove(self.monitor)
        return services

    def _create_directories(self) -> None:
        """There are no tables, and so nothing to keep on disk."""

    def _new_transport(self) -> _Transport:
        return _Transport(self.conf.broker_consumer, self)


def consumer_of(app: Any) -> ConsumerThread:
    thread: ConsumerThread = app.consumer._thread
    return thread


def create_app(config: Config) -> Any:
    tolerate_unreadable_batches()
    return _App(
        config.topic(STATE_GROUP),
        **config.faust_options(),
        web_enabled=False,
        topic_allow_declare=False,
        topic_disable_leader=True,
        table_standby_replicas=0,
        key_serializer="raw",
        value_serializer="raw",
        # Going back to the beginning would bring back runs that have been deleted.
        consumer_auto_offset_reset="none",
        consumer_metadata_max_age_ms=METADATA_AGE_MS,
        broker_max_poll_records=_FETCHED_TOGETHER,
        broker_session_timeout=config.kafka_session_s,
        broker_heartbeat_interval=1,
        broker_request_timeout=30,
        broker_rebalance_timeout=20,
        stream_recovery_delay=0,
        stream_wait_empty=False,
    )
