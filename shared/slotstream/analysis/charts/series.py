"""Charts of one figure over a run's revisions, and of one figure against another."""

from collections.abc import Sequence
from itertools import cycle
from typing import NamedTuple

from markupsafe import Markup

from slotstream.analysis.charts.axes import Axis, time_axis, value_axis
from slotstream.analysis.charts.frame import SHAPES, Frame, Span
from slotstream.analysis.charts.text import number

_SERIES_STYLES = ("primary", "secondary", "third", "fourth", "ink", "over")
# Roughly the room, in percent of a half-page chart, that one line of a label takes.
_CHARACTER_WIDTH, _LINE_HEIGHT, _MARK_WIDTH = 1.4, 6.0, 2.0

_Box = tuple[float, float, float, float]


class Point(NamedTuple):
    x: float
    y: float
    label: str


def over_time(
    values: Sequence[tuple[int, float | None]], unit: str, target: float | None = None
) -> Markup:
    """Draw a bar for each revision that has a value, or against a `target` a line."""
    start, end = values[0][0], values[-1][0]
    step_s = max(1, (end - start) // max(len(values) - 1, 1), (end - start) // 400)
    known = [(time, value) for time, value in values if value is not None]
    highest = max((value for _, value in known), default=0)
    frame = Frame(
        time_axis(start, end + step_s, "Time of the revision (UTC)", ticks=7),
        value_axis(max(highest, target or 0), unit, whole=False),
    )
    if target is None:
        frame.bars((Span(time, time + step_s, value) for time, value in known), "primary", fill=1)
    else:
        frame.line(known, "primary thin")
        frame.steps([Span(frame.x.low, frame.x.high, target)], "limit lapsed")
        frame.key("Target", "limit lapsed", "line")
    return frame.draw(f"{unit} by revision; the highest is {number(highest, 2)}")


def trade_off(series: dict[str, list[Point]], x_title: str, y_title: str) -> Frame:
    """Join each series' points in order, and label those for which there is room."""
    # A point that stands alone is a landmark, and has the first claim to a label.
    points = [point for one in sorted(series.values(), key=len) for point in one]
    frame = Frame(_fitted([p.x for p in points], x_title), _fitted([p.y for p in points], y_title))
    digits = 2 if frame.x.high < 10 else 0
    looks = zip(series.items(), cycle(_SERIES_STYLES), cycle(SHAPES), strict=False)
    for (name, joined), style, shape in looks:
        frame.key(name, style, shape)
        frame.line(((point.x, point.y) for point in joined), style)
        for x, y, label in joined:
            tip = f"{label}. {x_title}: {number(x, digits)}. {y_title}: {number(y)}"
            frame.marker(x, y, style, shape, tip)
    _label(frame, points)
    return frame


def _fitted(values: Sequence[float], title: str) -> Axis:
    low, high = min(values), max(values)
    margin = (high - low) / 20
    return value_axis(high + margin, title, low=max(0, low - margin), ticks=5, whole=high >= 10)


def _label(frame: Frame, points: Sequence[Point]) -> None:
    places = [(frame.x.percent(point.x), frame.y.percent(point.y)) for point in points]
    taken = [_box(x, y, _MARK_WIDTH) for x, y in places]
    for point, (x, y) in zip(points, places, strict=True):
        width = len(point.label) * _CHARACTER_WIDTH
        aside = width / 2 + _MARK_WIDTH
        for side, box in (
            ("right", _box(x + aside, y, width)),
            ("left", _box(x - aside, y, width)),
            ("above", _box(x, y + _LINE_HEIGHT, width)),
            ("below", _box(x, y - _LINE_HEIGHT, width)),
        ):
            inside = box[0] >= 0 and box[2] <= 102 and box[1] >= -1
            if inside and not any(overlap(box, other) for other in taken):
                taken.append(box)
                frame.label(point.x, point.y, point.label, side)
                break


def _box(x: float, y: float, width: float) -> _Box:
    half = 0.45 * _LINE_HEIGHT
    return x - width / 2, y - half, x + width / 2, y + half


def overlap(a: _Box, b: _Box) -> bool:
    """Whether two boxes, each as its lowest and then highest corner, share any area."""
    return a[0] < b[2] and b[0] < a[2] and a[1] < b[3] and b[1] < a[3]
