"""Replays on this machine: the servers and services that they need, and several days at once."""

import multiprocessing
import os
import shutil
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import Literal, TypeVar

from slotstream.errors import InputError, SlotstreamError
from slotstream.revision.results import Outcome
from slotstream_services.local import folders, postgres
from slotstream_services.local.embedded import Embedded
from slotstream_services.local.stack import infrastructure
from slotstream_services.local.supervisor import Service, Supervisor
from slotstream_services.replay.player import Playback
from slotstream_services.replay.script import ReplayScript
from slotstream_services.runtime.config import Config
from slotstream_services.store.database import Database, StoreUnavailable
from slotstream_services.store.heartbeats import BEAT_S, REPLAY_WORKER, running_instances
from slotstream_services.store.stored_run import load_outcome

Via = Literal["embedded", "kafka"]
Tend = Callable[[], None]

T = TypeVar("T")

# PostgreSQL extends its log by 16 MB at a time.
_NEARLY_FULL_BYTES = 32 * 2**20


@contextmanager
def venue(via: Via, workers: int = 1) -> Iterator[tuple[Config, Tend]]:
    """Yield where to replay, and a function to call now and then while waiting."""
    config = Config.from_environment()
    if via == "embedded":
        with _naming_a_full_disk(config), postgres.database(config) as url:
            yield config.replace(database_url=url), lambda: None
        return
    with (
        _naming_a_full_disk(config),
        infrastructure(config) as config,
        Database.open(config.require_database()) as database,
        Supervisor(config, folders.home() / "logs" / "replay") as supervisor,
    ):
        started = _ReplayServices(database, supervisor, workers)
        started.tend()
        if workers > 1:
            supervisor.wait_until_ready()  # or the first would take every day, only to give some up
        yield config, started.tend


@contextmanager
def _naming_a_full_disk(config: Config) -> Iterator[None]:
    """PostgreSQL that cannot write its log just stops, and tells its clients nothing."""
    try:
        yield
    except SlotstreamError as error:
        store = folders.store()
        if config.database_url or isinstance(error, InputError) or not store.exists():
            raise
        if shutil.disk_usage(store).free > _NEARLY_FULL_BYTES:
            raise
        raise SlotstreamError(
            f"the disk that holds {store} is full. Free some space and give the same command to"
            " resume, or set SLOTSTREAM_HOME to a folder on another disk"
        ) from None


class _ReplayServices:
    """Services that already work on the database are used. Those that are missing are started."""

    def __init__(self, database: Database, supervisor: Supervisor, workers: int) -> None:
        self._database, self._supervisor, self._workers = database, supervisor, workers
        self._own_workers: list[Service] = []
        self._due = 0.0

    def tend(self) -> None:
        supervisor = self._supervisor
        supervisor.check()
        if time.monotonic() < self._due:
            return
        self._due = time.monotonic() + BEAT_S
        try:
            with self._database.read() as connection:
                states, workers = (running_instances(connection, s) for s in ("state", "worker"))
        except StoreUnavailable:
            return
        if not states and "state" not in supervisor.services:
            supervisor.start("state")
        if not workers and not self._own_workers:
            starts = range(self._workers)
            self._own_workers = [supervisor.start("worker", "--replays-only") for _ in starts]
        if not all(name.startswith(REPLAY_WORKER) for name in workers):
            # A standing worker has joined. Ours would keep lanes from it, and starve live runs.
            while self._own_workers:
                supervisor.stop(self._own_workers.pop())


def replay_day(config: Config, via: Via, script: ReplayScript, playback: Playback) -> Outcome:
    with Database.open(config.require_database()) as database:
        if via == "embedded":
            Embedded(database).play(script, playback)
        else:
            from slotstream_services.bus.publisher import Publisher
            from slotstream_services.replay.follower import play_through_kafka

            with Publisher(config) as publisher:
                play_through_kafka(database, publisher, script, playback)
        with database.read() as connection:
            return load_outcome(connection, script.run_id, script.scenario)


def side_by_side(
    jobs: Sequence[Callable[[], T]], at_once: int, tend: Tend
) -> Iterator[tuple[int, T | SlotstreamError]]:
    """Run each job in a process of its own. Yield its index and its result, or its error."""
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(at_once, context, _follow_parent, max_tasks_per_child=1)
    try:
        pending: dict[Future[T], int] = {pool.submit(job): n for n, job in enumerate(jobs)}
        while pending:
            tend()
            for future in wait(pending, 0.5, FIRST_COMPLETED).done:
                index = pending.pop(future)
                try:
                    yield index, future.result()
                except SlotstreamError as error:
                    yield index, error
    except BrokenProcessPool:
        raise SlotstreamError(
            "a replay's process was killed, perhaps for want of memory; try fewer --workers"
        ) from None
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        for child in multiprocessing.active_children():
            child.terminate()


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and end with it however it ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()
    assert parent is not None

    def follow() -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=follow, daemon=True).start()
