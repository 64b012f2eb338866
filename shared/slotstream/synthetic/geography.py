"""The places of a synthetic day. Traffic figures and outlines are rough: they set proportions."""

from dataclasses import dataclass
from functools import cache
from zlib import crc32

import numpy as np
import shapely
from numpy.typing import NDArray

from slotstream.geo.airports import all_airports
from slotstream.geo.tracks import EARTH_RADIUS_NM
from slotstream.synthetic.settings import Area

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

# Departures on a summer day.
_MAIN_AIRPORTS = {
    700: "EHAM LFPG EDDF EGLL LTFM",
    560: "LEMD LEBL EDDM LIRF LEPA",
    420: "EGKK LSZH LOWW LGAV LTAI EKCH EIDW LFPO ENGM LTFJ",
    300: "LPPT EGCC LIMC ESSA EBBR EGSS EDDB EPWA LEMG EDDL LFMN",
    210: "EFHK LSGG LKPR LHBP EGGW EDDH EGPH LEAL LROP EDDK LEIB GCLP",
    150: "LPPR LIML LIME LIPZ LIRN EGBB LFLL LFML EDDS LICC LGIR ENBR LYBE LTAC LTBJ LEVC BIKF",
    110: "LPFR LIPE EGGD EGPF LFBO LFSB EPKK LICJ LEZL GCTS LCLK LMML LGTS LGRP LBSF LDSP LATI",
    80: "EVRA ELLX EBCI EGLC LFBD LFRS EDDV ENVA ENZV ESGG LEBB LEMH LIRA LIRP LIBD LIEE LIEO",
    60: "LDZA LDDU EPGD EPKT EHEH EGNX EGNT EGGP EGNM EGAA EGPD EDDN EDDP EKBI LGKR GCRR GCFV",
    40: "EETN EYVI LJLJ LIMF LIRQ LTBS LTFE LCPH LPMA ENTC ENBO LFOB LFMT LFKJ EPWR LOWS EICK",
    25: "LZIB LQSA LWSK LYPG LUKK LBBG LBWN LRCL LFST LFQQ LFKB EDDW EHRD LEST EFOU ESPA EINN",
}
_NOT_CIVIL = ("air base", "airbase", "raf ", "air force", "army", "naval", "heliport", "glider")

# Hours, in UTC, at which flights leave for Europe.
_OVERSEAS = {
    (0.0, 3.5): "KJFK KJFK KEWR KBOS KIAD KORD KATL KMIA KLAX KSFO CYYZ CYUL SBGR MMMX",
    (2.0, 12.0): "OMDB OMDB OTHH OMAA OERK OEJN",
    (0.0, 9.0): "VIDP VABB WSSS VTBS VHHH ZBAA ZSPD RKSI RJTT HKJK HAAB",
}

OUTLINES: dict[Area, tuple[tuple[float, float], ...]] = {
    "europe": (
        (-19, 26.5), (-12.5, 26.5), (-11, 31.5), (-7.4, 35.8), (-2, 35.8), (4, 38), (8, 38.4),
        (11.5, 37.4), (11.5, 34.4), (24, 34), (34.5, 33.8), (36.2, 35.9), (44.6, 37), (43.4, 41.2),
        (40, 42.3), (30.5, 43), (30, 46.5), (27.5, 48.4), (22.6, 48.1), (24, 50.6), (23.6, 53.9),
        (26.6, 55.2), (28.2, 56.2), (27.8, 60.4), (31.4, 62.9), (29, 68.8), (31.5, 70.8),
        (24, 71.6), (14, 70), (0, 63), (-10, 61), (-15, 54), (-15, 49), (-8.8, 48.8), (-8, 45),
        (-13, 43), (-15, 42), (-15, 36.5), (-18.5, 33.5),
    ),
    "france": (
        (-8, 45), (-4, 44.3), (-1.8, 43.4), (0, 42.7), (3.2, 42.4), (4.7, 42), (4.7, 41), (9.7, 41),
        (9.7, 43.2), (7.6, 43.8), (6.9, 45.2), (6.1, 46.3), (7.6, 47.6), (8.2, 49), (6, 49.5),
        (4.2, 50), (2, 51.1), (1.4, 50.4), (-0.3, 50), (-2, 50), (-8, 48.8),
    ),
}  # fmt: skip
# Below these levels lies terminal airspace, which the airports' own volumes stand for.
FLOORS_FL: dict[Area, int] = {"europe": 95, "france": 195}

