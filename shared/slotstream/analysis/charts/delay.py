"""Charts of delay over the day, and of the ways in which an optimiser exploits its model."""

from collections import Counter
from collections.abc import Sequence

from markupsafe import Markup

from slotstream.analysis.charts.axes import Axis, time_axis, value_axis
from slotstream.analysis.charts.frame import Frame, Span
from slotstream.analysis.charts.text import clock, number, percent, signed
from slotstream.analysis.overview import HourDelay
from slotstream.network.times import HOUR, MINUTE

# From dark to light, so that the stack reads without its colours too.
_TYPES = (("ATFM", "primary"), ("Reactionary", "secondary"), ("Other", "before"))
_DELAY_BANDS_MIN = (5, 15, 30, 60, 120)


def delay_by_hour(
    hours: Sequence[HourDelay], now: int | None = None, beside: Sequence[HourDelay] = ()
) -> Markup:
    """Stack the types of delay. The scale also fits the hours of a chart that stands `beside`."""
    stacks = {hour.hour: _stack(hour) for hour in hours}
    worst = max(stacks, key=lambda hour: sum(stacks[hour]))
    frame = Frame(
        time_axis(min(stacks), max(stacks) + HOUR, "Hour of estimated take-off (UTC)"),
        value_axis(max(sum(_stack(hour)) for hour in (*hours, *beside)), "Minutes"),
    )
    for n, (label, style) in enumerate(_TYPES):
        frame.key(label, style)
        frame.bars((Span(h, h + HOUR, s[n], sum(s[:n])) for h, s in stacks.items()), style)
    if now is not None:
        frame.rule(now, clock(now))
    for hour, stack in stacks.items():
        parts = (
            f"{label} {number(value)}" for (label, _), value in zip(_TYPES, stack, strict=True)
        )
        frame.tip(hour, hour + HOUR, f"From {clock(hour)} UTC, minutes: {', '.join(parts)}")
    return frame.draw(
        f"Delay by hour; the most, {number(sum(stacks[worst]))} minutes, from {clock(worst)} UTC"
    )


def _stack(hour: HourDelay) -> tuple[float, float, float]:
    # Early take-offs can leave an hour with less than no other delay, which has no bar.
    return hour.primary_delay_min, hour.reactionary_delay_min, max(0, hour.non_atm_delay_min)


def entries_by_minute(counts: Sequence[int]) -> Markup:
    """Show where in their 10-minute interval the regulated entries fall."""
    shares = [100 * count / max(1, sum(counts)) for count in counts]
    names = [str(minute + 1) for minute in range(len(counts))]
    even = 100 / len(counts)
    frame = Frame(
        _categories(names, "Minute of the interval"), value_axis(max(*shares, even), "% of entries")
    )
    frame.bars((Span(n, n + 1, share) for n, share in enumerate(shares)), "primary")
    frame.steps([Span(0, len(counts), even)], "limit lapsed")
    frame.key("Evenly spread", "limit lapsed", "line")
    for n, count in enumerate(counts):
        frame.tip(n, n + 1, f"Minute {n + 1}: {number(count)} entries")
    return frame.draw(f"{percent(shares[0] / 100)} of entries are in an interval's first minute")


def entries_around_end(before: Sequence[int], after: Sequence[int], step_min: int) -> Markup:
    """Show entries in equal steps either side of their regulation's end, which is the middle."""
    reach = len(before) // 2 * step_min
    ticks = tuple(
        (at, signed(at) if at else "End") for at in range(-reach, reach + 1, 2 * step_min)
    )
    frame = Frame(
        Axis(-reach, reach, ticks, "Minutes from a regulation's end"),
        value_axis(max(*before, *after), f"Entries per {step_min} min"),
    )
    starts = range(-reach, reach, step_min)
    for label, counts, style, fill in (
        ("Before", before, "before", 0.9),
        ("After", after, "primary", 0.5),
    ):
        frame.key(label, style)
        spans = (Span(at, at + step_min, n) for at, n in zip(starts, counts, strict=True))
        frame.bars(spans, style, fill)
    for at, planned, allocated in zip(starts, before, after, strict=True):
        frame.tip(at, at + step_min, f"{number(planned)} before, {number(allocated)} after")
    middle = len(before) // 2
    return frame.draw(
        f"In the {step_min} minutes after a regulation's end, {before[middle]} entries before "
        f"allocation and {after[middle]} after"
    )


def delay_lengths(delays_s: Sequence[int]) -> Markup:
    """Count the delayed flights by length of delay, with figures, since the tail's bars are low."""
    bands = _DELAY_BANDS_MIN
    names = [*(f"\N{LESS-THAN OR EQUAL TO}{most}" for most in bands), f">{bands[-1]}"]
    counts = Counter(sum(d > most * MINUTE for most in bands) for d in delays_s if d > 0)
    highest = max(counts.values(), default=0)
    frame = Frame(_categories(names, "Delay (min)"), value_axis(1.1 * highest, "Flights"))
    frame.bars((Span(n, n + 1, count) for n, count in sorted(counts.items())), "primary")
    for n in range(len(names)):
        frame.label(n + 0.5, counts[n], number(counts[n]), "above")
    listed = ", ".join(f"{name}: {counts[n]}" for n, name in enumerate(names))
    return frame.draw(f"Delayed flights by minutes of delay. {listed}")


def _categories(names: Sequence[str], title: str) -> Axis:
    return Axis(0, len(names), tuple((n + 0.5, name) for n, name in enumerate(names)), title)
