"""One day through Kafka, fed tick by tick so that each fault finds work under way."""

import json
import os
import random
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import httpx

from benchmarks.chaos import fault_injector
from benchmarks.chaos.servers import PATIENCE_S, FailoverPostgres
from slotstream.network.times import format_utc
from slotstream.revision.settings import values_of
from slotstream_services.bus.messages import Message
from slotstream_services.bus.publisher import Publisher
from slotstream_services.bus.topics import REVISION_REQUESTS
from slotstream_services.local.kafka import LocalKafka
from slotstream_services.local.supervisor import Service, Supervisor
from slotstream_services.replay.follower import patiently
from slotstream_services.replay.player import Playback, open_run, send_tick
from slotstream_services.replay.script import ReplayScript
from slotstream_services.runtime.config import Config
from slotstream_services.store import accepted
from slotstream_services.store.database import Database
from slotstream_services.store.runs import Run, get_run

LAUNCHER = (sys.executable, "-P", "-m", fault_injector.__name__)
# The variable with which the launcher finds this package.
SEARCH_PATH = {
    "PYTHONPATH": os.pathsep.join(
        filter(None, [str(Path(__file__).parents[2]), os.environ.get("PYTHONPATH")])
    )
}
_BATCH = 500


@dataclass(frozen=True)
class Site:
    """Servers that may be killed, and a folder for logs and traps."""

    config: Config
    postgres: FailoverPostgres
    brokers: Sequence[LocalKafka]
    folder: Path


@dataclass
class Trial:
    """A replay's ticks go straight to Kafka. Those of a `live` run go through the gateway.

    `acknowledged` has the ids of the events that were confirmed, and `violations` what the faults
    themselves found wrong.
    """

    site: Site
    script: ReplayScript
    live: bool
    database: Database
    publisher: Publisher
    supervisor: Supervisor
    environment: Mapping[str, str]
    rng: random.Random
    sent: int = 0
    acknowledged: set[str] = field(default_factory=set)
    malformed: list[Message] = field(default_factory=list)
    violations: list[str] = field(default_factory=list)
    _run: Run | None = None

    def start(self, kind: str) -> Service:
        # A deadline that a busy machine could reach would make the check of the gap depend on it.
        arguments = ("--deadline", "60") if kind == "worker" else ()
        return self.supervisor.start(
            kind, *arguments, environment=self.environment, launcher=LAUNCHER
        )

    def services(self, kind: str) -> list[Service]:
        return [s for name, s in self.supervisor.services.items() if name.startswith(kind)]

    def writer(self) -> Service:
        worker = self.look().worker or ""
        return next(s for s in self.services("worker") if f":{s.process.pid}-" in worker)

    def look(self) -> Run:
        return self._read()[0]

    def _read(self) -> tuple[Run, bool]:
        def read() -> tuple[Run, bool]:
            with self.database.read() as connection:
                run_id = self.script.run_id
                return get_run(connection, run_id), accepted.any_event_waits(connection, run_id)

        self._run, waiting = patiently(read)
        return self._run, waiting

    def call(self, method: str, route: str, body: bytes | Mapping[str, Any]) -> Any:
        """Ask the gateway until it answers, as its documentation tells a sender to."""
        url, answers = f"{self.services('gateway')[0].url}/v1{route}", list[httpx.Response]()
        content = body if isinstance(body, bytes) else json.dumps(body).encode()

        def answered() -> bool:
            with suppress(httpx.TransportError):
                params = {"run": self.script.run_id}
                answers.append(_HTTP.request(method, url, params=params, content=content))
            return bool(answers) and answers[-1].status_code not in (429, 503)

        self.wait(answered, f"the gateway had answered {route}")
        if answers[-1].is_error:
            raise RuntimeError(f"the gateway refused {route}: {answers[-1].text}")
        return answers[-1].json()

    def post(self, bodies: Sequence[bytes]) -> None:
        for first in range(0, len(bodies), _BATCH):
            receipt = self.call("POST", "/events", b"\n".join(bodies[first : first + _BATCH]))
            self.acknowledged.update(event["event_id"] for event in receipt["events"])

    def send(self, index: int) -> None:
        tick, publisher = self.script.ticks[index], self.publisher
        if self.live:
            self.post([message.value for message in tick.messages])
            if index >= self.sent:  # a clock does not go back
                self.call("PUT", "/clock", {"time": format_utc(tick.time)})
        else:
            run = self._run or self.look()
            patiently(partial(send_tick, publisher.publish, publisher.input_partitions, run, tick))
            self.acknowledged.update(json.loads(m.value)["event_id"] for m in tick.messages)

    def feed(self, ticks: int = 1) -> None:
        if self.sent + ticks > len(self.script.ticks):
            raise RuntimeError("the day ended before the faults did; use a larger one")
        for index in range(self.sent, self.sent + ticks):
            self.send(index)
        self.sent += ticks

    def caught_up(self) -> bool:
        run, events_wait = self._read()
        reached = run.clock == self.script.ticks[self.sent - 1].time
        return reached and not (run.behind or events_wait)

    def wait(self, done: Callable[[], bool], what: str) -> None:
        deadline = time.monotonic() + PATIENCE_S
        while not done():
            self.supervisor.check()
            if time.monotonic() > deadline:
                raise TimeoutError(f"waited in vain until {what}; see {self.site.folder}")
            time.sleep(0.1)

    def spring(self, trap: str) -> float:
        """Arm a trap, feed the day until a service has walked into it, and return when it did."""
        armed = self.site.folder / trap
        armed.touch()
        while armed.exists():
            self.feed()
            self.wait(lambda: not armed.exists() or self.caught_up(), f"{trap} was sprung")
        return time.monotonic() - (time.time() - armed.with_suffix(".sprung").stat().st_ctime)

    def recover(self) -> None:
        """Send a tick, and wait until all that follows from it is published."""
        self.feed()
        self.wait(self.caught_up, "the worker had caught up")

    def finish(self) -> None:
        self.feed(len(self.script.ticks) - self.sent)
        self.wait(self.caught_up, "the day was over")
        self.wait(lambda: self.live or self.look().status != "running", "the run had finished")


_HTTP = httpx.Client(trust_env=False, timeout=60)


@contextmanager
def open_trial(
    site: Site,
    script: ReplayScript,
    seed: int,
    *,
    live: bool = False,
    instances: int = 2,
    switches: tuple[str, ...] = (),
) -> Iterator[Trial]:
    """`switches` are the fault injector's variables to set."""
    environment = {
        **SEARCH_PATH,
        fault_injector.TRAPS: str(site.folder),
        **dict.fromkeys(switches, "1"),
    }
    with ExitStack() as stack:
        database = stack.enter_context(Database.open(site.config.require_database()))
        publisher = stack.enter_context(Publisher(site.config))
        supervisor = stack.enter_context(Supervisor(site.config, site.folder, patient=True))
        rng, lanes = random.Random(seed), publisher.partitions[REVISION_REQUESTS]
        trial = Trial(site, script, live, database, publisher, supervisor, environment, rng)
        for kind in ("state", "worker") * instances + ("gateway",) * live:
            trial.start(kind)
        supervisor.wait_until_ready()
        if live:
            settings = values_of(script.settings)
            trial.call(
                "PUT", "/run", {"start": format_utc(script.ticks[0].time), "settings": settings}
            )
        else:
            stack.enter_context(open_run(database, script, lanes, Playback()))
        yield trial
