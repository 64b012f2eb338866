"""When a run's next revision is due, and how much of the log it takes in."""

import time
from bisect import bisect_left
from collections.abc import Mapping
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Connection

from slotstream.network.events import Event
from slotstream.network.times import DAY, MINUTE, floor_to
from slotstream_services.store import accepted, log
from slotstream_services.store.log import BEGINNING, Cut
from slotstream_services.store.runs import Run

# Bounds the memory and time of one live revision, however large the backlog.
MOST_EVENTS = 50_000
# A clock that is moved further than this jumps the first part of the way.
LONGEST_WALK_S = 2 * DAY
TICKS_READ_TOGETHER = 24


class Due(NamedTuple):
    """A revision to be made. `sent_at` is when the first of a live run's events was sent."""

    cut: Cut
    events: list[Event]
    sent_at: datetime | None


def last_cut(run: Run) -> Cut:
    return BEGINNING if run.clock is None else Cut(run.applied, run.clock)


def has_work(run: Run) -> bool:
    """Whether it is worth looking for the next cut. This asks nothing of the database."""
    if run.clock_source == "wall":
        return run.behind or time.time() // MINUTE > (run.clock or 0) // MINUTE
    return run.behind or is_complete(run)


def is_complete(run: Run) -> bool:
    return run.kind == "replay" and run.clock == run.last_tick


def read_due(connection: Connection, run: Run, decoded: Mapping[str, Event]) -> list[Due]:
    """Return the next revision of a live run, or the next few of a replay, as far as due."""
    if run.kind == "replay":
        return _by_the_schedule(connection, run, decoded)
    cut = None
    if run.clock_source == "wall":
        cut = _by_the_wall(connection, run)
    elif run.watermark is not None:
        cut = _by_the_marks(connection, run, run.watermark)
    if cut is None:
        return []
    return [Due(cut, *log.between(connection, run.run_id, last_cut(run), cut, decoded))]


def _by_the_schedule(connection: Connection, run: Run, decoded: Mapping[str, Event]) -> list[Due]:
    step_s = run.settings.tick_min * MINUTE
    first = run.first_tick if run.clock is None else run.clock + step_s
    if first is None or run.last_tick is None or run.watermark is None:
        return []
    ticks = range(first, min(run.watermark, run.last_tick) + 1, step_s)[:TICKS_READ_TOGETHER]
    due = [Due(Cut(run.position, tick), [], None) for tick in ticks]
    if due:
        for event in log.between(connection, run.run_id, last_cut(run), due[-1].cut, decoded)[0]:
            due[bisect_left(ticks, event.occurred_at)].events.append(event)
    return due


def _by_the_wall(connection: Connection, run: Run) -> Cut | None:
    clock = run.clock or 0
    now = max(int(time.time()), clock)
    if run.position <= run.applied and now // MINUTE <= clock // MINUTE:
        return None
    position = min(run.position, run.applied + MOST_EVENTS)
    if position < run.position:
        split = log.first_request(connection, run.run_id, position - 1, position)
        position = split.last if split else position
    return Cut(position, now)


def _by_the_marks(connection: Connection, run: Run, watermark: int) -> Cut | None:
    """Revise at each setting of the clock, and for each request, however far behind the worker is.

    Events and marks that came straight from Kafka belong to no request, so such events share a
    revision, and a mark that none of them followed may be passed over.
    """
    position = min(run.position, run.applied + MOST_EVENTS)
    request = log.first_request(connection, run.run_id, run.applied, position)
    if request:
        position = request.first - 1
    if run.clock is not None:
        if log.any_due(
            connection, run.run_id, last_cut(run), position if request else run.position
        ):
            return Cut(position, run.clock)
        if request and request.due_at <= run.clock:
            return Cut(request.last, run.clock)
        if watermark <= run.clock:
            return None
    clock = run.clock or 0
    target = min(watermark, accepted.next_mark(connection, run.run_id, clock) or watermark)
    stops = [target]
    if run.clock is not None:
        step_s = run.settings.tick_min * MINUTE
        stops.append(floor_to(max(clock + step_s, target - LONGEST_WALK_S), step_s))
    if due_at := log.next_due(connection, run.run_id, clock):
        stops.append(due_at)
    return Cut(position, min(stops))
