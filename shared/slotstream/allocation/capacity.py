"""Capacity models: how a traffic volume's regulations and capacities become limits."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise, product
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel, ConfigDict, Field, field_validator

from slotstream.allocation import rolling, run_out
from slotstream.allocation.limits import Limit
from slotstream.allocation.on_demand import by_row, even_edges
from slotstream.allocation.rolling import RollingSettings
from slotstream.allocation.run_out import Extension
from slotstream.network.flights import is_airport
from slotstream.network.regulations import (
    Capacity,
    Regulation,
    SubPeriod,
    capacities_in_force,
    last_long,
)
from slotstream.network.times import HOUR, MINUTE

OVERLAP_INTERVAL_S = 10 * MINUTE
ROLLING_RUN_OUT_MIN = 30

CapacityModel = Literal["intervals", "frames", "hourly", "smoothing", "hourly+smoothing", "rolling"]
# By regulation id.
Extensions = Mapping[str, Sequence[Extension]]
_NONE: Extensions = {}


class CapacitySettings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    model: CapacityModel = Field(
        "intervals",
        description="What entries are counted in; all but intervals also hold declared capacities",
    )
    frame_min: int = Field(15, ge=1, le=60, description="Length of a frame")
    smoothing_s: int = Field(600, ge=30, le=HOUR, description="Length of a smoothing sub-period")
    run_out_min: int | None = Field(
        None,
        ge=0,
        le=240,
        description=(
            "Least run-out after a regulation's end; "
            f"none means {ROLLING_RUN_OUT_MIN} under the rolling rule, and otherwise 0"
        ),
    )
    run_out_factor: float = Field(
        1.25,
        ge=1,
        le=10,
        description="Rate of the run-out, over the regulation's last",
    )
    hold_declared: bool = Field(
        True,
        description="Delay flights to hold declared capacities; if false they are only watched",
    )
    rolling: RollingSettings = RollingSettings()

    @property
    def holds_declared(self) -> bool:
        return self.hold_declared and self.model != "intervals"

    @property
    def least_run_out_min(self) -> int:
        if self.run_out_min is not None:
            return self.run_out_min
        return ROLLING_RUN_OUT_MIN if self.model == "rolling" else 0

    @property
    def meters_queues(self) -> bool:
        """Whether a run-out is extended for as long as its regulation's queue lasts."""
        return self.least_run_out_min > 0

    def queue_hours(self, regulation: Regulation) -> range:
        """Return the times at which an entry can bear on a regulation's extensions."""
        after_s = self.least_run_out_min * MINUTE + run_out.LONGEST_EXTENSION_S
        return range(regulation.start, regulation.end + after_s)

    def extensions(
        self, regulation: Regulation, filed: ArrayLike, present: ArrayLike
    ) -> tuple[Extension, ...]:
        """Give its flights' first entries as `filed`, and at `present` without ATFM delay."""
        if not self.meters_queues:
            return ()
        filed, present = (np.sort(np.asarray(etos, np.int64)) for etos in (filed, present))
        run_out_s = self.least_run_out_min * MINUTE
        return tuple(run_out.extensions(regulation, filed, present, run_out_s, self.run_out_factor))

    def as_intervals(self) -> "CapacitySettings":
        """Return the interval rule, but holding declared capacities and queues as this does."""
        return _DeclaredIntervals(**dict(self) | {"model": "intervals"})

    @property
    def label(self) -> str:
        """What an overload under this model is counted in."""
        sub_periods = f"{self.smoothing_s / MINUTE:g}-min sub-periods"
        lengths = "/".join(map(str, self.rolling.windows_min))
        return {
            "intervals": "10-min intervals",
            "frames": f"{self.frame_min}-min frames",
            "hourly": "hours",
            "smoothing": sub_periods,
            "hourly+smoothing": f"hours and {sub_periods}",
            "rolling": f"rolling {lengths}-min windows",
        }[self.model]

    @field_validator("frame_min")
    @classmethod
    def _frames_fit_hours(cls, frame_min: int) -> int:
        if 60 % frame_min:
            raise ValueError("expected a divisor of 60")
        return frame_min

    @field_validator("smoothing_s")
    @classmethod
    def _sub_periods_fit_hours(cls, smoothing_s: int) -> int:
        if HOUR % smoothing_s:
            raise ValueError("expected a divisor of 3600")
        return smoothing_s


class _DeclaredIntervals(CapacitySettings):
    @property
    def holds_declared(self) -> bool:
        return self.hold_declared

    @property
    def meters_queues(self) -> bool:
        return self.run_out_min != 0


