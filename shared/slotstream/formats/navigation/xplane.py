"""X-Plane's fix.dat, nav.dat and awy.dat, in the versions before and since X-Plane 11.

A line's own shape says which file and version it belongs to, so the files may have any name.
"""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import NamedTuple

from slotstream.errors import InputError
from slotstream.formats.reading import Reading, counted, quoted
from slotstream.formats.text.decoding import open_lines
from slotstream.formats.text.records import FieldError
from slotstream.geo.navigation import Fix, Navigation
from slotstream.geo.tracks import distance_nm

# The row codes of nav.dat, and in airways the type of a fix.
_NDB, _VOR, _DME_OF_ANOTHER, _DME, _FIX = "2", "3", "12", "13", "11"
_NAVAID_TYPES = {_NDB: _NDB, _VOR: _VOR, _DME_OF_ANOTHER: _VOR, _DME: _VOR}
_NAVAID_VALUES, _OLD_AIRWAY_VALUES, _NEW_AIRWAY_VALUES = 9, 10, 11
_EN_ROUTE = "ENRT"
_END = "99"
_DECIMAL = re.compile(r"[-+]?\d+[.,]\d+")
_EXPECTED = "expected a line of X-Plane's fix.dat, nav.dat or awy.dat"

# How the newer airways refer to a point: by its name, its ICAO region and its type.
_Reference = tuple[str, ...]


class _Segment(NamedTuple):
    airways: str
    start: _Reference
    end: _Reference
    path: Path
    line: int


class XPlaneReader:
    """Reads the files in any order. `add_airways` then joins the segments to their points."""

    def __init__(self, navigation: Navigation, reading: Reading) -> None:
        self._navigation, self._reading = navigation, reading
        self._referred: defaultdict[_Reference, list[Fix]] = defaultdict(list)
        self._segments: list[_Segment] = []

    def read(self, path: Path) -> None:
        rows, ended = 0, False
        # Only the copyright line goes beyond ASCII, so the code page is not worth a warning.
        quiet = Reading("latin-1", progress=self._reading.progress)
        with open_lines(path, quiet, (".dat",)) as lines:
            for number, line in enumerate(lines, 1):
                values = line.upper().strip("\ufeff\x00\x1a").split()
                if values in ([], ["I"], ["A"]) or values[1:2] == ["VERSION"]:
                    continue
                if values[0].startswith("#") or (ended := values == [_END]):
                    continue
                rows += 1
                try:
                    self._add(values, path, number)
                except FieldError as error:
                    self._reading.fault(str(error), path, number, error.field)
        if not rows and not ended:
            raise InputError("is empty; expected X-Plane's navigation data", file=path)
        if not ended:
            self._reading.warn(f"does not end with the line {_END}, so it may be cut short", path)

    def add_airways(self) -> None:
        loose: list[_Segment] = []
        for segment in self._segments:
            ends = product(self._fixes(segment.start), self._fixes(segment.end))
            nearest = min(ends, key=lambda e: distance_nm(e[0][1], e[1][1]), default=None)
            if nearest is None:
                loose.append(segment)
            else:
                self._join(segment.airways, *nearest)
        if not loose:
            return
        path, line = loose[0].path, loose[0].line
        if len(loose) == len(self._segments):
            problem = "has no positions of its own; give the fix.dat and nav.dat of its cycle too"
            raise InputError(problem, file=path)
        count = counted(len(loose), "airway segment")
        self._reading.warn(f"no point is known for an end of {count}, this one first", path, line)

    def _add(self, values: Sequence[str], path: Path, line: int) -> None:
        if len(values) == _NEW_AIRWAY_VALUES and values[6] in ("N", "F", "B"):
            start, end = tuple(values[:3]), tuple(values[3:6])
            self._segments.append(_Segment(values[10], start, end, path, line))
        elif len(values) >= _OLD_AIRWAY_VALUES and all(map(_DECIMAL.fullmatch, values[4:6])):
            one, other = self._point(*values[:3]), self._point(*values[3:6])
            self._join("-".join(values[9:]), one, other)
        elif len(values) >= 3 and _DECIMAL.fullmatch(values[0]):
            fix = self._point(values[2], *values[:2])
            if values[3:4] == [_EN_ROUTE] and len(values) > 4:
                self._referred[fix.name, values[4], _FIX].append(fix)
        elif len(values) >= _NAVAID_VALUES and values[0].isdigit():
            self._add_navaid(values)
        else:
            raise FieldError(f"{_EXPECTED}, found {quoted(' '.join(values))}")

    def _add_navaid(self, values: Sequence[str]) -> None:
        """Landing aids and markers are no points of a route."""
        if values[0] in _NAVAID_TYPES and not values[-1].endswith("-ILS"):
            fix = self._point(values[7], *values[1:3])
            if len(values) > _NAVAID_VALUES:
                self._referred[fix.name, values[9], _NAVAID_TYPES[values[0]]].append(fix)

    def _point(self, name: str, latitude: str, longitude: str) -> Fix:
        position = _degrees(latitude, 90, "latitude"), _degrees(longitude, 180, "longitude")
        return self._navigation.add_point(name, position)

    def _fixes(self, reference: _Reference) -> list[Fix]:
        """Older files of points have no regions, so any point of the name may be meant."""
        name = reference[0]
        return self._referred.get(reference) or [
            Fix(name, position) for position in self._navigation.positions(name)
        ]

    def _join(self, airways: str, one: Fix, other: Fix) -> None:
        for airway in filter(None, airways.split("-")):
            self._navigation.add_segment(airway, one, other)


def _degrees(text: str, most: int, field: str) -> float:
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        value = math.nan
    if not -most <= value <= most:
        raise FieldError(f"expected degrees from {-most} to {most}, found {quoted(text)}", field)
    return value
