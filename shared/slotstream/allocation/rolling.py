"""The rolling rule, and minimum intervals: limits whose windows slide by the minute."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from functools import partial
from math import ceil
from typing import Annotated, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, model_validator

from slotstream.allocation.limits import Limit, WindowSeries, window_sums
from slotstream.allocation.on_demand import by_row, even_edges
from slotstream.allocation.run_out import Extension, run_out_rate
from slotstream.network.regulations import Capacity, Regulation, last_long
from slotstream.network.times import MINUTE, floor_to

_MINUTES_AN_HOUR = 60
# A limit's peak is judged in windows of at least this length. In shorter ones, the scatter of
# take-offs outweighs an entry.
PEAK_WINDOW_MIN = 15


class RollingSettings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    windows_min: tuple[Annotated[int, Field(ge=1, le=180)], ...] = Field(
        (5, 20, 60), min_length=1, max_length=6, description="Lengths of the rolling windows"
    )
    tolerances: tuple[Annotated[int, Field(ge=0, le=1000)], ...] = Field(
        (1, 1, 0), description="Entries that each of them admits beyond its share of the rate"
    )

    @model_validator(mode="after")
    def _one_tolerance_each(self) -> Self:
        if len(self.tolerances) != len(self.windows_min):
            raise ValueError("expected as many tolerances as windows_min")
        return self

    def capacities(
        self, rate_sums: NDArray[np.int64], length_min: int, tolerance: int
    ) -> NDArray[np.int64]:
        """`rate_sums` add up the hourly rates of each window's minutes."""
        share = -(-rate_sums // _MINUTES_AN_HOUR)
        return share + tolerance * (share > 0)


class RoomForExcess(RollingSettings):
    """The rule where flights that lose their slots may add an excess to what the windows admit.

    At low rates the two together would make high peaks. A window is therefore denied one entry of
    its tolerance, if a single one takes it a third or more above the rate.
    """

    def capacities(
        self, rate_sums: NDArray[np.int64], length_min: int, tolerance: int
    ) -> NDArray[np.int64]:
        capacities = super().capacities(rate_sums, length_min, tolerance)
        if not tolerance or length_min < PEAK_WINDOW_MIN:
            return capacities
        with_one = super().capacities(rate_sums, length_min, 1)
        return capacities - ((3 * _MINUTES_AN_HOUR * with_one >= 4 * rate_sums) & (with_one > 0))


class _Span:
    """Hourly rates from `start` on, each from one of `_bounds_min` to the next.

    Times are cut to the minute. `ordinary` rates are those without the pending rate.
    """

    def __init__(self, start: int) -> None:
        self.start, self.run_out, self.has_pending = floor_to(start), 0, False
        self.restarts = False  # it is a closure with a run-out
        self._bounds_min = [0]
        self._rates: list[tuple[int, int]] = []

    @property
    def minutes(self) -> int:
        return self._bounds_min[-1]

    @property
    def end(self) -> int:
        return self.start + self.minutes * MINUTE

    def extend(self, end: int, rate: int, pending_rate: int = 0) -> None:
        if end - self.end >= MINUTE:
            self._bounds_min.append((end - self.start) // MINUTE)
            self._rates.append((rate, rate - pending_rate))
            self.has_pending |= pending_rate > 0

    def run_out_until(self, end: int, rate: int) -> None:
        before = self.minutes
        self.restarts |= not any(rate for rate, _ in self._rates)
        self.extend(end, rate)
        self.run_out += self.minutes - before

    def edges(self, on_demand: bool) -> Sequence[int]:
        return even_edges(self.start, self.end, MINUTE, self.start, on_demand)

    def rates(self, ordinary: bool, first: int, end: int) -> NDArray[np.int64]:
        low, high = bisect_right(self._bounds_min, first), bisect_left(self._bounds_min, end)
        rates = np.array([each[ordinary] for each in self._rates[low - 1 : high]], np.int64)
        bounds_min = np.array([first, *self._bounds_min[low:high], end])
        return rates.repeat(bounds_min[1:] - bounds_min[:-1])

    def rates_by_row(self, edges: Sequence[int], ordinary: bool = False) -> Sequence[int]:
        return by_row(edges, lambda first, end: tuple(self.rates(ordinary, first, end).tolist()))

    def slots(self, first: int, end: int) -> tuple[tuple[int, ...], ...]:
        """Each minute is a slot, except in the run-out."""
        last = max(first, min(end, self.minutes - self.run_out))
        times = range(self.start + first * MINUTE, self.start + last * MINUTE, MINUTE)
        return (*zip(times, strict=True), *[()] * (end - last))


def _spans(regulation: Regulation) -> list[_Span]:
    """No window reaches across a gap between sub-periods, so each unbroken run stands alone."""
    spans: list[_Span] = []
    for period in regulation.periods:
        if not spans or spans[-1].end != floor_to(period.start):
            spans.append(_Span(period.start))
        spans[-1].extend(period.end, period.rate, period.pending_rate)
    return spans


def regulated_limits(
    regulation: Regulation,
    settings: RollingSettings,
    run_out_min: int,
    run_out_factor: float,
    extensions: Sequence[Extension],
) -> Iterator[Limit]:
    spans, name, volume = _spans(regulation), regulation.regulation_id, regulation.traffic_volume
    if rate := run_out_rate(regulation.periods, run_out_factor):
        spans[-1].run_out_until(spans[-1].end + run_out_min * MINUTE, rate)
    ending_at = {span.end: span for span in spans}
    for extension in extensions:
        ending_at[floor_to(extension.start)].run_out_until(extension.end, extension.rate)
    on_demand = last_long(regulation.periods)
    for span in (span for span in spans if span.minutes):
        edges = span.edges(on_demand)
        for ordinary in (False, True) if span.has_pending else (False,):
            yield Limit(
                name,
                volume,
                edges,
                span.rates_by_row(edges, ordinary),
                () if ordinary else by_row(edges, span.slots),
                regulation.flow,
                ordinary=ordinary,
                sliding=_windows(span, edges, ordinary, settings),
                run_out=span.run_out,
            )


def declared_limits(
    pieces: Sequence[Capacity], settings: RollingSettings, on_demand: bool
) -> Iterator[Limit]:
    """`pieces` follow one another without a gap."""
    span, volume = _Span(pieces[0].start), pieces[0].traffic_volume
    for piece in pieces:
        span.extend(piece.end, piece.rate)
    if span.minutes:
        edges = span.edges(on_demand)
        sliding = _windows(span, edges, False, settings)
        yield Limit(volume, volume, edges, span.rates_by_row(edges), declared=True, sliding=sliding)


def closed_limit(source: str, volume: str, start: int, end: int, on_demand: bool) -> Limit | None:
    """Return a closure as minutes that admit nobody."""
    span = _Span(start)
    span.extend(end, 0)
    if not span.minutes:
        return None
    edges = span.edges(on_demand)
    nobody = WindowSeries.of(edges, 1, lambda first, end: np.zeros(end - first, np.int64))
    return Limit(source, volume, edges, span.rates_by_row(edges), sliding=(nobody,))


def minimum_interval_limits(regulation: Regulation) -> Iterator[Limit]:
    """No window of the interval's length admits a second entry."""
    if (interval_min := regulation.min_interval_min) is None:
        return
    rate, on_demand = ceil(_MINUTES_AN_HOUR / interval_min), last_long(regulation.periods)
    for span in (span for span in _spans(regulation) if span.minutes):
        edges, length = span.edges(on_demand), min(interval_min, span.minutes)
        one_each = WindowSeries.of(edges, length, lambda first, end: np.ones(end - first, np.int64))
        yield Limit(
            regulation.regulation_id,
            regulation.traffic_volume,
            edges,
            by_row(edges, lambda first, end: (rate,) * (end - first)),
            flow=regulation.flow,
            sliding=(one_each,),
        )


def _windows(
    span: _Span, edges: Sequence[int], ordinary: bool, settings: RollingSettings
) -> tuple[WindowSeries, ...]:
    """A span shorter than every window is one window itself, or nothing would limit it."""

    def capacities(length: int, tolerance: int, first: int, end: int) -> NDArray[np.int64]:
        rates = span.rates(ordinary, first, end + length - 1)
        return settings.capacities(window_sums(rates, length), length, tolerance)

    tolerances = sorted(zip(settings.windows_min, settings.tolerances, strict=True))
    fitting = [each for each in tolerances if each[0] <= span.minutes]
    if span.restarts:
        # Every flight of a closure's queue would take its first minute, if the tolerances let it.
        fitting = [(1, 0), *(each for each in fitting if each[0] > 1)]
    return tuple(
        WindowSeries.of(edges, length, partial(capacities, length, tolerance))
        for length, tolerance in fitting or [(span.minutes, tolerances[0][1])]
    )
