"""Gives a script its run in the store, and sends its ticks at the right pace."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.metadata import version
from itertools import zip_longest

from sqlalchemy import Connection

from slotstream.errors import InputError
from slotstream_services.bus.messages import Message, mark_messages
from slotstream_services.replay.script import ReplayScript, ScriptedTick
from slotstream_services.store import runs
from slotstream_services.store.database import Database
from slotstream_services.store.log import read_events
from slotstream_services.store.runs import Run

_MESSAGES_TOGETHER = 10_000


@dataclass(frozen=True)
class Playback:
    """How to play, and whom to keep informed.

    `replace` lets another replay of the same id go. `reuse` keeps a finished run of this script.
    """

    speed: float | None = None
    replace: bool = False
    progress: Callable[[Run], None] = lambda run: None
    tell: Callable[[str], None] = lambda text: None
    reuse: bool = False


@contextmanager
def open_run(
    database: Database, script: ReplayScript, lanes: int | None, playback: Playback
) -> Iterator[Run]:
    """Yield the run to play into: an unfinished one of the same script, or else a new one.

    A finished run of the same script is replaced.
    """
    with database.session() as session:
        if not runs.reserve(session, script.run_id):
            playback.tell(
                f"Another process is replaying run {script.run_id}; waiting for it to end."
            )
            while not runs.reserve(session, script.run_id):
                time.sleep(0.5)
        with database.write() as connection:
            run = runs.find_run(connection, script.run_id)
            same = run is not None and _is_of(connection, run, script)
            if run and same and run.status == "running" and (run.lane is None) == (lanes is None):
                playback.tell(f"Resuming run {run.run_id} after revision {run.revision}.")
            elif run and same and run.status == "finished" and playback.reuse:
                playback.tell(f"Run {run.run_id} is finished already.")
            else:
                if run is not None:
                    _check_replaceable(run, same or playback.replace)
                    runs.delete_run(connection, run.run_id)
                run = runs.create_run(
                    connection,
                    script.run_id,
                    lanes=lanes,
                    kind="replay",
                    clock_source="marks",
                    settings=script.settings,
                    name=script.scenario.name or script.run_id,
                    synthetic=script.scenario.synthetic,
                    fingerprint=script.fingerprint,
                    first_tick=script.ticks[0].time,
                    last_tick=script.ticks[-1].time,
                )
                runs.save_airspaces(connection, run.run_id, script.scenario.airspaces)
        yield run


def _is_of(connection: Connection, run: Run, script: ReplayScript) -> bool:
    """Whether a stored run is of this day and these settings."""
    if run.kind != "replay" or run.release == version("slotstream"):
        return run.fingerprint == script.fingerprint
    # Fingerprints differ between releases, so the log tells.
    logged = {event.event_id: event for event in read_events(connection, run.run_id)}
    scripted = {
        event.event_id: event
        for tick in script.ticks
        for event in tick.events
        if run.status == "finished" or tick.time <= (run.watermark or 0) or event.event_id in logged
    }
    return run.settings == script.settings and logged == scripted


def _check_replaceable(run: Run, replace: bool) -> None:
    if run.kind == "live":
        raise InputError(f"run {run.run_id} is a live run; choose another --run-id")
    if not replace:
        raise InputError(
            f"run {run.run_id} holds another day or other settings;"
            " choose another --run-id, or replace it with --force"
        )


def paced(
    script: ReplayScript, run: Run, speed: float | None, wait: Callable[[float], None] = time.sleep
) -> Iterator[ScriptedTick]:
    """Yield the ticks that the log does not have yet, once their time has come.

    Ticks that are due together come as one, since a mark also stands for all earlier ones. `wait`
    may return early. Without a `speed`, nothing is waited for.
    """
    ticks = [tick for tick in script.ticks if run.watermark is None or tick.time > run.watermark]
    began, messages = time.monotonic(), list[Message]()

    def left_s(tick: ScriptedTick) -> float:
        return began + (tick.time - ticks[0].time) / (speed or math.inf) - time.monotonic()

    for tick, following in zip_longest(ticks, ticks[1:]):
        while (seconds := left_s(tick)) > 0:
            wait(min(seconds, 0.2))
        messages += tick.messages
        if following is None or left_s(following) > 0 or len(messages) >= _MESSAGES_TOGETHER:
            yield ScriptedTick(tick.time, messages)
            messages = []


def send_tick(
    publish: Callable[[Sequence[Message]], object],
    partitions: Callable[[], list[tuple[str, int]]],
    run: Run,
    tick: ScriptedTick,
) -> None:
    """The marks vouch for the events, so they leave only when those have been confirmed.

    `partitions` is asked only then, in case the events went to some that have just been added.
    """
    if tick.messages:
        publish([message._replace(token=run.token) for message in tick.messages])
    publish(mark_messages(run.run_id, tick.time, partitions(), run.token))
