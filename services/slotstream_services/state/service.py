"""The state service's process: consume, store, and only then acknowledge."""

import asyncio
import logging
import os
import signal
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any, NamedTuple

from slotstream.errors import SlotstreamError
from slotstream.network.events import INPUT_TOPICS
from slotstream_services.bus.cluster import Partition
from slotstream_services.bus.messages import REPLAY_HEADER
from slotstream_services.bus.publisher import Publisher
from slotstream_services.bus.topics import REVISION_REQUESTS, BusUnavailable
from slotstream_services.runtime import metrics
from slotstream_services.runtime.config import Config
from slotstream_services.runtime.health import Health, is_stalled, serve_health
from slotstream_services.state.aiokafka_internals import UnreadableRecord
from slotstream_services.state.announcing import Announcer
from slotstream_services.state.appending import Received, take_in
from slotstream_services.state.faust_app import ConsumerThread, consumer_of, create_app
from slotstream_services.state.reading import PartitionReading
from slotstream_services.state.watching import PartitionWatch
from slotstream_services.store.database import Database, StoreUnavailable
from slotstream_services.store.heartbeats import Progress, beating, instance_name
from slotstream_services.store.offsets import OffsetAdvance

log = logging.getLogger(__name__)

BATCH = 2000
BATCH_BYTES = 8_000_000
ACKNOWLEDGE_EVERY_S = 0.5
WATCH_EVERY_S = 1.0
RETRY_S = 1.0
GIVE_UP_S = 60.0
STOP_S = 8.0


class MessageBatch(NamedTuple):
    """`ends` has the offset after the batch's last message from each reading of a partition."""

    messages: list[Received]
    ends: dict[tuple[Partition, PartitionReading], int]

    def advances(self) -> Sequence[OffsetAdvance]:
        return [
            OffsetAdvance(topic, number, *reading.stored, end)
            for ((topic, number), reading), end in self.ends.items()
        ]


