"""The topics, and how to create them."""

from collections.abc import Iterator
from contextlib import contextmanager

from kafka import KafkaAdminClient
from kafka.errors import KafkaError, TopicAlreadyExistsError

from slotstream.errors import SlotstreamError
from slotstream.network.events import INPUT_TOPICS
from slotstream.network.updates import CTOT_UPDATES, DEAD_LETTERS, REROUTE_PROPOSALS
from slotstream_services.runtime.config import Config
from slotstream_services.runtime.redaction import redact

REVISION_REQUESTS = "revision-requests"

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

# A member of a group that is silent for this long loses its partitions to the others.
SESSION_TIMEOUT_S = 10
CONNECT_TIMEOUT_S = 15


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
    with explained(config):
        admin = KafkaAdminClient(**client_options(config))
        try:
            missing = names.keys() - set(admin.list_topics())
            for name in sorted(missing):
                try:
                    admin.create_topics({name: {"num_partitions": PARTITIONS[names[name]]}})
                except TopicAlreadyExistsError:
                    continue  # another service that is starting was quicker
            admin.wait_for_topics(list(names), timeout_ms=60_000)
            described = admin.describe_topics(list(names))
        finally:
            admin.close()
    return {names[topic["name"]]: len(topic["partitions"]) for topic in described}


def input_partitions(counts: dict[str, int]) -> list[tuple[str, int]]:
    return [(topic, number) for topic in INPUT_TOPICS for number in range(counts[topic])]
