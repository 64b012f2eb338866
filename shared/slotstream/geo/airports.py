"""Airports by ICAO or IATA code, from the airportsdata package."""

import csv
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.resources import files
from itertools import chain

Position = tuple[float, float]  # latitude and longitude, in degrees

# Where flow management can hold a departure: Europe with Iceland, the Canaries, Morocco, Israel
# and Ukraine. An approximation by ICAO prefix, not the Network Manager's own list.
EUROPE = ("E", "L", "BI", "BK", "GC", "GE", "GM", "UK")

# Codes that historic schedules use, and that have since been given up or were always shared.
_OTHER_IATA = {"SXF": "EDDB", "MLH": "LFSB", "EAP": "LFSB", "KIV": "LUKK", "TSE": "UACC"}
_OTHER_IATA |= {"FRU": "UCFM"}


@dataclass(frozen=True, slots=True)
class Airport:
    icao: str
    iata: str
    name: str
    country: str
    latitude: float
    longitude: float
    time_zone: str

    @property
    def position(self) -> Position:
        return self.latitude, self.longitude


@cache
def _lines() -> Mapping[str, str]:
    """Return the lines of the package's CSV file by their first cell, the header's being icao.

    `airportsdata.load` would parse 28,000 of them, where a report needs a few dozen.
    """
    text = (files("airportsdata") / "airports.csv").read_text(encoding="utf-8")
    return {line.partition(",")[0].strip('"'): line for line in text.splitlines()}


def _rows(codes: Iterable[str]) -> Iterator[dict[str, str]]:
    lines = _lines()
    return csv.DictReader(chain([lines["icao"]], (lines[code] for code in codes if code != "icao")))


def _is_icao(code: str) -> bool:
    # An underscore is the package's mark for a place without an ICAO code.
    return code in _lines() and not code.startswith("_")


def _airport(row: Mapping[str, str]) -> Airport:
    position = float(row["lat"]), float(row["lon"])
    return Airport(row["icao"], row["iata"], row["name"], row["country"], *position, row["tz"])


@cache
def all_airports() -> Mapping[str, Airport]:
    """Return every airport by its ICAO code."""
    return {row["icao"]: _airport(row) for row in _rows(filter(_is_icao, _lines()))}


@lru_cache(maxsize=1 << 15)
def _by_icao(code: str) -> Airport | None:
    return _airport(next(_rows([code]))) if _is_icao(code) else None


@cache
def _icao_by_iata() -> Mapping[str, str]:
    return {a.iata: a.icao for a in all_airports().values() if a.iata} | _OTHER_IATA


@cache
def _short_towns() -> Mapping[str, set[str]]:
    towns: dict[str, set[str]] = {}
    for row in _rows(_lines()):
        town = row["city"].split("/")[0].removesuffix(" Island").upper()
        if row["iata"] and len(town) in (3, 4):
            towns.setdefault(town, set()).add(row["icao"])
    return towns


def is_town(word: str) -> bool:
    """Tell a town from a code: Faro is not the airfield FARO, and OSLO is no code at all."""
    airport = find_airport(word)
    if airport and not word.istitle():
        return False
    serving = _short_towns().get(word.upper(), set())
    return bool(serving) and (airport is None or airport.icao not in serving)


def find_airport(code: str) -> Airport | None:
    """Look up a four-letter ICAO or a three-letter IATA code, in any letter case."""
    code = code.upper()
    return _by_icao(_icao_by_iata().get(code, code) if len(code) == 3 else code)
