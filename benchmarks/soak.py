"""One live run through a month of its own clock: `python -m benchmarks.soak`.

The same flights and regulations come every day under the same ids, through the gateway. Exits with
1 if `verify` finds a fault, a day gets no slots, or memory, store or revision time keep growing.
"""

import argparse
import statistics
import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import NamedTuple

import psutil
from sqlalchemy import select

from benchmarks.scale import MB, Bench, benches
from benchmarks.tables import heading, row
from slotstream.network import events as ev
from slotstream.network.scenario import Scenario
from slotstream.network.times import DAY, HOUR, ceil_to, floor_to, format_utc
from slotstream.revision.settings import RunSettings
from slotstream.synthetic.day import generate
from slotstream_services.dcb_worker.audit import audit
from slotstream_services.feed.script import write_script
from slotstream_services.gateway.client import Client
from slotstream_services.store.outbox import read_updates
from slotstream_services.store.runs import get_run
from slotstream_services.store.tables import revisions

RUN = "soak"
TICK_MIN = 60
SEND_EVERY_S = 3 * HOUR
# The store keeps 7 days and the worker one more, so growth should have ended by this day.
LEVEL_FROM_DAY = 10
# The later half of the level days may exceed the earlier half by this factor.
ALLOWED_GROWTH = {"worker_mb": 1.05, "others_mb": 1.05, "store_mb": 1.1, "revision_ms": 1.25}


class DayFigures(NamedTuple):
    day: int
    sams: int
    worker_mb: float
    others_mb: float
    store_mb: float
    revision_ms: float
    faults: int


def days_events(day: Scenario, number: int) -> Iterator[ev.Event]:
    """The day's feed, `number` days later, with a departure report for two flights in three."""
    start = write_script(day, RUN, RunSettings(), now=None).start
    script = write_script(day, RUN, RunSettings(), now=start + number * DAY)
    for count, delivery in enumerate(script.deliveries):
        event = ev.decode_event(delivery.message.value)
        yield (event := replace(event, event_id=f"{number}-{event.event_id}"))
        if isinstance(event, ev.FlightPlanFiled) and count % 3:
            atot = event.plan.etot + HOUR
            yield ev.FlightDeparted(
                run_id=RUN,
                event_id=f"{event.event_id}-departed",
                occurred_at=atot,
                flight_id=event.key,
                atot=atot,
            )


def soak(bench: Bench, day: Scenario, days: int) -> Iterator[DayFigures]:
    services = [bench.services.start(kind) for kind in ("worker", "state", "gateway")]
    bench.services.wait_until_ready()
    due: defaultdict[int, list[bytes]] = defaultdict(list)
    for number in range(days):
        for event in days_events(day, number):
            due[ceil_to(event.occurred_at, SEND_EVERY_S)].append(ev.encode_event(event))
    start = floor_to(min(due), SEND_EVERY_S)
    with Client(services[2].url, RUN) as client:
        client.call(
            "PUT",
            "/run",
            {"start": format_utc(start), "settings": {"policy": "paper", "tick_min": TICK_MIN}},
        )
        for number in range(days):
            begins = start + number * DAY
            for now in range(begins, begins + DAY, SEND_EVERY_S):
                client.call("PUT", "/clock", {"time": format_utc(now)})
                list(client.send(due.pop(now, ())))
                client.wait_until_settled(600)
            held_mb = [psutil.Process(s.process.pid).memory_info().rss / MB for s in services]
            yield _measure(bench, number + 1, begins, held_mb)
    if restarted := [service.name for service in services if service.restarts]:
        raise RuntimeError(f"restarted during the soak: {', '.join(restarted)}")


def _measure(bench: Bench, number: int, begins: int, held_mb: Sequence[float]) -> DayFigures:
    # Autovacuum goes by the wall clock, and would come by hundreds of times in a real day.
    with bench.database.session() as session:
        session.exec_driver_sql("VACUUM")
    with bench.database.read() as connection:
        faults = audit(connection, get_run(connection, RUN)).faults
        sams = sum(u.type == "SAM" and u.issued_at >= begins for u in read_updates(connection, RUN))
        query = select(revisions.c.duration_s).where(revisions.c.time >= begins)
        revision_ms = 1000 * statistics.median(connection.scalars(query))
    for fault in faults[:5]:
        print(f"FAULT on day {number}: {fault}")
    return DayFigures(
        number, sams, held_mb[0], sum(held_mb[1:]), bench.stored_mb(), revision_ms, len(faults)
    )


def violations(figures: Sequence[DayFigures]) -> Iterator[str]:
    for day in figures:
        if day.faults or not day.sams:
            yield f"day {day.day} has {day.faults} faults and {day.sams} SAMs"
    level = figures[LEVEL_FROM_DAY:]
    halves = level[: len(level) // 2], level[len(level) // 2 :]
    for name, allowed in ALLOWED_GROWTH.items():
        earlier, later = (statistics.median(getattr(day, name) for day in half) for half in halves)
        print(f"{name}: {earlier:,.1f} and then {later:,.1f} ({later / earlier - 1:+.1%})")
        if later > allowed * earlier:
            yield f"{name} has not levelled off"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--flights", type=int, default=400, help="each day")
    parser.add_argument("--days", type=int, default=30)
    arguments = parser.parse_args()
    if arguments.days < LEVEL_FROM_DAY + 2:
        parser.error(f"--days: expected at least {LEVEL_FROM_DAY + 2}")
    day, figures = generate(arguments.flights, severity=3, all_entries=False), []
    memory = "Worker (MB)", "State service and gateway (MB)"
    heading("Day", "SAMs", *memory, "Store (MB)", "Median revision (ms)", "Faults")
    with benches() as new, ExitStack() as stack:
        for each in soak(new(stack), day, arguments.days):
            figures.append(each)
            cells = (f"{value:,.1f}" if isinstance(value, float) else str(value) for value in each)
            row(*cells)
    found = list(violations(figures))
    for violation in found:
        print(f"VIOLATION: {violation}")
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main())
