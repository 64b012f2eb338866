"""A map of airspaces and airports, shaded by their delay or their overload."""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np
from markupsafe import Markup, escape
from numpy.typing import NDArray

from slotstream.analysis.charts.axes import value_axis
from slotstream.analysis.charts.frame import SHAPES, legend_key
from slotstream.analysis.charts.series import overlap
from slotstream.analysis.charts.text import clock, number
from slotstream.analysis.overloads import VolumeOverload
from slotstream.analysis.overview import RegulationDelay
from slotstream.geo.airports import find_airport
from slotstream.network.airspaces import Airspace

_Points = NDArray[np.float64]
_Box = tuple[float, float, float, float]

_WIDTH, _HEIGHT = 1000, 880
# The box on the page may have another shape, so land is drawn this far beyond the edges.
_OVERSCAN = 900
_LEAST_SPAN_DEG = 14
_LABELS = 6
_CHARACTER_WIDTH, _LINE_HEIGHT = 14, 29
_SIGNS = (("Hotspot", "over", "triangle"), ("Created by delay", "fourth", "diamond"))
_LABEL_OFFSETS = [
    (side * dx, dy) for dx in (36, 70) for dy in (0, -36, 36, -70, 70) for side in (1, -1)
]
_LABEL_REACH = max(map(max, _LABEL_OFFSETS)) + _LINE_HEIGHT


class _Item(NamedTuple):
    """A regulation or an overload, with the figure that it adds to its place."""

    volume: str
    text: str
    value: float
    address: str
    created: bool = False


@dataclass
class _Place:
    """A volume's outlines, or an airport's one point, with its items, the worst first."""

    name: str
    blocks: list[list[_Points]]
    is_airport: bool
    items: list[_Item] = field(default_factory=list)
    value: float = 0.0


def network_map(
    ranked: Sequence[RegulationDelay],
    airspaces: Iterable[Airspace],
    link: Callable[[str], str],
    overloads: Sequence[VolumeOverload] = (),
    overload_link: Callable[[VolumeOverload], str] = str,
) -> Markup | None:
    """Shade by delay, and put a sign on each overload. None means that no position is known."""
    shapes, items = list(airspaces), []
    for row in ranked:
        name = row.regulation.regulation_id
        items.append(_Item(row.regulation.traffic_volume, name, row.delay_min, link(name)))
    places = _places(items, shapes, sum)
    signed = _places(_overload_items(overloads, overload_link), shapes, max)
    if not (places or signed):
        return None
    unplaced = _unplaced(places, len(ranked), "regulations")
    return _draw(places, signed, "Minutes of delay", unplaced, "regulated volumes")


def overload_map(
    overloads: Sequence[VolumeOverload],
    airspaces: Iterable[Airspace],
    link: Callable[[VolumeOverload], str],
) -> Markup | None:
    """Shade each volume by its worst overload, and put a sign on those that delay creates."""
    places = _places(_overload_items(overloads, link), airspaces, max)
    if not places:
        return None
    created = [place for place in places if any(item.created for item in place.items)]
    unplaced = _unplaced(places, len(overloads), "hotspots")
    return _draw(places, created, "Flights over capacity", unplaced, "hotspots")


def _overload_items(
    overloads: Iterable[VolumeOverload], link: Callable[[VolumeOverload], str]
) -> Iterator[_Item]:
    for each in overloads:
        text = f"{each.flights_over} over from {clock(each.start)}"
        yield _Item(each.traffic_volume, text, each.flights_over, link(each), each.created_by_delay)


def _unplaced(places: Sequence[_Place], count: int, what: str) -> str:
    missing = count - sum(len(place.items) for place in places)
    return f"No position is known for {missing} of {count} {what}. " if missing else ""


