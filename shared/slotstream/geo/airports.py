"""Airports by ICAO or IATA code, from the airportsdata package."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

import airportsdata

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
def all_airports() -> Mapping[str, Airport]:
    """Return every airport by its ICAO code."""
    return {
        icao: Airport(
            icao, row["iata"], row["name"], row["country"], row["lat"], row["lon"], row["tz"]
        )
        for icao, row in airportsdata.load().items()
        if not icao.startswith("_")  # the package's mark for a place without an ICAO code
    }


@cache
def _icao_by_iata() -> Mapping[str, str]:
    return {a.iata: a.icao for a in all_airports().values() if a.iata} | _OTHER_IATA


@cache
def _short_towns() -> Mapping[str, set[str]]:
    towns: dict[str, set[str]] = {}
    for icao, row in airportsdata.load().items():
        town = row["city"].split("/")[0].removesuffix(" Island").upper()
        if row["iata"] and len(town) in (3, 4):
            towns.setdefault(town, set()).add(icao)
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
    return all_airports().get(_icao_by_iata().get(code, code))
