"""The embedded way to run: one process that calls the services' own handlers, with no broker."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from functools import partial
from itertools import count, islice

from slotstream.network.events import INPUT_TOPICS, Event
from slotstream.network.scenario import Scenario
from slotstream.revision.settings import RunSettings, default_settings
from slotstream_services.bus.messages import Message, event_message, mark_messages
from slotstream_services.dcb_worker.reviser import WorkerOptions
from slotstream_services.dcb_worker.revision_timing import has_work
from slotstream_services.dcb_worker.writer import RunWriter
from slotstream_services.replay.player import Playback, open_run, paced, send_tick
from slotstream_services.replay.script import ReplayScript
from slotstream_services.state.appending import Received, take_in
from slotstream_services.store.database import Database
from slotstream_services.store.heartbeats import instance_name
from slotstream_services.store.revisions import RunLost, claim_run
from slotstream_services.store.runs import Run, get_run

# With nobody waiting to take over, an exact continuation is worth a longer wait than in a worker.
EMBEDDED_OPTIONS = WorkerOptions(live_settings=default_settings(), retrace_s=120.0, group_s=1.0)

_PARTITIONS = [(topic, 0) for topic in INPUT_TOPICS]
_BATCH = 5000

Progress = Callable[[Run], None]


class Embedded:
    """Messages go straight to the state service's intake, and updates stay in the outbox."""

    def __init__(self, database: Database, options: WorkerOptions = EMBEDDED_OPTIONS) -> None:
        self._database, self._options = database, options
        self._name = instance_name("embedded")
        self._writers: dict[str, RunWriter] = {}
        self._offsets = count()

    def replay(self, scenario: Scenario, settings: RunSettings, run_id: str | None = None) -> str:
        script = ReplayScript.of(scenario, settings, run_id)
        self.play(script, Playback())
        return script.run_id

    def play(self, script: ReplayScript, playback: Playback) -> None:
        with open_run(self._database, script, None, playback) as run:
            if run.status == "finished":
                return
            try:
                self._play(run, script, playback)
            finally:
                self._writers.pop(run.run_id, None)

    def _play(self, run: Run, script: ReplayScript, playback: Playback) -> None:
        events = {event.event_id: event for tick in script.ticks for event in tick.events}
        writer = self._take_up(run.run_id, events)
        if not writer.retraced:
            playback.tell("The solver starts cold: CTOTs may differ from an unbroken run's.")
        ticks = paced(script, run, playback.speed)
        send = partial(send_tick, self.deliver, lambda: _PARTITIONS, run)
        if playback.speed:
            for tick in ticks:
                send(tick)
                self.settle(run.run_id, playback.progress)
        else:
            # PostgreSQL takes the whole day on another core, while the first revision is made.
            with ThreadPoolExecutor(1) as thread:
                # One job, so that no later mark vouches for events whose sending failed.
                sending = thread.submit(lambda: [send(tick) for tick in ticks])
                if not run.position:
                    playback.progress(run)
                    writer.revise_first(run, script.ticks[0].time, script.ticks[0].events)
                sending.result()
        self.settle(run.run_id, playback.progress)

    def send(self, events: Iterable[Event]) -> None:
        """Feed live runs, and return once the events have taken effect."""
        for run_id in self.deliver(map(event_message, events)):
            self.settle(run_id)

    def mark(self, run_id: str, time: int) -> None:
        """Move the clock of a live run, which is created by its first mark."""
        self.deliver(mark_messages(run_id, time, _PARTITIONS))
        self.settle(run_id)

    def deliver(self, messages: Iterable[Message]) -> set[str]:
        """Append messages to the log, and return the ids of the runs that they were for."""
        now = datetime.now(UTC)
        received = (
            Received(m.topic, 0, next(self._offsets), m.value, now, m.token, event=m.event)
            for m in messages
        )
        touched: set[str] = set()
        while batch := list(islice(received, _BATCH)):
            touched.update(run.run_id for run in take_in(self._database, batch, None).touched)
        return touched

    def settle(self, run_id: str, progress: Progress = lambda run: None) -> None:
        """Revise a run until it has caught up with its log."""
        if run_id not in self._writers:
            self._take_up(run_id)
        while True:
            with self._database.read() as connection:
                run = get_run(connection, run_id)
            progress(run)
            if run.status != "running" or not has_work(run) or not self._writers[run_id].step(run):
                return

    def _take_up(self, run_id: str, decoded: Mapping[str, Event] | None = None) -> RunWriter:
        with self._database.write() as connection:
            run = claim_run(connection, run_id, self._name, self._options.live_settings)
        if run is None:
            raise RunLost(f"run {run_id} was deleted")
        self._writers[run_id] = RunWriter(self._database, run, _keep, self._options, decoded)
        return self._writers[run_id]


def _keep(messages: Sequence[Message]) -> None:
    """There is no broker to publish to: the outbox is the feed."""
