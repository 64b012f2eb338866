"""Airspaces as GeoJSON: polygons whose properties give a name and two flight levels."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from slotstream.errors import InputError
from slotstream.formats.airspace.properties import Descriptions, Properties
from slotstream.formats.limits import MAX_VERTICES
from slotstream.formats.reading import Reading, quoted
from slotstream.formats.text.decoding import read_json
from slotstream.network.airspaces import Airblock, Airspace, Ring

SUFFIXES = (".geojson", ".json")


def read_geojson(
    path: Path, reading: Reading, named: Properties | None = None
) -> tuple[Airspace, ...]:
    """Read the airspaces. Features with the same name are the parts of one."""
    features = _features(path, read_json(path, reading, SUFFIXES))
    described = Descriptions(features, named or Properties(), path, reading)
    vertices = skipped = 0
    blocks: dict[str, list[Airblock]] = {}
    names: dict[str, str] = {}
    for at, feature in enumerate(features):
        try:
            if not (polygons := list(_polygons(feature.get("geometry")))):
                skipped += 1
                continue
            volume, levels = described.volume(at), described.levels(at)
        except ValueError as error:
            reading.fault(f"feature {at + 1}: {error}", path)
            continue
        vertices += sum(len(ring) for rings in polygons for ring in rings)
        if vertices > MAX_VERTICES:
            raise InputError(f"has more than the limit of {MAX_VERTICES:,} vertices", file=path)
        blocks.setdefault(volume, []).extend(Airblock(rings, *levels) for rings in polygons)
        names.setdefault(volume, described.label(at))
    described.warn_of_assumptions()
    if skipped:
        reading.warn(f"features left out, as they are not polygons: {skipped:,}", path)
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
                yield tuple(map(_ring, _listed(rings)))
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
