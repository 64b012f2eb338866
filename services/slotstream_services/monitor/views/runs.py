"""The stored runs, and two of them side by side."""

from dataclasses import dataclass

from pydantic import Field
from sqlalchemy import Connection

from slotstream.analysis.overview import DayTotals, HourDelay, Overview
from slotstream.analysis.report.pages import setting_rows
from slotstream.network.fields import RunId
from slotstream_services.monitor.snapshot import AtQuery, Query, RunInfo, look, run_info
from slotstream_services.store import state
from slotstream_services.store.runs import list_runs
from slotstream_services.store.snapshot.network import load_overview
from slotstream_services.store.snapshot.revisions import messages_and_solve_time
from slotstream_services.store.snapshot.run import RunSnapshot, present


class CompareQuery(AtQuery):
    a: RunId = Field(description="The first run")
    b: RunId = Field(description="The second run")


@dataclass(frozen=True)
class RunsView:
    runs: list[RunInfo]


@dataclass(frozen=True)
class Side:
    run: RunInfo
    totals: DayTotals
    overloaded_windows: int
    messages: int
    solve_s: float
    hours: list[HourDelay]
    overload_rule: str


@dataclass(frozen=True)
class RegulationPair:
    """A regulation's delay in each run, or None in one that does not have it."""

    regulation_id: str
    a_delay_min: float | None
    b_delay_min: float | None


@dataclass(frozen=True)
class SettingPair:
    name: str
    a: str
    b: str


@dataclass(frozen=True)
class CompareView:
    """`regulations` has the largest difference first; `settings` lists only those that differ."""

    a: Side
    b: Side
    regulations: list[RegulationPair]
    settings: list[SettingPair]


def runs(connection: Connection, _: Query) -> RunsView:
    """Every stored run, the newest first."""
    return RunsView([run_info(present(connection, run)) for run in list_runs(connection)])


def compare(connection: Connection, query: CompareQuery) -> CompareView:
    """Two runs side by side."""
    a, b = (look(connection, run_id, query.at) for run_id in (query.a, query.b))
    seen = load_overview(a), load_overview(b)
    in_a, in_b = ({r.regulation.regulation_id: r.delay_min for r in s.regulations} for s in seen)
    pairs = [RegulationPair(name, in_a.get(name), in_b.get(name)) for name in in_a | in_b]
    pairs.sort(key=lambda pair: -abs((pair.a_delay_min or 0) - (pair.b_delay_min or 0)))
    of_a, of_b = ({row[0]: row[1] for row in setting_rows(s.run.settings)} for s in (a, b))
    differing = [
        SettingPair(name, of_a.get(name, "none"), of_b.get(name, "none"))
        for name in of_a | of_b
        if of_a.get(name) != of_b.get(name)
    ]
    return CompareView(_side(a, seen[0]), _side(b, seen[1]), pairs, differing)


def _side(snapshot: RunSnapshot, seen: Overview) -> Side:
    messages, solve_s = messages_and_solve_time(snapshot)
    overloads = state.load_overloads(snapshot.connection, snapshot.run.run_id, snapshot.revision)
    rule = snapshot.run.settings.allocation.capacity_rule.label
    return Side(
        run_info(snapshot), seen.totals, len(overloads), messages, solve_s, seen.hours, rule
    )
