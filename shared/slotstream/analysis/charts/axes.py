"""Axes: a range of values, and where its labels go."""

import math
from dataclasses import dataclass

from slotstream.analysis.charts.text import clock, date, number
from slotstream.network.times import DAY, HOUR, MINUTE, ceil_to

_TIME_STEPS_S = (
    *(n * MINUTE for n in (1, 2, 5, 10, 20, 30)),
    *(n * HOUR for n in (1, 2, 3, 4, 6, 12)),
)


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    ticks: tuple[tuple[float, str], ...]
    title: str = ""

    def percent(self, value: float) -> float:
        return 100 * (value - self.low) / (self.high - self.low)


def value_axis(
    high: float, title: str = "", low: float = 0, ticks: int = 4, whole: bool = True
) -> Axis:
    """Cover `low` to `high` in round steps, which for `whole` values are at least 1."""
    span = high - low if high > low else max(abs(high) / 10, 1)
    power = 10.0 ** math.floor(math.log10(span / ticks))
    step = next(power * n for n in (1, 2, 5, 10) if span / (power * n) <= ticks + 1)
    step = max(step, 1) if whole else step
    first = math.floor(low / step)
    last = max(math.ceil(high / step), first + 1)
    digits = max(0, -math.floor(math.log10(step)))
    labels = tuple((n * step, number(n * step, digits)) for n in range(first, last + 1))
    return Axis(first * step, last * step, labels, title)


def time_axis(start: int, end: int, title: str = "Time (UTC)", ticks: int = 8) -> Axis:
    """Cover exactly `start` to `end`. Over more than a day and a half, midnight shows its date."""
    end = max(end, start + MINUTE)
    least_s = math.ceil((end - start) / ticks)
    step_s = next((step for step in _TIME_STEPS_S if step >= least_s), ceil_to(least_s, DAY))
    dated = end - start > 1.5 * DAY
    labels = tuple(
        (time, date(time)[5:] if dated and time % DAY == 0 else clock(time))
        for time in range(ceil_to(start, step_s), end + 1, step_s)
    )
    return Axis(start, end, labels, title)
