"""How long a regulation's own queue keeps its run-out going, and at what rate."""

from collections.abc import Iterator, Sequence
from math import ceil
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from slotstream.network.regulations import Regulation, SubPeriod
from slotstream.network.times import HOUR, MINUTE, floor_to

LONGEST_EXTENSION_S = 4 * HOUR
# Lengths and rates go in coarse steps, so that one flight's delay seldom changes a limit.
_LENGTH_STEP_S, _RATE_STEP = 30 * MINUTE, 1.25
# A closure states no rate at which traffic can restart, so its queue enters a minute apart.
_RESTART_RATE = 60
_BURST_S = 5 * MINUTE

_Times = NDArray[np.int64]


class Extension(NamedTuple):
    """The part of a regulation's run-out that is owed to its queue, at an hourly `rate`."""

    regulation_id: str
    start: int
    end: int
    rate: int


def run_out_rate(periods: Sequence[SubPeriod], factor: float) -> int | None:
    """Return the rate that follows these sub-periods, unless all of them are closures."""
    return next((ceil(factor * each.rate) for each in reversed(periods) if each.rate), None)


def extensions(
    regulation: Regulation, filed: _Times, present: _Times, run_out_s: int, factor: float
) -> Iterator[Extension]:
    """Yield one for each queue that the regulation alone leaves, at its end or before a gap.

    The times are the first entries of the flights that it counts, in order: as `filed`, and with
    all delay but ATFM delay. What the plans call for stands while it clears the `present` queue,
    since every change has the method solve the day anew.
    """
    periods, first = regulation.periods, 0
    for n, period in enumerate(periods, start=1):
        is_last = n == len(periods)
        gap_s = LONGEST_EXTENSION_S if is_last else floor_to(periods[n].start - period.end)
        if not gap_s:
            continue
        unbroken, first, rate = list(periods[first:n]), n, run_out_rate(periods[:n], factor)
        if is_last and rate and run_out_s:
            unbroken.append(SubPeriod(period.end, period.end + run_out_s, rate))
        found = _extension(unbroken, filed, rate, factor, gap_s)
        if not found or _queue_at_end([*unbroken, found], present) > _burst(rate and found.rate):
            found = _extension(unbroken, present, rate, factor, gap_s)
        if found:
            yield Extension(regulation.regulation_id, found.start, found.end, found.rate)


def _extension(
    periods: Sequence[SubPeriod], etos: _Times, rate: int | None, factor: float, most_s: int
) -> SubPeriod | None:
    queue, start = _queue_at_end(periods, etos), periods[-1].end
    if queue <= _burst(rate):
        return None
    joining_s = etos[etos.searchsorted(start) :] - start
    length_s, raised = _clearing(queue, joining_s, rate or _RESTART_RATE, factor, most_s)
    return SubPeriod(start, start + length_s, raised) if queue > _burst(rate and raised) else None


def _burst(rate: int | None) -> int:
    """Return the queue that needs no metering: what a short window would admit at once."""
    return ceil((rate or 0) * _BURST_S / HOUR) + 1


def _queue_at_end(periods: Sequence[SubPeriod], etos: _Times) -> float:
    """Return the most by which the demand from some time on is above what is admitted from then."""
    times = [periods[0].start, *(each.end for each in periods)]
    admitted = np.cumsum([0, *(each.rate * (each.end - each.start) / HOUR for each in periods)])
    within = etos[etos.searchsorted(times[0]) : etos.searchsorted(times[-1])]
    room = admitted[-1] - np.interp(within, times, admitted)
    return float((np.arange(len(within), 0, -1) - room).max(initial=0))


def _clearing(
    queue: float, joining_s: _Times, rate: int, factor: float, most_s: int
) -> tuple[int, int]:
    """Return the length and the lowest rate that clear a queue and the traffic that joins it.

    A rate below that traffic's would only build a longer queue, and release it later.
    """
    most_s = min(most_s, LONGEST_EXTENSION_S)
    lengths_s = np.array([*range(_LENGTH_STEP_S, most_s, _LENGTH_STEP_S), most_s])
    needed = (queue + joining_s.searchsorted(lengths_s)) * HOUR / lengths_s
    while rate < max(needed.min(), factor * int(joining_s.searchsorted(HOUR))):
        rate = ceil(rate * _RATE_STEP)
    return int(lengths_s[np.argmax(needed <= rate)]), rate
