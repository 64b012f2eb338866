"""What-if questions about stored runs, answered one at a time and remembered."""

import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Hashable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Generic, NamedTuple, TypeVar

from slotstream.analysis.replanning import DayState
from slotstream.analysis.what_if import WhatIfDay
from slotstream.revision.results import Price
from slotstream_services.monitor import reading
from slotstream_services.monitor.run_traffic import RunTraffic
from slotstream_services.store.snapshot.flights import withdrawn_flights
from slotstream_services.store.snapshot.run import RunSnapshot

T = TypeVar("T")

_ANSWERS_KEPT = 16
# A run in progress has a new revision every few seconds, and an answer must stay to be read.
_STANDS_S, _PRICES_STAND_S = 20.0, 60.0
_PRICES_KEPT = 3


def what_if_day(snapshot: RunSnapshot, traffic: RunTraffic) -> WhatIfDay:
    def build() -> WhatIfDay:
        table, regulations = traffic.table, traffic.regulations
        pending = (r for r in regulations if any(period.pending_rate for period in r.periods))
        visits = (table.volume(each.traffic_volume, grounded=True) for each in pending)
        counted = [table.flights[n] for each in visits for n in each.flight.tolist()]
        return WhatIfDay(
            DayState(
                table,
                regulations,
                traffic.capacities.declared,
                snapshot.run.settings,
                snapshot.now,
                reading.late_filers(snapshot, counted, regulations),
                reading.line_ups_s(snapshot, table.flights),
                withdrawn_flights(snapshot, table.flights),
            )
        )

    return traffic.remembered(("what-if", snapshot.now), build)


class _Kept(NamedTuple, Generic[T]):
    revision: int
    made_at: float
    answer: T

    def has_lapsed(self, snapshot: RunSnapshot, stands_s: float) -> bool:
        return self.revision != snapshot.revision and time.monotonic() - self.made_at > stands_s


class Answers(Generic[T]):
    """Questions queue, so that they do not starve the pages."""

    def __init__(self) -> None:
        self._kept: OrderedDict[Hashable, _Kept[T]] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, snapshot: RunSnapshot, question: Hashable, work_out: Callable[[], T]) -> T:
        key = _moment(snapshot), question
        with self._lock:
            kept = self._kept.pop(key, None)
            if kept is None or kept.has_lapsed(snapshot, _STANDS_S):
                kept = _Kept(snapshot.revision, time.monotonic(), work_out())
            self._kept[key] = kept
            if len(self._kept) > _ANSWERS_KEPT:
                self._kept.popitem(last=False)
            return kept.answer


class Prices:
    """Prices need a solve of the whole day, which runs in the background and only on demand."""

    def __init__(self) -> None:
        self._solver = ThreadPoolExecutor(1, thread_name_prefix="prices")
        self._solves: OrderedDict[Hashable, _Kept[Future[list[Price]]]] = OrderedDict()
        self._lock = threading.Lock()

    def close(self) -> None:
        self._solver.shutdown(wait=False, cancel_futures=True)

    def known(self, snapshot: RunSnapshot) -> list[Price] | None:
        with self._lock:
            kept = self._solves.get(_moment(snapshot))
        if kept is None or kept.has_lapsed(snapshot, 2 * _PRICES_STAND_S):
            return None
        return kept.answer.result() if kept.answer.done() and not kept.answer.cancelled() else None

    def work_out(
        self, snapshot: RunSnapshot, day: WhatIfDay, patience_s: float | None
    ) -> list[Price] | None:
        """Return None if they take longer than `patience_s`. The solve then goes on."""
        with self._lock:
            kept = self._solves.pop(_moment(snapshot), None)
            if kept is None or (kept.answer.done() and kept.has_lapsed(snapshot, _PRICES_STAND_S)):
                kept = _Kept(snapshot.revision, time.monotonic(), self._solver.submit(day.prices))
            self._solves[_moment(snapshot)] = kept
            if len(self._solves) > _PRICES_KEPT:
                # Stepping through the day asks at every step; only the last are solved.
                self._solves.popitem(last=False)[1].answer.cancel()
        with suppress(CancelledError, TimeoutError):
            return kept.answer.result(patience_s)
        return day.prices() if patience_s is None else None


def _moment(snapshot: RunSnapshot) -> Hashable:
    return snapshot.run.token, snapshot.run.status, snapshot.at