class _Grid(NamedTuple):
    """One way to cut time into windows and to turn a rate into their counts.

    Windows follow the clock, or else run from each sub-period's start. A grid with slots counts
    those that fall in each window; one without rounds each window's share of the rate.
    """

    length_s: int
    on_the_clock: bool = False
    has_slots: bool = False
    rounds_up: bool = False

    def edges(self, start: int, end: int, on_demand: bool = False) -> Sequence[int]:
        return even_edges(start, end, self.length_s, 0 if self.on_the_clock else start, on_demand)

    def rounded(self, rate_seconds: int) -> int:
        return -(-rate_seconds // HOUR) if self.rounds_up else rate_seconds // HOUR


# Berling et al. (2024), section 3.1: the slots of one overlap interval are interchangeable.
_INTERVALS = _Grid(OVERLAP_INTERVAL_S, has_slots=True)


def _grids(settings: CapacitySettings) -> tuple[_Grid, ...]:
    # Junker, sections 2.1 and 2.3. Smoothing rounds up, so it does not imply the hourly capacity.
    hourly, smoothing = _Grid(HOUR), _Grid(settings.smoothing_s, rounds_up=True)
    # Lau et al., section II.B.
    frames = _Grid(settings.frame_min * MINUTE, on_the_clock=True, has_slots=True)
    return {
        "intervals": (_INTERVALS,),
        "frames": (frames,),
        "hourly": (hourly,),
        "smoothing": (smoothing,),
        "hourly+smoothing": (hourly, smoothing),
    }[settings.model]


def limits_by_volume(
    regulations: Iterable[Regulation],
    capacities: Iterable[Capacity],
    settings: CapacitySettings,
    extensions: Extensions = _NONE,
) -> dict[str, tuple[Limit, ...]]:
    regulated, declared = defaultdict(list), defaultdict(list)
    for regulation in sorted(regulations, key=lambda each: each.regulation_id):
        regulated[regulation.traffic_volume].append(regulation)
    for capacity in capacities:
        declared[capacity.traffic_volume].append(capacity)
    return {
        volume: limits
        for volume in sorted({*regulated, *declared})
        if (limits := volume_limits(regulated[volume], declared[volume], settings, extensions))
    }


def volume_limits(
    regulations: Sequence[Regulation],
    capacities: Sequence[Capacity],
    settings: CapacitySettings,
    extensions: Extensions = _NONE,
) -> tuple[Limit, ...]:
    """Return the limits of one traffic volume. Later capacities override earlier ones.

    A regulation lowers a declared capacity by being a second limit on the same entries.
    """
    limits = _rolling_limits if settings.model == "rolling" else _grid_limits
    spaced = (limit for each in regulations for limit in rolling.minimum_interval_limits(each))
    closed = _closed_to_later_entries(regulations, capacities, settings)
    return (*limits(regulations, capacities, settings, extensions), *spaced, *closed)


def _closed_to_later_entries(
    regulations: Sequence[Regulation], capacities: Sequence[Capacity], settings: CapacitySettings
) -> Iterator[Limit]:
    """A rate counts a flight at its first entry, but a closure bars every one."""

    def barred(source: str, volume: str, start: int, end: int, on_demand: bool) -> Iterator[Limit]:
        if is_airport(volume):
            return
        if settings.model != "rolling":
            yield Limit(source, volume, (start, end), (0,), later_entries=True)
        elif limit := rolling.closed_limit(source, volume, start, end, on_demand):
            yield replace(limit, later_entries=True)

    for regulation in regulations:
        name, on_demand = regulation.regulation_id, last_long(regulation.periods)
        for closure in regulation.closures:
            found = barred(name, regulation.traffic_volume, closure.start, closure.end, on_demand)
            yield from (replace(limit, flow=regulation.flow) for limit in found)
    if settings.holds_declared and not all(each.rate for each in capacities):
        pieces = capacities_in_force(capacities)
        volume, on_demand = pieces[0].traffic_volume, last_long(pieces)
        for span in _unbroken_spans(piece for piece in pieces if not piece.rate):
            found = barred(volume, volume, span[0].start, span[-1].end, on_demand)
            yield from (replace(limit, declared=True) for limit in found)


def _rolling_limits(
    regulations: Sequence[Regulation],
    capacities: Sequence[Capacity],
    settings: CapacitySettings,
    extensions: Extensions,
) -> list[Limit]:
    limits: list[Limit] = []
    for regulation in regulations:
        own = extensions.get(regulation.regulation_id, ())
        limits += rolling.regulated_limits(
            regulation, settings.rolling, settings.least_run_out_min, settings.run_out_factor, own
        )
    pieces = capacities_in_force(capacities if settings.hold_declared else ())
    on_demand = last_long(pieces)
    for span in _unbroken_spans(pieces):
        limits += rolling.declared_limits(span, settings.rolling, on_demand)
    return limits


def _grid_limits(
    regulations: Sequence[Regulation],
    capacities: Sequence[Capacity],
    settings: CapacitySettings,
    extensions: Extensions,
) -> list[Limit]:
    grids = _grids(settings)
    limits = [limit for regulation in regulations for limit in _regulated(regulation, grids)]
    if settings.holds_declared:
        pieces = capacities_in_force(capacities)
        spans, on_demand = _unbroken_spans(pieces), last_long(pieces)
        limits += [_declared(span, grid, on_demand) for span in spans for grid in grids]
    for regulation in regulations:
        own = extensions.get(regulation.regulation_id, ())
        limits += _run_out(regulation, capacities, settings, own)
    return limits


def _regulated(regulation: Regulation, grids: Sequence[_Grid]) -> Iterator[Limit]:
    volume, on_demand = regulation.traffic_volume, last_long(regulation.periods)
    for period, grid in product(regulation.periods, grids):
        edges = grid.edges(period.start, period.end, on_demand)
        counts = _share_out(period, edges, grid)
        slots = by_row(edges, partial(_slots, period, edges)) if grid.has_slots else ()
        limit = Limit(regulation.regulation_id, volume, edges, counts, slots, regulation.flow)
        if regulation.slot_window_min is not None:
            limit = replace(limit, slot_window_s=regulation.slot_window_min * MINUTE)
        yield limit
        if period.pending_rate:
            normal = SubPeriod(period.start, period.end, period.rate - period.pending_rate)
            counts = _share_out(normal, edges, grid)
            yield replace(limit, capacities=counts, slots=(), ordinary=True)


def _share_out(period: SubPeriod, edges: Sequence[int], grid: _Grid) -> Sequence[int]:
    """Return each window's count."""

    def counts(first: int, end: int) -> tuple[int, ...]:
        own = edges[first : end + 1]
        if grid.has_slots:
            return tuple(b - a for a, b in pairwise(map(period.slots_before, own)))
        return tuple(grid.rounded(period.rate * (b - a)) for a, b in pairwise(own))

    return by_row(edges, counts)


def _slots(
    period: SubPeriod, edges: Sequence[int], first: int, end: int
) -> tuple[tuple[int, ...], ...]:
    cuts = list(map(period.slots_before, edges[first : end + 1]))
    times, skipped = tuple(period.slot_times(cuts[0], cuts[-1])), cuts[0]
    return tuple(times[a - skipped : b - skipped] for a, b in pairwise(cuts))


def _unbroken_spans(pieces: Iterable[Capacity]) -> list[list[Capacity]]:
    """Group the pieces that follow one another without a gap."""
    spans: list[list[Capacity]] = []
    for piece in pieces:
        if not spans or spans[-1][-1].end != piece.start:
            spans.append([])
        spans[-1].append(piece)
    return spans


def _declared(span: Sequence[Capacity], grid: _Grid, on_demand: bool) -> Limit:
    # Counted by the clock, so that an update to one period never shifts the windows of another.
    edges = grid._replace(on_the_clock=True).edges(span[0].start, span[-1].end, on_demand)
    counts = by_row(edges, lambda first, end: _declared_counts(span, grid, edges[first : end + 1]))
    volume = span[0].traffic_volume
    return Limit(volume, volume, edges, counts, declared=True)


def _declared_counts(
    span: Sequence[Capacity], grid: _Grid, edges: Sequence[int]
) -> tuple[int, ...]:
    shares = [0] * (len(edges) - 1)
    low = bisect_right(span, edges[0], key=lambda piece: piece.end)
    for piece in span[low : bisect_left(span, edges[-1], key=lambda piece: piece.start)]:
        first = max(0, bisect_right(edges, piece.start) - 1)
        for window in range(first, min(bisect_left(edges, piece.end), len(shares))):
            start, end = max(piece.start, edges[window]), min(piece.end, edges[window + 1])
            if grid.has_slots:
                # Remainders carry over: 30 an hour is 8, 7, 8 and 7 a frame, not four times 7.
                shares[window] += -piece.rate * start // HOUR - -piece.rate * end // HOUR
            else:
                shares[window] += piece.rate * (end - start)
    return tuple(shares if grid.has_slots else map(grid.rounded, shares))


def _run_out(
    regulation: Regulation,
    capacities: Sequence[Capacity],
    settings: CapacitySettings,
    extensions: Sequence[Extension],
) -> Iterator[Limit]:
    """Meter the queue that would otherwise enter all at once at the regulation's end."""
    end, periods = regulation.end, [SubPeriod(x.start, x.end, x.rate) for x in extensions]
    rates = [run_out.run_out_rate(regulation.periods, settings.run_out_factor)]
    rates += [capacity.rate for capacity in capacities if capacity.start <= end < capacity.end]
    if settings.least_run_out_min and (rate := next(filter(None, reversed(rates)), None)):
        periods.append(SubPeriod(end, end + settings.least_run_out_min * MINUTE, rate))
    name, volume = regulation.regulation_id, regulation.traffic_volume
    for period in sorted(periods, key=lambda each: each.start):
        edges = _INTERVALS.edges(period.start, period.end)
        counts = _share_out(period, edges, _INTERVALS)
        limit = Limit(name, volume, edges, counts, (), regulation.flow, declared=True)
        # A window around each slot would let a closure's queue share its first minute.
        yield limit if rates[0] else replace(limit, slot_window_s=0)
