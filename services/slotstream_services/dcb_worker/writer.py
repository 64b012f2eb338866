"""The single writer of one run: revise, commit, publish."""

import logging
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import replace

from slotstream.network.events import Event
from slotstream.network.times import DAY, HOUR
from slotstream_services.bus.messages import Message
from slotstream_services.dcb_worker import revision_timing
from slotstream_services.dcb_worker.report import report_revision
from slotstream_services.dcb_worker.reviser import Revised, Reviser, WorkerOptions
from slotstream_services.store.database import Database
from slotstream_services.store.dead_letters import save_dead_letters
from slotstream_services.store.log import Cut
from slotstream_services.store.outbox import Outgoing, read_outbox
from slotstream_services.store.pruning import prune
from slotstream_services.store.revisions import (
    RunLost,
    commit_revisions,
    finish_run,
    refresh_statistics,
    update_claimed,
)
from slotstream_services.store.runs import Run
from slotstream_services.store.transactions import commit_without_waiting

log = logging.getLogger(__name__)

# By the run's clock, which may be far quicker than the wall's.
PRUNE_EVERY_S = HOUR
# While a commit is slow, revising goes on for this long at most.
LONGEST_GROUP_S = 30.0
_OUTBOX_PAGE = 2000
_MANY_EVENTS = 5000

Publish = Callable[[Sequence[Message]], None]


class RunWriter:
    """Works on a claimed run. It survives an outage of the database or the broker.

    After any other exception it must be discarded.
    """

    def __init__(
        self,
        database: Database,
        run: Run,
        publish: Publish,
        options: WorkerOptions,
        decoded: Mapping[str, Event] | None = None,
    ) -> None:
        self.claim = run.claim
        self.stepped = time.monotonic()
        self._database, self._publish, self._options = database, publish, options
        self._settings = run.settings
        self._reviser = Reviser(database, run, options, decoded or {})
        self.retraced = self._reviser.retraced
        self._uncommitted: list[Revised] = []
        self._pruning_due = 0.0
        self._unanalysed = 0

    def step(self, run: Run, in_groups: bool = True) -> bool:
        """Do the next piece of work on a run that was just read. False means there was none.

        A step `in_groups` takes longer, but gets a replay that is behind its log further.
        """
        self.stepped = time.monotonic()
        if run.claim != self.claim:
            raise RunLost(f"run {run.run_id} was taken over by {run.worker}")
        committed = self._reviser.number - len(self._uncommitted)
        if committed > run.revision:
            raise RunLost(f"the store has lost the revisions of {run.run_id} after {run.revision}")
        if run.revision > self._reviser.number:
            raise RunLost(f"run {run.run_id} is at revision {run.revision} in the store")
        # These were committed, and only the answer was lost.
        del self._uncommitted[: run.revision - committed]
        if run.published < run.written:
            with self._database.read() as connection:
                self._send(run, read_outbox(connection, run.run_id, run.published, _OUTBOX_PAGE))
        elif revision_timing.is_complete(run):
            with self._database.write() as connection:
                finish_run(connection, run)
            log.info("finished", extra={"revisions": run.revision})
        elif self._uncommitted or self._revise(run):
            group = self._uncommitted.copy()
            if in_groups and run.kind == "replay" and self._options.group_s:
                # PostgreSQL and the broker work on another core meanwhile.
                with ThreadPoolExecutor(1) as thread:
                    committing = thread.submit(copy_context().run, self._commit, run, group)
                    self._revise_during(committing, run)
                    committing.result()
            else:
                self._commit(run, group)
            del self._uncommitted[: len(group)]
        else:
            return False
        return True

    def revise_first(self, run: Run, time: int, events: list[Event]) -> None:
        """Make a new replay's first revision while its events are still on their way to the log.

        The caller must see that they are the log's first, and there, before the next `step`.
        """
        self._reviser.expect(revision_timing.Due(Cut(len(events), time), events, None))
        self._revise(replace(run, position=len(events)))

    def _revise(self, run: Run) -> bool:
        if self._uncommitted:
            cut = self._uncommitted[-1].commit.cut
            run = replace(run, applied=cut.position, clock=cut.time)
        if revised := self._reviser.revise(run):
            self._uncommitted.append(revised)
        return revised is not None

    def _revise_during(self, committing: Future[None], run: Run) -> None:
        began = time.monotonic()
        while self._revise(run):
            longest_s = self._options.group_s if committing.done() else LONGEST_GROUP_S
            if time.monotonic() - began > longest_s:
                return

    def _commit(self, run: Run, group: Sequence[Revised]) -> None:
        commits = [each.commit for each in group]
        with self._database.write() as connection:
            commit_revisions(connection, run, commits)
            save_dead_letters(connection, [d for each in group for d in each.dead_letters])
        for commit, letters in group:
            report_revision(run.run_id, self._settings, commit.revision, letters)
        messages = (message for commit in commits for message in commit.messages)
        outgoing = [Outgoing(n, *message) for n, message in enumerate(messages, run.written + 1)]
        now = commits[-1].cut.time
        run = replace(run, revision=run.revision + len(commits), clock=now)
        self._send(run, outgoing)
        self._keep_house(run, now, sum(commit.revision.stats.events for commit in commits))

    def _send(self, run: Run, outgoing: Sequence[Outgoing]) -> None:
        if not outgoing:
            return
        for group in _in_order(outgoing):
            self._publish([Message(m.topic, m.key, m.body.encode()) for m in group])
        with self._database.write() as connection:
            # If this is lost the messages are merely sent again, so the disk is not waited for.
            commit_without_waiting(connection)
            update_claimed(connection, run, published=outgoing[-1].position)

    def _keep_house(self, run: Run, now: int, events: int) -> None:
        self._unanalysed += events
        if self._unanalysed >= max(_MANY_EVENTS, run.applied):
            self._unanalysed = 0
            with self._database.write() as connection:
                refresh_statistics(connection)
        keep_days = self._options.keep_days
        if run.kind == "live" and keep_days and now >= self._pruning_due:
            self._pruning_due = now + PRUNE_EVERY_S
            with self._database.write() as connection:
                prune(connection, run, before=now - int(keep_days * DAY))


def _in_order(outgoing: Sequence[Outgoing]) -> Iterator[list[Outgoing]]:
    """Split so that a flight's message is confirmed before its next is sent.

    Otherwise the first could expire during an outage and the second arrive.
    """
    group: dict[str, Outgoing] = {}
    for message in outgoing:
        if message.key in group:
            yield list(group.values())
            group = {}
        group[message.key] = message
    yield list(group.values())
