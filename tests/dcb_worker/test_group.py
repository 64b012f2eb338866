"""The worker's membership of its consumer group, on real Kafka."""

import time

from kafka import KafkaAdminClient

from slotstream_services.bus.topics import REVISION_REQUESTS
from slotstream_services.dcb_worker.reviser import WorkerOptions
from slotstream_services.dcb_worker.service import WorkerService
from slotstream_services.dcb_worker.worker import Worker


def test_a_rebalance_that_ends_between_two_polls_is_completed(stack_config):
    service = WorkerService(stack_config, Worker("idle", None, None, WorkerOptions()))
    consumer, lanes = service._join(), service._lanes

    def poll_until(condition, timeout_s):
        deadline = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < deadline, f"the worker holds {lanes.held}"
            service._poll(consumer, timeout_s)

    with KafkaAdminClient(**stack_config.kafka_options()) as admin, consumer:
        poll_until(lambda: lanes.held, 0.5)
        count = len(lanes.held) + 1
        admin.create_partitions({stack_config.topic(REVISION_REQUESTS): count})
        # A busy worker does not wait in a poll, and the client goes on joining without it.
        poll_until(lambda: lanes.held is None or len(lanes.held) == count, 0)
        time.sleep(1)
        poll_until(lambda: lanes.held == set(range(count)), 0.5)
