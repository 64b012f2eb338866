"""Finds where demand exceeds capacity, and proposes regulations for those places and times."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import count, pairwise
from string import ascii_uppercase

import numpy as np
from numpy.typing import NDArray

from slotstream.network.fields import MAX_PERIOD_DAYS, MAX_PERIODS
from slotstream.network.regulations import Capacity, Regulation, SubPeriod
from slotstream.network.scenario import Scenario
from slotstream.network.times import DAY, HOUR, MINUTE, floor_to, to_datetime

Ints = NDArray[np.int64]

# Demand is counted over an hour that slides in these steps, and regulations keep to them.
_STEP_MIN = 10
_HOUR_MIN = 60
# Lifting a regulation for less than this would only bunch its queue in the gap.
_LEAST_GAP_MIN = 30
_UNLIMITED = -1


@dataclass(frozen=True, slots=True)
class Hotspot:
    """A proposed regulation, its busiest hour's demand, and the longest queue that it will hold."""

    regulation: Regulation
    peak_demand: int
    queue: int


def find_hotspots(
    scenario: Scenario,
    share: float | None = None,
    least_peak: int = 0,
    wanted: Callable[[str], bool] = lambda _: True,
) -> list[Hotspot]:
    """Propose regulations, the worst overload first, where the scenario has none yet.

    A volume's capacity is what the scenario declares. One without any gets `share` of its own
    busiest hour, provided that this hour has `least_peak` entries.
    """
    etos: defaultdict[str, list[int]] = defaultdict(list)
    for plan in scenario.flights:
        for volume, eto in plan.first_entries().items():
            etos[volume].append(eto)
    declared: defaultdict[str, list[Capacity]] = defaultdict(list)
    for capacity in scenario.final_capacities():
        declared[capacity.traffic_volume].append(capacity)
    regulated: defaultdict[str, list[SubPeriod]] = defaultdict(list)
    for regulation in scenario.regulations:
        regulated[regulation.traffic_volume] += regulation.periods

    found = []
    for volume in sorted(filter(wanted, etos if share else etos.keys() & declared.keys())):
        for times in _spells(np.sort(etos[volume])):
            # A day more, for the queue to clear in.
            origin = floor_to(int(times[0]), HOUR) - HOUR
            demand = np.bincount(
                (times - origin) // MINUTE, minlength=(times[-1] - origin + DAY) // MINUTE
            )
            rates = np.full(len(demand), _UNLIMITED)
            if share and volume not in declared and (peak := _peak(demand)) >= least_peak:
                rates[:] = max(1, int(share * peak + 1e-9))
            for capacity in declared.get(volume, ()):
                rates[_minutes(capacity, origin)] = capacity.rate
            for period in regulated.get(volume, ()):
                rates[_minutes(period, origin)] = _UNLIMITED
            for start, end, queue in _overloads(demand, rates):
                periods = _periods(rates[start:end], origin + start * MINUTE)
                found.append((volume, periods, _peak(demand[start:end]), queue))
    found.sort(key=lambda item: (-item[3], item[0], item[1][0].start))
    taken = {regulation.regulation_id: None for regulation in scenario.regulations}
    hotspots = []
    for volume, periods, peak, queue in found:
        name = _new_id(volume, periods[0].start, taken)
        taken[name] = None
        reason = "AERODROME_CAPACITY" if volume.endswith(("/ARR", "/DEP")) else "ATC_CAPACITY"
        hotspots.append(Hotspot(Regulation(name, volume, periods, reason), peak, queue))
    return hotspots


def _spells(times: Ints) -> list[Ints]:
    """Split where days pass without traffic, so that one mistyped year costs no memory."""
    return np.split(times, np.flatnonzero(np.diff(times) > 2 * DAY) + 1)


def _minutes(span: Capacity | SubPeriod, origin: int) -> slice:
    return slice(*(max(0, -((origin - t) // MINUTE)) for t in (span.start, span.end)))


def _hourly(values: Ints, starts: Ints) -> Ints:
    total = np.concatenate([[0], np.cumsum(values)])
    counts: Ints = total[np.minimum(starts + _HOUR_MIN, len(values))] - total[starts]
    return counts


def _peak(demand: Ints) -> int:
    return int(_hourly(demand, np.arange(0, len(demand), _STEP_MIN)).max())


def _overloads(demand: Ints, rates: Ints) -> Iterator[tuple[int, int, int]]:
    """Yield the start and end, in minutes, and the longest queue of each overload."""
    limited = np.concatenate([[0], rates != _UNLIMITED, [0]])
    for first, last in np.flatnonzero(np.diff(limited)).reshape(-1, 2).tolist():
        for start, end, queue in _overloads_while_limited(demand[first:last], rates[first:last]):
            yield first + start, first + end, queue


def _overloads_while_limited(demand: Ints, rates: Ints) -> Iterator[tuple[int, int, int]]:
    excess = demand * _HOUR_MIN - rates  # in sixtieths of a flight
    starts = np.arange(0, max(1, len(demand) - _HOUR_MIN + _STEP_MIN), _STEP_MIN)
    hot = [(start, start + _HOUR_MIN) for start in starts[_hourly(excess, starts) > 0].tolist()]
    # A short closure need not overload its hour, yet nothing may enter during it.
    closed = np.flatnonzero(np.diff(np.concatenate([[0], rates == 0, [0]]))).reshape(-1, 2)
    hot += [(start, end) for start, end in closed.tolist() if demand[start:end].any()]
    spans: list[tuple[int, int, int]] = []
    for start, end in sorted(hot):
        if spans and start < spans[-1][1] + _LEAST_GAP_MIN:
            if end <= spans[-1][1]:
                continue
            start = spans.pop()[0]
        while rates[start] and not demand[start : start + _STEP_MIN].any():
            start += _STEP_MIN
        backlog = np.cumsum(excess[start:])
        queue = backlog - np.minimum(np.minimum.accumulate(backlog), 0)
        # It lasts until the queue has cleared, lest the flights held pile up just after its end.
        ends = np.arange(max(end - start, 1), len(queue), _STEP_MIN)
        cleared = ends[queue[ends - 1] < _HOUR_MIN]
        length = min(
            int(cleared[0]) if len(cleared) else len(queue), MAX_PERIOD_DAYS * DAY // MINUTE
        )
        spans.append((start, start + length, max(1, round(int(queue[:length].max()) / _HOUR_MIN))))
    yield from spans


def _periods(rates: Ints, start: int) -> tuple[SubPeriod, ...]:
    cuts: Sequence[int] = [0, *(np.flatnonzero(np.diff(rates)) + 1).tolist(), len(rates)]
    periods = (
        SubPeriod(start + a * MINUTE, start + b * MINUTE, int(rates[a])) for a, b in pairwise(cuts)
    )
    return tuple(periods)[:MAX_PERIODS]


def _new_id(volume: str, start: int, taken: Mapping[str, None]) -> str:
    """Name a regulation as NM does: by place and day of the month, and a letter for the next."""
    stem = "".join(filter(str.isalnum, volume.upper().replace("/ARR", "A").replace("/DEP", "D")))
    stem = f"{stem[:6]}{to_datetime(start):%d}"
    endings = (["", *ascii_uppercase][n] if n <= 26 else f"-{n}" for n in count())
    return next(stem + ending for ending in endings if stem + ending not in taken)
