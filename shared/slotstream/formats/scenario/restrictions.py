"""Reads regulations, in a scenario or from a file of their own, and the periods of any rate."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

from slotstream.errors import InputError
from slotstream.formats.reading import Reading, counted, quoted
from slotstream.formats.scenario import exports, layout
from slotstream.formats.scenario.traffic import out_of_order
from slotstream.formats.table import Column, Table
from slotstream.formats.table.header import with_headings
from slotstream.formats.text import moments
from slotstream.formats.text.moments import CellTime
from slotstream.network.fields import MAX_PERIOD_DAYS, MAX_PERIODS
from slotstream.network.flights import FlightPlan
from slotstream.network.regulations import (
    ALL_TRAFFIC,
    Flow,
    Regulation,
    SubPeriod,
    size_problem,
)
from slotstream.network.run_size import Restriction, RunSize
from slotstream.network.times import DAY, HOUR, format_utc

Announcements = dict[tuple[str, int], int]


class RegulationTable(NamedTuple):
    regulations: tuple[Regulation, ...]
    announced: Announcements
    rows_read: int
    is_export: bool


@dataclass
class RegulationDraft:
    """A regulation whose sub-periods, each with its line, are still being gathered."""

    regulation_id: str
    traffic_volume: str
    line: int
    reason: str = ""
    flow: Flow = ALL_TRAFFIC
    periods: list[tuple[int, SubPeriod]] = field(default_factory=list)
    min_interval_min: int | None = None
    slot_window_min: int | None = None

    def finish(self, path: Path, reading: Reading) -> Regulation | None:
        """Return the regulation without the sub-periods that overlap, which are faults."""
        kept: list[tuple[int, SubPeriod]] = []
        for line, period in sorted(self.periods, key=lambda item: item[1].start):
            if kept and period.start < kept[-1][1].end:
                other_line, other = kept[-1]
                problem = (
                    f"this sub-period of {quoted(self.regulation_id)} overlaps the one on line "
                    f"{other_line}, which ends at {format_utc(other.end)}"
                )
                reading.fault(problem, path, line, "start")
            else:
                kept.append((line, period))
        if len(kept) > MAX_PERIODS:
            problem = f"the regulation has more than the limit of {MAX_PERIODS} sub-periods"
            reading.fault(problem, path, self.line, "regulation_id")
        if not 0 < len(kept) <= MAX_PERIODS:
            return None
        periods = tuple(period for _, period in kept)
        regulation = Regulation(
            self.regulation_id,
            self.traffic_volume,
            periods,
            self.reason,
            self.flow,
            self.min_interval_min,
            self.slot_window_min,
        )
        if too_large := size_problem(regulation):
            reading.fault(too_large, path, self.line, "regulation_id")
            return None
        return regulation


def span_problem(start: int, end: int) -> str | None:
    if end <= start:
        return out_of_order(end, "start", start, "is not after")
    if end - start > MAX_PERIOD_DAYS * DAY:
        return out_of_order(end, "start", start, f"is more than {MAX_PERIOD_DAYS} days after")
    return None


def traffic_span(flights: Sequence[FlightPlan]) -> tuple[int, int]:
    """Return when a rate can matter. The last flights must not escape one by being delayed."""
    first = min((plan.eobt for plan in flights), default=0)
    return first, max((plan.eta for plan in flights), default=0) + 3 * HOUR


def with_clock_times(columns: Sequence[Column]) -> list[Column]:
    return [replace(c, parse=moments.bound) if c.name in ("start", "end") else c for c in columns]


def span_on(day: date, start: CellTime, end: CellTime) -> tuple[int, int]:
    """Date clock times. 23:00 to 06:00 is a night, but 12:00 to 10:00 is left to be a fault."""
    since, until = start.instant(start.day or day), end.instant(end.day or start.day or day)
    if end.day is None and until <= since and (until + DAY - since <= DAY // 2 or not end.clock_s):
        until += DAY
    return since, until


def read_regulations(
    path: Path,
    reading: Reading,
    day: date | None = None,
    size: RunSize | None = None,
    mapped: Mapping[str, str] | None = None,
) -> RegulationTable:
    """Read regulations. With `day`, periods may be clock times, and an export gives that day's.

    If they are a run's, they are counted in its `size`. `mapped` gives columns their headings.
    """
    drafts: dict[str, RegulationDraft] = {}
    announced: Announcements = {}
    columns = with_clock_times(layout.REGULATIONS) if day else layout.REGULATIONS
    with Table(path, with_headings((*columns, *exports.COLUMNS), mapped), reading) as table:
        table.warn_of_unread()
        rows = _regulation_rows(table, reading, day)
    for line, name, volume, start, end, *rest in rows:
        rate, reason, at, suspend, pending, fcm, *prefixes, interval_min, window_min = rest
        flow = Flow(*prefixes)
        draft = drafts.setdefault(name, RegulationDraft(name, volume, line))
        draft.reason = draft.reason or reason
        draft.flow = flow if draft.flow == ALL_TRAFFIC else draft.flow
        problems = {"end": span_problem(start, end)}
        if volume.upper() != draft.traffic_volume.upper():
            problems["regulation_id"] = (
                f"duplicate id {quoted(name)}: line {draft.line} uses it for the traffic volume "
                f"{quoted(draft.traffic_volume)}, and a regulation has only one"
            )
        if flow not in (ALL_TRAFFIC, draft.flow):
            column = "flow_adep" if flow.adep != draft.flow.adep else "flow_ades"
            problems[column] = "differs from an earlier row, but a regulation has only one flow"
        for column, minutes in ("min_interval_min", interval_min), ("slot_window_min", window_min):
            setattr(draft, column, getattr(draft, column) or minutes)
            if minutes not in (None, getattr(draft, column)):
                problems[column] = "differs from an earlier row of the same regulation"
        if pending > rate:
            problems["pending_rate"] = f"{pending} is above the rate {rate}, of which it is a part"
        if suspend and rate:
            problems["suspend"] = f"marks a closure, so the rate must be 0, not {rate}"
        for column, problem in problems.items():
            if problem:
                reading.fault(problem, path, line, column)
        if not any(problems.values()):
            draft.periods.append((line, SubPeriod(start, end, rate, pending, suspend, fcm)))
            if at is not None:
                announced[name, start] = at
    finished = (draft.finish(path, reading) for draft in drafts.values())
    regulations = tuple(filter(None, finished))
    for each in regulations:
        count_in(size, each, path, drafts[each.regulation_id].line)
    if asking := [r for r in regulations if any(p.confirmation_required for p in r.periods)]:
        problem = (
            "a scenario holds no confirmations (FCM), so solve and replay take every flight as "
            "confirmed; only a live run that is fed with it waits for them"
        )
        reading.warn(problem, path, drafts[asking[0].regulation_id].line, "confirmation_required")
    return RegulationTable(regulations, announced, table.rows_read, exports.is_export(table))


def count_in(size: RunSize | None, restriction: Restriction, path: Path, line: int) -> None:
    """Reading stops at the limit, as every later row would be past it too."""
    if size is not None and not size.problem:
        size.add(restriction)
        if size.problem:
            raise InputError(size.problem, file=path, line=line, field="end")


def _regulation_rows(table: Table, reading: Reading, day: date | None) -> list[tuple[Any, ...]]:
    is_export = exports.is_export(table)
    if day and is_export:
        table.ignore_faults_if(lambda row: _is_far_from(day, row.get("start"), row.get("end")))
    rows = [
        (line, name, volume, *(span_on(day, start, end) if day else (start, end)), *rest)
        for line, name, volume, start, end, *rest in exports.located_rows(table, 2, reading)
        if not (day and is_export and _is_far_from(day, start, end))
    ]
    if not is_export:
        return rows
    if empty := [line for line, _, _, start, end, *_ in rows if start == end]:
        problem = f"passed over {counted(len(empty), 'sub-period')} of no length, this one first"
        reading.warn(problem, table.path, empty[0])
    return exports.with_dated_namesakes([row for row in rows if row[3] != row[4]])


def _is_far_from(day: date, start: CellTime | None, end: CellTime | None) -> bool:
    """A day's flights are in the air from the day before until the day after."""
    dates = [moment.day for moment in (start, end) if moment and moment.day]
    return bool(dates) and ((min(dates) - day).days > 1 or (day - max(dates)).days > 1)
