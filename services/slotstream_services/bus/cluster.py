"""What the brokers say of our topics: where each partition's log ends, and which log it is."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from kafka import KafkaAdminClient, TopicPartition
from kafka.admin import OffsetSpec
from kafka.errors import IncompatibleBrokerVersion, NoError, for_code

from slotstream_services.bus.kafka_internals import ask_end_of_epoch
from slotstream_services.bus.topics import PARTITIONS, client_options, explained
from slotstream_services.runtime.config import Config

_TIMEOUT_MS = 5000

Partition = tuple[str, int]


class Leadership(NamedTuple):
    """A partition's log can lose messages only when its topic's id or its leader's epoch changes.

    `leader` is negative while there is none. Brokers before Kafka 2.8 give no `topic_id`.
    """

    topic_id: str
    leader_epoch: int
    leader: int


class Cluster:
    """Keeps one connection, for one thread at a time. Topics have their names on the broker."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._admin: Any = None

    def leaderships(self) -> dict[Partition, Leadership]:
        """Return every partition of those of our topics that exist."""
        with self._asking() as admin:
            topics = admin.describe_topics([self._config.topic(topic) for topic in PARTITIONS])
        return {
            (topic["name"], each["partition_index"]): Leadership(
                str(topic.get("topic_id") or ""), each.get("leader_epoch", -1), each["leader_id"]
            )
            for topic in topics
            for each in topic["partitions"]
        }

    def first_offsets(self, partitions: Collection[Partition]) -> dict[Partition, int]:
        return self._offsets(partitions, OffsetSpec.EARLIEST)

    def end_offsets(self, partitions: Collection[Partition]) -> dict[Partition, int]:
        """Messages behind a producer's open transaction count: they are waiting too."""
        return self._offsets(partitions, OffsetSpec.LATEST)

    def committed_offsets(self, group: str) -> dict[Partition, int]:
        with self._asking() as admin:
            found = admin.list_group_offsets(group)[group]
        return {(p.topic, p.partition): at.offset for p, at in found.items() if at.offset >= 0}

    def end_of_epoch(self, partition: Partition, now: Leadership, epoch: int) -> int | None:
        """Return up to which offset the log is still what an earlier leader had (KIP-320)."""
        with self._asking() as admin:
            try:
                answer = ask_end_of_epoch(admin, partition, now.leader, now.leader_epoch, epoch)
            except IncompatibleBrokerVersion:
                return None
            if (error := for_code(answer.error_code)) is not NoError:
                raise error(f"{partition[0]}-{partition[1]}")
        return None if answer.end_offset < 0 else int(answer.end_offset)

    def close(self) -> None:
        admin, self._admin = self._admin, None
        if admin is not None:
            admin.close()

    def _offsets(self, partitions: Collection[Partition], which: Any) -> dict[Partition, int]:
        with self._asking() as admin:
            found = admin.list_partition_offsets({TopicPartition(*p): which for p in partitions})
        return {(p.topic, p.partition): at.offset for p, at in found.items()}

    @contextmanager
    def _asking(self) -> Iterator[Any]:
        with explained(self._config):
            if self._admin is None:
                options = client_options(self._config) | {"bootstrap_timeout_ms": _TIMEOUT_MS}
                self._admin = KafkaAdminClient(**options, request_timeout_ms=_TIMEOUT_MS)
            try:
                yield self._admin
            except Exception:
                self.close()  # what it knows of the brokers may be why it failed
                raise
