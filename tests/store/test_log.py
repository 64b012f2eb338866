from datetime import UTC, datetime, timedelta

import pytest

from slotstream.network.events import encode_event
from slotstream_services.store import log
from slotstream_services.store.runs import create_run
from support.live import filed

SENT = datetime(2025, 7, 11, tzinfo=UTC)


@pytest.mark.parametrize("page", [2, 100])
@pytest.mark.parametrize("decoded", [False, True])
def test_two_cuts_delimit_the_same_events_however_they_are_read(
    database, monkeypatch, page, decoded
):
    monkeypatch.setattr(log, "_PAGE", page)
    events = [filed(name, "10:00") for name in "ABCDEFGH"]
    due = [10, 20, 30, 10, 20, 30, 10, 10]
    arrivals = [
        log.Arrival(event, encode_event(event).decode(), due_at, SENT + timedelta(seconds=n))
        for n, (event, due_at) in enumerate(zip(events, due, strict=True))
    ]
    known = {event.event_id: event for event in events} if decoded else None
    with database.write() as connection:
        create_run(connection, "live", lanes=1)
        log.append(connection, "live", 0, arrivals)
    with database.read() as connection:
        found, sent_at = log.between(connection, "live", log.Cut(3, 10), log.Cut(7, 20), known)
    assert sorted(found, key=lambda event: event.key) == [events[n] for n in (1, 3, 4, 6)]
    assert sent_at == SENT + timedelta(seconds=1)
