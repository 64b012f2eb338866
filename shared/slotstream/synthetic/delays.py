"""Delay that is not flow management's doing, drawn as in Berling et al. (2024)."""

from collections.abc import Mapping, Sequence

from numpy.random import Generator

from slotstream.network.flights import FlightPlan
from slotstream.network.scenario import Delay
from slotstream.network.times import MINUTE


def random_delays(
    plans: Sequence[FlightPlan], filed_at: Mapping[str, int], share: float, rng: Generator
) -> tuple[Delay, ...]:
    """Give a share of flights 5 to 30 minutes, announced 5 to 120 minutes before EOBT."""
    notice_min, delay_min = rng.integers((5, 5), (121, 31), (len(plans), 2)).T.tolist()
    delays = []
    for n in some(len(plans), share, rng):
        flight_id, at = plans[n].flight_id, plans[n].eobt - notice_min[n] * MINUTE
        delays.append(Delay(flight_id, max(at, filed_at.get(flight_id, 0) + MINUTE), delay_min[n]))
    return tuple(sorted(delays, key=lambda delay: delay.announced_at))


def some(count: int, share: float, rng: Generator) -> list[int]:
    return sorted(rng.permutation(count)[: round(count * share)].tolist())
