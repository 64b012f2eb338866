from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime
from itertools import count
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from slotstream.network.events import encode_event
from slotstream_services.bus.messages import mark_messages
from slotstream_services.state.appending import Received, take_in, watermark
from slotstream_services.state.reading import MessageSkipped, PartitionReading
from slotstream_services.store import accepted
from slotstream_services.store.database import StoreUnavailable
from slotstream_services.store.log import Mark, read_events
from slotstream_services.store.offsets import (
    OffsetAdvance,
    StoredOffset,
    load_offsets,
    reset_offsets,
)
from slotstream_services.store.runs import create_run, delete_run
from support.builders import at
from support.live import FULL_DISK, filed, run_of, sql

OFFSETS = count()
shared_database = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


def received(value, partition=0, token=None):
    value = value if isinstance(value, bytes) else encode_event(value)
    return Received("flight-plans", partition, next(OFFSETS), value, datetime.now(UTC), token)


def mark(clock, partition, of=2):
    value = mark_messages("live", at(clock), [("flight-plans", n) for n in range(of)])[0].value
    return received(value, partition)


def logged(database, run_id="live"):
    with database.read() as connection:
        return list(read_events(connection, run_id))


def test_an_event_is_logged_once_however_often_it_comes(database):
    event = filed("A", "10:00")
    retry = replace(event, occurred_at=event.occurred_at + 5)
    first = take_in(database, [received(event), received(event)], 4)
    second = take_in(database, [received(retry)], 4)
    assert (first.stored, first.duplicates, second.stored, second.duplicates) == (1, 1, 0, 1)
    assert logged(database) == [event]


def test_an_id_used_for_another_event_is_a_dead_letter(database):
    event = filed("A", "10:00")
    other = filed("B", "11:00", event_id=event.event_id)
    [letter] = take_in(database, [received(event), received(other)], 4).dead_letters
    assert "already used" in letter.reason
    assert logged(database) == [event]


def test_an_invalid_event_is_a_dead_letter_and_holds_up_nothing(database):
    good, bad = filed("A", "10:00"), filed("B", "10:00")
    batch = [received(encode_event(bad).replace(b"2025-07-11T10:00:00Z", b"ten")), received(good)]
    take_in(database, batch, 4)
    take_in(database, batch, 4)
    [(run_id, event_id, reason)] = sql(
        database, "SELECT run_id, refused_event_id, reason FROM dead_letters"
    )
    assert (run_id, event_id) == ("live", bad.event_id)
    assert reason.startswith("field plan.eobt: expected an ISO 8601 time")
    assert logged(database) == [good]


def test_a_newer_event_version_is_refused_with_its_cause(database):
    newer = encode_event(filed("A", "10:00")).replace(b'"schema":1', b'"schema":2,"novel":1')
    [letter] = take_in(database, [received(newer)], 4).dead_letters
    assert "version 2 is newer than 1; upgrade Slotstream" in letter.reason


@shared_database
@given(st.data())
def test_any_damaged_message_is_stored_or_refused(database, data):
    good = data.draw(st.sampled_from([encode_event(filed("A", "10:00")), mark("06:00", 0).value]))
    start = data.draw(st.integers(0, len(good)))
    junk = data.draw(st.binary(max_size=8) | st.sampled_from([rb"\u0000", rb"\ud800", b"9" * 5000]))
    message = received(good[:start] + junk + good[start + data.draw(st.integers(0, 9)) :])
    receipt = take_in(database, [message], 4)
    assert receipt.touched or receipt.dead_letters


def test_text_is_stored_as_it_came(database):
    event = filed('%s \'); DROP TABLE events; -- \\ "✈" {a,b}', "10:00")
    take_in(database, [received(event)], 4)
    assert logged(database) == [event]


def test_the_watermark_is_the_least_mark_of_all_partitions(database):
    watermarks = []
    for clock, partition in [("06:00", 0), ("06:10", 0), ("06:05", 1), ("05:00", 1), ("07:00", 1)]:
        take_in(database, [mark(clock, partition)], 4)
        watermarks.append(run_of(database).watermark)
    assert watermarks == [None, None, at("06:05"), at("06:05"), at("06:10")]


def test_a_run_on_the_wall_clock_refuses_marks(database):
    receipt = take_in(database, [received(filed("A", "10:00")), mark("06:00", 0, of=1)], 4)
    assert "follows the wall clock" in receipt.dead_letters[0].reason
    assert run_of(database).watermark is None


def test_a_replay_takes_only_its_own_messages(database):
    with database.write() as connection:
        run = create_run(connection, "day", lanes=None, kind="replay", clock_source="marks")
    own, stale, foreign = (filed(name, "10:00", run_id="day") for name in "ABC")
    deleted = filed("D", "10:00", run_id="deleted")
    batch = [received(own, token=run.token), received(stale, token="old"), received(foreign)]
    [letter] = take_in(database, [*batch, received(deleted, token="old")], 4).dead_letters
    assert letter.refused_event_id == foreign.event_id
    assert logged(database, "day") == [own]
    assert sql(database, "SELECT run_id FROM runs") == [("day",)]


