"""Regulations, which ration a traffic volume for a while, and declared capacities."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, StrictBool, with_config

from slotstream.network.fields import (
    CLOSED,
    IF_USED,
    MAX_INTERVAL_MIN,
    MAX_PERIOD_DAYS,
    MAX_PERIODS,
    MAX_RATE,
    MAX_REGULATED_DAYS,
    MAX_REGULATION_SLOTS,
    MAX_REGULATION_SPAN_DAYS,
    WHOLE_LIMIT_HOURS,
    Name,
    Rate,
    Text,
    at_most,
)
from slotstream.network.times import DAY, HOUR, Instant

Prefixes = Annotated[tuple[Name, ...], at_most(200)]
Minutes = Annotated[int, Field(ge=1, le=MAX_INTERVAL_MIN, strict=True)]
MinutesOfDay = Annotated[int, Field(ge=1, le=1440, strict=True)]
Aircraft = Annotated[int, Field(ge=0, le=MAX_RATE, strict=True)]


def _check_span(start: int, end: int) -> None:
    if end <= start:
        raise ValueError("end is not after start")
    if end - start > MAX_PERIOD_DAYS * DAY:
        raise ValueError(f"end is more than {MAX_PERIOD_DAYS} days after start")


@with_config(CLOSED)
@dataclass(frozen=True, slots=True)
class SubPeriod:
    """`[start, end)` at one rate, of which `pending_rate` is held back for late filers.

    Rates are entries an hour. With `suspend`, flights that would enter are stopped, not delayed.
    With `confirmation_required`, they are suspended until their operator confirms them (FCM).
    """

    start: Instant
    end: Instant
    rate: Rate
    pending_rate: Rate = 0
    suspend: StrictBool = False
    confirmation_required: Annotated[StrictBool, IF_USED] = False

    def __post_init__(self) -> None:
        _check_span(self.start, self.end)
        if self.pending_rate > self.rate:
            raise ValueError("pending_rate is above rate, of which it is a part")
        if self.suspend and self.rate:
            raise ValueError("suspend marks a closure, so rate must be 0")

    @property
    def slot_count(self) -> int:
        return self.rate * (self.end - self.start) // HOUR

    def slots_before(self, time: int) -> int:
        """Count the slots before a time that is not before `start`."""
        return min(self.slot_count, -(self.rate * (self.start - time) // HOUR))

    def slot_times(self, first: int = 0, end: int | None = None) -> list[int]:
        """Return the times of all slots, or of those numbered from `first` up to `end`."""
        numbers = range(first, self.slot_count if end is None else end)
        return [self.start + k * HOUR // self.rate for k in numbers]


@with_config(CLOSED)
@dataclass(frozen=True, slots=True)
class Flow:
    """The flights a regulation applies to, by airport prefix. No prefix means every airport."""

    adep: Prefixes = ()
    ades: Prefixes = ()

    def captures(self, adep: str, ades: str) -> bool:
        return (not self.adep or adep.startswith(self.adep)) and (
            not self.ades or ades.startswith(self.ades)
        )


ALL_TRAFFIC = Flow()


@with_config(CLOSED)
@dataclass(frozen=True, slots=True)
class Regulation:
    """A limit on entries into one traffic volume, as sub-periods in order of time.

    It counts only the flights of its `flow`. `reason` is its cause, such as weather. Its
    entries are at least `min_interval_min` apart. `slot_window_min` is the width of the window
    around each of its slots under `casa`.
    """

    regulation_id: Name
    traffic_volume: Name
    periods: Annotated[tuple[SubPeriod, ...], at_most(MAX_PERIODS, least=1)]
    reason: Text = ""
    flow: Flow = ALL_TRAFFIC
    min_interval_min: Annotated[Minutes | None, IF_USED] = None
    slot_window_min: Annotated[Minutes | None, IF_USED] = None

    def __post_init__(self) -> None:
        if any(later.start < earlier.end for earlier, later in pairwise(self.periods)):
            raise ValueError("periods overlap or are not in order of time")

    @property
    def start(self) -> int:
        return self.periods[0].start

    @property
    def end(self) -> int:
        return self.periods[-1].end

    def until(self, end: int) -> Self | None:
        """Return what applied of it if it was cancelled at this time."""
        periods = tuple(replace(p, end=min(p.end, end)) for p in self.periods if p.start < end)
        return replace(self, periods=periods) if periods else None

    @property
    def closures(self) -> list[SubPeriod]:
        """The sub-periods that admit nobody, whether they suspend flights or only delay them."""
        return [period for period in self.periods if not period.rate]


@with_config(CLOSED)
@dataclass(frozen=True, slots=True)
class Capacity:
    """The entries per hour that a traffic volume is declared to handle in `[start, end)`.

    Where two overlap, the later one in a scenario, or the later announced, holds. `occupancy` is
    the most aircraft in the volume at once, its peak threshold. More than `sustained_occupancy` may
    be inside for `sustained_min` in a row, and no longer. The monitor watches both thresholds, and
    only the central planner applies the first.
    """

    traffic_volume: Name
    start: Instant
    end: Instant
    rate: Rate
    occupancy: Aircraft | None = None
    sustained_occupancy: Annotated[Aircraft | None, IF_USED] = None
    sustained_min: Annotated[MinutesOfDay | None, IF_USED] = None

    def __post_init__(self) -> None:
        _check_span(self.start, self.end)
        if (self.sustained_occupancy is None) != (self.sustained_min is None):
            raise ValueError(
                "sustained_occupancy and sustained_min go together; give both or neither"
            )
        if self.occupancy is not None and (self.sustained_occupancy or 0) > self.occupancy:
            raise ValueError("sustained_occupancy is above occupancy, which is the peak")


def last_long(spans: Iterable[SubPeriod | Capacity]) -> bool:
    """Whether these last so long in all that only the parts near traffic are worked on."""
    return sum(span.end - span.start for span in spans) > WHOLE_LIMIT_HOURS * HOUR


def size_problem(restriction: Regulation | Capacity) -> str | None:
    """Say why a regulation or capacity is too large to take in, without building anything.

    This is no part of their own checks, since what an earlier release has stored must stay
    readable. A capacity has no slots, and its own check of its length keeps it within the limits.
    """
    if isinstance(restriction, Capacity):
        return None
    periods = restriction.periods
    if (slots := sum(period.slot_count for period in periods)) > MAX_REGULATION_SLOTS:
        return (
            f"the regulation has {slots:,} slots (rate times hours), and the limit is"
            f" {MAX_REGULATION_SLOTS:,}; lower its rate or shorten it"
        )
    if sum(period.end - period.start for period in periods) > MAX_REGULATED_DAYS * DAY:
        return f"the regulation's sub-periods last over {MAX_REGULATED_DAYS} days in all; split it"
    if restriction.end - restriction.start > MAX_REGULATION_SPAN_DAYS * DAY:
        return f"the regulation ends over {MAX_REGULATION_SPAN_DAYS} days after it starts; split it"
    return None


def capacities_in_force(capacities: Sequence[Capacity]) -> list[Capacity]:
    """Cut one volume's capacities into pieces, in order of time, with later ones overriding."""
    cuts = sorted({time for capacity in capacities for time in (capacity.start, capacity.end)})
    in_force: list[Capacity | None] = [None] * (len(cuts) - 1)
    for capacity in capacities:
        first, last = bisect_left(cuts, capacity.start), bisect_left(cuts, capacity.end)
        in_force[first:last] = [capacity] * (last - first)
    return [
        replace(holds, start=start, end=end)
        for (start, end), holds in zip(pairwise(cuts), in_force, strict=True)
        if holds is not None
    ]
