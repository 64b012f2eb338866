"""The flow manager's chart: entries before and after allocation, against the rate."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import Literal

from markupsafe import Markup

from slotstream.allocation.capacity import OVERLAP_INTERVAL_S
from slotstream.analysis.charts.axes import time_axis, value_axis
from slotstream.analysis.charts.frame import Frame, Span
from slotstream.analysis.charts.text import clock
from slotstream.analysis.traffic import Count
from slotstream.network.regulations import Regulation
from slotstream.network.times import HOUR, MINUTE, Instant

WindowMin = Literal[10, 20, 60]
AROUND_MIN = 60


@dataclass(frozen=True)
class Window:
    """Entries in `[start, end)`. `slots` is None unless the whole window is regulated."""

    start: Instant
    end: Instant
    before: int
    after: int
    slots: int | None

    @property
    def overload(self) -> int:
        return 0 if self.slots is None else max(0, self.after - self.slots)


def usual_window_min(regulation: Regulation) -> WindowMin:
    """A regulation of a single interval has no 20-minute window to be judged in."""
    return 20 if regulation.end - regulation.start > OVERLAP_INTERVAL_S else 10


def windows(intervals: Sequence[Count], window_min: WindowMin) -> list[Window]:
    """Count in single intervals, in pairs that slide by one, or in hours from the start."""
    if window_min == 10:
        return [_joined([interval]) for interval in intervals]
    if window_min == 20:
        return [_joined(pair) for pair in pairwise(intervals)]
    hours: list[list[Count]] = []
    for _, stretch in groupby(intervals, key=lambda interval: interval.slots is None):
        hours.append([])
        for interval in stretch:
            if hours[-1] and interval.end - hours[-1][0].start > HOUR:
                hours.append([])
            hours[-1].append(interval)
    return [_joined(hour) for hour in hours]


def _joined(parts: Sequence[Count]) -> Window:
    slots = [part.slots for part in parts if part.slots is not None]
    return Window(
        parts[0].start,
        parts[-1].end,
        sum(part.demand for part in parts),
        sum(part.entries for part in parts),
        sum(slots) if len(slots) == len(parts) else None,
    )


def load_chart(
    regulation: Regulation,
    counted: Sequence[Window],
    window_min: WindowMin,
    now: int | None = None,
    tips: bool = False,
) -> Markup:
    """Draw a bar for each window. Sliding windows overlap, so their bars stand at the middle."""
    edges = [counted[0].start, *(window.end for window in counted)]
    if window_min == 20:
        cuts = [(later.start + earlier.end) // 2 for earlier, later in pairwise(counted)]
        edges = [edges[0] + OVERLAP_INTERVAL_S // 2, *cuts, edges[-1] - OVERLAP_INTERVAL_S // 2]
    bars = [(start, end, w) for (start, end), w in zip(pairwise(edges), counted, strict=True)]
    last_rate = regulation.periods[-1].rate * window_min * MINUTE / HOUR
    highest = max(last_rate, *(max(w.before, w.after, w.slots or 0) for w in counted))
    unit = "Entries per hour" if window_min == 60 else f"Entries per {window_min} min"
    frame = Frame(time_axis(edges[0], edges[-1]), value_axis(highest, unit))

    in_force = any(window.slots is not None for window in counted)
    frame.key("Before", "before")
    frame.key("After", "primary")
    if in_force:
        frame.key("Rate", "limit", "line")
        frame.band(max(regulation.start, edges[0]), min(regulation.end, edges[-1]), "Regulated")
    frame.bars((Span(a, b, w.before) for a, b, w in bars), "before", fill=0.9)
    frame.bars((Span(a, b, w.after) for a, b, w in bars), "primary", fill=0.5)
    frame.steps((Span(a, b, w.slots) for a, b, w in bars if w.slots is not None), "limit")
    if in_force and regulation.end < edges[-1]:
        frame.key("Lapsed rate", "limit lapsed", "line")
        frame.steps([Span(regulation.end, edges[-1], last_rate)], "limit lapsed")

    overloaded = [(a, b, w) for a, b, w in bars if w.overload]
    frame.bars((Span(a, b, w.overload, w.slots or 0) for a, b, w in overloaded), "over", fill=0.5)
    for start, end, window in overloaded:
        frame.marker((start + end) / 2, window.after, "over", "triangle")
    if overloaded:
        frame.key("Above the window's slots", "over", "triangle")
    if now is not None:
        frame.rule(now, clock(now))
    for start, end, w in bars if tips else ():
        slots = "not regulated throughout" if w.slots is None else f"{w.slots} slots"
        span = f"{clock(w.start)} to {clock(w.end)} UTC"
        frame.tip(start, end, f"{span}: {w.before} before, {w.after} after, {slots}")
    return frame.draw(
        f"{unit} into {regulation.traffic_volume}: at most {max(w.before for w in counted)} before "
        f"allocation and {max(w.after for w in counted)} after; "
        f"{len(overloaded)} windows overloaded"
    )
