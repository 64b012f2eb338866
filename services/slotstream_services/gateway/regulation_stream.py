"""A run's regulations as server-sent events: one for each that begins, changes or ends."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from sqlalchemy import Connection

from slotstream_services.gateway.filters import VolumeFilter
from slotstream_services.gateway.models import RegulationUpdate, RegulationUpdateType
from slotstream_services.gateway.streams import PAGE, Gone, Page, Stream
from slotstream_services.store import regulation_changes as changes
from slotstream_services.store.revisions import REGULATION_JSON
from slotstream_services.store.runs import Run


@dataclass(kw_only=True)
class RegulationStream(Stream):
    wanted: VolumeFilter = field(default_factory=VolumeFilter)

    def _read(self, connection: Connection, run: Run) -> Page:
        last = changes.last_position(run)
        if (self.after or 0) > last:
            raise self._replaced()
        if self.after is not None and self.after < changes.earliest_resumable(run):
            problem = "the changes after this id are no longer kept; start again without an id"
            raise Gone(problem, field="after")
        page = changes.read_changes(connection, run, self.after or 0, PAGE)
        events = [(each.position, text) for each in page for text in self._texts(run, each)]
        at_end = len(page) < PAGE
        return Page(events, last if at_end else page[-1].position, at_end)

    def _keep_alive(self) -> str:
        """An id without data moves the reader's place, so that a quiet day cannot outdate it."""
        return ":\n\n" if self.after is None else f"id: {self.after}\n\n"

    def _texts(self, run: Run, change: changes.RegulationChange) -> Iterator[str]:
        stated = [REGULATION_JSON.validate_json(b) for b in (change.before, change.after) if b]
        if not any(self.wanted.admits(each.traffic_volume) for each in stated):
            return
        kind: RegulationUpdateType
        if change.after:
            kind = "regulation_changed" if change.before else "regulation_created"
        else:
            kind = "regulation_expired" if change.expired else "regulation_cancelled"
        update = RegulationUpdate.model_construct(
            run_id=run.run_id,
            type=kind,
            regulation_id=change.regulation_id,
            issued_at=change.time,
            regulation=stated[-1],
        )
        yield update.model_dump_json()
