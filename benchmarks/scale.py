"""How the services scale: `python -m benchmarks.scale [workers|feed|takeover] [SCENARIO...]`.

`workers` times one and two workers on the same days. `feed` sends a day to a live run, and then a
day with ten times the flights, and measures intake, memory and a takeover. `takeover` is
only the first of those days.
"""

import argparse
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from itertools import count
from pathlib import Path

import psutil
from sqlalchemy import func, select

from benchmarks.tables import heading, row
from slotstream.formats.scenario import load_scenario
from slotstream.network.events import FlightDelayed
from slotstream.network.scenario import Scenario
from slotstream.network.times import HOUR, MINUTE
from slotstream.revision.schedule import scenario_events
from slotstream.revision.settings import RunSettings
from slotstream.synthetic.day import generate
from slotstream_services.bus.publisher import Publisher
from slotstream_services.bus.topics import REVISION_REQUESTS
from slotstream_services.local.kafka import LocalKafka
from slotstream_services.local.postgres import LocalPostgres
from slotstream_services.local.stack import interruptible
from slotstream_services.local.supervisor import Service, Supervisor
from slotstream_services.replay.player import Playback, open_run, send_tick
from slotstream_services.replay.script import ReplayScript, ScriptedTick
from slotstream_services.runtime.config import Config
from slotstream_services.runtime.memory import collect_rarely
from slotstream_services.runtime.threads import in_background
from slotstream_services.store.database import Database
from slotstream_services.store.runs import Run, list_runs
from slotstream_services.store.state import load_allocations

MB = 1e6


@dataclass(frozen=True)
class Bench:
    """An empty database and topics of their own."""

    database: Database
    publisher: Publisher
    services: Supervisor

    def until(self, done: Callable[[list[Run]], bool]) -> float:
        """Wait for the runs to reach a state, and return the seconds that it took."""
        began = time.monotonic()
        while True:
            with self.database.read() as connection:
                if done(list_runs(connection)):
                    return time.monotonic() - began
            self.services.check()
            time.sleep(0.1)

    def stored_mb(self) -> float:
        with self.database.read() as connection:
            size = connection.scalar(select(func.pg_database_size(func.current_database())))
        return float(size or 0) / MB


@contextmanager
def benches() -> Iterator[Callable[[ExitStack], Bench]]:
    numbers = count()

    def new(stack: ExitStack) -> Bench:
        name = f"scale{next(numbers)}"
        url = postgres.create_database(name)
        config = Config(database_url=url, kafka=kafka.address, topic_prefix=f"{name}-")
        logs = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slotstream-")))
        return Bench(
            stack.enter_context(Database.open(url)),
            stack.enter_context(Publisher(config, timeout_s=60)),
            stack.enter_context(Supervisor(config, logs)),
        )

    with interruptible(), LocalPostgres() as postgres, LocalKafka() as kafka:
        yield new


@contextmanager
def peak_memory(services: Sequence[Service]) -> Iterator[list[float]]:
    """Yield a list whose one item is the most megabytes that any of the processes has held."""
    peak = [0.0]

    def sample(stop: threading.Event) -> None:
        while not stop.wait(0.1):
            with suppress(psutil.NoSuchProcess):
                held = (psutil.Process(s.process.pid).memory_info().rss / MB for s in services)
                peak[0] = max(peak[0], *held)

    with in_background("memory", sample):
        yield peak


def time_workers(
    bench: Bench, scripts: Sequence[ReplayScript], workers: int
) -> tuple[float, float]:
    """Return seconds and peak megabytes. The logs are filled first, so only workers are timed."""
    publisher, services = bench.publisher, bench.services
    services.start("state")
    started = [services.start("worker", "--policy", "paper") for _ in range(workers)]
    opened, events = [], 0
    for script in scripts:
        lanes = publisher.partitions[REVISION_REQUESTS]
        with open_run(bench.database, script, lanes, Playback()) as run:
            for tick in script.ticks:
                publisher.publish(message._replace(token=run.token) for message in tick.messages)
                events += len(tick.messages)
            opened.append((run, ScriptedTick(script.ticks[-1].time, [])))
    services.wait_until_ready()
    bench.until(lambda runs: sum(run.position for run in runs) >= events)
    # One mark vouches for all the ticks before it.
    for run, last in opened:
        send_tick(publisher.publish, publisher.input_partitions, run, last)
    with peak_memory(started) as peak:
        seconds = bench.until(lambda runs: all(run.status != "running" for run in runs))
    with bench.database.read() as connection:
        if failed := [run.error for run in list_runs(connection) if run.status == "failed"]:
            raise RuntimeError(failed[0])
    return seconds, peak[0]


