"""One traffic volume's counts through a period, by flight state and against its thresholds."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from slotstream.allocation.limits import window_sums
from slotstream.analysis.counts import FLIGHT_STATES, Count, FlightState, Ints, TrafficTable
from slotstream.analysis.overloaded_windows import crowded_minutes
from slotstream.analysis.thresholds import Capacities
from slotstream.network.regulations import Regulation
from slotstream.network.times import HOUR, MINUTE, Instant, floor_to
from slotstream.planning.hotspots import STEP_MIN, UNLIMITED, minutes_of

Series = Literal["entries_60", "entries_20", "occupancy"]
# What each series counts, in windows of how many minutes, that start how many minutes apart.
SERIES: dict[Series, tuple[Count, int, int]] = {
    "entries_60": ("entries", 60, STEP_MIN),
    "entries_20": ("entries", 20, STEP_MIN),
    "occupancy": ("occupancy", 1, 1),
}


@dataclass(frozen=True)
class CountedWindow:
    """`before` is without ATFM delay, `after` is with it, and `states` splits `after`.

    For entries, `capacity` and `rate` are the window's shares of the volume's capacity and of its
    regulations' rate, if they hold throughout. For occupancy, `capacity` is the peak threshold.
    """

    start: Instant
    end: Instant
    before: int
    after: int
    states: dict[FlightState, int]
    capacity: float | None
    sustained: float | None
    rate: float | None
    overloaded: bool


@dataclass(frozen=True)
class VolumeLoad:
    """`assumed_rate` stands in where no capacity is declared. `visits` are the whole day's."""

    traffic_volume: str
    assumed_rate: int | None
    visits: int
    visits_without_exit: int
    entries_60: list[CountedWindow]
    entries_20: list[CountedWindow]
    occupancy: list[CountedWindow]


def volume_load(
    table: TrafficTable,
    volume: str,
    capacities: Capacities,
    regulations: Sequence[Regulation],
    period: tuple[int, int],
    now: int | None,
) -> VolumeLoad:
    """Count the windows that start in `period`."""
    traffic = table.volume(volume)
    capacity, states = capacities.of(traffic), table.states(traffic, now)
    by_state = [traffic.only(states == n) for n in range(len(FLIGHT_STATES))]
    # Whether a minute is crowded for too long depends on the minutes around the period as well.
    margin = max([HOUR // MINUTE, *(each.sustained_min or 0 for each in capacity.declared)])
    start = floor_to(period[0], STEP_MIN * MINUTE)
    origin, minutes = start - margin * MINUTE, (period[1] - start) // MINUTE + 2 * margin
    thresholds, rates = capacity.by_minute(origin, minutes), np.full(minutes, UNLIMITED)
    own = (each for each in regulations if each.traffic_volume == volume)
    for part in sorted((p for each in own for p in each.periods), key=lambda p: -p.rate):
        rates[minutes_of(part, origin)] = part.rate
    crowded = np.zeros(minutes, np.bool_)
    inside = traffic.count("occupancy", origin + MINUTE * np.arange(minutes), MINUTE)
    for _, first, end in crowded_minutes(inside, thresholds):
        crowded[first:end] = True

    def windows(what: Count, length_min: int, step_min: int) -> list[CountedWindow]:
        firsts, length_s = np.arange(margin, minutes - margin, step_min), length_min * MINUTE
        starts, unstated = origin + MINUTE * firsts, np.full(len(firsts), float(UNLIMITED))
        split = np.array([each.count(what, starts, length_s) for each in by_state])
        after = split.sum(axis=0)
        lines: Sequence[NDArray[Any]]
        if what == "entries":
            shares = [_shares(each, length_min)[firsts] for each in (thresholds.rate, rates)]
            lines, over = (shares[0], unstated, shares[1]), (shares[0] >= 0) & (after > shares[0])
        else:
            lines = thresholds.occupancy[firsts], thresholds.sustained_occupancy[firsts], unstated
            over = crowded[firsts]
        columns = starts, traffic.count(what, starts, length_s, False), after, split.T, over, *lines
        return [
            CountedWindow(
                start,
                start + length_s,
                before,
                total,
                {state: count for state, count in zip(FLIGHT_STATES, parts, strict=True) if count},
                _stated(most),
                _stated(sustained),
                _stated(rate),
                overloaded,
            )
            for start, before, total, parts, overloaded, most, sustained, rate in zip(
                *(column.tolist() for column in columns), strict=True
            )
        ]

    without_exit = int((traffic.exit == traffic.eto).sum())
    series = (windows(*each) for each in SERIES.values())
    return VolumeLoad(volume, capacity.assumed_rate, len(traffic.eto), without_exit, *series)


def _shares(rates: Ints, length_min: int) -> NDArray[np.float64]:
    unlimited = window_sums((rates == UNLIMITED).astype(np.int64), length_min) > 0
    return np.where(unlimited, UNLIMITED, window_sums(rates, length_min) * MINUTE / HOUR)


def _stated(value: float) -> float | None:
    return None if value == UNLIMITED else round(value, 2)
