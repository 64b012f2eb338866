"""What revisions and whole runs produce."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from slotstream.allocation.capacity import OVERLAP_INTERVAL_S
from slotstream.allocation.limits import Limit, Row, excess_allowed
from slotstream.allocation.problem import Decision, Slot, StopReason
from slotstream.allocation.usage import CapacityUsage
from slotstream.network.events import ImprovementMode
from slotstream.network.flights import FlightPlan
from slotstream.network.regulations import Regulation
from slotstream.network.scenario import Scenario
from slotstream.network.times import MINUTE
from slotstream.network.updates import CtotUpdate, RerouteProposal, Suspension
from slotstream.revision.settings import RunSettings

_MINUTES_AVERAGED = OVERLAP_INTERVAL_S // MINUTE

Status = Literal["regulated", "unregulated", "exempt", "suspended", "cancelled"]


class FlightAllocation(NamedTuple):
    """Where one flight stands.

    The flight takes off, and enters every volume, `offset_s` later than its plan says. That is the
    sum of its ATFM `delay_s`, the reactionary delay that it received as `reactionary_s` (in
    `solve`: would receive), and all other delay as `non_atm_s`, which an early take-off can make
    negative.

    `eobt` and `etot` are the current ones, and `delay_s` is CTOT - ETOT. If a closure suspends the
    flight, it is the least wait that clears it. If the flight was let go without a CTOT, it is the
    time for which it was held, and lies before the ETOT. A CTOT is provisional until `issued`.
    `regulations` starts with the most penalising one.

    `notified_eobt` is the EOBT that the operator last sent, without reactionary delay or any wait.
    It is None, and the fields after it say nothing, in `solve` and in what earlier releases stored.
    `proposed_ctot` is an open proposal (SIP), which lapses after `respond_by`. `ttot` is the
    airport's target take-off time, and `atot` and `ata` are as reported.
    """

    flight_id: str
    status: Status
    eobt: int
    etot: int
    ctot: int | None = None
    delay_s: int = 0
    mpr: str | None = None
    regulations: tuple[str, ...] = ()
    slots: tuple[Slot, ...] = ()
    route_id: str = ""
    offset_s: int = 0
    reactionary_s: int = 0
    non_atm_s: int = 0
    issued: bool = False
    notified_eobt: int | None = None
    ready: bool = False
    forced: bool = False
    improvement_mode: ImprovementMode = "RFI"
    proposed_ctot: int | None = None
    respond_by: int | None = None
    suspension: Suspension | None = None
    ttot: int | None = None
    atot: int | None = None
    ata: int | None = None

    @property
    def undelayed_etot(self) -> int:
        """The take-off from which the ATFM delay counts."""
        let_go = self.ctot is None and self.status != "suspended"
        return self.etot - self.delay_s if let_go else self.etot


class RevisionStats(NamedTuple):
    """`cost_min` and `lower_bound_min` cover the flights that could still be moved."""

    time: int
    events: int
    flights_reoptimised: int
    cost_min: float
    lower_bound_min: float | None
    solve_s: float
    stopped_by: StopReason | None = None


class Overload(NamedTuple):
    """A window with more entries than it admits."""

    source: str
    traffic_volume: str
    start: int
    end: int
    entries: int
    capacity: int

    def beyond(self, ceiling: float) -> int:
        """Return the entries above those that flights which lost their slots may add."""
        return max(0, self.entries - self.capacity - int(excess_allowed(self.capacity, ceiling)))


class Price(NamedTuple):
    """The minutes of cost that one more entry in a window would save, from the LP's duals."""

    source: str
    traffic_volume: str
    start: int
    end: int
    saving_min: float


def list_overloads(usage: CapacityUsage) -> list[Overload]:
    """Return the overloaded windows. Of sliding ones that overlap, only the worst is listed.

    Those that only hold a pending rate back are left out: the rate itself still has room.
    """
    return sorted(
        Overload(w.limit.source, w.limit.traffic_volume, *w.span, usage.entries_in(w), w.capacity)
        for w in usage.worst_overloads()
        if not w.limit.ordinary
    )


def list_prices(prices: Mapping[Row, float], most: int | None = None) -> list[Price]:
    """Return where capacity is worth something, the dearest first. Minutes are averaged by tens."""
    savings_min: dict[Row, float] = {}
    totals: defaultdict[Row, float] = defaultdict(float)
    for row, price in prices.items():
        if row[0].sliding:
            totals[row[0], row[1] - row[1] % _MINUTES_AVERAGED] += price
        else:
            savings_min[row] = price
    savings_min |= {row: sum_min / (_end_of(*row) - row[1]) for row, sum_min in totals.items()}
    least_min = min(sorted(savings_min.values(), reverse=True)[:most], default=0)
    dearest = sorted(
        (-saving, lim.source, lim.traffic_volume, lim.edges[i], lim.edges[_end_of(lim, i)])
        for (lim, i), saving in savings_min.items()
        if saving >= least_min and saving > 0
    )
    return [Price(*each[1:], saving_min=-each[0]) for each in dearest[:most]]


def _end_of(limit: Limit, index: int) -> int:
    """Return the index after the rows that share one listed price."""
    return min(index + _MINUTES_AVERAGED, len(limit.capacities)) if limit.sliding else index + 1


class Refusal(NamedTuple):
    """A well-formed event that the slot rules do not permit."""

    event_id: str
    reason: str


class Record(NamedTuple):
    """A piece of the engine's own state, as JSON. No body means that it is gone."""

    kind: str
    key: str
    body: str | None


@dataclass(frozen=True)
class Revision:
    """What one revision changed, to be stored in one transaction.

    `plans`, `regulations` and `allocations` hold only what changed; a regulation that was
    cancelled maps to None. `retired` flights have passed the retention time. `overloads` is the
    whole present list. `fallback` says why the greedy fallback stood in for the method, if it did.
    The latest `plans` and `records` restore the engine; the events and `decisions` of every
    revision rebuild it without solving. `rules_changed` marks the first revision after one that was
    made under other slot rules.
    """

    number: int
    stats: RevisionStats
    updates: Sequence[CtotUpdate]
    proposals: Sequence[RerouteProposal]
    refusals: Sequence[Refusal]
    plans: Sequence[FlightPlan]
    regulations: Mapping[str, Regulation | None]
    allocations: Sequence[FlightAllocation]
    retired: Sequence[str]
    overloads: Sequence[Overload]
    fallback: str | None
    records: Sequence[Record]
    decisions: Mapping[str, Decision]
    own_slots: Mapping[str, tuple[Slot, ...]] | None = None
    rules_changed: bool = False


@dataclass(frozen=True)
class Outcome:
    """A solve or replay. `allocations` follows the order of `scenario.flights`.

    `incomplete` says why, if it is a stored run that has not finished or has been pruned.
    """

    kind: Literal["solve", "replay"]
    scenario: Scenario
    settings: RunSettings
    allocations: Sequence[FlightAllocation] = field(repr=False)
    overloads: Sequence[Overload] = field(repr=False)
    solve_s: float
    cost_min: float | None = None
    lower_bound_min: float | None = None
    prices: Sequence[Price] = field(default=(), repr=False)
    updates: Sequence[CtotUpdate] = field(default=(), repr=False)
    revisions: Sequence[RevisionStats] = field(default=(), repr=False)
    stopped_by: StopReason | None = None
    incomplete: str | None = None
