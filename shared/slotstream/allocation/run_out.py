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
# A window this short would admit its share and one more at once, so no smaller queue is metered.
_BURST_S = 5 * MINUTE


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
    regulation: Regulation, etos: NDArray[np.int64], run_out_s: int, factor: float
) -> Iterator[Extension]:
    """Yield one for each queue that the regulation alone leaves, at its end or before a gap.

    `etos` are the first entries of the flights that it counts, in order and without ATFM delay.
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
        queue, start = _queue_at_end(unbroken, etos), unbroken[-1].end
        if queue > 1:
            joining_s = etos[etos.searchsorted(start) :] - start
            length_s, raised = _clearing(queue, joining_s, rate or _RESTART_RATE, factor, gap_s)
            if rate is None or queue > ceil(raised * _BURST_S / HOUR) + 1:
                yield Extension(regulation.regulation_id, start, start + length_s, raised)


def _queue_at_end(periods: Sequence[SubPeriod], etos: NDArray[np.int64]) -> float:
    """Return the most by which the demand from some time on is above what is admitted from then."""
    times = [periods[0].start, *(each.end for each in periods)]
    admitted = np.cumsum([0, *(each.rate * (each.end - each.start) / HOUR for each in periods)])
    within = etos[etos.searchsorted(times[0]) : etos.searchsorted(times[-1])]
    room = admitted[-1] - np.interp(within, times, admitted)
    return float((np.arange(len(within), 0, -1) - room).max(initial=0))


def _clearing(
    queue: float, joining_s: NDArray[np.int64], rate: int, factor: float, most_s: int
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
