"""The names and levels of GeoJSON features, whose properties every publisher spells its own way."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from slotstream.errors import InputError
from slotstream.formats.reading import Reading, quoted
from slotstream.formats.table.header import key
from slotstream.formats.text import cells

UNLIMITED_FL = 999.0

_FEET_PER_METRE = 3.28084
_ID_NAMES = (
    *("trafficvolume", "code", "designator", "ident", "identifier", "icao", "icaocode"),
    *("airspaceid", "avairspaceid", "avairspac", "acid", "sectorid", "sector", "airspace"),
    *("fir", "firid", "id", "name", "firname", "avname"),
)
# From the most specific: a sector, any airspace (the rest), a feature, and what may hold sectors.
_RANKS = {"trafficvolume": 0, "sectorid": 1, "sector": 1, "id": 3, "name": 4, "avname": 4}
_RANKS |= dict.fromkeys(("icao", "icaocode", "acid", "airspace", "fir", "firid", "firname"), 5)
_LEVEL_FORMS: tuple[str, ...] = (
    "{}fl",
    "fl{}",
    "{}flightlevel",
    "{}flight",
    "{}level",
    "level{}",
    "{}limit",
    "{}",
)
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


class Descriptions:
    """Reads the properties of one file's features, each given by its position."""

    def __init__(
        self, features: Sequence[Mapping[str, Any]], named: Properties, path: Path, reading: Reading
    ) -> None:
        self._path, self._reading = path, reading
        self._tables = [_properties(feature) for feature in features]
        for wanted in filter(None, (named.name, named.lower, named.upper)):
            if not any(key(wanted) in table for table in self._tables):
                raise InputError(f"no feature has the property {quoted(wanted)}", file=path)
        self._id_keys = [key(named.name)] if named.name else [self._id_key(), *_ID_NAMES]
        if features and not self._id_keys[0]:
            problem = (
                "no property names the airspaces; expected one such as code, designator or name"
            )
            raise InputError(f"{problem}, or --name-property", file=path)
        self._level_keys = {
            "lower": [key(named.lower)] if named.lower else _LOWER,
            "upper": [key(named.upper)] if named.upper else _UPPER,
        }
        self._in_feet = any(
            _is_bare_feet(table, _first(table, keys))
            for table in self._tables
            for keys in self._level_keys.values()
        )
        self._assumed: Counter[str] = Counter()

    def _id_key(self) -> str:
        """Choose the best property that most features have, or a more specific and finer one."""
        tables = self._tables
        counts = {name: sum(name in table for table in tables) for name in _ID_NAMES}
        if all(str(table.get("id", 0)).isdigit() for table in tables) and counts["name"]:
            counts["id"] = 0  # a row number
        best = max(counts, key=counts.__getitem__)
        if best == "trafficvolume" or not counts[best]:
            return best if counts[best] else ""
        common = [name for name in _ID_NAMES if 2 * counts[name] > counts[best]]
        passed_over = []
        for rival in sorted(common, key=_rank):
            if not _divides(tables, rival, best):
                continue
            if _rank(rival) < _rank(best) and not _divides(tables, best, rival):
                passed_over.append(best)
                best = rival
            elif _rank(rival) <= _rank(best):
                problem = f"the properties {best} and {rival} group the features differently"
                advice = "choose the one that names the airspaces with --name-property"
                raise InputError(f"{problem}; {advice}", file=self._path)
            else:
                passed_over.append(rival)
        if passed_over:
            problem = f"the airspaces are named by the property {best}, and not by {passed_over[0]}"
            self._reading.warn(
                f"{problem}, which groups them differently; see --name-property", self._path
            )
        return best

    def volume(self, at: int) -> str:
        table = self._tables[at]
        name = cells.trimmed(_as_text(table.get(_first(table, self._id_keys))))
        if not name:
            raise ValueError(f"has no name in its property {self._id_keys[0]}")
        return cells.traffic_volume(name)

    def levels(self, at: int) -> tuple[float, float]:
        table = self._tables[at]
        names = {side: _first(table, keys) for side, keys in self._level_keys.items()}
        self._assumed.update(side for side, name in names.items() if not name)
        lower = _level(table, names["lower"], 0.0, self._in_feet)
        upper = _level(table, names["upper"], UNLIMITED_FL, self._in_feet)
        if upper < lower:
            raise ValueError(f"its upper level FL{upper:g} is below its lower FL{lower:g}")
        return lower, upper

    def label(self, at: int) -> str:
        """Return the descriptive name, which is no reason to refuse a shape."""
        table = self._tables[at]
        if _first(table, self._id_keys) == "name":
            return ""
        try:
            return cells.text(" ".join(cells.trimmed(_as_text(table.get("name"))).split())[:128])
        except ValueError as error:
            self._reading.warn(f"feature {at + 1}: its name is left out: {error}", self._path)
            return ""

    def warn_of_assumptions(self) -> None:
        for side, count in self._assumed.items():
            taken = "the ground" if side == "lower" else "unlimited"
            problem = f"no {side} level in {count:,} of the features, so it is taken as {taken}"
            self._reading.warn(f"{problem}; --{side}-property names its property", self._path)
        if self._in_feet:
            problem = "levels without a unit go above 1000, so all of them are read as feet"
            self._reading.warn(problem, self._path)


def _first(table: Mapping[str, Any], names: Sequence[str]) -> str:
    return next((name for name in names if name in table), "")


def _is_bare_feet(table: Mapping[str, Any], name: str) -> bool:
    try:
        text, unit = _stated_level(table, name)
        # 9999 and its like stand for unlimited.
        return not unit and 1000 < float(text) < 1e6 and set(text.split(".")[0]) != {"9"}
    except ValueError:
        return False


def _properties(feature: Mapping[str, Any]) -> dict[str, Any]:
    given = feature.get("properties")
    table = {key(name): value for name, value in given.items()} if isinstance(given, dict) else {}
    if not any(name in table for name in _ID_NAMES):
        table["id"] = feature.get("id")
    return {name: value for name, value in table.items() if name and value not in (None, "")}


def _rank(name: str) -> int:
    return _RANKS.get(name, 2)


def _divides(tables: Sequence[Mapping[str, Any]], name: str, other: str) -> bool:
    """Tell whether a property tells apart features that have the same value in the `other`."""
    pairs = {(str(t[other]), str(t[name])) for t in tables if name in t and other in t}
    return len(pairs) > len(dict(pairs))


def _as_text(value: Any) -> str:
    if isinstance(value, bool | list | dict):
        raise ValueError(f"expected text or a number, found {quoted(value)}")
    return "" if value is None else str(value)


def _stated_level(table: Mapping[str, Any], name: str) -> tuple[str, str]:
    """Return a level's text, and the unit that its property or a neighbour of it states."""
    value = table.get(name)
    side = re.sub("(val|limit|level|alt)$", "", name)
    unit = next((table[n] for n in (f"{name}unit", f"{side}unit", f"{side}uom") if n in table), "")
    if isinstance(value, dict):
        value, unit = value.get("value", []), value.get("unit", "")
    unit = _OPENAIP_UNITS.get(str(unit), str(unit).upper())
    if not unit and name.endswith(("ft", "m")) and not name.endswith("bottom"):
        unit = "FT" if name.endswith("ft") else "M"
    if not unit and re.search("^fl(?!oor)|fl$|flight", name):
        unit = "FL"
    return cells.plain(_as_text(value)).strip().upper(), unit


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
