"""The topics, and how to create them."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from kafka import KafkaAdminClient
from kafka.errors import (
    InvalidReplicationFactorError,
    KafkaError,
    PolicyViolationError,
    TopicAlreadyExistsError,
    UnknownTopicOrPartitionError,
)

from slotstream.errors import SlotstreamError
from slotstream.network.events import INPUT_TOPICS
from slotstream.network.updates import CTOT_UPDATES, DEAD_LETTERS, REROUTE_PROPOSALS
from slotstream_services.bus.messages import REVISION_REQUESTS as REVISION_REQUESTS
from slotstream_services.runtime.config import Config
from slotstream_services.runtime.redaction import redact

STATE_GROUP = "slotstream-state"
WORKER_GROUP = "slotstream-workers"

# For a topic that does not exist yet. The partitions of the revision requests are the lanes that
# runs are spread over, so their number is the most workers that can be kept busy.
PARTITIONS = {
    **dict.fromkeys(INPUT_TOPICS, 4),
    CTOT_UPDATES: 4,
    REROUTE_PROPOSALS: 1,
    DEAD_LETTERS: 1,
    REVISION_REQUESTS: 12,
}

MOST_REPLICAS = 3

CONNECT_TIMEOUT_S = 15
_CREATED_WITHIN_S = 60
# A client learns this soon of a topic that was made again, or that has more partitions.
METADATA_AGE_MS = 3000


class BusUnavailable(SlotstreamError):
    """Kafka did not confirm the request, which may or may not have taken effect."""


@contextmanager
def explained(config: Config) -> Iterator[None]:
    try:
        yield
    except KafkaError as error:
        raise BusUnavailable(redact(f"Kafka at {config.kafka} is not available: {error}")) from None


def client_options(config: Config) -> dict[str, object]:
    return {
        **config.kafka_options(),
        "bootstrap_timeout_ms": CONNECT_TIMEOUT_S * 1000,
        # The default of 30 s would keep a service waiting long after its broker was back.
        "reconnect_backoff_max_ms": 1000,
    }


def ensure_topics(config: Config) -> dict[str, int]:
    """Create the topics that are missing, and return each one's number of partitions."""
    names = {config.topic(topic): topic for topic in PARTITIONS}
    with explained(config), KafkaAdminClient(**client_options(config)) as admin:
        missing = sorted(names.keys() - set(admin.list_topics()))
        if missing:
            replicas = min(MOST_REPLICAS, len(admin.describe_cluster()["brokers"]))
            for name in missing:
                with suppress(TopicAlreadyExistsError):  # another service was quicker
                    _create(admin, name, PARTITIONS[names[name]], replicas)
        # Only new topics are waited for: a partition without a leader must not hold up the rest.
        deadline = time.monotonic() + _CREATED_WITHIN_S
        while True:
            described = admin.describe_topics(list(names))
            if not (unknown := [topic["name"] for topic in described if not topic["partitions"]]):
                break
            if time.monotonic() > deadline:
                raise UnknownTopicOrPartitionError(unknown[0])
            time.sleep(0.1)
        admin.wait_for_topics(missing, timeout_ms=_CREATED_WITHIN_S * 1000)
    return {names[topic["name"]]: len(topic["partitions"]) for topic in described}


def _create(admin: Any, name: str, partitions: int, replicas: int) -> None:
    # With two copies required of three, a write both survives a broker's loss and goes on after it.
    configs = {"min.insync.replicas": "2"} if replicas == MOST_REPLICAS else {}
    wanted = {"num_partitions": partitions, "replication_factor": replicas, "configs": configs}
    try:
        admin.create_topics({name: wanted})
    except (PolicyViolationError, InvalidReplicationFactorError):
        admin.create_topics({name: {"num_partitions": partitions}})  # as the cluster prefers


def input_partitions(counts: dict[str, int]) -> list[tuple[str, int]]:
    return [(topic, number) for topic in INPUT_TOPICS for number in range(counts[topic])]
