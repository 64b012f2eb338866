"""The airspace files of NEST and DDR2.

Outlines are in .are (minutes of arc) or .gar (degrees). Sectors stack them between levels, in
.sls or .gsl. Collapsed sectors join sectors, in .spc.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import dropwhile
from pathlib import Path
from typing import Any

from slotstream.errors import InputError
from slotstream.formats.airspace.sectors import CollapsedSector, without
from slotstream.formats.limits import MAX_AIRBLOCKS, MAX_VERTICES
from slotstream.formats.reading import Reading, quoted
from slotstream.formats.text import cells
from slotstream.formats.text.archives import inner_suffix
from slotstream.formats.text.records import FieldError, parse_fields, read_records, unused
from slotstream.network.airspaces import Airblock, Airspace, Ring

_Fields = Sequence[tuple[str, Callable[[str], Any]]]
_MOST_STRAY_LINES = 10
_ROUNDING_DEG = 0.0005  # about 50 m, so that an outline may be rounded to seconds of arc


def _id(value: str) -> str:
    if not value:
        raise ValueError("is empty; expected a name")
    return cells.traffic_volume(value)


def _sign(value: str) -> str:
    if value not in ("+", "-"):
        raise ValueError(f"expected + or -, found {quoted(value)}")
    return value


_level = cells.number(-20, 9999)
_count = cells.whole(0, MAX_VERTICES)
_LEVELS = (("lower level", _level), ("upper level", _level))
_ARE_VERTEX = (("latitude", cells.number(-5400, 5400)), ("longitude", cells.number(-21600, 21600)))
_SLS = (("sector", _id), ("operator", _sign), ("outline", _id), *_LEVELS)
_GAR = {
    "A": (("airblock", _id), ("point count", _count)),
    "P": (("latitude", cells.number(-90, 90)), ("longitude", cells.number(-360, 360))),
}
_GSL = {"S": (("sector", _id),), "A": (("airblock", _id), ("operator", _sign), *_LEVELS)}
_SPC = {"A": (("collapsed sector", _id),), "S": (("member", _id),)}


@dataclass
class _Block:
    """A heading line and the lines that belong to it, each with its number and values."""

    line: int
    head: list[Any]
    rest: list[str]
    items: list[tuple[int, list[Any] | None]] = field(default_factory=list)


class NestFiles:
    """Reads outlines first, and then the sectors that refer to them."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._outlines: dict[str, dict[Ring, None]] = {}
        self._defined_in: dict[str, Path] = {}
        self._lines_read = 0

    def read_are(self, path: Path, as_sectors: bool) -> list[Airspace]:
        """Read outlines. `as_sectors` also returns them between the levels of their headers."""
        sectors: dict[str, list[Airblock]] = {}
        for block in self._are_blocks(path):
            name, ring = block.head[0], self._outline(path, block, 60)
            if ring and as_sectors:
                levels = self._parse(path, block.line, block.rest[4:-1], _LEVELS)
                if levels and levels[0] >= levels[1]:
                    raise InputError(
                        "states no levels; add its .sls or .gsl file", file=path, line=block.line
                    )
                if levels:
                    sectors.setdefault(name, []).append(_airblock(ring, *levels))
        return [Airspace(name, tuple(blocks)) for name, blocks in sectors.items()]

    def read_gar(self, path: Path) -> None:
        for block in self._tagged_blocks(path, _GAR):
            self._outline(path, block, 1)

    def read_sls(self, path: Path) -> list[Airspace]:
        parts: dict[str, list[tuple[int, list[Any] | None]]] = {}
        for line, values in self._records(path, True, lambda v: v[1:2] in (["+"], ["-"])):
            if len(values) > len(_SLS):
                self._reading.fault(f"expected 5 values, found {len(values)}", path, line)
            elif row := self._parse(path, line, values, _SLS):
                parts.setdefault(row[0], []).append((line, row[1:]))
        return [Airspace(name, self._stack(path, rows)) for name, rows in parts.items()]

    def read_gsl(self, path: Path) -> list[Airspace]:
        sectors = []
        for block in self._tagged_blocks(path, _GSL):
            name, stated = [*block.rest, "", ""][:2]
            if stated.isdecimal() and len(stated) < 9 and int(stated) > len(block.items):
                problem = f"announces {stated} airblocks, but {len(block.items)} follow"
                self._reading.fault(problem, path, block.line)
            rows = [(line, row and [row[1], row[0], *row[2:]]) for line, row in block.items]
            sectors.append(Airspace(block.head[0], self._stack(path, rows), unused(name)))
        return [sector for sector in sectors if sector.blocks]

    def read_spc(self, path: Path) -> dict[str, CollapsedSector]:
        groups: dict[str, CollapsedSector] = {}
        for block in self._tagged_blocks(path, _SPC):
            name = unused(block.rest[0]) if block.rest else ""
            group = groups.setdefault(block.head[0], CollapsedSector(name, path, block.line))
            group.members += [row[0] for _, row in block.items if row]
        return groups

    def _records(
        self, path: Path, spaced: bool, starts_data: Callable[[list[str]], bool]
    ) -> Iterator[tuple[int, list[str]]]:
        """Yield the records, without comments and whatever stands above the first."""
        started, above = False, []
        for line, values in read_records(path, self._reading, (inner_suffix(path),), spaced):
            self._lines_read += 1
            if self._lines_read > MAX_VERTICES + MAX_AIRBLOCKS:
                raise InputError(f"has more than the limit of {MAX_VERTICES:,} vertices", file=path)
            if values[0].startswith("#"):
                continue
            started = started or starts_data(values)
            if started:
                yield line, values
            elif len(values) > 1 or not values[0].isdigit():  # other than the count of records
                above.append((line, " ".join(values)))
                if len(above) > _MOST_STRAY_LINES:
                    break
        if not started:
            found = f"; it starts with {quoted(above[0][1])}" if above else ""
            raise InputError(f"holds no record of a {inner_suffix(path)} file{found}", file=path)
        for line, text in above:
            self._reading.warn(f"{quoted(text)} is not a record and was passed over", path, line)

    def _parse(
        self, path: Path, line: int, values: Sequence[str], fields: _Fields
    ) -> list[Any] | None:
        try:
            return parse_fields(values, fields)
        except FieldError as error:
            self._reading.fault(str(error), path, line, error.field)
            return None

    def _tagged_blocks(self, path: Path, layout: dict[str, Any]) -> Iterator[_Block]:
        """Read a file whose lines start with one letter for a heading and another for its items."""
        (head_tag, head_fields), (item_tag, item_fields) = layout.items()
        block = None
        for line, (tag, *values) in self._records(path, False, lambda v: v[0].upper() in layout):
            if tag.upper() == head_tag:
                if block and block.head:
                    yield block
                head = self._parse(path, line, values, head_fields)
                block = _Block(line, head or [], values[len(head_fields) :])
            elif tag.upper() == item_tag and block:
                block.items.append((line, self._parse(path, line, values, item_fields)))
            else:
                expected = f"{head_tag}; or {item_tag};" if block else f"{head_tag};"
                problem = f"expected a line that starts with {expected} but found {quoted(tag)}"
                self._reading.fault(problem, path, line)
        if block and block.head:
            yield block

    def _are_blocks(self, path: Path) -> Iterator[_Block]:
        def is_header(values: list[str]) -> bool:
            return len(values) > 2 or (
                len(values) == 2 and values[1].upper().isupper() and not _is_number(values[1])
            )

        block = None
        for line, values in self._records(path, True, lambda v: v[0].isdigit() and is_header(v)):
            if block and not is_header(values):
                block.items.append((line, self._parse(path, line, values, _ARE_VERTEX)))
                continue
            if block and block.head:
                yield block
            name = " ".join(dropwhile(_is_number, values[14:])) or values[-1]
            head = self._parse(path, line, (name, values[0]), _GAR["A"])
            block = _Block(line, head or [], values)
        if block and block.head:
            yield block

    def _outline(self, path: Path, block: _Block, per_degree: int) -> Ring | None:
        name, stated = block.head
        if stated != len(block.items):
            problem = f"{quoted(name)} announces {stated} points, but {len(block.items)} follow"
            self._reading.fault(problem, path, block.line, "point count")
            return None
        ring = tuple((row[1] / per_degree, row[0] / per_degree) for _, row in block.items if row)
        parts = self._outlines.setdefault(name, {})
        if len(set(ring)) < 3:
            if len(ring) == stated:
                self._reading.warn(
                    f"{quoted(name)} has under 3 points, so no area", path, block.line
                )
            return None
        if (first := self._defined_in.setdefault(name, path)) != path and ring not in parts:
            if same := next((part for part in parts if _is_same_outline(part, ring)), None):
                return same
            self._reading.fault(shape_conflict(name, first), path, block.line)
        parts[ring] = None
        return ring

    def _stack(
        self, path: Path, rows: Sequence[tuple[int, list[Any] | None]]
    ) -> tuple[Airblock, ...]:
        added: list[Airblock] = []
        removed: list[Airblock] = []
        for line, row in rows:
            if row is None:
                continue
            sign, name, lower, upper = row
            if name not in self._outlines:
                problem = f"unknown outline {quoted(name)}: it is in no .are or .gar file given"
                self._reading.fault(problem, path, line)
            elif upper < lower:
                problem = f"FL{upper:g} is below the lower level FL{lower:g}"
                self._reading.fault(problem, path, line, "upper level")
            else:
                blocks = [_airblock(ring, lower, upper) for ring in self._outlines[name]]
                (added if sign == "+" else removed).extend(blocks)
        for cut in removed:
            added = list(without(added, cut))
        return tuple(added)


def shape_conflict(name: str, first: Path) -> str:
    advice = "name only one of the files, or one pair"
    return f"duplicate id {quoted(name)}: {first} gives it another shape; {advice}"


def _is_same_outline(one: Ring, other: Ring) -> bool:
    """Allow for rounding, as an .are file has minutes where a .gar file has degrees."""
    import shapely

    apart_deg = shapely.hausdorff_distance(shapely.LinearRing(one), shapely.LinearRing(other))
    return bool(apart_deg < _ROUNDING_DEG)


def _is_number(value: str) -> bool:
    return value.lower().replace("e", "", 1).strip("0123456789.,+-") == ""


def _airblock(ring: Ring, lower: float, upper: float) -> Airblock:
    return Airblock((ring,), min(max(lower, 0.0), 999.0), min(max(upper, 0.0), 999.0))
