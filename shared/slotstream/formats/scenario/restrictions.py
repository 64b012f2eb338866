"""Reads regulations and capacities, in a scenario or from a file of their own."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from slotstream.formats.reading import Reading, quoted
from slotstream.formats.scenario import layout
from slotstream.formats.scenario.traffic import out_of_order
from slotstream.formats.table import read_table
from slotstream.network.fields import MAX_PERIOD_DAYS, MAX_PERIODS
from slotstream.network.flights import FlightPlan
from slotstream.network.regulations import ALL_TRAFFIC, Capacity, Flow, Regulation, SubPeriod
from slotstream.network.scenario import CapacityUpdate
from slotstream.network.times import DAY, HOUR, ceil_to, floor_to, format_utc

Announcements = dict[tuple[str, int], int]


@dataclass
class RegulationDraft:
    """A regulation whose sub-periods, each with its line, are still being gathered."""

    regulation_id: str
    traffic_volume: str
    line: int
    reason: str = ""
    flow: Flow = ALL_TRAFFIC
    periods: list[tuple[int, SubPeriod]] = field(default_factory=list)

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
        return Regulation(self.regulation_id, self.traffic_volume, periods, self.reason, self.flow)


def span_problem(start: int, end: int) -> str | None:
    if end <= start:
        return out_of_order(end, "start", start, "is not after")
    if end - start > MAX_PERIOD_DAYS * DAY:
        return out_of_order(end, "start", start, f"is more than {MAX_PERIOD_DAYS} days after")
    return None


def read_regulations(path: Path, reading: Reading) -> tuple[tuple[Regulation, ...], Announcements]:
    drafts: dict[str, RegulationDraft] = {}
    announced: Announcements = {}
    for line, name, volume, start, end, rate, reason, at, suspend, pending, *prefixes in read_table(
        path, layout.REGULATIONS, reading
    ):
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
        if pending > rate:
            problems["pending_rate"] = f"{pending} is above the rate {rate}, of which it is a part"
        if suspend and rate:
            problems["suspend"] = f"marks a closure, so the rate must be 0, not {rate}"
        for column, problem in problems.items():
            if problem:
                reading.fault(problem, path, line, column)
        if not any(problems.values()):
            draft.periods.append((line, SubPeriod(start, end, rate, pending, suspend)))
            if at is not None:
                announced[name, start] = at
    finished = (draft.finish(path, reading) for draft in drafts.values())
    return tuple(filter(None, finished)), announced


def read_capacities(
    path: Path, reading: Reading, flights: Sequence[FlightPlan]
) -> tuple[tuple[Capacity, ...], tuple[CapacityUpdate, ...]]:
    """Read capacities. A row without times covers the whole days on which `flights` fly."""
    first = floor_to(min((plan.eobt for plan in flights), default=0), DAY)
    # The last flights must not escape a capacity by being delayed past midnight.
    last = ceil_to(max((plan.eta for plan in flights), default=0) + 3 * HOUR, DAY)
    all_day: list[Capacity] = []
    timed: list[Capacity] = []
    updates: list[CapacityUpdate] = []
    for line, volume, start, end, rate, at, occupancy in read_table(
        path, layout.CAPACITIES, reading
    ):
        if volume.lower() in ("total", "totals", "sum", "grand total"):
            reading.fault("is a row of totals; remove it", path, line, "traffic_volume")
        if not flights and None in (start, end):
            continue
        span = (first if start is None else start, last if end is None else end)
        if problem := span_problem(*span):
            reading.fault(problem, path, line, "end")
            continue
        capacity = Capacity(volume, *span, rate, occupancy)
        if at is not None:
            updates.append(CapacityUpdate(at, capacity))
        else:
            (all_day if start is end is None else timed).append(capacity)
    # The later one holds, and a row with times is meant as an exception to one without.
    return (*all_day, *timed), tuple(updates)
