"""How quickly a live run answers: `python -m benchmarks.live [latency|intake] [SCENARIO]`.

`latency` loads a day, and times delays that break a slot from their publication to their SRM.
`intake` times the state service against a bare loop from Faust to PostgreSQL.
"""

import argparse
import json
import random
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median, quantiles

from kafka import KafkaConsumer, TopicPartition
from sqlalchemy import text

from benchmarks import bare_faust
from benchmarks.bare_faust import TABLE
from benchmarks.scale import Bench, benches
from benchmarks.slot_breaking import breakable, breaking_delay, busy_time
from benchmarks.tables import heading, row
from slotstream.errors import SlotstreamError
from slotstream.formats.scenario import load_scenario
from slotstream.network.events import FlightDelayed, encode_event
from slotstream.network.scenario import Scenario
from slotstream.network.times import MINUTE
from slotstream.network.updates import CTOT_UPDATES, REROUTE_PROPOSALS, UPDATE_JSON, CtotUpdate
from slotstream.revision.policies import POLICIES
from slotstream.revision.schedule import scenario_events
from slotstream.revision.settings import RunSettings
from slotstream.synthetic.day import generate
from slotstream_services.bus.messages import Message
from slotstream_services.feed.script import write_script
from slotstream_services.gateway.client import Client
from slotstream_services.local.supervisor import LAUNCHER
from slotstream_services.runtime.memory import collect_rarely
from slotstream_services.runtime.threads import in_background
from slotstream_services.store.outbox import read_updates

RUN = "bench"
# The run's clock moves a minute this often, so that a short measurement meets several ticks.
TICK_EVERY_S = 10
LAST_ANSWER_S = 30

Send = Callable[[FlightDelayed], object]


@contextmanager
def reading(bench: Bench, topic: str, on_value: Callable[[bytes], None]) -> Iterator[None]:
    """Hand a topic's new messages to `on_value`, from a thread."""
    config = bench.services.config
    with closing(KafkaConsumer(**config.kafka_options())) as consumer:
        numbers = range(bench.publisher.partitions[topic])
        partitions = [TopicPartition(config.topic(topic), number) for number in numbers]
        consumer.assign(partitions)
        for partition, offset in consumer.end_offsets(partitions).items():
            consumer.seek(partition, offset)

        def read(stop: threading.Event) -> None:
            while not stop.is_set():
                for records in consumer.poll(timeout_ms=200).values():
                    for record in records:
                        on_value(record.value)

        with in_background("reader", read, join_timeout_s=None):
            yield


def paced(rate: float, seconds: float) -> Iterator[float]:
    """Yield when each event is due. Latency counts from then, so a slow sender hides nothing."""
    began = time.monotonic()
    for number in range(int(rate * seconds)):
        due = began + number / rate
        time.sleep(max(0, due - time.monotonic()))
        yield due


def round_trips(bench: Bench, rate: float, seconds: float) -> list[float]:
    """Publish to a topic that no service reads, and read it back."""
    trips: list[float] = []

    def arrived(value: bytes) -> None:
        trips.append(time.monotonic() - float(value))

    with reading(bench, REROUTE_PROPOSALS, arrived):
        for due in paced(rate, seconds):
            bench.publisher.publish([Message(REROUTE_PROPOSALS, None, repr(due).encode())])
        time.sleep(1)
    return trips


@dataclass
class FlightDelayer:
    """Delays flights beyond their issued CTOTs, and notes how long each answer takes."""

    bench: Bench
    now: int
    slots: dict[str, CtotUpdate]
    waiting: dict[str, tuple[int, float]] = field(default_factory=dict)
    answers: list[tuple[str, float]] = field(default_factory=list)
    chance: random.Random = field(default_factory=lambda: random.Random(0))
    lock: threading.Lock = field(default_factory=threading.Lock)

    def hear(self, value: bytes | str) -> None:
        heard, update = time.monotonic(), UPDATE_JSON.validate_json(value)
        with self.lock:
            self.slots[update.flight_id] = update
            if (
                update.flight_id in self.waiting
                and update.eobt >= self.waiting[update.flight_id][0]
            ):
                self.answers.append((update.type, heard - self.waiting.pop(update.flight_id)[1]))

    def measure(self, send: Send, rate: float, seconds: float) -> list[tuple[str, float]]:
        self.answers, ticked = [], time.monotonic()
        for due in paced(rate, seconds):
            if due > ticked + TICK_EVERY_S:
                self.now, ticked = self.now + MINUTE, due
                self.bench.publisher.publish_mark(RUN, self.now)
            send(self._delay(due))
        deadline = time.monotonic() + LAST_ANSWER_S
        while self.waiting:
            if time.monotonic() > deadline:
                raise RuntimeError(f"{len(self.waiting)} delays were never answered")
            time.sleep(0.05)
        return self.answers

    def _delay(self, due: float) -> FlightDelayed:
        with self.lock:
            free = (slot for slot in self.slots.values() if slot.flight_id not in self.waiting)
            ahead = breakable(free, self.now)
            if not ahead:
                raise RuntimeError("no flight has an issued slot left to break; use a larger day")
            delay = breaking_delay(self.chance.choice(ahead), self.now, f"at-{due}", self.chance)
            self.waiting[delay.flight_id] = delay.eobt or 0, due
        return delay