def test_instances_that_share_runs_neither_deadlock_nor_leave_gaps(database):
    def instance(number):
        for n in range(10):
            names = "abc" if number % 2 else "cba"
            batch = [received(filed(f"F{number}-{n}", "10:00", run_id=name)) for name in names]
            take_in(database, batch, 4)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(instance, range(4)))
    totals = sql(database, "SELECT count(*), max(position) FROM events GROUP BY run_id")
    assert totals == [(40, 40)] * 3
    assert sorted(sql(database, "SELECT lane FROM runs")) == [(0,), (1,), (2,)]


def test_a_full_disk_is_named_and_stores_nothing(database):
    sql(database, FULL_DISK.format(table="dead_letters"))
    with pytest.raises(StoreUnavailable, match="has run out of disk space"):
        take_in(database, [received(filed("A", "10:00")), received(b"?")], 4)
    assert sql(database, "SELECT count(*) FROM events") == [(0,)]


def test_a_message_that_faust_skips_is_noticed():
    # The broker's own gaps, as transactions leave them.
    records = [SimpleNamespace(offset=n, value=f"message {n}".encode()) for n in (4, 7, 8, 9)]
    reading = PartitionReading(StoredOffset("id", 0, 4))
    reading.add(records)
    assert reading.take(4, b"from before the log was cut") is None
    assert [reading.take(r.offset, r.value) for r in records[:2]] == records[:2]
    with pytest.raises(MessageSkipped):
        reading.take(9, records[3].value)


def test_an_offset_is_stored_with_its_batch_and_never_moves_over_a_gap(database):
    partition = "flight-plans", 0
    with database.write() as connection:
        reset_offsets(connection, {partition: StoredOffset("id", 3, 10)})

    def offset_after(epoch, start, end):
        advance = OffsetAdvance(*partition, "id", epoch, start, end)
        take_in(database, [received(filed("A", "10:00"))], 4, [advance])
        with database.read() as connection:
            return load_offsets(connection)[partition].offset

    steps = [(3, 10, 12), (3, 13, 15), (2, 12, 15), (3, 5, 8), (3, 8, 14)]
    assert [offset_after(*step) for step in steps] == [12, 12, 12, 12, 14]


@pytest.mark.parametrize(
    ("marks", "expected"),
    [
        ([(5, 3), (5, 3)], None),
        ([(5, 3), (5, 3), (4, 3)], 4),
        ([(5, 4), (5, 4), (4, 3), (3, 3)], 3),  # a partition was added, and two are behind
        ([(5, 4), (5, 4), (5, 4)], None),  # the added one has not been heard from
        ([(5, 2), (5, 2), (1, 3)], 5),  # a topic was made again with fewer
        ([(5, 3), (4, None), (4, None)], 4),  # as an earlier release stored them
    ],
)
def test_the_watermark_follows_a_changing_number_of_partitions(marks, expected):
    assert watermark([Mark(*mark) for mark in marks], 3) == expected


def accept(database, *events, confirmed=True):
    with database.write() as connection:
        accepted.save_events(connection, [(each, encode_event(each)) for each in events])
        if confirmed:
            accepted.confirm_events(connection, "live", [each.event_id for each in events])


@shared_database
@given(st.permutations(range(6)), st.sampled_from(["wall", "marks"]))
def test_a_request_is_logged_whole_and_on_an_own_clock_in_its_turn(database, order, clock):
    with database.write() as connection:
        delete_run(connection, "live")
        create_run(connection, "live", lanes=4, clock_source=clock)
    events = [filed(f"F{n}", "10:00") for n in range(6)]
    requests = [events[:3], events[3:4], events[4:]]
    for request in requests:
        accept(database, *request)
    come, expected = [], []
    for n in order:
        come.append(events[n])
        take_in(database, [received(events[n]), received(come[0])], 4)
        for request in requests:
            if all(each in come for each in request):
                expected += [each for each in request if each not in expected]
            elif clock == "marks":
                break
        assert logged(database) == expected
    assert len(expected) == 6
    assert sql(database, "SELECT * FROM held_events") == []


def test_a_request_that_failed_halfway_takes_no_effect_and_holds_up_no_other(database):
    first, lost, other = (filed(name, "10:00") for name in "ABC")
    take_in(database, [mark("06:00", 0), mark("06:00", 1)], 4)
    accept(database, first, lost, confirmed=False)
    accept(database, other)
    take_in(database, [received(first), received(other)], 4)
    assert logged(database) == [other]
    accept(database, first, lost)
    take_in(database, [received(first), received(lost)], 4)
    assert logged(database) == [other, first, lost]