def _draw(
    places: Sequence[_Place], signed: Sequence[_Place], unit: str, note: str, subject: str
) -> Markup:
    view = _View([np.vstack([block[0] for block in p.blocks]) for p in (*places, *signed)])
    highest = max([1.0, *(place.value for place in places)])
    top = value_axis(highest).ticks[1][0]
    cuts = [0, top / 2, top, 2 * top] if top % 2 == 0 or top > 5 else [0, top, 2 * top, 3 * top]
    # The worst of several stacked airspaces lies on top, and a small airport over a large one.
    marks = list(zip(places, _marks(places, view, cuts, highest, unit), strict=True))
    signs = list(map(_sign, signed, view.middles(signed)))
    areas = "".join(mark for place, mark in reversed(marks) if not place.is_airport)
    airports = "".join(mark for place, mark in marks if place.is_airport)
    names = ["0", *(f"\N{LESS-THAN OR EQUAL TO}{cut:,g}" for cut in cuts[1:]), f">{cuts[-1]:,g}"]
    keys = [legend_key(name, f"place heat{n}") for n, name in enumerate(names)]
    keys += [legend_key(*sign) for sign in _SIGNS if sign in map(_sign_of, signed)]
    worst = f"; {escape(places[0].name)} is the worst" if places else ""
    return Markup(
        f'<div class="map"><svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="Map of '
        f'{subject}{worst}"><path class="land" d="{"".join(view.paths(_land()))}"/>'
        f'<g class="areas">{areas}</g>{airports}{"".join(reversed(signs))}'
        f"{''.join(_labels(places, view))}"
        f'</svg><div class="keys"><span class="unit">{unit}</span>{"".join(keys)}</div>'
        f'<p class="quiet small">{note}Circles are airports. Land: Natural Earth.</p></div>'
    )


def _places(
    items: Iterable[_Item], airspaces: Iterable[Airspace], total: Callable[[list[float]], float]
) -> list[_Place]:
    shapes = {airspace.traffic_volume: airspace for airspace in airspaces if airspace.blocks}
    places: dict[str, _Place] = {}
    for item in items:
        name = item.volume
        if name in places:
            found = places[name]
        elif name in shapes:
            # Blocks stacked on one outline would be painted over each other.
            outlines = dict.fromkeys(block.rings for block in shapes[name].blocks)
            found = _Place(name, [[_project(r) for r in rings] for rings in outlines], False)
        elif name.endswith(("/ARR", "/DEP")) and (airport := find_airport(name[:-4])):
            found = _Place(name[:-4], [[_project([(airport.longitude, airport.latitude)])]], True)
        else:
            continue
        place = places.setdefault(found.name, found)
        place.items.append(item)
        place.value = total([place.value, item.value])
    return sorted(places.values(), key=lambda place: -place.value)


def _project(ring: Sequence[tuple[float, float]] | _Points) -> _Points:
    """Miller's projection, in degrees at the equator, with y growing southwards as on a page."""
    longitude, latitude = np.asarray(ring, dtype=float).T
    northing = 1.25 * np.arcsinh(np.tan(0.8 * np.radians(latitude)))
    return np.column_stack([longitude, -np.degrees(northing)])


@cache
def _land() -> list[_Points]:
    lines = (files(__package__) / "land.txt").read_text(encoding="utf-8").splitlines()
    steps = (np.array(line.split(), dtype=float) for line in lines if not line.startswith("#"))
    return [_project(ring.reshape(-1, 2).cumsum(axis=0) / 20) for ring in steps]