def load(bench: Bench, day: Scenario) -> FlightDelayer:
    """Bring a live run to the day's busy time."""
    now = busy_time(day)
    script = write_script(day, RUN, RunSettings(), now=None, start=now, until=now)
    bench.publisher.publish_mark(RUN, now - MINUTE)
    bench.publisher.publish(delivery.message for delivery in script.deliveries)
    bench.publisher.publish_mark(RUN, now)
    bench.until(lambda runs: any(r.watermark == now and not r.behind for r in runs))
    with bench.database.read() as connection:
        return FlightDelayer(bench, now, {u.flight_id: u for u in read_updates(connection, RUN)})


def measure_latency(bench: Bench, day: Scenario, rate: float, seconds: float, policy: str) -> None:
    gateway = bench.services.start("gateway")
    bench.services.start("state")
    bench.services.start("worker", "--policy", policy)
    bench.services.wait_until_ready()
    airline = load(bench, day)
    issued = sum(slot.ctot is not None for slot in airline.slots.values())
    bare = round_trips(bench, rate, seconds / 3)
    with reading(bench, CTOT_UPDATES, airline.hear):
        direct = airline.measure(
            lambda event: bench.publisher.publish_events([event]), rate, seconds
        )

    with Client(gateway.url, RUN) as sender:
        last_id = sender.call("GET", "/run")["last_id"]

        def follow() -> None:
            with suppress(SlotstreamError), Client(gateway.url, RUN, patience_s=0) as reader:
                for _, update in reader.stream("/updates", last_id):
                    airline.hear(update)

        threading.Thread(target=follow, daemon=True).start()
        by_http = airline.measure(
            lambda event: sender.call("POST", "/events", encode_event(event)), rate, seconds
        )

    print(f"\n{len(day.flights):,} flights, {issued:,} CTOTs issued, {rate:g} delays a second")
    heading("Path", "Timed", "Median (ms)", "p95 (ms)", "Most (ms)", "p95 / bare")
    rows = {
        "Broker's bare round trip": bare,
        "Delay to SRM, on Kafka": [took for kind, took in direct if kind == "SRM"],
        "Delay to SRM, through the gateway": [took for kind, took in by_http if kind == "SRM"],
    }
    for name, times in rows.items():
        figures = (f"{1000 * each:,.0f}" for each in (median(times), _p95(times), max(times)))
        row(name, len(times), *figures, f"{_p95(times) / _p95(bare):.0f}")
    print("\nAnswers:", json.dumps(Counter(kind for kind, _ in direct + by_http)), flush=True)


def _p95(times: list[float]) -> float:
    return quantiles(times, n=20, method="inclusive")[-1]


def measure_intake(bench: Bench, day: Scenario, copies: int) -> None:
    """Both consume the same waiting messages, and are timed from their first row to their last."""
    start, total = min(plan.eobt for plan in day.flights), 0
    for copy in range(copies):
        events = list(scenario_events(day, f"{RUN}-{copy}", start))
        bench.publisher.publish_events(events)
        total += len(events)
    with bench.database.write() as connection:
        connection.execute(text(f"CREATE TABLE {TABLE} (id bigserial PRIMARY KEY, body text)"))

    def rate(progress: str, launcher: tuple[str, ...]) -> float:
        def stored() -> int:
            with bench.database.read() as connection:
                return int(connection.scalar(text(progress)) or 0)

        service = bench.services.start("state", launcher=launcher)
        bench.until(lambda _: stored() > 0)
        before = stored()
        seconds = bench.until(lambda _: stored() >= total)
        bench.services.stop(service)
        return (total - before) / seconds

    bare = rate(f"SELECT max(id) FROM {TABLE}", (sys.executable, "-P", bare_faust.__file__))
    ours = rate("SELECT sum(position) FROM logs", LAUNCHER)
    heading("Consumer", "Events/s", "Ratio", title=f"{total:,} events waiting on the topics")
    row("Bare Faust loop", f"{bare:,.0f}", 1)
    row("State service", f"{ours:,.0f}", f"{ours / bare:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=("latency", "intake"), help="default: both")
    parser.add_argument("scenario", nargs="?", type=Path, help="default: a generated day")
    parser.add_argument("--rate", type=float, default=20, help="delays a second")
    parser.add_argument("--seconds", type=float, default=30, help="of each latency measurement")
    parser.add_argument("--policy", choices=list(POLICIES), default="paper", help="for latency")
    parser.add_argument("--copies", type=int, default=3, help="of the day's events, for intake")
    arguments = parser.parse_args()
    collect_rarely()
    day = load_scenario(arguments.scenario) if arguments.scenario else generate(all_entries=False)
    with benches() as new:
        if arguments.part != "intake":
            with ExitStack() as stack:
                measure_latency(
                    new(stack), day, arguments.rate, arguments.seconds, arguments.policy
                )
        if arguments.part != "latency":
            with ExitStack() as stack:
                measure_intake(new(stack), day, arguments.copies)


if __name__ == "__main__":
    main()
