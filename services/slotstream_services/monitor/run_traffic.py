"""Runs' flights, kept in memory: reading a day's plans takes far longer than counting them."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from copy import copy
from dataclasses import dataclass, field
from typing import Any, TypeVar

from slotstream.analysis.counts import TrafficTable
from slotstream.analysis.overview import Overview, overview, tally
from slotstream.analysis.profiles import Profiles
from slotstream.analysis.thresholds import Capacities
from slotstream.network.flights import FILED_ROUTE, FlightPlan
from slotstream.network.regulations import Regulation
from slotstream.revision.results import FlightAllocation
from slotstream_services.store.snapshot import changes
from slotstream_services.store.snapshot.network import CapacityLog, load_cancelled, load_regulations
from slotstream_services.store.snapshot.run import RunSnapshot

T = TypeVar("T")

_RUNS_KEPT = 3
_REVISIONS_KEPT = 4
_RESULTS_KEPT = 24
# Up to this many plans are read by name, and more by reading all.
_FEW_PLANS = 5000


@dataclass(frozen=True)
class RunTraffic:
    """A run after one revision. Its flights' allocations lack their `regulations` and `slots`."""

    table: TrafficTable
    regulations: list[Regulation]
    capacities: Capacities
    cancelled: list[Regulation]  # those that still have delay
    _results: OrderedDict[Hashable, Any] = field(default_factory=OrderedDict)
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def capacities_with(self, share: float | None) -> Capacities:
        """Unless told otherwise, a run that declares nothing is held against its planned peaks."""
        assumed = copy(self.capacities)
        assumed.share = (share or None) if share is not None or assumed.declared else 1.0
        return assumed

    def overview(self) -> Overview:
        allocations = (allocation for _, allocation in self.table.flights)
        charged = self.regulations + self.cancelled
        return self.remembered("overview", lambda: overview(tally(allocations), charged))

    def remembered(self, key: Hashable, work_out: Callable[[], T]) -> T:
        """Work something out once for this revision, since pages ask again and again."""
        with self._lock:
            if key in self._results:
                self._results.move_to_end(key)
                return self._results[key]  # type: ignore[no-any-return]
        result = work_out()
        with self._lock:
            self._results[key] = result
            _trim(self._results, _RESULTS_KEPT)
        return result


class _RunFlights:
    """One run's flights, moved from revision to revision by reading only what differs."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.revision: int | None = None
        self._profiles, self._declared = Profiles(), CapacityLog()
        self._history: changes.RunHistory | None = None
        self._read: dict[changes.PlanVersion, tuple[FlightPlan, bytes]] = {}
        self._plans: dict[str, changes.PlanVersion] = {}
        self._allocations: dict[str, FlightAllocation] = {}
        # The last table, and the allocations since. It lapses when a plan comes or goes.
        self._table: TrafficTable | None = None
        self._newer: dict[str, FlightAllocation] = {}
        self._traffic: OrderedDict[int, RunTraffic] = OrderedDict()

    def traffic(self, snapshot: RunSnapshot) -> RunTraffic:
        if snapshot.revision not in self._traffic:
            self.move_to(snapshot)
            capacities = Capacities(self._declared.capacities(snapshot))
            self._traffic[snapshot.revision] = RunTraffic(
                self._present_table(),
                load_regulations(snapshot),
                capacities,
                load_cancelled(snapshot),
            )
        for revision in self._traffic.keys() & {snapshot.revision, snapshot.run.revision}:
            self._traffic.move_to_end(revision)
        _trim(self._traffic, _REVISIONS_KEPT)
        return self._traffic[snapshot.revision]

    def move_to(self, snapshot: RunSnapshot) -> None:
        """Read everything first, so that a lost connection leaves the flights as they were."""
        known, run = self.revision, snapshot.run
        if known == snapshot.revision:
            return
        # The rows that tell the difference may be pruned, or newer than this transaction sees.
        if known is not None and not run.pruned_revision <= known <= run.revision:
            known = None
        replaced, versions, allocations = self._changes(snapshot, known)
        ended = list(self._plans) if known is None else [each.flight_id for each in replaced]
        if unread := [version.flight_id for version in versions if version not in self._read]:
            few = len(unread) <= _FEW_PLANS or len(unread) < len(self._read)
            for version, plan in changes.read_plans(snapshot, unread if few else None):
                self._read[version] = plan, self._profiles.pack(plan, FILED_ROUTE)

        for name in set(ended) - {version.flight_id for version in versions}:
            del self._plans[name], self._allocations[name]
        self._plans |= {version.flight_id: version for version in versions}
        allocated = {each.flight_id: each for each in allocations}
        self._allocations |= allocated
        self._table = None if ended or versions else self._table
        self._newer = self._newer | allocated if self._table else {}
        self.revision = snapshot.revision
        # Stepping back and forth needs the same plans again, but a live run outlives its own.
        if snapshot.revision == run.revision and len(self._read) > 1.25 * len(self._plans):
            self._read = {version: self._read[version] for version in self._plans.values()}

    def _changes(self, snapshot: RunSnapshot, known: int | None) -> changes.FlightChanges:
        """A replay that is over is stepped through, and its history is no longer than its day."""
        run = snapshot.run
        if run.kind != "replay" or run.status == "running":
            return changes.changes_since(snapshot, known)
        if self._history is None or self._history.revision < run.revision:
            self._history = changes.RunHistory(snapshot)
        return self._history.changes(known, snapshot.revision)

    def _present_table(self) -> TrafficTable:
        if self._table:
            self._table = self._table.with_allocations(list(self._newer.values()))
        else:
            # In order of id, so that no answer depends on the revisions that were seen before.
            flights, packed = [], []
            for name in sorted(self._plans):
                (plan, filed), flight = self._read[self._plans[name]], self._allocations[name]
                flights.append((plan, flight))
                rerouted = flight.route_id != FILED_ROUTE
                packed.append(self._profiles.pack(plan, flight.route_id) if rerouted else filed)
            self._table = TrafficTable(flights, self._profiles, packed)
        self._newer = {}
        return self._table


class TrafficCache:
    def __init__(self) -> None:
        self._runs: OrderedDict[str, _RunFlights] = OrderedDict()
        self._lock = threading.Lock()

    def traffic(self, snapshot: RunSnapshot) -> RunTraffic:
        flights = self._flights_of(snapshot)
        with flights.lock:
            return flights.traffic(snapshot)

    def has_read(self, snapshot: RunSnapshot) -> bool:
        """Whether the run's plans are in memory, so that `traffic` will be quick."""
        return self._flights_of(snapshot).revision is not None

    def read_ahead(self, snapshot: RunSnapshot) -> None:
        flights = self._flights_of(snapshot)
        with flights.lock:
            flights.move_to(snapshot)

    def _flights_of(self, snapshot: RunSnapshot) -> _RunFlights:
        with self._lock:
            token = snapshot.run.token
            flights = self._runs.setdefault(token, _RunFlights())
            self._runs.move_to_end(token)
            _trim(self._runs, _RUNS_KEPT)
            return flights


def _trim(recent: OrderedDict[Any, Any], kept: int) -> None:
    while len(recent) > kept:
        recent.popitem(last=False)
