"""Sectors: Voronoi cells that are small where traffic is dense, cut into level bands."""

from collections import Counter
from dataclasses import dataclass
from string import ascii_uppercase

import numpy as np
import shapely
from numpy.random import Generator
from scipy.spatial import KDTree

from slotstream.network.airspaces import Airblock, Airspace
from slotstream.synthetic.geography import FLOORS_FL, REGIONS, Floats, Ints, outline
from slotstream.synthetic.paths import Paths
from slotstream.synthetic.settings import Area

CEILING_FL = 660
# A flight that only clips a sector is not handed to its controllers.
SHORTEST_VISIT_S = 120
OUTSIDE = -1

# Distances are measured on a flat chart, so that a cell's edges are straight in degrees too.
_CHART = np.array([0.67, 1.0])
_DIVISIONS_FL = (355, 285, 375, 335, 215, 365, 345, 385, 315, 255, 395)
_STEP_NM = 12.0
_HALVINGS = 4
_PATHS_AT_ONCE = 4000


@dataclass(frozen=True)
class Visits:
    """Passages through sectors, in order of path and then of time since take-off."""

    path: Ints
    sector: Ints
    entry_s: Ints
    exit_s: Ints

    def of(self, paths: Ints) -> tuple[Ints, Ints]:
        """Return every visit of `paths`: the position of its path in them, and its own index."""
        first = np.searchsorted(self.path, paths)
        owner, nth = _spread(np.searchsorted(self.path, paths, side="right") - first)
        return owner, first[owner] + nth


class Sectors:
    def __init__(self, count: int, area: Area, paths: Paths, flown: Ints, rng: Generator) -> None:
        """`flown` gives each flight's path."""
        self._outline = outline(area)
        bands = _band_count(count)
        self.levels_fl = np.array(
            [FLOORS_FL[area], *sorted(_DIVISIONS_FL[: bands - 1]), CEILING_FL]
        )
        self._seeds = self._settle(-(-count // bands), paths, flown, rng)
        self._tree = KDTree(self._seeds)
        # To make the count exact, the last few cells have their two top bands joined.
        opens = np.ones((len(self._seeds), bands), dtype=np.int64)
        opens[len(opens) - (opens.size - count) :, -1] = 0
        self._sector_at = opens.cumsum().reshape(opens.shape) - 1
        self.airspaces = self._airspaces()
        self.names = [airspace.traffic_volume for airspace in self.airspaces]
        self.centres: Floats = (self._seeds / _CHART)[np.nonzero(opens)[0]]

    def visits(self, paths: Paths) -> Visits:
        count = len(paths.cruise_fl)
        parts = [
            self._visits(paths, np.arange(first, min(first + _PATHS_AT_ONCE, count)))
            for first in range(0, max(count, 1), _PATHS_AT_ONCE)
        ]
        return Visits(*np.concatenate(parts, axis=1))

    def _visits(self, paths: Paths, chosen: Ints) -> Ints:
        steps = np.ceil(paths.length_nm[chosen] / _STEP_NM).astype(np.int64)
        owner, nth = _spread(steps + 1)
        path, step_nm = chosen[owner], (paths.length_nm[chosen] / steps)[owner]
        sector = self._locate(paths, path, nth * step_nm)
        # Paths begin and end on the ground, outside every sector, so no visit spans two of them.
        change = np.flatnonzero(sector[1:] != sector[:-1]) + 1
        path, sector, step_nm = path[change], sector[change], step_nm[change]
        flown_nm = nth[change] * step_nm
        for _ in range(_HALVINGS):
            step_nm = step_nm / 2
            flown_nm -= step_nm * (self._locate(paths, path, flown_nm - step_nm) == sector)
        time_s = paths.times_s(path, flown_nm - step_nm / 2)
        visits = np.stack([path[:-1], sector[:-1], time_s[:-1], time_s[1:]])
        return visits[:, (sector[:-1] != OUTSIDE) & (np.diff(time_s) >= SHORTEST_VISIT_S)]

    def _locate(self, paths: Paths, path: Ints, flown_nm: Floats) -> Ints:
        at = paths.positions(path, flown_nm)
        band = np.searchsorted(self.levels_fl, paths.levels(path, flown_nm), side="right") - 1
        inside = (band >= 0) & shapely.contains_xy(self._outline, at[:, 0], at[:, 1])
        sector = np.full(len(path), OUTSIDE)
        sector[inside] = self._sector_at[self._tree.query(at[inside] * _CHART)[1], band[inside]]
        return sector

    def _settle(self, cells: int, paths: Paths, flown: Ints, rng: Generator) -> Floats:
        """Seed cells where aircraft are, and round them off with a few of Lloyd's iterations."""
        length_nm = paths.length_nm[flown]
        path = rng.choice(flown, 4000 + 150 * cells, p=length_nm / length_nm.sum())
        at = paths.positions(path, rng.random(len(path)) * paths.length_nm[path])
        at += rng.normal(0, 0.15, at.shape)
        points = at[shapely.contains_xy(self._outline, at[:, 0], at[:, 1])] * _CHART
        seeds = points[:cells].copy()
        for _ in range(8):
            cell = KDTree(seeds).query(points)[1]
            members = np.bincount(cell, minlength=cells)
            sums = np.column_stack([np.bincount(cell, axis, cells) for axis in points.T])
            seeds = np.where(members[:, None] > 0, sums / np.maximum(members, 1)[:, None], seeds)
        return np.asarray(seeds[np.argsort(-members, kind="stable")])

    def _airspaces(self) -> tuple[Airspace, ...]:
        frame = shapely.box(-90, 0, 90, 90)
        cells = [frame]
        if len(self._seeds) > 1:
            seeds = shapely.multipoints(self._seeds)
            cells = shapely.voronoi_polygons(seeds, extend_to=frame, ordered=True).geoms
        regions = list(REGIONS)
        nearest = KDTree(np.array(list(REGIONS.values())) * _CHART).query(self._seeds)[1]
        numbers: Counter[int] = Counter()
        airspaces = []
        for cell, region, sectors in zip(cells, nearest, self._sector_at, strict=True):
            shape = shapely.transform(cell, lambda xy: xy / _CHART).intersection(self._outline)
            rings = [
                tuple((round(lon, 4), round(lat, 4)) for lon, lat in part.exterior.coords)
                for part in shapely.get_parts(shape)
                if part.area > 1e-6
            ]
            code, city = regions[region].split()
            numbers[region] += 1
            bands = len(set(sectors))
            levels = [*map(float, self.levels_fl[:bands]), float(CEILING_FL)]
            for letter, low, high in zip(_band_letters(bands), levels, levels[1:], strict=False):
                blocks = tuple(Airblock((ring,), low, high) for ring in rings)
                label = f"{numbers[region]}{letter}"
                airspaces.append(Airspace(code + label, blocks, f"{city} {label}"))
        return tuple(airspaces)


def _band_count(sectors: int) -> int:
    """Beyond today's number of sectors they mostly get thinner, which keeps their traffic alike."""
    if sectors < 90:
        return 1 if sectors < 12 else 2
    return int(np.clip(round(3 * (sectors / 660) ** 0.6), 3, len(_DIVISIONS_FL) + 1))


def _band_letters(bands: int) -> str:
    return {1: "U", 2: "LU", 3: "LMU"}.get(bands, ascii_uppercase[:bands])


def _spread(counts: Ints) -> tuple[Ints, Ints]:
    """Turn counts (2, 3) into owners (0, 0, 1, 1, 1) and positions (0, 1, 0, 1, 2)."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (counts.cumsum() - counts)[owner]