# A sector is named after the nearest of these: longitude, latitude.
REGIONS = {
    "BKPR Pristina": (21, 42.6), "EBBU Brussels": (4.4, 50.6), "EDGG Langen": (7.8, 50.6),
    "EDMM Munich": (11.8, 48.9), "EDUU Karlsruhe": (9.4, 49.4), "EDWW Bremen": (12, 52.6),
    "EDYY Maastricht": (7.8, 52.6), "EETT Tallinn": (25, 58.7), "EFIN Helsinki": (26, 63),
    "EGPX Scottish": (-4, 56.5), "EGTT London": (-1.2, 52), "EHAA Amsterdam": (4.5, 52.8),
    "EISN Shannon": (-8.5, 53), "EKDK Copenhagen": (9.5, 56), "ENBD Bodo": (14, 67.5),
    "ENOS Oslo": (8.5, 60.5), "EPWW Warsaw": (19, 52), "ESMM Malmo": (14.5, 56.5),
    "ESOS Stockholm": (17, 61), "EVRR Riga": (24, 57), "EYVL Vilnius": (24, 55.2),
    "GCCC Canarias": (-15.5, 28.5), "LAAA Tirana": (19.8, 41), "LBSR Sofia": (25.5, 42.7),
    "LCCC Nicosia": (32.5, 34.7), "LDZO Zagreb": (15.8, 44.7), "LECB Barcelona": (1.7, 40.3),
    "LECM Madrid": (-4, 41.3), "LECS Seville": (-4.8, 37.3), "LFBB Bordeaux": (0.6, 45),
    "LFEE Reims": (5.6, 48.5), "LFFF Paris": (2.2, 48.7), "LFMM Marseille": (5.5, 43.8),
    "LFRR Brest": (-2.8, 47.7), "LGGG Athens": (23.8, 37.8), "LHCC Budapest": (19.4, 47.1),
    "LIBB Brindisi": (17, 40.3), "LIMM Milan": (9.2, 45), "LIPP Padua": (12.2, 45.3),
    "LIRR Rome": (12.3, 41), "LJLA Ljubljana": (14.8, 46.1), "LKAA Prague": (15.3, 49.8),
    "LMMM Malta": (15, 35.5), "LOVV Vienna": (14.6, 47.6), "LPPC Lisbon": (-9.5, 38.8),
    "LQSB Sarajevo": (18, 44.1), "LRBB Bucharest": (25.3, 45.8), "LSAS Switzerland": (8, 46.8),
    "LTAA Ankara": (34.5, 39), "LTBB Istanbul": (28.6, 39.7), "LYBA Belgrade": (20.8, 44.1),
    "LZBB Bratislava": (19.6, 48.8),
}  # fmt: skip


@dataclass(frozen=True)
class Airports:
    """European airports, busiest first, and after them those overseas."""

    codes: list[str]
    positions: Floats
    departures: Floats
    overseas_hours: Floats

    @property
    def european(self) -> int:
        return len(self.departures)


def airports(count: int) -> Airports:
    known = all_airports()
    ranked = _ranked()[:count]
    overseas = [(code, hours) for hours, codes in _OVERSEAS.items() for code in codes.split()]
    codes = [code for code, _ in (*ranked, *overseas)]
    return Airports(
        codes,
        np.array([(known[code].longitude, known[code].latitude) for code in codes]),
        np.array([departures for _, departures in ranked]),
        np.array([hours for _, hours in overseas]),
    )


@cache
def _ranked() -> list[tuple[str, float]]:
    main = {code: float(size) for size, codes in _MAIN_AIRPORTS.items() for code in codes.split()}
    europe = outline("europe")
    # The database says nothing of traffic. An IATA code is the best sign of some.
    others = sorted(
        (not row.iata, "International" not in row.name, crc32(code.encode()), code)
        for code, row in all_airports().items()
        if code[0] in "EL"
        and code.isalpha()
        and code not in main
        and not any(word in row.name.lower() for word in _NOT_CIVIL)
        and shapely.contains_xy(europe, row.longitude, row.latitude)
    )
    return [*main.items(), *((row[-1], 5 + 900 / (60 + n)) for n, row in enumerate(others))]


@cache
def outline(area: Area) -> shapely.Polygon:
    polygon = shapely.Polygon(OUTLINES[area])
    shapely.prepare(polygon)
    return polygon


def to_vectors(positions: Floats) -> Floats:
    """Turn (longitude, latitude) on the last axis into unit vectors."""
    lon, lat = np.radians(positions[..., 0]), np.radians(positions[..., 1])
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def to_positions(vectors: Floats) -> Floats:
    x, y, z = vectors[..., 0], vectors[..., 1], vectors[..., 2]
    return np.stack(
        [np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))], axis=-1
    )


def distance_nm(a: Floats, b: Floats) -> Floats:
    """Return the great-circle distance between unit vectors."""
    chord = np.linalg.norm(a - b, axis=-1)
    return np.asarray(2 * EARTH_RADIUS_NM * np.arcsin(np.minimum(chord / 2, 1)))


def between(a: Floats, b: Floats, share: Floats) -> Floats:
    """Return the unit vectors that lie `share` of the way along the great circles from a to b."""
    angle = np.maximum(distance_nm(a, b) / EARTH_RADIUS_NM, 1e-9)
    near, far = np.sin((1 - share) * angle) / np.sin(angle), np.sin(share * angle) / np.sin(angle)
    return np.asarray(near[..., None] * a + far[..., None] * b)