def compare_workers(new: Callable[[ExitStack], Bench], days: Sequence[Scenario]) -> None:
    scripts = [ReplayScript.of(day, RunSettings()) for day in days]
    print(f"\n{len(days)} days of {sum(len(day.flights) for day in days) // len(days):,} flights")
    heading("Workers", "Time (s)", "Speed-up", "Peak per worker (MB)", "Stored per day (MB)")
    alone_s = 0.0
    for workers in (1, 2):
        with ExitStack() as stack:
            bench = new(stack)
            empty_mb = bench.stored_mb()
            seconds, peak_mb = time_workers(bench, scripts, workers)
            alone_s = alone_s or seconds
            per_day_mb = (bench.stored_mb() - empty_mb) / len(days)
        sizes = f"{peak_mb:,.0f}", f"{per_day_mb:,.0f}"
        row(workers, f"{seconds:.1f}", f"{alone_s / seconds:.2f}", *sizes)


def measure_feed(bench: Bench, day: Scenario, states: int) -> dict[str, float]:
    """All of a day's events wait on the topics of a live run when the services start."""
    services, now = bench.services, min(plan.eobt for plan in day.flights) - 3 * HOUR
    events = list(scenario_events(day, "feed", now))
    total = len(events)
    bench.publisher.publish_mark("feed", now)
    bench.publisher.publish_events(events)
    del events
    with peak_memory([services.start("state") for _ in range(states)]) as state_peak:
        bench.until(lambda runs: any(run.position for run in runs))
        intake_s = bench.until(lambda runs: runs[0].position >= total)
    figures = {"Events": total, "Intake (events/s)": total / intake_s}
    figures["State service's peak (MB)"] = state_peak[0]
    if states > 1:
        return figures
    worker = services.start("worker", "--policy", "paper")
    with peak_memory([worker]) as worker_peak:
        bench.until(lambda runs: runs[0].worker is not None)
        figures["Worker (events/s)"] = total / bench.until(lambda runs: not runs[0].behind)
    figures["Worker's peak (MB)"] = worker_peak[0]
    with bench.database.read() as connection:
        slowest = max(load_allocations(connection, "feed").values(), key=lambda each: each.delay_s)
    killed = time.monotonic()
    worker.process.kill()
    # The new worker must solve, which a tick alone might not ask of it.
    delayed = FlightDelayed(
        run_id="feed", event_id="last", occurred_at=now, flight_id=slowest.flight_id, delay_min=30
    )
    bench.publisher.publish_events([delayed])
    bench.publisher.publish_mark("feed", now + MINUTE)
    bench.until(lambda runs: runs[0].clock == now + MINUTE and runs[0].applied > total)
    return figures | {"Takeover (s)": time.monotonic() - killed, "Stored (MB)": bench.stored_mb()}


def compare_feeds(
    new: Callable[[ExitStack], Bench], cases: Sequence[tuple[Callable[[], Scenario], int]]
) -> None:
    columns = {}
    for load, states in cases:
        with ExitStack() as stack:
            day = load()
            title = f"{len(day.flights):,} flights" + (f", {states} instances" * (states > 1))
            columns[title] = measure_feed(new(stack), day, states)
    heading("", *columns)
    for name in next(iter(columns.values())):
        digits = int(name.endswith("(s)"))
        cells = (
            f"{column[name]:,.{digits}f}" if name in column else "" for column in columns.values()
        )
        row(name, *cells)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "part", nargs="?", choices=("workers", "feed", "takeover"), help="default: all"
    )
    parser.add_argument("scenarios", nargs="*", type=Path, help="default: generated days")
    parser.add_argument("--flights", type=int, default=33_000, help="of a generated day")
    parser.add_argument("--factor", type=int, default=10, help="of the larger day; 1 for none")
    arguments = parser.parse_args()
    collect_rarely()
    given: list[Callable[[], Scenario]] = [
        partial(load_scenario, path) for path in arguments.scenarios
    ]

    def generated(factor: int = 1, seed: int = 0) -> Callable[[], Scenario]:
        return partial(generate, arguments.flights * factor, seed, all_entries=False)

    with benches() as new:
        if arguments.part in (None, "workers"):
            compare_workers(new, [load() for load in given or [generated(), generated(seed=1)]])
        if arguments.part != "workers":
            cases = [(generated(), 1), (generated(), 2)]
            cases += [(generated(arguments.factor), 1)] * (arguments.factor > 1)
            cases = cases[:1] if arguments.part == "takeover" else cases
            compare_feeds(new, [(load, 1) for load in given] or cases)


if __name__ == "__main__":
    main()
