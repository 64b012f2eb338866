"""Airspaces as GeoJSON: polygons whose properties give a name and two flight levels."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from slotstream.errors import InputError
from slotstream.formats.limits import MAX_VERTICES
from slotstream.formats.reading import Reading, quoted
from slotstream.formats.table.header import key
from slotstream.formats.text import cells
from slotstream.formats.text.decoding import Cleaner, read_json
from slotstream.network.airspaces import Airblock, Airspace, Ring

UNLIMITED_FL = 999.0
SUFFIXES = (".geojson", ".json")

_FEET_PER_METRE = 3.28084
_ID_NAMES = (
    *("trafficvolume", "code", "designator", "ident", "identifier", "icao", "icaocode"),
    *("airspaceid", "avairspaceid", "avairspac", "acid", "sectorid", "sector", "airspace"),
    *("fir", "firid", "id", "name", "firname", "avname"),
)
_LEVEL_FORMS = ("{}fl", "fl{}", "{}flightlevel", "{}flight", "{}level", "level{}", "{}limit", "{}")
_LEVEL_FORMS += ("{}alt", "alt{}", "{}altitude", "{}val", "{}ft", "{}altft", "{}limitft", "{}m")
_LOWER = [
    f.format(w) for f in _LEVEL_FORMS for w in ("min", "lower", "floor", "bottom", "base", "low")
]
_UPPER = [f.format(w) for f in _LEVEL_FORMS for w in ("max", "upper", "ceiling", "top", "high")]
_LEVEL = re.compile(
    r"(FL?)? ?(-?[0-9]{1,6}(?:[.,][0-9]+)?) ?(FL|FT|FEET|M)? ?(A?MSL|AGL|GND|SFC|STD)?"
)
_NAMED_LEVELS = dict.fromkeys(("GND", "SFC", "MSL", "GROUND", "SURFACE"), 0.0) | dict.fromkeys(
    ("UNL", "UNLTD", "UNLIM", "UNLIMITED", "INF", "INFINITY"), UNLIMITED_FL
)
_OPENAIP_UNITS = {"0": "M", "1": "FT", "6": "FL"}


@dataclass(frozen=True, slots=True)
class Properties:
    """The properties to take, where the usual names do not apply."""

    name: str | None = None
    lower: str | None = None
    upper: str | None = None


def read_geojson(
    path: Path, reading: Reading, named: Properties | None = None
) -> tuple[Airspace, ...]:
    """Read the airspaces. Features with the same name are the parts of one."""
    features = _features(path, read_json(path, reading, SUFFIXES))
    tables = [_properties(feature) for feature in features]
    named = named or Properties()
    present = {name for table in tables for name in table}
    for wanted in filter(None, (named.name, named.lower, named.upper)):
        if key(wanted) not in present:
            raise InputError(f"no feature has the property {quoted(wanted)}", file=path)
    id_key = key(named.name) if named.name else _id_key(tables)
    level_keys = [
        key(stated) if stated else next((name for name in usual if name in present), "")
        for stated, usual in ((named.lower, _LOWER), (named.upper, _UPPER))
    ]
    if features and not id_key:
        problem = "no property names the airspaces; expected one such as code, designator or name"
        raise InputError(f"{problem}, or --name-property", file=path)
    for level_key, side, taken in zip(
        level_keys, ("lower", "upper"), ("ground", "unlimited"), strict=True
    ):
        if features and not level_key:
            problem = f"no property gives the {side} level, so it was taken as {taken}"
            reading.warn(f"{problem}; --{side}-property names one", path)
    in_feet = _is_in_feet(tables, level_keys)
    if in_feet:
        reading.warn("levels without a unit go above 1000, so they were read as feet", path)

    clean, vertices, skipped = Cleaner(path, reading), 0, 0
    blocks: dict[str, list[Airblock]] = {}
    names: dict[str, str] = {}
    for number, (feature, table) in enumerate(zip(features, tables, strict=True), 1):
        try:
            polygons = list(_polygons(feature.get("geometry")))
            if not polygons:
                skipped += 1
                continue
            volume = cells.traffic_volume(clean(_as_text(table.get(id_key))))
            if not volume:
                raise ValueError(f"has no name in its property {id_key}")
            lower = _level(table, level_keys[0], 0.0, in_feet)
            upper = _level(table, level_keys[1], UNLIMITED_FL, in_feet)
            if upper < lower:
                raise ValueError(f"its upper level FL{upper:g} is below its lower FL{lower:g}")
        except ValueError as error:
            reading.fault(f"feature {number}: {error}", path)
            continue
        vertices += sum(len(ring) for rings in polygons for ring in rings)
        if vertices > MAX_VERTICES:
            raise InputError(f"has more than the limit of {MAX_VERTICES:,} vertices", file=path)
        blocks.setdefault(volume, []).extend(Airblock(rings, lower, upper) for rings in polygons)
        names.setdefault(volume, "" if id_key == "name" else _label(table.get("name"), clean))
    if skipped:
        reading.warn(f"{skipped:,} features are not polygons and were left out", path)
    return tuple(Airspace(volume, tuple(parts), names[volume]) for volume, parts in blocks.items())


def write_geojson(airspaces: Iterable[Airspace], path: Path) -> None:
    features = (
        {
            "type": "Feature",
            "properties": {
                "traffic_volume": airspace.traffic_volume,
                "name": airspace.name,
                "min_fl": block.min_fl,
                "max_fl": block.max_fl,
            },
            "geometry": {"type": "Polygon", "coordinates": block.rings},
        }
        for airspace in airspaces
        for block in airspace.blocks
    )
    lines = ",\n".join(json.dumps(feature, separators=(",", ":")) for feature in features)
    path.write_text(f'{{"type":"FeatureCollection","features":[\n{lines}\n]}}\n', encoding="utf-8")


def _features(path: Path, document: Any) -> list[dict[str, Any]]:
    features = document
    if isinstance(document, dict):
        if str(document.get("type")).lower() == "topology":
            raise InputError("is TopoJSON; convert it to GeoJSON", file=path)
        features = [document] if "geometry" in document else document.get("features")
    if not isinstance(features, list) or not all(isinstance(item, dict) for item in features):
        raise InputError("expected a GeoJSON FeatureCollection", file=path)
    return features


def _properties(feature: Mapping[str, Any]) -> dict[str, Any]:
    given = feature.get("properties")
    table = {key(name): value for name, value in given.items()} if isinstance(given, dict) else {}
    if not any(name in table for name in _ID_NAMES):
        table["id"] = feature.get("id")
    return {name: value for name, value in table.items() if name and value not in (None, "")}


def _id_key(tables: Sequence[Mapping[str, Any]]) -> str:
    """Choose one property for the whole file: the best name that the most features have."""
    counts = {name: sum(name in table for table in tables) for name in _ID_NAMES}
    if counts["name"] and all(str(table.get("id", 0)).isdigit() for table in tables):
        counts["id"] = 0  # a row number
    best = max(counts, key=counts.__getitem__)
    return best if counts[best] else ""


def _as_text(value: Any) -> str:
    if isinstance(value, bool | list | dict):
        raise ValueError(f"expected text or a number, found {quoted(value)}")
    return "" if value is None else str(value)


def _label(value: Any, clean: Cleaner) -> str:
    """Return the descriptive name, which is no reason to refuse a shape."""
    try:
        return cells.text(" ".join(clean(_as_text(value)).split())[:128])
    except ValueError:
        return ""


def _stated_level(table: Mapping[str, Any], name: str) -> tuple[str, str]:
    """Return a level's text, and the unit that its property or a neighbour of it states."""
    value = table.get(name)
    side = re.sub("(val|limit|level|alt)$", "", name)
    unit = next((table[n] for n in (f"{name}unit", f"{side}unit", f"{side}uom") if n in table), "")
    if isinstance(value, dict):
        value, unit = value.get("value", []), value.get("unit", "")
    unit = _OPENAIP_UNITS.get(str(unit), str(unit).upper())
    if not unit and name.endswith(("ft", "m")) and name != "bottom":
        unit = "FT" if name.endswith("ft") else "M"
    if not unit and re.search("^fl(?!oor)|fl$|flight", name):
        unit = "FL"
    return cells.plain(_as_text(value)).strip().upper(), unit


