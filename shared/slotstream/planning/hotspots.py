"""Finds where demand exceeds capacity, and proposes regulations for those places and times."""

from collections import defaultdict
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import count, pairwise
from string import ascii_uppercase

import numpy as np
from numpy.typing import NDArray

from slotstream.network.fields import MAX_PERIOD_DAYS, MAX_PERIODS
from slotstream.network.regulations import Capacity, Regulation, SubPeriod
from slotstream.network.scenario import Scenario
from slotstream.network.times import DAY, HOUR, MINUTE, floor_to, to_datetime

Ints = NDArray[np.int64]
# From one minute up to another, both counted from an origin.
Span = tuple[int, int]

# Demand is counted over an hour that slides in these steps, and regulations keep to them.
STEP_MIN = 10
_HOUR_MIN = 60
# Lifting a regulation for less than this would only bunch its queue in the gap.
_LEAST_GAP_MIN = 30
UNLIMITED = -1
# The time of announcement of what is known from the start.
_ALWAYS = -1
# A share of the busiest hour means little where that hour has fewer entries than this.
LEAST_PEAK = 10
# A longer time without traffic ends a spell of it.
SPELL_GAP_S = 2 * DAY


@dataclass(frozen=True, slots=True)
class Hotspot:
    """A proposed regulation, its busiest hour's demand, and the longest queue that it will hold.

    `announced_at` is by the start of a sub-period, for those that a capacity update gives rise to.
    """

    regulation: Regulation
    peak_demand: int
    queue: int
    announced_at: Mapping[int, int] = field(default_factory=dict)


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
    # By volume, and then by when they become known.
    declared: defaultdict[str, dict[int, list[Capacity]]] = defaultdict(lambda: {_ALWAYS: []})
    for capacity in scenario.capacities:
        declared[capacity.traffic_volume][_ALWAYS].append(capacity)
    for update in sorted(scenario.capacity_updates, key=lambda update: update.announced_at):
        known = declared[update.capacity.traffic_volume]
        known.setdefault(update.announced_at, []).append(update.capacity)
    regulated: defaultdict[str, list[SubPeriod]] = defaultdict(list)
    for regulation in scenario.regulations:
        regulated[regulation.traffic_volume] += regulation.periods

    found: list[Hotspot] = []
    for volume in sorted(filter(wanted, etos if share else etos.keys() & declared.keys())):
        for times in spells(np.sort(etos[volume])):
            origin, demand = demand_by_minute(times)
            rates = np.full(len(demand), UNLIMITED)
            if share and volume not in declared and (peak := peak_hour(demand)) >= least_peak:
                rates[:] = assumed_rate(share, peak)
            stages = {}
            for at, capacities in declared.get(volume, {_ALWAYS: []}).items():
                for capacity in capacities:
                    rates[minutes_of(capacity, origin)] = capacity.rate
                for period in regulated.get(volume, ()):
                    rates[minutes_of(period, origin)] = UNLIMITED
                stages[at] = list(volume_hotspots(volume, origin, demand, rates))
            found += _without_hindsight(stages, origin, len(demand))
    found.sort(key=lambda h: (-h.queue, h.regulation.traffic_volume, h.regulation.start))
    taken = {regulation.regulation_id for regulation in scenario.regulations}
    for n, hotspot in enumerate(found):
        name = new_id(hotspot.regulation.traffic_volume, hotspot.regulation.start, taken)
        taken.add(name)
        found[n] = replace(hotspot, regulation=replace(hotspot.regulation, regulation_id=name))
    return found


