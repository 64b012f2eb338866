"""How far each input partition is stored. It is written with the events, and lost with them."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from pydantic_core import to_json
from sqlalchemy import Connection, select

from slotstream_services.store.inserting import insert_rows
from slotstream_services.store.log import Partition
from slotstream_services.store.tables import offsets


class StoredOffset(NamedTuple):
    """All before `offset` is stored. That was last checked against this topic and leader."""

    topic_id: str
    leader_epoch: int
    offset: int


class OffsetAdvance(NamedTuple):
    """A batch's share of a partition: from the offset `start` to just before `end`."""

    topic: str
    partition: int
    topic_id: str
    leader_epoch: int
    start: int
    end: int


def load_offsets(connection: Connection) -> dict[Partition, StoredOffset]:
    return {
        (row.topic, row.partition): StoredOffset(row.topic_id, row.leader_epoch, row.offset)
        for row in connection.execute(select(offsets))
    }


def reset_offsets(connection: Connection, starts: Mapping[Partition, StoredOffset]) -> None:
    rows = (
        {"topic": topic, "partition": number, **start._asdict()}
        for (topic, number), start in sorted(starts.items())
    )
    ending = (
        "ON CONFLICT (topic, partition) DO UPDATE SET topic_id = excluded.topic_id,"
        ' leader_epoch = excluded.leader_epoch, "offset" = excluded.offset'
    )
    insert_rows(connection, offsets, rows, ending)


def advance_offsets(connection: Connection, advances: Sequence[OffsetAdvance]) -> None:
    """An offset never moves over a gap, such as a failover leaves, so the gap is read again."""
    if advances:
        connection.exec_driver_sql(
            'UPDATE offsets o SET "offset" = a."end" FROM json_to_recordset(%s) AS a (topic text,'
            ' partition int, topic_id text, leader_epoch int, start bigint, "end" bigint)'
            " WHERE (o.topic, o.partition, o.topic_id, o.leader_epoch)"
            " = (a.topic, a.partition, a.topic_id, a.leader_epoch)"
            ' AND o.offset >= a.start AND o.offset < a."end"',
            (to_json([advance._asdict() for advance in advances]).decode(),),
        )
