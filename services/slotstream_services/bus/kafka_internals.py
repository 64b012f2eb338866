"""Every use of kafka-python's private names. tests/test_library_internals.py lists them."""

from typing import Any

from kafka.protocol.consumer import OffsetForLeaderEpochRequest


def ask_end_of_epoch(
    admin: Any, partition: tuple[str, int], leader: int, leader_epoch: int, epoch: int
) -> Any:
    """Return a leader's answer, with its `error_code` and `end_offset`. No method asks for it."""
    topic, number = partition
    asked = OffsetForLeaderEpochRequest.OffsetForLeaderTopic
    one = asked.OffsetForLeaderPartition(
        partition=number, current_leader_epoch=leader_epoch, leader_epoch=epoch
    )
    request = OffsetForLeaderEpochRequest(
        replica_id=-1, topics=[asked(topic=topic, partitions=[one])]
    )

    async def ask() -> Any:
        return await admin._manager.send(request, node_id=leader)

    return admin._manager.run(ask).topics[0].partitions[0]


def request_rejoin(consumer: Any) -> None:
    """Make the next poll complete a join.

    A leader that rejoins over new partitions loses that reason once it has dealt them. If no poll
    is waiting just then, kafka-python would never complete the join, or send heartbeats.
    """
    consumer._coordinator.request_rejoin()
