"""What an allocation costs, and whom: for the day, by regulation and by operator."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from math import sqrt

from slotstream.analysis import traffic
from slotstream.analysis.measurements import Measurements
from slotstream.analysis.peaks import Peak
from slotstream.analysis.traffic import Passage
from slotstream.network.regulations import Regulation
from slotstream.network.times import HOUR, MINUTE
from slotstream.revision.results import FlightAllocation, Outcome

LONG_DELAY_S = 15 * MINUTE
AFTER_END_S = 20 * MINUTE


@dataclass(frozen=True)
class RegulationIndicators:
    """Delay counts against a flight's most penalising regulation only.

    `window_overload` adds up the entries beyond the slots of each sliding window. Of the
    `entries_after_end`, in 20 minutes, `bunched` were pushed there from before the end, and
    `excess_after_end` are more than the last rate would have admitted.
    """

    regulation_id: str
    traffic_volume: str
    reason: str
    start: int
    end: int
    slots: int
    demand: int
    entries: int
    delayed: int
    delay_min: float
    max_delay_min: float
    window_overload: int
    overloaded_windows: int
    entries_after_end: int
    bunched: int
    excess_after_end: int
    overtakings: int
    first_minute_entries: int
    peak_20_min_during: float | None
    peak_20_min_after: float | None


@dataclass(frozen=True)
class OperatorIndicators:
    """Flights that name no operator share the row whose `operator` is empty."""

    operator: str
    flights: int
    regulated: int
    delayed: int
    delay_min: float
    delay_per_flight_min: float
    max_delay_min: float
    reactionary_delay_min: float


@dataclass(frozen=True)
class Indicators:
    """One run in figures. docs/reference/results.md defines each."""

    flights: int
    regulated: int
    delayed: int
    delayed_over_15_min: int
    cancelled: int
    suspended: int
    primary_delay_min: float
    reactionary_delay_min: float
    total_delay_min: float
    non_atm_delay_min: float
    max_delay_min: float
    window_overload: int
    overloaded_windows: int
    entries_after_end: int
    bunched: int
    excess_after_end: int
    first_minute_share: float
    overtakings: int
    operator_spread_min: float
    ctot_revisions: int
    ctot_revisions_per_flight: float
    max_ctot_revisions: int
    delay_cost_eur: float
    unregulated_reactionary_delay_min: float
    peak_5_min_during: float | None
    peak_5_min_after: float | None
    peak_20_min_during: float | None
    peak_20_min_after: float | None
    peak_60_min_during: float | None
    peak_60_min_after: float | None
    created_overloads: int | None
    created_peaks: int
    holding: int
    holding_min: float
    holding_cost_eur: float
    outside_tolerance: int


def indicators(outcome: Outcome, measured: Measurements | None = None) -> Indicators:
    allocations, rules = outcome.allocations, outcome.settings.rules
    measured = measured or Measurements(outcome)
    regulations, felt = by_regulation(outcome, measured), measured.impact
    assumed = Counter(overload.assumed for overload in measured.created_overloads)
    in_5, in_20, in_60 = felt.peaks
    statuses = Counter(allocation.status for allocation in allocations)
    delays_s = [allocation.delay_s for allocation in allocations]
    primary_s, reactionary_s = sum(delays_s), sum(a.reactionary_s for a in allocations)
    entries = sum(r.entries for r in regulations)
    revisions = ctot_revisions(outcome)
    return Indicators(
        flights=len(allocations),
        regulated=statuses["regulated"],
        delayed=sum(delay_s > 0 for delay_s in delays_s),
        delayed_over_15_min=sum(delay_s > LONG_DELAY_S for delay_s in delays_s),
        cancelled=statuses["cancelled"],
        suspended=statuses["suspended"],
        primary_delay_min=primary_s / MINUTE,
        reactionary_delay_min=reactionary_s / MINUTE,
        total_delay_min=(primary_s + reactionary_s) / MINUTE,
        non_atm_delay_min=sum(a.non_atm_s for a in allocations) / MINUTE,
        max_delay_min=max(delays_s, default=0) / MINUTE,
        window_overload=sum(r.window_overload for r in regulations),
        overloaded_windows=sum(r.overloaded_windows for r in regulations),
        entries_after_end=sum(r.entries_after_end for r in regulations),
        bunched=sum(r.bunched for r in regulations),
        excess_after_end=sum(r.excess_after_end for r in regulations),
        first_minute_share=sum(r.first_minute_entries for r in regulations) / max(1, entries),
        overtakings=sum(r.overtakings for r in regulations),
        operator_spread_min=operator_spread_min(by_operator(outcome)),
        ctot_revisions=sum(revisions.values()),
        ctot_revisions_per_flight=sum(revisions.values()) / max(1, len(revisions)),
        max_ctot_revisions=max(revisions.values(), default=0),
        delay_cost_eur=round(felt.delay_cost_eur),
        unregulated_reactionary_delay_min=felt.unregulated_reactionary_delay_min,
        peak_5_min_during=in_5.during,
        peak_5_min_after=in_5.after,
        peak_20_min_during=in_20.during,
        peak_20_min_after=in_20.after,
        peak_60_min_during=in_60.during,
        peak_60_min_after=in_60.after,
        created_overloads=assumed[False] if outcome.scenario.final_capacities() else None,
        created_peaks=assumed[True],
        holding=len(felt.holding),
        holding_min=sum(each.holding_min for each in felt.holding),
        holding_cost_eur=round(sum(each.cost_eur for each in felt.holding)),
        outside_tolerance=sum(rules.is_outside_tolerance(a.ctot, a.atot) for a in allocations),
    )


def by_regulation(
    outcome: Outcome, measured: Measurements | None = None
) -> list[RegulationIndicators]:
    """Return a row for each regulation, the most delay first. `measured` saves counting again."""
    measured = measured or Measurements(outcome)
    delays_s: defaultdict[str | None, list[int]] = defaultdict(list)
    for allocation in outcome.allocations:
        if allocation.delay_s > 0:
            delays_s[allocation.mpr].append(allocation.delay_s)
    rows = [
        _regulation_row(
            r, measured.passages[r.regulation_id], delays_s[r.regulation_id], peaks.in_window(20)
        )
        for r, peaks in zip(outcome.scenario.regulations, measured.peaks, strict=True)
    ]
    return sorted(rows, key=lambda row: (-row.delay_min, row.regulation_id))


def _regulation_row(
    regulation: Regulation, through: Sequence[Passage], delays_s: Sequence[int], highest: Peak
) -> RegulationIndicators:
    intervals = traffic.interval_counts(regulation, through, near_traffic=True)
    regulated = [count for count in intervals if count.slots is not None]
    overloads = [window.overload for window in traffic.sliding_windows(intervals)]
    end = regulation.end
    after = [passage for passage in through if end <= passage.cto < end + AFTER_END_S]
    return RegulationIndicators(
        regulation_id=regulation.regulation_id,
        traffic_volume=regulation.traffic_volume,
        reason=regulation.reason,
        start=regulation.start,
        end=end,
        slots=sum(period.slot_count for period in regulation.periods),
        demand=sum(count.demand for count in regulated),
        entries=sum(count.entries for count in regulated),
        delayed=len(delays_s),
        delay_min=sum(delays_s) / MINUTE,
        max_delay_min=max(delays_s, default=0) / MINUTE,
        window_overload=sum(overloads),
        overloaded_windows=sum(overload > 0 for overload in overloads),
        entries_after_end=len(after),
        bunched=sum(passage.eto < end for passage in after),
        excess_after_end=max(0, len(after) + -regulation.periods[-1].rate * AFTER_END_S // HOUR),
        overtakings=traffic.overtakings(regulation, through),
        first_minute_entries=traffic.entries_by_minute(regulation, through)[0],
        peak_20_min_during=highest.during,
        peak_20_min_after=highest.after,
    )


def by_operator(outcome: Outcome) -> list[OperatorIndicators]:
    """Return a row for each operator, the most delay first."""
    fleets: defaultdict[str, list[FlightAllocation]] = defaultdict(list)
    for plan, allocation in zip(outcome.scenario.flights, outcome.allocations, strict=True):
        fleets[plan.operator].append(allocation)
    rows = []
    for operator, fleet in fleets.items():
        delays_s = [allocation.delay_s for allocation in fleet]
        rows.append(
            OperatorIndicators(
                operator=operator,
                flights=len(fleet),
                regulated=sum(allocation.status == "regulated" for allocation in fleet),
                delayed=sum(delay_s > 0 for delay_s in delays_s),
                delay_min=sum(delays_s) / MINUTE,
                delay_per_flight_min=sum(delays_s) / MINUTE / len(fleet),
                max_delay_min=max(delays_s) / MINUTE,
                reactionary_delay_min=sum(a.reactionary_s for a in fleet) / MINUTE,
            )
        )
    return sorted(rows, key=lambda row: (-row.delay_min, row.operator))


def operator_spread_min(operators: Sequence[OperatorIndicators]) -> float:
    """Return the standard deviation of the named operators' delay per flight.

    Each counts by its number of flights, or the luck of one-flight operators would swamp it.
    """
    named = [row for row in operators if row.operator]
    flights = sum(row.flights for row in named)
    if not flights:
        return 0.0
    mean_min = sum(row.delay_min for row in named) / flights
    return sqrt(sum(r.flights * (r.delay_per_flight_min - mean_min) ** 2 for r in named) / flights)


def ctot_revisions(outcome: Outcome) -> dict[str, int]:
    """Count the slot revision messages of every flight that was ever issued a CTOT."""
    counts: dict[str, int] = {}
    for update in outcome.updates:
        if update.type in ("SAM", "SRM"):
            counts[update.flight_id] = counts.get(update.flight_id, 0) + (update.type == "SRM")
    return counts