def _is_in_feet(tables: Sequence[Mapping[str, Any]], names: Sequence[str]) -> bool:
    for table in tables:
        for name in names:
            try:
                text, unit = _stated_level(table, name)
                # 9999 and its like stand for unlimited.
                if not unit and float(text) > 1000 and set(text.split(".")[0]) != {"9"}:
                    return float(text) != float("inf")
            except ValueError:
                continue
    return False


def _level(table: Mapping[str, Any], name: str, default: float, in_feet: bool) -> float:
    text, unit = _stated_level(table, name)
    if not text or text in _NAMED_LEVELS or unit in _NAMED_LEVELS:
        return _NAMED_LEVELS.get(text, _NAMED_LEVELS.get(unit, default))
    match = _LEVEL.fullmatch(text)
    if match:
        unit = "FL" if match[1] else match[3] or unit or ("FT" if in_feet or match[4] else "FL")
    per_unit = {"FL": 1.0, "FT": 0.01, "FEET": 0.01, "M": _FEET_PER_METRE / 100}.get(unit)
    if not match or not per_unit:
        found = quoted(f"{text} {unit}".strip())
        raise ValueError(
            f"expected a level such as 245, FL245, 4500 ft or GND in {name}, found {found}"
        )
    level = float(match[2].replace(",", ".")) * per_unit
    if level > 1000 and set(match[2].split(".")[0]) != {"9"} and unit == "FL":
        raise ValueError(f"{name} is {text}, too high for a flight level; for feet write {text} ft")
    return min(max(level if unit == "FL" else round(level, 2), 0.0), UNLIMITED_FL)


def _polygons(geometry: Any) -> Iterator[tuple[Ring, ...]]:
    if geometry is None:
        return
    if not isinstance(geometry, dict):
        raise ValueError("expected an object as its geometry")
    kind, coordinates = str(geometry.get("type")).lower(), geometry.get("coordinates")
    if kind == "geometrycollection":
        for part in _listed(geometry.get("geometries")):
            yield from _polygons(part)
    elif kind in ("polygon", "multipolygon"):
        for rings in [coordinates] if kind == "polygon" else _listed(coordinates):
            if _listed(rings):
                yield tuple(map(_ring, rings))
    elif kind not in ("point", "multipoint", "linestring", "multilinestring"):
        raise ValueError(
            f"expected a Polygon or MultiPolygon, found {quoted(geometry.get('type'))}"
        )


def _listed(value: Any) -> list[Any]:
    if not isinstance(value, list):
        raise ValueError(f"expected a list in its geometry, found {quoted(value)}")
    return value


def _ring(positions: Any) -> Ring:
    ring = []
    for position in _listed(positions):
        try:
            longitude, latitude = map(float, _listed(position)[:2])
        except (TypeError, ValueError, OverflowError):
            raise ValueError(f"expected [longitude, latitude], found {quoted(position)}") from None
        if not (abs(longitude) <= 360 and abs(latitude) <= 90.001):
            raise ValueError(
                f"{quoted(position)} is not [longitude, latitude] in degrees; export it in WGS 84"
            )
        ring.append((longitude, latitude))
    if len(ring) < 3:
        raise ValueError("has an outline of fewer than 3 points")
    return tuple(ring)