def _without_hindsight(
    stages: Mapping[int, Sequence[Hotspot]], origin: int, minutes: int
) -> Iterator[Hotspot]:
    """Yield the last of the proposals made at several times, with when each part was settled.

    A minute is announced once every later proposal regulates it at the same rate.
    """
    held, since = np.full(minutes, UNLIMITED), np.full(minutes, _ALWAYS)
    for at, hotspots in stages.items():
        before, held = held, np.full(minutes, UNLIMITED)
        for period in (period for hotspot in hotspots for period in hotspot.regulation.periods):
            held[minutes_of(period, origin)] = period.rate
        since[held != before] = at
    for hotspot in stages[max(stages)]:
        start, end = hotspot.regulation.start, hotspot.regulation.end
        span = slice((start - origin) // MINUTE, (end - origin) // MINUTE)
        periods = _periods(held[span], start, since[span])
        times = {each.start: int(since[minutes_of(each, origin).start]) for each in periods}
        yield replace(
            hotspot,
            regulation=replace(hotspot.regulation, periods=periods),
            announced_at={begins: at for begins, at in times.items() if at != _ALWAYS},
        )


def volume_hotspots(
    volume: str, origin: int, demand: Ints, rates: Ints, also: Sequence[Span] = ()
) -> Iterator[Hotspot]:
    """Propose one volume's regulations, given its entries and hourly rate in each minute.

    The minutes in `also` are regulated even if no hour is overloaded. Ids are not yet unique.
    """
    for first, last in runs_of(rates != UNLIMITED):
        own, limits = demand[first:last], rates[first:last]
        hot = _overloaded_while_limited(own, limits)
        hot += [
            (max(a - first, 0), min(b, last) - first) for a, b in also if a < last and first < b
        ]
        for start, end, queue in _queues(own, limits, hot):
            periods = _periods(limits[start:end], origin + (first + start) * MINUTE)
            name = new_id(volume, periods[0].start, ())
            regulation = Regulation(name, volume, periods, usual_reason(volume))
            yield Hotspot(regulation, peak_hour(own[start:end]), queue)


def spells(times: Ints) -> list[Ints]:
    """Split where days pass without traffic, so that one mistyped year costs no memory."""
    return np.split(times, np.flatnonzero(np.diff(times) > SPELL_GAP_S) + 1)


def demand_by_minute(times: Ints) -> tuple[int, Ints]:
    """Return an origin, and the entries in each minute from it. `times` are in order."""
    origin = floor_to(int(times[0]), HOUR) - HOUR
    # A day more, for the queue to clear in.
    minutes = (times[-1] - origin + DAY) // MINUTE
    return origin, np.bincount((times - origin) // MINUTE, minlength=minutes)


def minutes_of(span: Capacity | SubPeriod, origin: int) -> slice:
    return slice(*(max(0, -((origin - t) // MINUTE)) for t in (span.start, span.end)))


def peak_hour(demand: Ints) -> int:
    return int(_hourly(demand, np.arange(0, len(demand), STEP_MIN)).max())


def assumed_rate(share: float, peak: int) -> int:
    return max(1, int(share * peak + 1e-9))


def usual_reason(volume: str) -> str:
    return "AERODROME_CAPACITY" if volume.endswith(("/ARR", "/DEP")) else "ATC_CAPACITY"


def runs_of(flags: NDArray[np.bool_] | Sequence[bool]) -> list[Span]:
    """Return the start and end of each unbroken run of true values."""
    padded = np.zeros(len(flags) + 2, np.bool_)
    padded[1:-1] = flags
    edges = (padded[1:] != padded[:-1]).nonzero()[0].tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _hourly(values: Ints, starts: Ints) -> Ints:
    total = np.concatenate([[0], values.cumsum()])
    counts: Ints = total[np.minimum(starts + _HOUR_MIN, len(values))] - total[starts]
    return counts


def _excess(demand: Ints, rates: Ints) -> Ints:
    """In sixtieths of a flight."""
    return demand * _HOUR_MIN - rates


def _overloaded_while_limited(demand: Ints, rates: Ints) -> list[Span]:
    starts = np.arange(0, max(1, len(demand) - _HOUR_MIN + STEP_MIN), STEP_MIN)
    over = starts[_hourly(_excess(demand, rates), starts) > 0].tolist()
    hot = [(start, min(start + _HOUR_MIN, len(demand))) for start in over]
    # A short closure need not overload its hour, yet nothing may enter during it.
    return hot + [(start, end) for start, end in runs_of(rates == 0) if demand[start:end].any()]


def _queues(demand: Ints, rates: Ints, hot: Sequence[Span]) -> list[tuple[int, int, int]]:
    """Return the start and end, in minutes, and the longest queue of each overload."""
    excess = _excess(demand, rates)
    spans: list[tuple[int, int, int]] = []
    for start, end in sorted(hot):
        if spans and start < spans[-1][1] + _LEAST_GAP_MIN:
            if end <= spans[-1][1]:
                continue
            start = spans.pop()[0]
        while (
            rates[start] and start + STEP_MIN < end and not demand[start : start + STEP_MIN].any()
        ):
            start += STEP_MIN
        backlog = np.cumsum(excess[start:])
        queue = backlog - np.minimum(np.minimum.accumulate(backlog), 0)
        # It lasts until the queue has cleared, lest the flights held pile up just after its end.
        ends = np.arange(max(end - start, 1), len(queue), STEP_MIN)
        cleared = ends[queue[ends - 1] < _HOUR_MIN]
        length = min(
            int(cleared[0]) if len(cleared) else len(queue), MAX_PERIOD_DAYS * DAY // MINUTE
        )
        spans.append((start, start + length, max(1, round(int(queue[:length].max()) / _HOUR_MIN))))
    return spans


def _periods(rates: Ints, start: int, *also: Ints) -> tuple[SubPeriod, ...]:
    """Cut wherever the rate changes, or any other of the values given by the minute."""
    changes = np.diff([rates, *also]).any(axis=0)
    cuts: Sequence[int] = [0, *(np.flatnonzero(changes) + 1).tolist(), len(rates)]
    periods = (
        SubPeriod(start + a * MINUTE, start + b * MINUTE, int(rates[a])) for a, b in pairwise(cuts)
    )
    return tuple(periods)[:MAX_PERIODS]


def new_id(volume: str, start: int, taken: Container[str]) -> str:
    """Name a regulation as NM does: by place and day of the month, and a letter for the next."""
    stem = "".join(filter(str.isalnum, volume.upper().replace("/ARR", "A").replace("/DEP", "D")))
    stem = f"{stem[:6]}{to_datetime(start):%d}"
    endings = (["", *ascii_uppercase][n] if n <= 26 else f"-{n}" for n in count())
    return next(stem + ending for ending in endings if stem + ending not in taken)
