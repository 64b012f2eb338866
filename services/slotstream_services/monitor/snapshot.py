"""A run as it stands now, or as it stood at a time of its day."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, model_validator
from sqlalchemy import Connection

from slotstream.allocation.traits import Method
from slotstream.errors import InputError
from slotstream.network.fields import Text
from slotstream.network.times import DAY, Instant, floor_to, format_utc, parse_clock_time
from slotstream_services.store import state
from slotstream_services.store.runs import Run, find_run, list_runs
from slotstream_services.store.snapshot.run import RunSnapshot, present
from slotstream_services.store.transactions import tune_for_scans


class NotInRun(InputError):
    """The run, regulation or flight that was asked for does not exist."""


class Query(BaseModel):
    """A view's parameters."""

    model_config = ConfigDict(frozen=True, extra="forbid", str_strip_whitespace=True)

    @model_validator(mode="before")
    @classmethod
    def _drop_blanks(cls, given: dict[str, Any]) -> dict[str, Any]:
        """A form sends the fields that were left empty too."""
        return {name: value for name, value in given.items() if value != ""}


class AtQuery(Query):
    at: Text = Field("", description="Show the run as it stood at this time, in UTC")


@dataclass(frozen=True)
class RunInfo:
    """`revision` and `clock` are those of the data shown; `day` starts the day that it is about."""

    run_id: str
    name: str
    kind: Literal["live", "replay"]
    status: Literal["running", "finished", "failed"]
    synthetic: bool
    method: Method
    revision: int
    clock: Instant | None
    day: Instant
    created_at: datetime


def run_info(snapshot: RunSnapshot) -> RunInfo:
    run, clock = snapshot.run, snapshot.clock
    method = run.settings.allocation.method
    about = run.run_id, run.name, run.kind, run.status, run.synthetic, method
    return RunInfo(*about, snapshot.revision, clock, day_of(run, clock), run.created_at)


def look(connection: Connection, run_id: str, at: str = "") -> RunSnapshot:
    run = find_run(connection, run_id)
    if run is None:
        raise NotInRun(f"there is no run {run_id!r}; see `slotstream runs list`")
    tune_for_scans(connection)
    snapshot = present(connection, run)
    if not at:
        return snapshot
    time = read_time(at, day_of(run, run.clock), "at")
    revision = state.revision_at(connection, run_id, time)
    if revision < run.pruned_revision:
        raise InputError(f"the history of {format_utc(time)} is no longer kept", field="at")
    return RunSnapshot(connection, run, revision, snapshot.back_to(revision).clock or time, time)


def day_of(run: Run, clock: int | None) -> int:
    """A replay starts the evening before its day and ends the morning after."""
    if run.first_tick is not None and run.last_tick is not None:
        return floor_to((run.first_tick + run.last_tick) // 2, DAY)
    return floor_to(run.now() if clock is None else clock, DAY)


def read_time(text: str, day: int, field: str) -> int:
    try:
        return parse_clock_time(text, day)
    except ValueError as error:
        raise InputError(str(error), field=field) from None


def default_run(connection: Connection, preferred: str | None = None) -> Run | None:
    """Without a preference, take the run last revised among those that have had an event."""
    if preferred and (run := find_run(connection, preferred)):
        return run
    runs = list_runs(connection)
    return max(
        runs, key=lambda run: (run.position > 0, run.revised_at or run.created_at), default=None
    )
