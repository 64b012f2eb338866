"""Every use of aiokafka's private names. tests/test_library_internals.py lists them."""

from collections.abc import Iterator
from typing import Any

from aiokafka.consumer import fetcher
from aiokafka.errors import CorruptRecordException
from aiokafka.structs import ConsumerRecord

# While a fetch waits on some partitions, the others are not asked. Faust fixes the wait at 1.5 s,
# which an event on a partition that was busy a moment ago would spend in the broker.
FETCH_WAIT_MS = 50


def adjust(consumer: Any) -> None:
    """Set, before a consumer starts, what Faust has no setting for."""
    consumer._fetch_max_wait_ms = FETCH_WAIT_MS
    # What a transactional producer has aborted never happened.
    consumer._isolation_level = "read_committed"


class UnreadableRecord(ConsumerRecord):  # type: ignore[misc]
    """Stands for one message of a batch that cannot be unpacked, and becomes a dead letter."""

    def __init__(self, topic: str, partition: int, offset: int, error: Exception) -> None:
        super().__init__(topic, partition, offset, 0, 0, None, b"", None, -1, 0, ())
        self.reason = f"its batch could not be read from Kafka: {type(error).__name__}: {error}"


class _Batches:
    """Remembers the batch that is being unpacked."""

    def __init__(self, batches: Any) -> None:
        self._batches, self.has_next = batches, batches.has_next
        self.current: Any = None

    def next_batch(self) -> Any:
        self.current = None
        self.current = self._batches.next_batch()
        return self.current


class _TolerantRecords(fetcher.PartitionRecords):  # type: ignore[misc]
    next_fetch_offset: int
    _records: Any

    def _unpack_records(self) -> Iterator[Any]:
        batches = self._records = _Batches(self._records)
        try:
            yield from super()._unpack_records()
        except Exception as error:  # each codec raises errors of its own
            batch = batches.current
            first = max(self.next_fetch_offset, getattr(batch, "base_offset", 0))
            # A batch that fails its checksum may misstate its length, so it is left step by step.
            end = (
                0 if isinstance(error, CorruptRecordException) else getattr(batch, "next_offset", 0)
            )
            for offset in range(first, max(end, first + 1)):
                self.next_fetch_offset = offset + 1
                yield UnreadableRecord(self._tp.topic, self._tp.partition, offset, error)


def tolerate_unreadable_batches() -> None:
    """aiokafka raises from the middle of a fetch, and loses the other partitions' share of it."""
    fetcher.PartitionRecords = _TolerantRecords