class _View:
    """Fits the middle of every outline into the picture, with room for one of the usual size.

    Fitting all of each would let one oceanic airspace shrink the rest to nothing.
    """

    def __init__(self, outlines: Sequence[_Points]) -> None:
        lows, highs = _corners(outlines)
        middles = (lows + highs) / 2
        low, high = middles.min(axis=0), middles.max(axis=0)
        span = np.maximum(1.06 * (high - low + np.median(highs - lows, axis=0)), _LEAST_SPAN_DEG)
        self._middle, self._scale = (low + high) / 2, min(_WIDTH / span[0], _HEIGHT / span[1])

    def place(self, points: _Points) -> NDArray[np.int64]:
        size = np.array([_WIDTH, _HEIGHT])
        placed = (points - self._middle) * self._scale + size / 2
        return np.asarray(np.clip(placed, -_OVERSCAN, size + _OVERSCAN).round(), dtype=np.int64)

    def paths(self, rings: Sequence[_Points]) -> list[str]:
        """Outline each ring. There are hundreds, so their points are placed all at once."""
        if not rings:
            return []
        placed, firsts = self.place(np.concatenate(rings)), _firsts(rings)
        moves = np.diff(placed, axis=0, prepend=0)
        moves[firsts] = 0
        # A ring that is out of sight is flattened against an edge.
        seen = map(all, np.logical_or.reduceat(moves != 0, firsts).tolist())
        kept = np.flatnonzero(moves[:, 0] | moves[:, 1])
        words = list(map(str, moves[kept].ravel().tolist()))
        spans = pairwise([*(2 * kept.searchsorted(firsts)).tolist(), len(words)])
        return [
            f"M{x} {y}l{' '.join(words[a:b])}z" if is_seen else ""
            for (x, y), (a, b), is_seen in zip(placed[firsts].tolist(), spans, seen, strict=True)
        ]

    def middles(self, places: Sequence[_Place]) -> list[list[int]]:
        """Return the middle of each place's longest outline."""
        if not places:
            return []
        outlines = [max((block[0] for block in each.blocks), key=len) for each in places]
        lows, highs = map(self.place, _corners(outlines))
        middles: list[list[int]] = ((lows + highs) // 2).tolist()
        return middles


def _firsts(rings: Sequence[_Points]) -> NDArray[np.int64]:
    """Return where each ring starts if all are joined."""
    return np.cumsum([0, *map(len, rings[:-1])])


def _corners(rings: Sequence[_Points]) -> tuple[_Points, _Points]:
    points, firsts = np.concatenate(rings), _firsts(rings)
    return np.minimum.reduceat(points, firsts), np.maximum.reduceat(points, firsts)


def _marks(
    places: Sequence[_Place], view: _View, cuts: Sequence[float], highest: float, unit: str
) -> Iterator[str]:
    areas = (place for place in places if not place.is_airport)
    paths = iter(view.paths([ring for area in areas for block in area.blocks for ring in block]))
    for place, (x, y) in zip(places, view.middles(places), strict=True):
        style = f'class="place heat{bisect_left(cuts, place.value)}"'
        if place.is_airport:
            radius = 6 + 11 * (place.value / highest) ** 0.5
            shape = f'<circle {style} cx="{x}" cy="{y}" r="{radius:.0f}"/>'
        else:
            outlines = ("".join(islice(paths, len(block))) for block in place.blocks)
            shape = "".join(f'<path {style} d="{d}"/>' for d in outlines)
        yield _linked(place, f"{unit}: {number(place.value)}", shape)


def _sign_of(place: _Place) -> tuple[str, str, str]:
    return _SIGNS[any(item.created for item in place.items)]


def _sign(place: _Place, middle: Sequence[int]) -> str:
    (label, style, shape), (x, y) = _sign_of(place), middle
    at = f'transform="translate({x} {y}) scale(1.9)"'
    return _linked(place, label, f'<path class="pin {style}" {at} d="{SHAPES[shape]}"/>')


def _linked(place: _Place, figure: str, shape: str) -> str:
    tip = f"{place.name}. {figure} ({', '.join(item.text for item in place.items)})"
    # The table beside the map has the same links, so the keyboard need not visit hundreds here.
    target = f'href="{escape(place.items[0].address)}" tabindex="-1"'
    return f"<a {target}><title>{escape(tip)}</title>{shape}</a>"


def _labels(places: Sequence[_Place], view: _View) -> Iterator[str]:
    """Name the worst places with their figure, so that the map does not rest on colour."""
    middles = view.middles(places)
    dots: list[_Box] = [(x - 12, y - 12, x + 12, y + 12) for x, y in middles]
    taken = dots[:_LABELS]
    for place, (x, y) in zip(places[:_LABELS], middles, strict=False):
        text = f"{place.name[:16]} {number(place.value)}"
        width = len(text) * _CHARACTER_WIDTH
        spots: list[tuple[int, int, _Box, int, int]] = []
        reach = width + _LABEL_REACH
        near = [dot for dot in dots if overlap((x - reach, y - reach, x + reach, y + reach), dot)]
        for dx, dy in _LABEL_OFFSETS if place.value else ():
            left = x + dx - (width if dx < 0 else 0)
            box: _Box = (left, y + dy - _LINE_HEIGHT / 2, left + width, y + dy + _LINE_HEIGHT / 2)
            inside = box[0] >= 0 and box[2] <= _WIDTH and box[1] >= 0 and box[3] <= _HEIGHT
            if inside and not any(overlap(box, other) for other in taken):
                spots.append((sum(overlap(box, dot) for dot in near), len(spots), box, dx, dy))
        if spots:
            *_, box, dx, dy = min(spots)
            taken.append(box)
            side = 'text-anchor="end" dx="-4"' if dx < 0 else 'dx="4"'
            yield f'<path class="line leader" d="M{x} {y}l{dx} {dy}"/>'
            yield f'<text x="{x + dx}" y="{y + dy + 8}" {side}>{escape(text)}</text>'
