"""The worker's process. Kafka's consumer group deals it lanes, and the store fences its writes."""

import logging
import signal
import threading
import time
from collections.abc import Iterable
from functools import partial
from typing import Any

from kafka import ConsumerRebalanceListener, KafkaConsumer
from kafka.coordinator.assignors.roundrobin import RoundRobinPartitionAssignor

from slotstream.allocation.registry import create_allocator, load_method
from slotstream.allocation.traits import traits_of
from slotstream.revision.settings import default_settings
from slotstream_services.bus.kafka_internals import request_rejoin
from slotstream_services.bus.publisher import Publisher
from slotstream_services.bus.topics import (
    METADATA_AGE_MS,
    REVISION_REQUESTS,
    WORKER_GROUP,
    BusUnavailable,
    client_options,
    ensure_topics,
    explained,
)
from slotstream_services.dcb_worker.reviser import WorkerOptions
from slotstream_services.dcb_worker.worker import Worker
from slotstream_services.runtime import metrics
from slotstream_services.runtime.config import Config
from slotstream_services.runtime.health import Health, is_stalled, serve_health
from slotstream_services.store.database import Database, StoreUnavailable
from slotstream_services.store.heartbeats import REPLAY_WORKER, Progress, beating, instance_name

log = logging.getLogger(__name__)

# The store is looked at this often even without a request, so a lost one costs no more than this.
IDLE_S = 0.5
RETRY_S = 1.0
# After a step this long the worker is taken for hung, by the group and by its liveness check.
LONGEST_STEP_S = 300
_STAGES = ("apply", "publish")


class _Lanes(ConsumerRebalanceListener):  # type: ignore[misc]
    """`held` is None during a rebalance. Engines are kept, since most lanes come back.

    `count` is the number of all lanes, or None if it has not been asked for since the rebalance.
    """

    held: set[int] | None = None
    count: int | None = None
    consumer: Any = None

    def on_partitions_revoked(self, revoked: Iterable[Any]) -> None:
        self.held = None
        request_rejoin(self.consumer)

    def on_partitions_assigned(self, assigned: Iterable[Any]) -> None:
        self.held, self.count = {partition.partition for partition in assigned}, None
        log.info("assigned", extra={"lanes": sorted(self.held)})


class WorkerService:
    def __init__(self, config: Config, worker: Worker) -> None:
        self._config, self._worker = config, worker
        self._lanes = _Lanes()
        self._looped = self._progressed = time.monotonic()
        self._obstacle: str | None = None
        self._poll_fails = False
        self.stopping = threading.Event()
        self.health = Health(
            "worker",
            live={"loop": lambda: time.monotonic() - self._looped < LONGEST_STEP_S},
            ready={
                "store": lambda: self._obstacle is None,
                "group": lambda: self._lanes.held is not None and not self._poll_fails,
                "runs": lambda: not is_stalled(max(self._idle_s(), *map(worker.waited_s, _STAGES))),
            },
        )
        for stage in _STAGES:
            metrics.WAITING.labels(stage).set_function(partial(worker.waited_s, stage))

    def progress(self) -> Progress:
        return self._worker.lag, self._idle_s()

    def _idle_s(self) -> float:
        return time.monotonic() - self._progressed

    def run(self) -> None:
        consumer = self._join()
        try:
            busy = False
            while not self.stopping.is_set():
                self._looped = time.monotonic()
                self._poll(consumer, 0 if busy else IDLE_S)
                try:
                    busy = self._work()
                except (StoreUnavailable, BusUnavailable) as error:
                    if str(error) != self._obstacle:
                        log.error("waiting until this is over", extra={"error": error})
                    self._obstacle, busy = str(error), False
                    self.stopping.wait(RETRY_S)
        finally:
            consumer.close(autocommit=False, timeout_ms=3000)

    def _poll(self, consumer: Any, timeout_s: float) -> None:
        """Requests are only hints, so one that cannot be read is passed over and work goes on."""
        try:
            consumer.poll(timeout_ms=timeout_s * 1000)
            self._poll_fails = False
        except Exception as error:  # each codec raises errors of its own
            if not self._poll_fails:
                log.warning("revision requests cannot be read", extra={"error": repr(error)})
            self._poll_fails = True
            if consumer.assignment():
                consumer.seek_to_end()
            self.stopping.wait(timeout_s)

    def _work(self) -> bool:
        lanes = self._lanes.held
        if lanes is None:
            return False
        if self._lanes.count is None:
            self._lanes.count = ensure_topics(self._config)[REVISION_REQUESTS]
        busy = self._worker.take_turns(lanes, self._lanes.count)
        if self._obstacle:
            log.info("working again")
        self._obstacle, self._progressed = None, time.monotonic()
        metrics.LAST_PROGRESS.labels("worker").set_to_current_time()
        return busy

    def _join(self) -> Any:
        ensure_topics(self._config)
        with explained(self._config):
            # Requests are only hints, so no offset is committed and old ones are never read.
            consumer = KafkaConsumer(
                **client_options(self._config),
                group_id=self._config.topic(WORKER_GROUP),
                partition_assignment_strategy=[RoundRobinPartitionAssignor],
                enable_auto_commit=False,
                auto_offset_reset="latest",
                allow_auto_create_topics=False,
                session_timeout_ms=self._config.kafka_session_s * 1000,
                heartbeat_interval_ms=500,
                metadata_max_age_ms=METADATA_AGE_MS,
                max_poll_interval_ms=LONGEST_STEP_S * 1000,
                max_poll_records=10_000,
                fetch_max_wait_ms=100,
                metrics_enabled=False,
            )
            self._lanes.consumer = consumer
            consumer.subscribe([self._config.topic(REVISION_REQUESTS)], listener=self._lanes)
        return consumer


def serve(config: Config, options: WorkerOptions) -> None:
    instance = instance_name("worker" if options.live_settings else REPLAY_WORKER)
    # Loading a method's kernels takes seconds, which no first event should have to wait for.
    method = (options.live_settings or default_settings()).allocation.method
    load_method(method, for_any_day=options.live_settings is not None)
    if traits_of(method).own:
        create_allocator(method)  # so that a fault in it is reported at the start
    with (
        Database.open(config.require_database(), instance) as database,
        Publisher(config, timeout_s=10) as publisher,
    ):
        service = WorkerService(config, Worker(instance, database, publisher.publish, options))
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: service.stopping.set())
        with (
            serve_health(service.health, config),
            beating(database, "worker", instance, service.progress, options.live_settings),
        ):
            service.run()
