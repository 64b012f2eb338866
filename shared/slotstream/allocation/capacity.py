"""Capacity models: how a traffic volume's regulations and capacities become limits."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from slotstream.allocation.limits import Limit
from slotstream.network.regulations import Capacity, Regulation, SubPeriod
from slotstream.network.times import MINUTE

OVERLAP_INTERVAL_S = 10 * MINUTE


class CapacitySettings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    model: Literal["intervals"] = Field("intervals", description="What capacity is counted in")


def volume_limits(
    regulations: Sequence[Regulation], capacities: Sequence[Capacity], settings: CapacitySettings
) -> tuple[Limit, ...]:
    """Return the limits of one traffic volume. Later capacities override earlier ones."""
    return tuple(limit for regulation in regulations for limit in _overlap_intervals(regulation))


def _overlap_intervals(regulation: Regulation) -> Iterator[Limit]:
    """Berling et al. (2024), section 3.1: slots of one interval are interchangeable."""
    for period in regulation.periods:
        edges = (*range(period.start, period.end, OVERLAP_INTERVAL_S), period.end)
        slots = _slots_by_interval(period, len(edges) - 1)
        limit = Limit(
            regulation.regulation_id,
            regulation.traffic_volume,
            edges,
            tuple(map(len, slots)),
            slots,
            regulation.flow,
        )
        yield limit
        if period.pending_rate:
            normal = SubPeriod(period.start, period.end, period.rate - period.pending_rate)
            counts = tuple(map(len, _slots_by_interval(normal, len(slots))))
            yield replace(limit, capacities=counts, slots=(), ordinary=True)


def _slots_by_interval(period: SubPeriod, intervals: int) -> tuple[tuple[int, ...], ...]:
    slots: list[list[int]] = [[] for _ in range(intervals)]
    for time in period.slot_times():
        slots[(time - period.start) // OVERLAP_INTERVAL_S].append(time)
    return tuple(map(tuple, slots))