class StateService:
    def __init__(self, config: Config, database: Database, publisher: Publisher) -> None:
        self._config, self._database = config, database
        self._announcer, self._watch = (
            Announcer(database, publisher),
            PartitionWatch(config, database),
        )
        self._topics = {config.topic(topic): topic for topic in INPUT_TOPICS}
        self._batch, self._batch_bytes = MessageBatch([], {}), 0
        self._arrived, self._taken = asyncio.Event(), asyncio.Event()
        self._unacknowledged: dict[Partition, int] = {}
        self._app: Any = None
        self._obstructed_at = time.monotonic()
        self._obstacle: str | None = None
        waits = self._watch.waits
        self.health = Health(
            "state",
            live={"progress": lambda: self._idle_s() < 2 * GIVE_UP_S},
            ready={
                "store": lambda: self._obstacle is None,
                "group": lambda: self._watch.lag is not None,
                "partitions": lambda: not is_stalled(waits.longest_s),
                "dead_letters": lambda: not self._announcer.letters_fail,
            },
        )
        metrics.WAITING.labels("store").set_function(lambda: waits.longest_s)
        metrics.LAST_PROGRESS.labels("state").set_function(lambda: time.time() - waits.longest_s)

    def progress(self) -> Progress:
        return self._watch.lag, self._watch.waits.longest_s

    async def run(self) -> None:
        """Serve until SIGTERM or SIGINT. Anything unforeseen is raised, to end the process."""
        stop = asyncio.Event()
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
        app = self._app = create_app(self._config)
        failure: asyncio.Future[None] = asyncio.Future()

        @app.agent(app.topic(*self._topics, acks=False), name="intake")  # type: ignore[untyped-decorator]
        async def intake(stream: Any) -> None:
            try:
                async for event in stream.events():
                    await self._receive(event.message)
            except Exception as error:
                # Faust would restart the agent and carry on after the message.
                failure.set_exception(error)
                await stop.wait()

        jobs = (
            self._serve_faust(),
            self._store(),
            self._acknowledge(),
            self._keep_watch(),
            self._announcer.wake_workers(),
            self._announcer.publish_letters(),
            stop.wait(),
        )
        tasks: list[asyncio.Future[Any]] = [asyncio.ensure_future(job) for job in jobs]
        done, _ = await asyncio.wait([*tasks, failure], return_when=asyncio.FIRST_COMPLETED)
        for task in done:
            task.result()
        with suppress(TimeoutError):
            async with asyncio.timeout(STOP_S):
                await self.acknowledge_stored()
                tasks[0].cancel()
                await app.stop()

    @property
    def _consumer(self) -> ConsumerThread:
        return consumer_of(self._app)

    async def _serve_faust(self) -> None:
        await self._app.start()
        await self._app.wait_until_stopped()
        raise RuntimeError("Faust has stopped") from self._app.crash_reason

    async def _receive(self, message: Any) -> None:
        partition = message.topic, message.partition
        reading = self._consumer.readings.get(partition)
        record = reading and reading.take(message.offset, message.value)
        if reading is None or record is None:
            return
        token = dict(message.headers or ()).get(REPLAY_HEADER)
        received = Received(
            self._topics[message.topic],
            message.partition,
            message.offset,
            message.value or b"",
            # The time is the producer's word, and may be anything.
            datetime.fromtimestamp(min(max(message.timestamp or 0, 0), 2**32), UTC),
            token.decode(errors="replace") if token else None,
            record.reason if isinstance(record, UnreadableRecord) else None,
        )
        self._batch.messages.append(received)
        self._batch.ends[partition, reading] = message.offset + 1
        self._batch_bytes += len(received.value)
        self._arrived.set()
        if len(self._batch.messages) >= BATCH or self._batch_bytes >= BATCH_BYTES:
            self._taken.clear()
            await self._taken.wait()

    async def _store(self) -> None:
        """Take whatever has arrived: one message when it is quiet, a full batch under load."""
        while await self._arrived.wait():
            batch, self._batch, self._batch_bytes = self._batch, MessageBatch([], {}), 0
            self._arrived.clear()
            self._taken.set()
            await self.settle(batch)

    async def settle(self, batch: MessageBatch) -> None:
        """This order is what keeps events from being lost."""
        await self.make_durable(batch)
        self.mark_stored(batch)

    async def make_durable(self, batch: MessageBatch) -> None:
        """Retry in place: Faust does not deliver a message again."""
        work = self._database, batch.messages, self._announcer.lanes, batch.advances()
        while True:
            try:
                self._announcer.note(await asyncio.to_thread(take_in, *work))
                break
            except StoreUnavailable as error:
                if str(error) != self._obstacle:
                    log.error("nothing is acknowledged until this is over", extra={"error": error})
                self._obstacle, self._obstructed_at = str(error), time.monotonic()
                await asyncio.sleep(RETRY_S)
        if self._obstacle:
            log.info("storing again")
        self._obstacle = None

    def mark_stored(self, batch: MessageBatch) -> None:
        for (partition, reading), end in batch.ends.items():
            reading.stored = reading.stored._replace(offset=end)
            self._unacknowledged[partition] = end

    async def _acknowledge(self) -> None:
        while True:
            await asyncio.sleep(ACKNOWLEDGE_EVERY_S)
            await self.acknowledge_stored()

    async def acknowledge_stored(self) -> None:
        offsets, self._unacknowledged = self._unacknowledged, {}
        if offsets and not await self._consumer.acknowledge(offsets):
            self._unacknowledged = offsets | self._unacknowledged

    async def _keep_watch(self) -> None:
        watch, reported = self._watch, None
        while self._idle_s() < GIVE_UP_S:
            try:
                await self._look()
                reported = None
            except (BusUnavailable, StoreUnavailable) as error:
                if str(error) != reported:
                    log.error("waiting until this is over", extra={"error": error})
                watch.lag, reported, self._obstructed_at = None, str(error), time.monotonic()
            hurry = watch.lag is None and reported is None
            await asyncio.sleep(WATCH_EVERY_S / 5 if hurry else WATCH_EVERY_S)
        raise SlotstreamError(f"the consumer has made no progress for {GIVE_UP_S:g} s")

    async def _look(self) -> None:
        watch = self._watch
        leaderships = await watch.look_at_topics()
        self._announcer.lanes = watch.partitions[REVISION_REQUESTS] or self._announcer.lanes
        if not self._app.flow_control.is_active():
            watch.lag = None
            return
        await watch.look_at_partitions(self._consumer, leaderships)
        if watch.leaderless:
            self._obstructed_at = time.monotonic()

    def _idle_s(self) -> float:
        """Time spent waiting for the database or the broker does not count: no restart helps."""
        return min(self._watch.waits.longest_s, time.monotonic() - self._obstructed_at)


def serve(config: Config) -> None:
    """Run the service, and end the process: threads that Faust leaves behind would keep it up."""
    instance = instance_name("state")
    with Database.open(config.require_database(), instance) as database:
        service = StateService(config, database, Publisher(config))
        with (
            serve_health(service.health, config),
            beating(database, "state", instance, service.progress),
        ):
            try:
                asyncio.new_event_loop().run_until_complete(service.run())
            except BaseException as error:
                # At once, since tidying up may wait for the very thing that has failed.
                log.error(
                    "stopping, so that a new process starts from the stored offsets",
                    extra={"error": error},
                    exc_info=not isinstance(error, SlotstreamError),
                )
                os._exit(1)
            threading.Timer(STOP_S, os._exit, [0]).start()
    os._exit(0)
