"""Keeps a writer for each run in this worker's lanes, and gives each a turn."""

import logging
import time
from collections.abc import Collection
from contextlib import suppress

from slotstream_services.bus.topics import BusUnavailable
from slotstream_services.dcb_worker import revision_timing
from slotstream_services.dcb_worker.reviser import WorkerOptions
from slotstream_services.dcb_worker.writer import Publish, RunWriter
from slotstream_services.runtime import metrics
from slotstream_services.runtime.logs import log_context
from slotstream_services.runtime.redaction import redact
from slotstream_services.store.database import Database, StoreUnavailable
from slotstream_services.store.revisions import RunLost, claim_run, update_claimed
from slotstream_services.store.runs import Kind, Run, find_run, running_runs

log = logging.getLogger(__name__)

# A worker that has lost a run may not have heard yet that it has lost the lane too.
LOST_PAUSE_S = 5.0
FAILED_PAUSE_S = 10.0
# A rebalance holds up the whole group until this worker ends its round.
ROUND_S = 0.5
# A run that stands still, such as a test's, costs no memory until it moves again.
DORMANT_S = 900.0


class Worker:
    def __init__(
        self, name: str, database: Database, publish: Publish, options: WorkerOptions
    ) -> None:
        self._name, self._database, self._publish, self._options = name, database, publish, options
        self._writers: dict[str, RunWriter] = {}
        self._paused: dict[str, float] = {}
        self.lag = 0
        """Events of live runs, and messages of any run, that are waiting."""
        self._started = time.monotonic()
        self._waiting_since: dict[str, float] = {}

    def waited_s(self, stage: str) -> float:
        """Return the longest that one of its runs has stood still, since this worker started.

        It goes on growing while a step does not return.
        """
        since = self._waiting_since.get(stage)
        return 0.0 if since is None else time.monotonic() - max(since, self._started)

    def take_turns(self, lanes: Collection[int], lane_count: int | None = None) -> bool:
        """Give runs a step each, starting with the longest waiting. Return whether any had work."""
        kind: Kind | None = "replay" if self._options.live_settings is None else None
        with self._database.read() as connection:
            mine = running_runs(connection, kind=kind, lanes=lanes, lane_count=lane_count)
        now, run_ids = time.monotonic(), {run.run_id for run in mine}
        for run_id, writer in list(self._writers.items()):
            if run_id not in run_ids or now - writer.stepped > DORMANT_S:
                self._drop(run_id)
        self._paused = {token: until for token, until in self._paused.items() if until > now}
        self.lag = sum(map(_waiting, mine))
        waits = sorted(filter(None, (run.wait for run in mine)))
        self._waiting_since = {stage: now - seconds for stage, seconds in waits}
        worked = False
        # A live run must not wait for a whole group of a replay's revisions.
        in_groups = all(run.kind == "replay" for run in mine)
        stepped = {run_id: writer.stepped for run_id, writer in self._writers.items()}
        for run in sorted(mine, key=lambda run: stepped.get(run.run_id, 0.0)):
            if run.token not in self._paused:
                with log_context(run_id=run.run_id):
                    worked |= self._turn(run, in_groups)
            if worked and time.monotonic() - now > ROUND_S:
                break
        return worked

    def _turn(self, run: Run, in_groups: bool) -> bool:
        writer = self._writers.get(run.run_id)
        try:
            if writer is not None:
                return revision_timing.has_work(run) and writer.step(run, in_groups)
            return revision_timing.has_work(run) and self._take_over(run)
        except (StoreUnavailable, BusUnavailable):
            raise
        except RunLost as error:
            log.warning("gave up the run", extra={"reason": error})
            self._drop(run.run_id)
            self._paused[run.token] = time.monotonic() + LOST_PAUSE_S
        except Exception as error:
            log.exception("could not revise the run")
            self._drop(run.run_id)
            self._paused[run.token] = time.monotonic() + FAILED_PAUSE_S
            self._record_failure(run.run_id, error)
        return False

    def _take_over(self, run: Run) -> bool:
        began = time.perf_counter()
        with self._database.write() as connection:
            claimed = claim_run(connection, run.run_id, self._name, self._options.live_settings)
        if claimed is not None:
            writer = RunWriter(self._database, claimed, self._publish, self._options)
            self._writers[run.run_id] = writer
            facts = {"revision": claimed.revision, "retraced": writer.retraced}
            took_s = round(time.perf_counter() - began, 3)
            log.info("took up the run", extra=facts | {"took_s": took_s})
            if run.kind == "live" and claimed.settings != self._options.live_settings:
                log.warning("the run keeps the settings that it started with, not this worker's")
            for name in claimed.settings.retired:
                log.warning("the run goes on without %s, which this release does not have", name)
        return True

    def _record_failure(self, run_id: str, error: Exception) -> None:
        """A replay would fail the same way again. A live run is tried again after a pause."""
        with self._database.write() as connection:
            run = find_run(connection, run_id)
            if run is not None and run.worker == self._name:
                status = "failed" if run.kind == "replay" else "running"
                with suppress(RunLost):
                    update_claimed(connection, run, status=status, error=redact(repr(error))[:2000])

    def _drop(self, run_id: str) -> None:
        self._writers.pop(run_id, None)
        metrics.forget_run(run_id)


def _waiting(run: Run) -> int:
    unapplied = run.position - run.applied if run.kind == "live" else 0
    return unapplied + run.written - run.published
