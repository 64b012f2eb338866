"""The network at a glance: delay by type, hour, cause and regulation.

It is built from tallies, so that a report can count them from an outcome and the monitor can have
the database count them.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import NamedTuple, TypeVar

from slotstream.network.regulations import Regulation
from slotstream.network.times import HOUR, MINUTE, Instant
from slotstream.revision.results import FlightAllocation

NO_REASON = "No reason given"

_Key = TypeVar("_Key", bound=Hashable)
_TALLIED = attrgetter("status", "delay_s", "reactionary_s", "non_atm_s")


class Tally(NamedTuple):
    """Flights that share the hour of their ETOT and their most penalising regulation."""

    hour: int
    mpr: str | None
    flights: int
    regulated: int
    delayed: int
    suspended: int
    cancelled: int
    primary_s: int
    reactionary_s: int
    non_atm_s: int
    max_delay_s: int


@dataclass(frozen=True)
class DayTotals:
    flights: int
    regulated: int
    delayed: int
    suspended: int
    cancelled: int
    primary_delay_min: float
    reactionary_delay_min: float
    non_atm_delay_min: float
    max_delay_min: float


@dataclass(frozen=True)
class HourDelay:
    hour: Instant
    flights: int
    primary_delay_min: float
    reactionary_delay_min: float
    non_atm_delay_min: float


@dataclass(frozen=True)
class CauseDelay:
    cause: str
    delayed: int
    delay_min: float


@dataclass(frozen=True)
class RegulationDelay:
    """Delay counts against a flight's most penalising regulation only."""

    regulation: Regulation
    delayed: int
    delay_min: float
    max_delay_min: float
    suspended: int = 0


@dataclass(frozen=True)
class Overview:
    """Causes and regulations come with the most delay first."""

    totals: DayTotals
    hours: list[HourDelay]
    causes: list[CauseDelay]
    regulations: list[RegulationDelay]


def tally(allocations: Iterable[FlightAllocation]) -> list[Tally]:
    groups: defaultdict[tuple[int, str | None], list[FlightAllocation]] = defaultdict(list)
    for allocation in allocations:
        groups[allocation.etot // HOUR, allocation.mpr].append(allocation)
    tallies = []
    for (hour, mpr), group in groups.items():
        statuses, delays_s, reactionary_s, non_atm_s = zip(*map(_TALLIED, group), strict=True)
        tallies.append(
            Tally(
                hour * HOUR,
                mpr,
                flights=len(group),
                regulated=statuses.count("regulated"),
                delayed=len(group) - delays_s.count(0),
                suspended=statuses.count("suspended"),
                cancelled=statuses.count("cancelled"),
                primary_s=sum(delays_s),
                reactionary_s=sum(reactionary_s),
                non_atm_s=sum(non_atm_s),
                max_delay_s=max(delays_s),
            )
        )
    return tallies


def overview(tallies: Sequence[Tally], regulations: Sequence[Regulation]) -> Overview:
    reasons = {r.regulation_id: r.reason or NO_REASON for r in regulations}
    delaying = [t for t in tallies if t.delayed]
    by_cause = _totals_by(delaying, lambda t: _cause(t.mpr, reasons))
    by_mpr, nothing = _totals_by(tallies, lambda t: t.mpr), _totals([])
    ranked = []
    for regulation in regulations:
        own = by_mpr.get(regulation.regulation_id, nothing)
        ranked.append(
            RegulationDelay(
                regulation, own.delayed, own.primary_delay_min, own.max_delay_min, own.suspended
            )
        )
    hours = [
        HourDelay(
            hour, t.flights, t.primary_delay_min, t.reactionary_delay_min, t.non_atm_delay_min
        )
        for hour, t in sorted(_totals_by(tallies, lambda t: t.hour).items())
    ]
    causes = [CauseDelay(cause, t.delayed, t.primary_delay_min) for cause, t in by_cause.items()]
    return Overview(
        _totals(tallies),
        hours,
        sorted(causes, key=lambda row: (-row.delay_min, row.cause)),
        sorted(ranked, key=lambda row: (-row.delay_min, row.regulation.regulation_id)),
    )


def _cause(mpr: str | None, reasons: dict[str, str]) -> str:
    # Besides a regulation in force, a delay may be owed to a capacity or to a regulation now gone.
    return reasons.get(mpr or "", "Capacity or past regulation")


def _totals_by(tallies: Iterable[Tally], key: Callable[[Tally], _Key]) -> dict[_Key, DayTotals]:
    groups: defaultdict[_Key, list[Tally]] = defaultdict(list)
    for one in tallies:
        groups[key(one)].append(one)
    return {name: _totals(group) for name, group in groups.items()}


def _totals(tallies: Sequence[Tally]) -> DayTotals:
    return DayTotals(
        flights=sum(t.flights for t in tallies),
        regulated=sum(t.regulated for t in tallies),
        delayed=sum(t.delayed for t in tallies),
        suspended=sum(t.suspended for t in tallies),
        cancelled=sum(t.cancelled for t in tallies),
        primary_delay_min=sum(t.primary_s for t in tallies) / MINUTE,
        reactionary_delay_min=sum(t.reactionary_s for t in tallies) / MINUTE,
        non_atm_delay_min=sum(t.non_atm_s for t in tallies) / MINUTE,
        max_delay_min=max((t.max_delay_s for t in tallies), default=0) / MINUTE,
    )
